"""Ids match the stored ones despite case and spaces, except in an export, which holds them exactly."""

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.building.rows import of_rows
from reservedesk.operations.changes.change import Intent
from reservedesk.store import Store
from reservedesk.store.records.prepared import RowCounts
from tariff.instants import ALL_TIME
from telemetry.samples.cells import shown
from tests.builders import Case, utc
from tests.harness import Site

pytestmark = pytest.mark.both_databases

ODD = ("NaN", "Total", "null", "#NAME?", "No Data", "-9999", "time", "1,234", "007", "twin", "TWIN")


def case_of(spell):
    case = Case(hours=None).owe("14:00", customer=spell("Town Hall")).trip(id=spell("Trip-1"), plant=spell("coal-1"))
    case.amend("14:20", 100, spell("Trip-1")).sample("14:00", 100, spell("mill-1"))
    return case.add("schedules", start="14:00", minutes=60, plant=spell("coal-1"), mw=600, tag=spell("Tag 1"))


@pytest.mark.parametrize("spell", [str, str.upper, lambda name: f" {name.lower().replace(' ', '  ')} "])
def test_importing_the_same_records_again_changes_nothing(blank, tmp_path, spell):
    site = blank
    first = site.load_folder(case_of(str).write(tmp_path / "first"))
    second = site.load_folder(case_of(spell).write(tmp_path / "second"))
    assert first.keys() == {"area", "obligations", "events", "amendments", "telemetry", "schedules"}
    assert second == {name: RowCounts(unchanged=tally.added) for name, tally in first.items()}


@pytest.fixture
def odd_site(tmp_path):
    """Files would merge the twins, so all but the telemetry is entered as the API does it."""
    case, site, stamp = (
        Case(dict.fromkeys(ODD, "generator"), hours=None),
        Site(tmp_path),
        AuditStamp(ALL_TIME.end_ms - 1, "test", "enter"),
    )
    for name in ODD:
        case.sample("14:00", 100, name)
    site.load_folder(case.write(tmp_path / "source"))
    hour, start = {"minutes": "60", "plant": "coal-1", "mw": "5"}, utc("14:00")
    owed = [{"start": start, "customer": name, "load_mw": "1", "generation_mw": "1"} for name in ODD]
    shared = {"kind": "sharing", "mw": "5", "reason": "#N/A", "setpoints": "derived"}
    events = [{"id": name, "time": start, **shared} for name in ODD]
    with Store(site.location) as store:
        schedules = [hour | {"start": start, "tag": tag} for tag in ODD]
        for table, rows in (("schedules", schedules), ("obligations", owed), ("events", events)):
            apply(store, of_rows(store, table, rows), stamp, Intent(confirm=True))
    return site


def test_an_export_with_odd_ids_reads_back_whole(odd_site):
    export = odd_site.export()
    folder = read_folder(export)
    assert {row.customer for _, row in folder.rows["obligations"]} == set(ODD)
    assert {(row.id, row.reason) for _, row in folder.rows["events"]} == {(name, "#N/A") for name in ODD}
    assert {row["tag"] for row in shown(folder.blocks["schedules"])} == set(ODD)
    assert set(folder.blocks["telemetry"].by_name) == set(ODD)
    tallies = odd_site.load_folder(export)
    assert tallies["obligations"] == tallies["schedules"] == tallies["telemetry"] == RowCounts(unchanged=len(ODD))
