"""History is scored after today's verdicts, at a cost in proportion to it, and results say so meanwhile."""

import json

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.building.entries import of_entry
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.findings.scoring import Backlog
from reservedesk.store import Store
from reservedesk.store.records import changes, intake
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, Span, iso
from tariff.parties.entries import Plant
from tests.builders import decode_frame
from tests.harness import Site, api_client, at, frame, obligations, serving, utc
from tests.history import EVENING, MAILED_AREA, TRIP, correct, score
from tests.operations.watched import WatchedStore
from tests.web.console.pages import Visitor

WEEK_AGO_MS = at("00:00") - 7 * DAY_MS
RESULTS = ("/findings", "/strikes", "/standing", "/review-queue", "/reserve-energy", "/score")


def put_plant(site, **terms):
    with WatchedStore(site.location) as store:
        plant = Plant(customer="others", kind="thermal", nameplate_mw=100, **terms)
        apply(store, of_entry(store, "plants", plant), AuditStamp(EVENING, "test", "plants.set"), Intent())
    return list(site.read(changes.pending).values())


def test_a_new_plant_has_nothing_scored_or_tallied_again(past):
    assert put_plant(past, id="new-1") == []
    with WatchedStore(past.location) as store:
        assert list(Backlog().score(store, EVENING, lambda: True)) == []
    assert store.writes == 0


def test_a_change_to_a_plant_reaches_only_the_hours_of_its_trips(past):
    correct(past, events=[TRIP | {"id": "trip-2", "plant": "gas-1", "time": utc("09:00"), "end": utc("09:15")}])
    score(past)
    past.load(
        MAILED_AREA.replace("nameplate_mw = 700", "nameplate_mw = 700, variable_schedule = true"), correction=True
    )
    assert list(past.read(changes.pending).values()) == [Span(at("14:00"), at("16:00"))]


def test_a_new_verdict_comes_in_the_next_pass_however_much_history_is_left(site):
    site.load(obligations=obligations(iso(at("00:00") - DAY_MS), utc("14:00")))
    backlog = Backlog()
    with Store(site.location) as store:

        def one_pass(clock_time):
            return [item.finding for item in backlog.score(store, at(clock_time), lambda: False)]

        starts_ms = [finding.span.start_ms for finding in one_pass("14:01")]
        assert starts_ms[0] == at("13:00")
        assert min(starts_ms) >= at("07:00")
        site.load(events=[TRIP])
        assert [finding.event for finding in one_pass("14:16")[:2]] == ["trip-1", "trip-1"]
        assert backlog
        while backlog:
            one_pass("14:16")
    assert site.read(changes.pending) == {}
    assert site.sql("SELECT count(*) FROM findings WHERE kind = 'hour'") == [(2 * 38,)]


def statements_to_backfill(root, hours):
    """The hours come oldest first, two between passes, into a gap that has already been scored."""
    end_ms = WEEK_AGO_MS + hours * HOUR_MS
    site, backlog = Site.prepared(root, obligations=obligations(iso(WEEK_AGO_MS), iso(end_ms))), Backlog()
    with WatchedStore(site.location) as store, Store(site.location) as recorder:
        list(backlog.score(store, EVENING, lambda: True))
        store.statements = 0
        for hour_ms in range(WEEK_AGO_MS, end_ms, 2 * HOUR_MS):
            bodies = (frame("mill", ms, seq=1) for ms in range(hour_ms, hour_ms + 2 * HOUR_MS, MINUTE_MS))
            calendar = Calendar.named(PACIFIC)
            frames = [
                decode_frame(json.dumps(body).encode(), "mill", ("mill-1",), calendar, EVENING) for body in bodies
            ]
            with recorder.write() as transaction:
                intake.store_frames(transaction, frames)
            assert list(backlog.score(store, EVENING, lambda: True)) == []
            assert backlog.is_waiting
        assert [item.finding.verdict for item in backlog.score(store, EVENING, lambda: True)] == ["pass"] * hours
    return store.statements


def test_backfilling_ten_times_the_hours_costs_at_most_ten_times_the_scoring(tmp_path):
    assert statements_to_backfill(tmp_path / "long", 20) <= 10 * statements_to_backfill(tmp_path / "short", 2)


async def behind(harness, path, **query):
    answer = await harness.request("compliance", "GET", path, params=query)
    assert answer.status_code == 200
    return answer.headers["Scoring-Behind"]


async def test_results_say_that_they_are_incomplete_until_scoring_has_caught_up(past):
    correct(past, transmission=[{"start": utc("15:00"), "end": utc("16:00"), "supplier": "mill", "firm_mw": 1}])
    with past.writes_fail("findings"):
        async with serving(past, EVENING) as harness:
            assert {await behind(harness, path) for path in RESULTS} == {"true"}
            assert await behind(harness, "/strikes", format="csv") == "true"
            assert (await harness.get("/score"))["scoring_behind"] is True
            assert (await harness.get("/reserve-energy"))["scoring_behind"] is True
            health = (await harness.http.get("/healthz")).json()
            assert (health["scoring_behind"], health["scored_until"]) == (True, None)
            async with api_client(harness.service.url) as http:
                await (visitor := Visitor(http)).save("/signin", "signin", name="admin", password=past.tokens["admin"])
                for page in ("/findings", "/strikes", "/standing", "/queue", "/energy"):
                    assert "This may be incomplete" in (await visitor.open(page)).text, page
    async with serving(past, EVENING) as harness:
        assert "scoring_behind" not in await harness.scored()
        assert {await behind(harness, path) for path in RESULTS} == {"false"}
        assert (await harness.http.get("/healthz")).json()["scoring_behind"] is False
