import pytest

from tests.harness import write_folder
from tests.operations.statements.february import AREA, site_of, tables


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The month in february.py, as files that no test changes."""
    return write_folder(tmp_path_factory.mktemp("february"), AREA, **tables())


@pytest.fixture
def site(tmp_path):
    """The same month in a store, which is also what `harness` serves here."""
    return site_of(tmp_path)
