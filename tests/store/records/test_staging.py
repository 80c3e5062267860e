"""A large write is made in short steps. Whatever happens between two of them, readers see all of it or none."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count, pairwise

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store, StoreError, audit, backups, tallies
from reservedesk.store.records import changes, edits, intake, periods, registry, series, staging, table_rows
from tariff.calendar import PACIFIC, Calendar
from tariff.errors import ConflictError
from tariff.instants import ALL_TIME, HOUR_MS, Span, iso
from tariff.records.tables import OBLIGATIONS, PRICES
from telemetry.samples.metering import METERS
from telemetry.samples.series import TELEMETRY
from tests.builders import decode_frame
from tests.harness import AREA, READINGS, Site, at, frame, obligations, utc, write_folder
from tests.operations.watched import WatchedStore

pytestmark = pytest.mark.both_databases

STAMP = AuditStamp(at("23:00"), "test", "import")
HOURS_MS = [at("08:00") + hour * HOUR_MS for hour in range(6)]
NEW_AREA = AREA.replace("nameplate_mw = 500", "nameplate_mw = 510").replace('"gorge-wind"', '"ridge-wind"')
STEP_COST = 8


def sample(time_ms, mw, **more):
    return {"time": iso(time_ms), "resource": "mill-1", **READINGS["mill"]["mill-1"], "mw": mw, **more}


def tables(mw, hours_ms=HOURS_MS, **more):
    return {
        "prices": [{"start": iso(ms), "price": mw} for ms in hours_ms],
        "meters": [{"start": iso(ms), "minutes": 60, "plant": "coal-1", "mw": mw} for ms in hours_ms],
        "telemetry": [sample(ms, mw, **more) for ms in hours_ms],
    }


CORRECTION = tables(31, [at("06:00"), *HOURS_MS[:3]], max_mw=77) | {"obligations": obligations(utc("08:00"))}
"""It adds to every table and corrects it. Its limit is carried into three hours that it does not hold."""


@pytest.fixture
def site(site, monkeypatch):
    site.load(**tables(30))
    monkeypatch.setattr(edits, "MOST_COST", STEP_COST)
    monkeypatch.setattr(staging, "WRITERS_PATIENCE_S", 0)
    return site


class SteppedStore(Store):
    """Calls `between` with the number of each write, before that takes the lock."""

    def __init__(self, location, between):
        super().__init__(location)
        self._between, self._numbers = between, count(1)

    @contextmanager
    def write(self):
        self._between(next(self._numbers))
        with super().write() as transaction:
            yield transaction


def correct(site, between=lambda number: None, given=CORRECTION, area=NEW_AREA, *, correction=True):
    folder = read_folder(write_folder(site.root, area, **given))
    with SteppedStore(site.location, between) as store:
        return import_folder(folder, store, STAMP, Intent(correction=correction, reason="It was wrong")).tables


def only_at(wanted, action):
    return lambda number: action() if number == wanted else None


def seen(transaction):
    """Return all that the store's readers say of the tables that can be staged."""
    paging = {"plant": None, "superseded": True, "newest_first": False, "page": slice(0, 99)}
    return {
        "plants": registry.load(transaction)[0].plant_entries,
        "area": (registry.revision(transaction), registry.requirements_revision(transaction)),
        "prices": table_rows.load(transaction, PRICES),
        "price history": list(table_rows.revisions(transaction, PRICES, ALL_TIME, superseded=True)),
        "obliged": table_rows.covered(transaction, OBLIGATIONS, ALL_TIME),
        "reads": periods.load(transaction, METERS, "coal-1", ALL_TIME).rows.tolist(),
        "read history": periods.revisions(transaction, METERS, ALL_TIME, **paging),
        "metered": periods.covered(transaction),
        "samples": series.load(transaction, TELEMETRY, "mill", ALL_TIME).rows.tolist(),
        "extremes": series.extremes(transaction, "mill", ALL_TIME).rows.tolist(),
        "carried": series.carried_before(transaction, "mill", at("15:00")).rows.tolist(),
        "hours": series.hours_ms(transaction, ALL_TIME),
        "to score": sorted(changes.pending(transaction).values()),
    }


