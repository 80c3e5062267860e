"""A trip late in a long chain is scored from the end of the chain, and just as if all of it had been read."""

from random import Random

import pytest

from reservedesk.operations.findings.scoring import GRACE_MS, Backlog
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.results import findings
from tariff.instants import ALL_TIME, HOUR_MS, MINUTE_MS, SECOND_MS, iso
from tests.harness import READINGS, at, obligations, utc
from tests.operations.watched import WatchedStore

START_MS, HOURS = at("08:00"), 5


def chain(site, random, gaps_minutes):
    """Store a restless supplier's day, and return its trips. They are too close for any but the first to be quiet."""
    idle = READINGS["mill"]["mill-1"]
    times_ms = range(START_MS - 2 * HOUR_MS, START_MS + (HOURS + 1) * HOUR_MS, 10 * SECOND_MS)
    site.load(
        obligations=obligations(utc("06:00"), utc("14:00")),
        prices=[{"start": iso(START_MS + hour * HOUR_MS), "price": 30} for hour in range(HOURS + 1)],
        telemetry=[{"time": iso(ms), "resource": "mill-1", **idle, "mw": random.randrange(25, 45)} for ms in times_ms],
    )
    trips, time_ms = [], START_MS + 7 * SECOND_MS
    while time_ms < START_MS + HOURS * HOUR_MS:
        trips.append((time_ms, time_ms + 12 * MINUTE_MS))
        time_ms += random.choice(gaps_minutes) * MINUTE_MS
    return trips


def declare(site, start_ms, end_ms):
    event = {"id": f"trip-{start_ms}", "kind": "contingency", "plant": "coal-1", "mw": 400}
    site.load(events=[event | {"time": iso(start_ms), "end": iso(end_ms)}])


@pytest.mark.parametrize("gaps_minutes", [(15, 20, 25), (5, 12, 24, 30, 70)])
def test_a_chain_that_is_scored_trip_by_trip_gets_the_findings_of_the_whole(site, gaps_minutes):
    random, backlog = Random(1), Backlog()
    trips = chain(site, random, gaps_minutes)
    with Store(site.location) as store:
        for number, (start_ms, end_ms) in enumerate(trips):
            declare(site, start_ms, end_ms)
            if number == len(trips) - 4:  # The hour that every trip so far is measured against moves.
                late = {"time": iso(START_MS - 5 * SECOND_MS), "resource": "mill-1", **READINGS["mill"]["mill-1"]}
                site.load(telemetry=[late | {"mw": 90}])
            list(backlog.score(store, end_ms + GRACE_MS, lambda: True))
            if number in (len(trips) - 5, len(trips) - 1):
                with store.read() as transaction:
                    whole = {item.id: item for item in all_findings(scoring_inputs.load(transaction, ALL_TIME))}
                    assert {item.finding.id: item.finding for item in findings.current(transaction)} == whole


def test_a_trip_costs_the_same_however_long_the_chain_before_it(site):
    costs, backlog = [], Backlog()
    with WatchedStore(site.location) as store:
        for start_ms, end_ms in chain(site, Random(1), [20]):
            declare(site, start_ms, end_ms)
            store.statements = store.longest_read_ms = 0
            list(backlog.score(store, end_ms + GRACE_MS, lambda: True))
            costs.append((store.statements, store.longest_read_ms))
    assert costs[-3:] == costs[-6:-3]
