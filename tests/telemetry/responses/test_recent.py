"""The tables that forecasts read hold what the samples themselves say."""

import asyncio
import weakref
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.rig.fleets import write_area
from reservedesk.files.folders.folder import read_folder
from reservedesk.service.dispatch.forecasts import Forecaster
from tariff.books import rulebook
from tariff.books.loading import DEFAULT_RULES
from tariff.instants import HOUR_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.steps import Steps
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan
from telemetry.responses.baseline import Baseline, QuietPeriod
from telemetry.responses.recent import RecentResponses
from telemetry.responses.response import Response
from telemetry.samples.blocks import MISSING, Block
from telemetry.samples.series import TELEMETRY, Evidence

RULES = rulebook.shipped(DEFAULT_RULES).rules
START_MS = 1_456_819_200_000
FLEET = {f"{kind}-{number}": kind for number in range(2) for kind in ResourceKind}


def drawn_samples(draw):
    """Each resource has at most one in each second, and they come in any order."""
    rows = TELEMETRY.blank_rows(300)
    seconds, rows["name"] = np.divmod(draw.choice(200 * len(FLEET), len(rows), replace=False), len(FLEET))
    rows["time_ms"], rows["quality"] = seconds * 1000 + draw.integers(0, 1000, len(rows)), draw.random(len(rows)) < 0.1
    for field in ("power_kw", "basepoint_kw", "ace_kw", "interchange_deviation_kw"):
        rows[field] = np.where(draw.random(len(rows)) < 0.2, MISSING, draw.integers(-9000, 9000, len(rows)))
    return Block(TELEMETRY, tuple(FLEET), rows)


@pytest.mark.parametrize("seed", range(10))
def test_responses_and_pre_errors_are_those_of_the_rule_even_after_the_fleet_changes(seed):
    draw, recent = np.random.default_rng(seed), RecentResponses()
    samples = drawn_samples(draw)
    evidence, span = Evidence(samples.distinct(), TELEMETRY.empty()), Span(70_500, 180_500)
    recent.follow(FLEET)
    for start in range(0, len(samples), 30):
        if start == 150:
            recent.follow({"new": ResourceKind.SYSTEM, **dict(reversed(FLEET.items()))})
        recent.take(samples.where(slice(start, start + 30)), since_ms=start * 30, minutes=60)
    sent_kw = draw.integers(0, 5000, len(recent.resources))
    times_ms, delivered_kw, known = recent.delivered(span, sent_kw, lag_ms=30_000)
    pre_errors_kw = recent.pre_errors_kw(Span(span.start_ms - 60_000, span.start_ms))
    assert not known[:, 0].any()
    for column, name in enumerate(recent.resources[1:], 1):
        sent = Steps.of([(0, Fraction(int(sent_kw[column])))])
        response = Response.of(evidence.of(name), FLEET[name], Span(0, span.end_ms))
        errors = response.lenient(span, RULES).errors(sent_kw=sent, judged_kw=Steps())
        assert times_ms[known[:, column], column].tolist() == errors.time_ms.tolist()
        assert delivered_kw[known[:, column], column].tolist() == errors.scaled.tolist()
        baseline = Baseline.of(response, QuietPeriod.before(span.start_ms, (), None, RULES), RULES)
        assert pre_errors_kw[column] == baseline.pre_error_kw


@pytest.mark.parametrize("seed", range(5))
def test_a_swing_from_the_minutes_kept_is_that_of_the_rule(seed):
    draw, recent, rows = np.random.default_rng(seed), RecentResponses(), TELEMETRY.blank_rows(900)
    rows["name"], rows["basepoint_kw"] = 0, 0
    rows["time_ms"], rows["power_kw"] = START_MS + np.arange(900) * 10_000, draw.integers(-3000, 3000, 900)
    recent.follow({"falls-1": ResourceKind.GENERATOR})
    for part in np.split(rows, 30):
        recent.take(Block(TELEMETRY, ("falls-1",), part), since_ms=int(part["time_ms"][0]), minutes=60)
    signal_ms = START_MS + 900 * 10_000
    quiet_period = QuietPeriod.before(signal_ms, [Span(signal_ms - 1_800_000, signal_ms - 900_000)], None, RULES)
    swing_kw = Baseline.of(Response.of(rows, ResourceKind.GENERATOR, quiet_period.hour), quiet_period, RULES).swing.kw
    assert recent.swings_kw(quiet_period, RULES.swing).tolist() == [swing_kw]


def test_a_flood_leaves_the_first_sample_of_each_second_and_old_seconds_go():
    rows, recent = TELEMETRY.blank_rows(5000), RecentResponses()
    rows["name"], rows["time_ms"], rows["power_kw"], rows["basepoint_kw"] = 0, range(5000), range(5000), 0
    recent.follow({"falls-1": ResourceKind.GENERATOR})
    for part in np.split(rows, 8):
        recent.take(Block(TELEMETRY, ("falls-1",), part), since_ms=0, minutes=60)
    recent.take(TELEMETRY.empty(), since_ms=2000, minutes=60)
    assert recent.delivered(Span(0, 5000), np.zeros(1, int))[1].tolist() == [[2000], [3000], [4000]]


@pytest.mark.parametrize("step_ms", [1, 1000])
def test_the_forecaster_holds_few_frames_of_a_flood_and_none_after_an_update(tmp_path, step_ms):
    write_area(tmp_path / "area", suppliers=1, resources=1, start_ms=START_MS, end_ms=START_MS + HOUR_MS)
    inputs = read_folder(tmp_path / "area").scoring_inputs()
    plan = DispatchPlan(inputs.area, inputs.book.rules, inputs.requirements, inputs.timeline)
    forecaster, batches = Forecaster(Dispatcher(plan, last_seq=0, now_ms=START_MS)), []
    for time_ms in range(START_MS, START_MS + 2000 * step_ms, step_ms):
        rows = TELEMETRY.blank_rows(2)
        rows["name"], rows["time_ms"] = 0, time_ms
        forecaster.observe("s000", Block(TELEMETRY, ("s000-r00",), rows[:1]), time_ms, time_ms)
        batches.append(weakref.ref(rows))
    del rows
    assert sum(batch() is not None for batch in batches) <= 256
    asyncio.run(forecaster.update(time_ms))
    assert all(batch() is None for batch in batches)