def row_counts(site):
    contents = site.contents()
    return {name: len(contents[name]) for name in ("registry", "records", "periods", "blocks", "staged_writes")}


def test_readers_see_none_of_it_and_then_just_what_one_transaction_would_have_stored(site, tmp_path, monkeypatch):
    with Store(site.location) as store:
        backups.back_up(store, tmp_path / "before")
    backups.restore(tmp_path / "before", (plain := Site(tmp_path / "plain")).location, lock_logins=None)
    before, views = site.read(seen), []
    counts = correct(site, lambda number: views.append(site.read(seen)))
    monkeypatch.undo()
    assert counts == correct(plain)
    after, unlanded = plain.read(seen), views.count(before)
    assert [name for name in before if before[name] == after[name]] == []
    assert unlanded > 6
    assert [*views[unlanded:], site.read(seen)] == [after] * (len(views) - unlanded + 1)
    assert row_counts(site) == row_counts(plain)


def test_the_audit_log_says_when_it_began_and_when_it_took_effect(site):
    correct(site)
    done, begun = site.read(audit.search, limit=2)
    assert (begun.detail["stage"], done.detail["stage"], done.detail["revision"]) == ("begun", "done", begun.entry)
    assert (done.detail["files"], done.at > begun.at) == (begun.detail["files"], True)
    assert site.read(seen)["price history"][0][1] == begun.entry


@pytest.mark.system
@pytest.mark.parametrize("name", ["prices", "meters", "telemetry"])
def test_ten_times_the_rows_take_more_steps_and_no_longer_ones(site, name):
    def most_rows_a_step(hours_ms):
        totals = []
        correct(site, lambda number: totals.append(sum(row_counts(site).values())), {name: tables(1, hours_ms)[name]})
        return max(later - earlier for earlier, later in pairwise(totals))

    weeks_ms = [at("08:00") - weeks * 168 * HOUR_MS for weeks in range(110, 0, -1)]
    assert most_rows_a_step(weeks_ms[10:]) <= most_rows_a_step(weeks_ms[:10]) <= STEP_COST


def die_at(last):
    def between(number):
        if number >= last:
            raise StoreError("the connection is lost")

    return between


@pytest.mark.system
def test_a_process_that_dies_at_any_step_leaves_all_or_nothing_and_no_trace_after_the_next(site):
    before = site.read(seen)
    for last in count(1):
        try:
            correct(site, die_at(last))
            break
        except StoreError:
            assert site.read(seen) == before
    after = site.read(seen)
    assert (last > 8, {row.price for row in after["prices"]}) == (True, {30, 31})
    assert row_counts(site)["staged_writes"] == 1, "it died while it cleared away what it had replaced"
    correct(site, given={"prices": tables(31, [at("00:00") - hour * HOUR_MS for hour in range(9)])["prices"]})
    assert site.read(seen)["samples"] == after["samples"]
    assert site.sql("SELECT id FROM blocks WHERE superseded_by IS NOT NULL") == []
    assert (row_counts(site)["periods"], row_counts(site)["staged_writes"]) == (1, 0)


def test_an_interrupted_import_takes_its_rows_back(site):
    def interrupt():
        raise KeyboardInterrupt

    before = site.contents()
    with pytest.raises(KeyboardInterrupt):
        correct(site, only_at(7, interrupt))
    after = site.contents()
    assert [name for name in before if before[name] != after[name]] == ["audit"]


def test_an_import_that_is_interrupted_once_it_has_landed_says_that_it_is_stored(site):
    def interrupt(number):
        if site.sql("SELECT stage FROM staged_writes") == [("landed",)]:
            raise KeyboardInterrupt

    assert correct(site, interrupt)["prices"].revised == 3
    assert row_counts(site)["staged_writes"] == 1


