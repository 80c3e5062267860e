"""Each routine that works on whole columns or bare integers gives what its plain rule does."""

import random
from fractions import Fraction

import numpy as np
import pytest

from compliance.deployments.standard import Standard
from compliance.deployments.sustain import judge_sustain, judge_together
from compliance.hours.holdings import Holdings
from compliance.verdicts import Shield, Verdict
from tariff import rulebook
from tariff.entries import DEFAULT_RULES, Resource, ResourceKind
from tariff.instants import ALL_TIME, MINUTE_MS, Span
from tariff.steps import Steps
from tariff.units import round_to_tenth_mw
from telemetry.responses.response import Response
from telemetry.samples.blocks import MISSING, Block
from telemetry.samples.series import (
    ACKNOWLEDGEMENTS,
    CARRIED,
    SETPOINTS,
    TELEMETRY,
    Evidence,
    acknowledged,
    carried_samples,
)

RULES = rulebook.shipped(DEFAULT_RULES).rules
pytestmark = pytest.mark.parametrize("seed", range(15))


def samples(draw, count, *, names=1):
    rows = TELEMETRY.blank_rows(count)
    rows["name"], rows["time_ms"] = draw.integers(0, names, count), draw.integers(0, 120, count) * 10_000
    rows["quality"], rows["ems_down"] = draw.random((2, count)) < 0.1
    for field in ("power_kw", "basepoint_kw", *CARRIED):
        values = draw.integers(0, 3, count) if field == "participation" else draw.integers(-500, 2000, count)
        rows[field] = np.where(draw.random(count) < draw.choice([0, 0.2, 0.9]), MISSING, values)
    return Block(TELEMETRY, tuple("abcdef"[:names]), rows).distinct()


def states(row, field):
    return not row["quality"] and MISSING not in (row["power_kw"], row[field])


