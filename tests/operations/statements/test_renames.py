"""What was issued to `town` for `town-load` stays its history once they are `city` and `city-load`."""

import pytest

from reservedesk.model.paging import Paging
from reservedesk.operations.statements import drafts, stored
from reservedesk.operations.statements.months import Requester
from reservedesk.store import Store
from reservedesk.store.database import schema
from tariff.errors import ConflictError
from tests.harness import Site
from tests.operations.statements.february import (
    AREA,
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

READS = RUN | {"05T03:00": None}


def area_of(customer, plant):
    named = f'id = "{plant}", customer = "{customer}"' + ', formerly = ["town-load"]' * (plant != "town-load")
    area = AREA.replace('id = "town-load", customer = "town"', named)
    return area + f'customers = [{{ id = "{customer}", formerly = ["town"] }}]\n' * (customer != "town")


def renamed(root, customer="city", plant="city-load"):
    """Issue the month in May under the old ids. Return that store, and one with its statements and the new ids."""
    old = site_of(root / "old", READS)
    issue(old, reason="A read is late.", now_ms=CALENDAR.parse("2016-05-10T12:00"))
    new = Site.prepared(root / "new", area_of(customer, plant), **tables(READS, town=customer, load=plant))
    with Store(old.location) as source, source.read() as before, Store(new.location) as store, store.write() as after:
        for table in (schema.statements, schema.statement_parts):
            after.execute(table.insert(), [dict(row) for row in before.execute(table.select()).mappings()])
    return old, new


@pytest.mark.parametrize(("customer", "plant"), [("city", "city-load"), ("city", "town-load"), ("town", "city-load")])
def test_a_rename_leaves_nothing_to_revise_and_a_correction_only_its_own_adjustment(tmp_path, customer, plant):
    _, site = renamed(tmp_path, customer, plant)
    month = answer("settle", *site.options)
    assert {item["customer"]: item["status"] for item in month["statements"]} == {customer: "issued", "gorge": "issued"}
    assert [run["waiver_request_due"] for run in month["persistent_deviations"]] == ["2016-08-30"]
    assert (issue(site), set(site.read(drafts.last_issued, MONTH))) == ([], {customer, "gorge"})

    site.load(area_of(customer, plant), correction=True, meters=[read(ODD_HOUR, 110, plant=plant)])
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
    site.load(area_of("city", "city-load"), correction=True, obligations=tables()["obligations"][:1])
    with pytest.raises(ConflictError, match="'town' was renamed 'city'"):
        issue(site, confirm=True)