@pytest.mark.parametrize(("patience_s", "is_cleared"), [(0, True), (60, False)])
def test_the_scorer_clears_away_one_that_has_stopped_moving(site, monkeypatch, patience_s, is_cleared):
    monkeypatch.setattr(staging, "SCORERS_PATIENCE_S", patience_s)
    before = row_counts(site)
    with pytest.raises(StoreError):
        correct(site, die_at(7))
    with Store(site.location) as store:
        list(score_pending(store, STAMP.at_ms))
    assert (row_counts(site) == before) is is_cleared


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("table", ["meters", "area"])
def test_a_trip_that_is_stored_and_scored_meanwhile_is_scored_again_with_what_lands(site, table, step):
    def trip():
        site.load(events=[{"id": "trip", "time": utc("07:10"), "kind": "contingency", "plant": "coal-1", "mw": 400}])
        site.sql("DELETE FROM changes")

    plants = "".join(f'{{ id = "new-{number}", customer = "others", kind = "thermal" }},' for number in range(20))
    area = AREA.replace("plants = [", f"plants = [{plants}").replace("= 700", "= 300") if table == "area" else AREA
    weeks_ms = [at("07:00") - weeks * 168 * HOUR_MS for weeks in range(20)]
    correct(site, only_at(step, trip), {"meters": tables(31, weeks_ms)["meters"]} if table == "meters" else {}, area)
    assert site.read(seen)["to score"] == [Span(at("07:00"), at("09:00"))]


def test_the_last_step_does_no_more_for_ten_times_the_suppliers(site):
    def statements_a_step(names):
        area = "".join(
            f'[[suppliers]]\nid = "{name}"\nservices = ["spinning"]\n'
            f'[[resources]]\nid = "{name}-1"\nsupplier = "{name}"\nkind = "load"\n'
            for name in names
        )
        site.load(area := f'name = "Columbia"\n{area}')
        rows = [sample(at("08:00"), 5, resource=f"{name}-1") for name in names]
        with WatchedStore(site.location) as store:
            import_folder(read_folder(write_folder(site.root, area, telemetry=rows)), store, STAMP)
        return store.most_locked_statements

    statements_a_step(["first", "second", "third"])  # The first write to land also makes its mark.
    assert statements_a_step([f"a{n}" for n in range(4)]) == statements_a_step([f"b{n}" for n in range(40)])


def test_a_backup_that_is_taken_meanwhile_restores_none_of_it(site, tmp_path):
    def back_up():
        with Store(site.location) as store:
            backups.back_up(store, tmp_path / "backup")

    before = site.read(seen)
    correct(site, only_at(7, back_up))
    backups.restore(tmp_path / "backup", (restored := Site(tmp_path / "restored")).location, lock_logins=None)
    assert restored.read(seen) == before
    correct(restored)
    assert (restored.read(seen)["samples"], row_counts(restored)) == (site.read(seen)["samples"], row_counts(site))


def receive(site, time_ms, mw):
    body = json.dumps(frame("mill", time_ms, {"mill-1": mw}, seq=1)).encode()
    with Store(site.location) as store, store.write() as transaction:
        taken = decode_frame(body, "mill", ("mill-1",), Calendar.named(PACIFIC), STAMP.at_ms)
        assert intake.store_frames(transaction, [taken]) == {"mill": ([1], [])}


def test_frames_and_other_rows_between_its_steps_are_stored_at_once_and_cost_it_no_second_try(site):
    def between(number):
        receive(site, at("20:00") + number * 10_000, 40)
        site.load(prices=[{"start": iso(at("20:00") + number * HOUR_MS), "price": 9}])
        assert sum(row.price == 9 for row in site.read(table_rows.load, PRICES)) == number

    correct(site, between, area=AREA)
    assert len(site.read(audit.search, text="begun")) == 1
    assert sum(row.price == 31 for row in site.read(table_rows.load, PRICES)) == 4


EARLY_MS = [at("07:00") - hour * HOUR_MS for hour in range(9)]
RIVALS = {
    "prices": lambda site: site.load(prices=tables(5, EARLY_MS[:1])["prices"]),
    "meters": lambda site: site.load(meters=tables(5, EARLY_MS[:1])["meters"]),
    "frame": lambda site: receive(site, EARLY_MS[0], 5),
}


@pytest.mark.parametrize("step", [1, 3, 7])
@pytest.mark.parametrize("rival", RIVALS)
def test_a_row_that_disagrees_and_comes_between_its_steps_stands_and_refuses_it(site, rival, step):
    expected = []

    def disagree():
        RIVALS[rival](site)
        expected.append(site.read(seen))

    with pytest.raises(ConflictError, match="disagrees with the stored"):
        correct(site, only_at(step, disagree), tables(31, EARLY_MS), AREA, correction=False)
    assert [site.read(seen)] == expected


