"""What was issued to `town` for `town-load` stays its history once they are `city` and `city-load`."""

import pytest

from reservedesk.model.audit import AuditStamp
from reservedesk.model.paging import Paging
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.building.parties import of_rename
from reservedesk.operations.statements import drafts, stored
from reservedesk.operations.statements.months import Requester
from reservedesk.store import Store
from tariff.errors import ConflictError
from tests.harness import CORRECTION, write_folder
from tests.operations.statements.february import (
    CALENDAR,
    MONTH,
    ODD_HOUR,
    RUN,
    answer,
    differences,
    issue,
    read,
    site_of,
    tables,
)

pytestmark = pytest.mark.both_databases

STAMP = AuditStamp(CALENDAR.parse("2016-05-11T12:00"), "ana", "rename")
READS = RUN | {"05T03:00": None}


def issued_site(root):
    site = site_of(root, READS)
    issue(site, reason="A read is late.", now_ms=CALENDAR.parse("2016-05-10T12:00"))
    return site


def renamed(root, customer="city", plant="city-load"):
    """Issue the month in May under the old ids. Return one store that keeps them, and one that has the new ids."""
    site = issued_site(root / "new")
    with Store(site.location) as store:
        for section, old, new in (("customers", "town", customer), ("plants", "town-load", plant)):
            if old != new:
                apply(store, of_rename(store, section, old, new), STAMP, CORRECTION)
    return issued_site(root / "old"), site


@pytest.mark.parametrize(("customer", "plant"), [("city", "city-load"), ("city", "town-load"), ("town", "city-load")])
def test_a_rename_leaves_nothing_to_revise_and_a_correction_only_its_own_adjustment(tmp_path, customer, plant):
    _, site = renamed(tmp_path, customer, plant)
    month = answer("settle", *site.options)
    assert {item["customer"]: item["status"] for item in month["statements"]} == {customer: "issued", "gorge": "issued"}
    assert [run["waiver_request_due"] for run in month["persistent_deviations"]] == ["2016-08-30"]
    assert (issue(site), set(site.read(drafts.last_issued, MONTH))) == ([], {customer, "gorge"})

    site.load("", correction=True, meters=[read(ODD_HOUR, 110, plant=plant)])
    (second,) = issue(site, reason="A read was wrong.")
    assert (second["customer"], second["revision"], second["adjustment_usd"]) == (customer, 2, "-376.20")
    moved = [(plant, "imbalance_band_3", "-375.00"), (plant, "regulation", "-1.20")]
    assert differences(second["adjustments"]) == moved
    with Store(site.location) as store:
        for name in ("town", customer):
            listed = stored.list_issued(store, Paging(10, 0), MONTH, name)
            assert [(item.customer, item.revision) for item in listed] == [(customer, 2), (customer, 1)]
    assert listed[1].issued_as == (None if customer == "town" else "town")


def test_an_old_revision_is_found_by_either_id_exactly_as_it_was_issued(tmp_path):
    old, site = renamed(tmp_path)
    first = answer("settle", *old.options, "--customer", "town", "--revision", 1, "--periods")
    for name in ("town", "city"):
        assert answer("settle", *site.options, "--customer", name, "--revision", 1, "--periods") == first
    with Store(site.location) as store:
        month = stored.StoredMonth(store, MONTH, Requester())
        opened = [month.line("city", line.line, 1) for line in month.settle("city").lines]
    assert [(line.line, len(line.periods)) for line in opened] == [
        (line["line"], len(line["periods"])) for line in first["lines"]
    ]


def test_nothing_is_issued_to_a_former_id(tmp_path):
    _, site = renamed(tmp_path)
    folder = write_folder(site.root, "", obligations=tables()["obligations"][:1])
    with pytest.raises(ConflictError, match="Did you mean 'city'"):
        site.load_folder(folder, correction=True)
    site.load_folder(folder, correction=True, confirm=True)
    with pytest.raises(ConflictError, match="'town' was renamed 'city'"):
        issue(site, confirm=True)
