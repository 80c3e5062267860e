"""Heavy work is done before the store is locked, so a trip's record never waits for it."""

import json

import pytest

from compliance.review import Action
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import preview
from reservedesk.operations.changes.building.folders import import_folder, of_folder
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.findings.rescoring import rescore
from reservedesk.operations.findings.reviewing import review
from reservedesk.store import Store, audit
from reservedesk.store.records import intake, periods, table_rows
from reservedesk.store.results import findings, outbox
from tariff.calendar import PACIFIC, Calendar
from tariff.errors import ConflictError
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, iso
from tariff.records.tables import PRICES
from telemetry.samples.metering import METERS
from tests.builders import decode_frame
from tests.harness import READINGS, at, frame, obligations, telemetry, utc, write_folder
from tests.history import EVENING, MAILED_AREA, response
from tests.operations.watched import WatchedStore

pytestmark = pytest.mark.both_databases

STAMP = AuditStamp(EVENING, "test", "test")


def locked_by_import(site, hours_ms):
    tables = {
        "telemetry": [{"time": iso(ms), "resource": "mill-1", **READINGS["mill"]["mill-1"]} for ms in hours_ms],
        "obligations": [row for ms in hours_ms for row in obligations(iso(ms), iso(ms + HOUR_MS))],
        "meters": [{"start": iso(ms), "minutes": 60, "plant": "coal-1", "mw": 500} for ms in hours_ms],
    }
    with WatchedStore(site.location) as store:
        counts = import_folder(read_folder(write_folder(site.root, **tables)), store, STAMP).tables
    assert counts["telemetry"].added == counts["meters"].added == len(hours_ms)
    return store.writes, store.locked_statements


def test_an_import_of_ten_times_the_hours_does_no_more_under_the_lock(site):
    hours_ms = [at("00:00") - days * DAY_MS for days in (52, 51, 50, *range(30, 0, -1))]  # No week is shared.
    assert locked_by_import(site, hours_ms[:3]) == locked_by_import(site, hours_ms[3:])


def receive(site, clock_time, mw):
    body = json.dumps(frame("mill", at(clock_time), {"mill-1": mw}, seq=1)).encode()
    with Store(site.location) as store, store.write() as transaction:
        intake.store_frames(transaction, [decode_frame(body, "mill", ("mill-1",), Calendar.named(PACIFIC), EVENING)])


def import_after(site, meanwhile, **tables):
    """Import tables, with something else stored between the import's reading and its writing."""
    with WatchedStore(site.location) as store:
        store.before_write.append(meanwhile)
        import_folder(read_folder(write_folder(site.root, **tables)), store, STAMP)
    return store.writes


def test_a_live_frame_in_an_hour_that_is_being_imported_is_kept_and_costs_no_second_try(site):
    rows = telemetry("mill", "14:00", "14:01")
    assert import_after(site, lambda: receive(site, "14:30", 41), telemetry=rows) == 1
    assert site.rows("mill")["power_kw"].tolist() == [40_000] * 6 + [41_000]


def test_a_frame_that_disagrees_and_comes_meanwhile_refuses_the_whole_import(site):
    tables = {"telemetry": telemetry("mill", "14:00", "14:01"), "prices": [{"start": utc("14:00"), "price": 30}]}
    with pytest.raises(ConflictError, match="disagrees with the stored row"):
        import_after(site, lambda: receive(site, "14:00:10", 41), **tables)
    assert (site.rows("mill")["power_kw"].tolist(), site.read(table_rows.load, PRICES)) == ([41_000], ())


@pytest.mark.parametrize(
    ("table", "row", "value"),
    [
        ("prices", {"start": utc("14:00")}, "price"),
        ("meters", {"start": utc("14:00"), "minutes": 60, "plant": "coal-1"}, "mw"),
    ],
)
def test_a_row_that_disagrees_and_comes_meanwhile_refuses_the_import(site, table, row, value):
    with pytest.raises(ConflictError, match="disagrees with the stored row"):
        import_after(site, lambda: site.load(**{table: [row | {value: 30}]}), **{table: [row | {value: 31}]})


def test_reads_of_one_week_that_come_at_once_are_all_kept_each_with_its_own_revision(site):
    first, second = ([{"start": utc(hour), "minutes": 60, "plant": "coal-1", "mw": 5}] for hour in ("14:00", "10:00"))
    import_after(site, lambda: site.load(meters=first), meters=second)
    import_after(
        site,
        lambda: site.load(prices=[{"start": utc("14:00"), "price": 1}]),
        meters=[first[0] | {"start": utc("15:00")}],
    )
    options = {"plant": None, "superseded": True, "newest_first": False, "page": slice(0, 9)}
    last = site.read(audit.latest)
    assert [row["revision"] for row in site.read(periods.revisions, METERS, ALL_TIME, **options)] == [
        last - 2,
        last - 3,
        last,
    ]


def test_confirming_many_strikes_does_no_more_under_the_lock_than_one_and_each_notice_has_its_count(past):
    struck, locked = [item.finding.id for item in past.read(findings.current, party="mill", verdict="fail")], []
    for names in (struck[:1], struck[1:]):
        with WatchedStore(past.location) as store:
            review(store, names, Action.CONFIRM, "Seen", STAMP)
        locked.append((store.writes, store.locked_statements))
    assert locked[0] == locked[1]
    bodies = {item.notice.finding: item.notice.body for item in past.read(outbox.find, limit=10, kind="strike")}
    assert all(f"You have {count} confirmed" in bodies[name] for count, name in enumerate(struck, 1))
    assert (len(struck), past.read(audit.first_break)) == (6, None)


def test_a_strike_that_is_decided_meanwhile_is_not_decided_twice(past):
    struck = [item.finding.id for item in past.read(findings.current, party="mill", verdict="fail")]
    with WatchedStore(past.location) as store, Store(past.location) as other:
        store.before_write.append(lambda: review(other, struck[:1], Action.CONFIRM, "First", STAMP))
        with pytest.raises(ConflictError, match="already confirmed"):
            review(store, struck, Action.CONFIRM, "Second", STAMP)
    assert len(past.read(outbox.find, limit=10, kind="strike")) == 1


def test_previews_never_lock_the_store(past):
    folder = read_folder(write_folder(past.root, MAILED_AREA, telemetry=response(58)))
    with WatchedStore(past.location) as store:
        assert [
            (item.before, item.after) for item in preview(store, of_folder(store, folder), STAMP, Intent()).verdicts
        ] == [("fail", "pass")]
        rescore(store, STAMP, preview=True)
    assert store.writes == 0


def test_a_rescore_that_began_earlier_reopens_nothing(past):
    before = past.read(findings.current)
    with WatchedStore(past.location) as store:
        assert rescore(store, AuditStamp(at("14:05"), "test", "test"), preview=False).revised == 0
    assert past.read(findings.current) == before