@pytest.mark.parametrize(("step", "marked"), [(2, 0), (3, 6)])
def test_a_row_that_it_supersedes_may_be_corrected_meanwhile_and_both_stay_on_record(site, step, marked):
    def correct_one():
        assert len(site.sql("SELECT id FROM records WHERE superseded_by IS NOT NULL")) == marked
        site.load(prices=tables(5, HOURS_MS[:1])["prices"], correction=True)

    correct(site, only_at(step, correct_one), {"prices": tables(31)["prices"]}, AREA)
    prices, written, superseded = zip(*site.read(seen)["price history"][:3], strict=True)
    assert ([row.price for row in prices], superseded) == ([30, 5, 31], (*written[1:], None))


def test_a_small_write_that_was_prepared_while_it_was_hidden_is_checked_against_it(site):
    prepared, landed = threading.Event(), threading.Event()

    def wait_for_the_landing():
        prepared.set()
        landed.wait()

    with ThreadPoolExecutor(1) as thread:
        small = []

        def begin_a_small_write():
            given = {"prices": tables(5, EARLY_MS[:1])["prices"]}
            small.append(thread.submit(correct, site, only_at(1, wait_for_the_landing), given, AREA, correction=False))
            prepared.wait()

        try:
            correct(site, only_at(4, begin_a_small_write), {"prices": tables(31, EARLY_MS)["prices"]}, AREA)
        finally:
            landed.set()
        with pytest.raises(ConflictError, match="disagrees with the stored row, which has price 31"):
            small[0].result()


def test_large_writes_take_turns_though_each_outdates_the_rest(site, monkeypatch):
    monkeypatch.setattr(staging, "WRITERS_PATIENCE_S", 60)
    weeks = [tables(7, [ms - week * 168 * HOUR_MS for ms in EARLY_MS[:3]]) for week in range(1, 7)]
    with ThreadPoolExecutor(len(weeks)) as threads:
        list(threads.map(lambda given: correct(site, given=given, area=AREA), weeks))
    assert sum(row.price == 7 for row in site.read(table_rows.load, PRICES)) == 18
    assert site.rows("mill")["power_kw"].tolist() == [7000] * 18 + [30_000] * 6


def test_one_that_is_given_up_while_its_process_is_held_up_begins_again(site):
    correct(site, only_at(4, lambda: site.load(prices=tables(7, [*EARLY_MS[2:], at("20:00"), at("21:00")])["prices"])))
    prices = [row.price for row in site.read(table_rows.load, PRICES)]
    assert (prices.count(7), prices.count(31), prices.count(30)) == (9, 4, 3)


def test_a_large_write_whose_records_never_stand_still_is_refused_and_not_made_under_the_lock(site):
    def between(number):
        if site.sql("SELECT steps FROM staged_writes WHERE stage = 'open'") == [(0,)]:
            site.load(prices=tables(100 + number, HOURS_MS[:1])["prices"], correction=True)

    with pytest.raises(ConflictError, match="kept being changed meanwhile, and nothing was stored"):
        correct(site, between, {"prices": tables(31)["prices"]}, AREA)
    assert 31 not in {row.price for row, *_ in site.read(seen)["price history"]}


def test_obligations_that_land_after_later_ones_were_tallied_are_tallied_too(site):
    def tally():
        with Store(site.location) as store:
            tallies.bring_up_to_date(store, STAMP.at_ms)
        return site.read(tallies.by_year, Calendar.named(PACIFIC))[2016]["mill"].hours

    def write_and_tally():
        site.load(obligations=obligations(utc("20:00"), utc("21:00")))
        hours.append(tally())

    hours, january_ms = [], [ms - 50 * 24 * HOUR_MS for ms in HOURS_MS]
    given = {"obligations": [row for ms in january_ms for row in obligations(iso(ms), iso(ms + HOUR_MS))]}
    correct(site, only_at(3, write_and_tally), given, AREA)
    assert tally() == hours[0] + len(january_ms)
