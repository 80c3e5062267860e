"""A factor or a limit holds until it is stated again, however the hours were stored."""

import json
from random import Random

import pytest

from reservedesk.store import Store
from reservedesk.store.records import compaction, intake, series
from reservedesk.store.records.compaction import HourRewrite
from reservedesk.store.records.prepared import apply
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import ALL_TIME, HOUR_MS, MINUTE_MS, Span
from telemetry.samples.series import last_good
from tests.builders import decode_frame
from tests.harness import at, frame

pytestmark = pytest.mark.both_databases

START_MS, STEP_MS, SLOTS = at("10:00"), 20 * MINUTE_MS, 15


def arrivals(random):
    """Return samples in any order: each one's slot, limit and quality, and whether hours are compacted after it."""
    return [
        (slot, random.choice([None, *range(1, 4)]), random.choice(["good", "good", "bad"]), random.random() < 0.5)
        for slot in random.sample(range(SLOTS), random.randint(0, 10))
    ]


def test_the_last_good_limit_is_found_whatever_the_order_of_arrival_and_compaction(blank):
    with Store(blank.location) as store:
        for seed in range(10):
            check_arrivals(store, seed)


def check_arrivals(store, seed):
    stated = {}
    with store.write() as transaction:
        for slot, max_mw, quality, compacts in arrivals(Random(seed)):
            time_ms = START_MS + slot * STEP_MS
            body = frame("mill", time_ms, {"mill-1": {"max_mw": max_mw, "quality": quality}}, seq=slot)
            decoded = decode_frame(json.dumps(body).encode(), "mill", ("mill-1",), Calendar.named(PACIFIC), time_ms)
            intake.store_frames(transaction, [decoded])
            if max_mw and quality == "good":
                stated[time_ms] = max_mw * 1000
            for closed in series.uncompacted(transaction, ALL_TIME.end_ms) if compacts else ():
                kind, supplier, hour_ms = closed
                apply(transaction, [compaction.prepare(transaction, kind, {supplier: [HourRewrite(hour_ms)]})], 0)
        for start_ms in range(START_MS, START_MS + (SLOTS + 4) * STEP_MS, STEP_MS):
            evidence = series.evidence(transaction, "mill", Span(start_ms, start_ms + HOUR_MS))
            latest_ms = max((time_ms for time_ms in stated if time_ms < start_ms), default=None)
            assert last_good(evidence.of("mill-1"), "max_kw", start_ms) == stated.get(latest_ms), f"seed {seed}"
        transaction.rollback()
