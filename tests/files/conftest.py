import pytest

from tests.builders import PAIR, Case
from tests.files.scratch import ScratchFolder


@pytest.fixture
def case():
    """A trip with a row in each table that scoring reads."""
    case = Case(PAIR).trip(end="14:25").amend("14:22", 100.5)
    case.respond(104.0005, until="14:26", participation=0.6).respond(101.9, "mill-2", until="14:26", participation=0.4)
    case.sample("14:12:00.5", 90, quality="suspect").sample("14:13", None).sample("14:14", 104, ems="down", max_mw=None)
    case.add("prices", start="14:00", price=24.37).add("outages", start="16:00", end="16:05")
    case.add("transmission", start="14:00", end="16:00", supplier="mill", firm_mw=29.5)
    case.add("schedules", start="14:00", minutes=60, plant="coal-1", mw=600)
    return case.add("meters", start="14:00", minutes=60, plant="coal-1", mwh=570.125)


@pytest.fixture
def folder(tmp_path):
    """A folder with an area, and nothing else. A read may be of nearly any size."""
    return Case(hours=None, rules="[metering]\nnameplate_multiple = 1000").write(tmp_path / "records")


@pytest.fixture
def scratch(tmp_path):
    """An empty folder whose area has two resources and six plants."""
    (tmp_path / "records").mkdir()
    return ScratchFolder(tmp_path / "records")
