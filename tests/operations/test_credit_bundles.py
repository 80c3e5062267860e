"""A credit's bundle gives the page's figures, though it holds nothing of the plant that tripped."""

import re

import pytest

from reservedesk.model.findings import FindingKind
from reservedesk.operations.evidence.verify import verify
from reservedesk.store.results import findings
from tests.cli.commands import reservedesk
from tests.harness import score_folder, utc
from tests.history import PRICE, scored_site
from tests.operations.test_evidence import packed, unpacked

AREA_FILE = "records/area.toml"


@pytest.fixture
def credited(tmp_path):
    """The plant needed 400 − 307 = 93 MWh, of which cascade's 5% is 4.65. By its MW loss alone that would be 5."""
    hour = {"start": utc("14:00"), "minutes": 60, "plant": "coal-1"}
    site = scored_site(tmp_path, prices=PRICE, schedules=[hour | {"mw": 400}], meters=[hour | {"mwh": 307}])
    (credit,) = site.read(findings.current, kinds=[FindingKind.RESERVE_ENERGY], party="cascade")
    assert "ratio × need is 4.650 MWh" in credit.finding.result.summary
    return site, credit.finding


def test_verify_and_a_suppliers_export_give_the_pages_figures(credited, tmp_path):
    site, credit = credited
    files = unpacked(site.bundle(credit))
    assert credit.result.summary in reservedesk("verify", packed(tmp_path, files)).stdout
    assert not re.search(rb"coal-1|\b307\b", b"".join(body for name, body in files.items() if "records/" in name))
    assert credit.result.to_dict() in score_folder(site.export(supplier="cascade"))["reserve_energy"]


@pytest.mark.parametrize(("need", "fault"), [(b'"94"', "'allocated_mwh' is '4.650'"), (b'"1/0"', "cannot be read")])
def test_an_altered_need_is_a_fault(credited, tmp_path, need, fault):
    files = unpacked(credited[0].bundle(credited[1]))
    files[AREA_FILE] = files[AREA_FILE].replace(b'"93"', need)
    assert fault in "".join(verify(packed(tmp_path, files, resum=True)).faults)


def test_a_bundle_that_states_no_need_verifies_and_prints_no_figure_for_it(credited, tmp_path):
    files = unpacked(credited[0].bundle(credited[1]))
    files[AREA_FILE], removed = re.subn(rb"needs = \[.*?\]\n", b"", files[AREA_FILE], flags=re.DOTALL)
    printed = reservedesk("verify", packed(tmp_path, files, resum=True)).stdout
    assert removed == 1
    assert "ratio × need cannot be checked" in printed
    assert "ratio × need is" not in printed