def test_each_minutes_holding_is_the_mean_of_its_samples(seed):
    block, last = samples(np.random.default_rng(seed), seed * 6), {}
    resource = Resource(id="a", supplier="mill", kind="generator", storage=seed % 2)
    levels_kw = [[[] for _ in range(20)] for _ in range(2)]
    for row in block.rows:
        at_ms = int(row["time_ms"])
        last |= {field: (int(row[field]), at_ms) for field in CARRIED if states(row, field)}
        known = {
            field: kw for field, (kw, since_ms) in last.items() if field != "energy_kwh" or at_ms - since_ms <= 300_000
        }
        if not states(row, "power_kw"):
            continue
        held_kw = spin_kw = None
        if known.get("participation") == 0 or row["ems_down"]:
            held_kw = spin_kw = 0
        elif not resource.storage or "energy_kwh" in known:
            caps_kw = [known["energy_kwh"]] if resource.storage else []
            if "max_kw" in known:
                caps_kw = [held_kw := max(0, min([known["max_kw"] - int(row["power_kw"]), *caps_kw]))]
            spin_kw = max(0, min([known["spin_kw"], *caps_kw])) if "spin_kw" in known else None
        for minutes, kw in zip(levels_kw, (held_kw, spin_kw), strict=True):
            minutes[at_ms // MINUTE_MS] += [] if kw is None else [kw]
    found = Holdings([resource], Evidence(block, SETPOINTS.empty()), RULES.capacity).since(0, np.ones(20, bool))
    for means, minutes in zip(found, levels_kw, strict=True):
        assert exact(means) == [Fraction(sum(own), len(own)) if own else None for own in minutes]


def exact(means):
    cells = zip(means.scaled.ravel().tolist(), means.known.ravel(), strict=True)
    return [Fraction(scaled, means.scale) if known else None for scaled, known in cells]


def test_sustain_judges_each_exact_mean_and_their_sum(seed):
    draw, span, standard = np.random.default_rng(seed), Span(0, 20 * MINUTE_MS), Standard(-100, seed * 50)
    common = {"standard": standard, "shield": Shield(), "rules": RULES}

    def check(sustain, means_kw):
        known_kw = {10 + index: round_to_tenth_mw(kw) for index, kw in enumerate(means_kw) if kw is not None}
        failed = [minute.span.start_ms // MINUTE_MS for minute in sustain.having(Verdict.FAIL)]
        assert exact(sustain.errors) == means_kw
        assert failed == [minute for minute, kw in known_kw.items() if kw < -100 - seed * 50]
        assert (sustain.lowest and sustain.lowest.mean_error_kw) == min(known_kw.values(), default=None)

    resources, all_means_kw = [], []
    for share_kw in (Fraction(1000, 3), Fraction(10**7, 100_003)):
        response = Response.of(samples(draw, 200).rows, ResourceKind.GENERATOR, ALL_TIME._replace(start_ms=0))
        errors_kw = response.power_kw - response.basepoint_kw
        minutes = [errors_kw[response.time_ms // MINUTE_MS == minute].tolist() for minute in range(10, 20)]
        all_means_kw.append([Fraction(sum(own), len(own)) - share_kw if own else None for own in minutes])
        resources.append(judge_sustain(response, share_kw=Steps.of([(0, share_kw)]), span=span, **common))
        check(resources[-1], all_means_kw[-1])
    sums_kw = [None if None in pair else sum(pair) for pair in zip(*all_means_kw, strict=True)]
    check(judge_together(resources, **common), sums_kw)


def test_the_lenient_basepoint_is_the_best_of_the_last_30_s(seed):
    kind = (ResourceKind.GENERATOR, ResourceKind.LOAD)[seed % 2]
    response = Response.of(samples(np.random.default_rng(seed), seed * 10).rows, kind, Span(0, 20 * MINUTE_MS))
    pairs, best = list(zip(response.time_ms, response.basepoint_kw, strict=True)), (min, max)[seed % 2]
    assert response.lenient(Span(MINUTE_MS, 15 * MINUTE_MS), RULES).basepoint_kw.tolist() == [
        best(kw for since_ms, kw in pairs if 0 <= at_ms - since_ms <= 30_000)
        for at_ms, _ in pairs
        if MINUTE_MS <= at_ms < 15 * MINUTE_MS
    ]


def test_landmarks_are_each_resources_last_sample_and_last_good_values(seed):
    block, last = samples(np.random.default_rng(seed), seed * 4, names=6), {}
    for index, row in enumerate(block.rows):
        stated = [field for field in ("basepoint_kw", *CARRIED) if states(row, field)]
        last |= {(int(row["name"]), field): index for field in ("", *stated)}
    assert carried_samples(block).rows.tolist() == block.rows[sorted(set(last.values()))].tolist()


def test_a_setpoint_takes_the_acknowledgement_with_both_its_time_and_its_number(seed):
    draw, sent, answers = np.random.default_rng(seed), SETPOINTS.blank_rows(40), ACKNOWLEDGEMENTS.blank_rows(8)
    for rows in (sent, answers):
        rows["name"], (rows["time_ms"], rows["seq"]) = 0, draw.integers(0, 6, (2, len(rows)))
    answers["acknowledged_ms"] = range(len(answers))
    known = {(at_ms, seq): when_ms for _, at_ms, seq, when_ms in reversed(answers.tolist())}
    found = acknowledged(Block(SETPOINTS, ("a",), sent), Block(ACKNOWLEDGEMENTS, ("a",), answers).distinct())
    assert found.rows["acknowledged_ms"].tolist() == [
        known.get(key, MISSING) for key in sent[["time_ms", "seq"]].tolist()
    ]


def test_a_shield_covers_what_touches_any_outage_or_the_time_after_it(seed):
    draw = random.Random(seed)
    outages = [Span(start, start + draw.randrange(1, 9)) for start in draw.choices(range(100), k=seed)]
    shield = Shield.after(outages, 3)
    for span in (Span(start, start + 2) for start in range(-5, 120)):
        assert bool(shield.over(span)) == any(Span(start, end + 3).overlaps(span) for start, end in outages)


def test_a_trailing_low_is_the_lowest_value_of_its_window(seed):
    draw = random.Random(seed)
    steps = Steps.of((draw.randrange(40), Fraction(draw.randrange(-2, 9))) for _ in range(seed))
    lows = steps.trailing_low(5)
    assert all(lows.at(at) == min(map(steps.at, range(at - 5, at + 1))) for at in range(-2, 50))
