"""Each routine that works on whole columns or bare integers gives what its plain rule does."""

import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from compliance.capacity import Reserve
from compliance.sustain import judge_sustain, judge_together
from compliance.verdicts import Shield, Verdict
from tariff import rulebook
from tariff.entries import DEFAULT_RULES, ResourceKind
from tariff.instants import ALL_TIME, MINUTE_MS, Span
from tariff.steps import Steps
from tariff.units import round_to_tenth_mw
from telemetry.blocks import MISSING, Block
from telemetry.response import Response
from telemetry.samples import ACKNOWLEDGEMENTS, CARRIED, SETPOINTS, TELEMETRY, acknowledged, landmarks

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


def test_a_holding_is_the_mean_of_its_samples(seed):
    draw, left_out = np.random.default_rng(seed), Span(4 * MINUTE_MS, 6 * MINUTE_MS)
    rows, last, held = samples(draw, seed * 6).rows, {}, []
    reserve = Reserve(rows, ResourceKind.GENERATOR, [left_out], spinning=True)
    factors = []
    for row in rows:
        last |= {field: int(row[field]) for field in CARRIED if states(row, field)}
        at_ms, is_idle = int(row["time_ms"]), last.get("participation") == 0 or row["ems_down"]
        factors.append((at_ms, last.get("participation")))
        if states(row, "power_kw") and not left_out.holds(at_ms):
            if is_idle:
                held.append((at_ms, 0, 0))
            elif {"max_kw", "spin_kw"} <= last.keys():
                held.append((at_ms, max(0, last["max_kw"] - int(row["power_kw"])), max(0, last["spin_kw"])))
    for first in range(-5, 25, 3):
        span = Span(first * MINUTE_MS, (first + 5) * MINUTE_MS)
        own, found = [item for item in held if span.holds(item[0])], reserve.holding("a", span, 2)
        minutes = len({item[0] // MINUTE_MS for item in own})
        means_kw = [Fraction(sum(item[at] for item in own), len(own)) if minutes >= 2 else None for at in (1, 2)]
        assert [found.minutes, found.held_kw, found.spinning_kw] == [minutes, *means_kw]
        assert found.withdrawn == ([factor for at_ms, factor in factors if at_ms < span.end_ms][-1:] == [0])


def test_sustain_judges_each_exact_mean_and_their_sum(seed):
    draw, span = np.random.default_rng(seed), Span(0, 20 * MINUTE_MS)
    tolerance = RULES.recovery.model_copy(update={"sustain_tolerance_mw": Decimal(seed * 50).scaleb(-3)})
    common = {"shield": Shield(()), "rules": RULES.model_copy(update={"recovery": tolerance})}

    def check(sustain, means_kw):
        def verdict(kw):
            passes = kw is not None and round_to_tenth_mw(kw) >= sustain.target_kw - seed * 50
            return Verdict.UNDETERMINED if kw is None else Verdict.PASS if passes else Verdict.FAIL

        assert sustain.verdicts == [verdict(kw) for kw in means_kw]
        lowest = sustain.lowest and sustain.lowest.mean_error_kw
        assert lowest == min((kw for kw in means_kw if kw is not None), default=None)

    resources, all_means_kw = [], []
    for share_kw in (Fraction(1000, 3), Fraction(10**7, 100_003)):
        response = Response.of(samples(draw, 200).rows, ResourceKind.GENERATOR, ALL_TIME)
        errors_kw = response.power_kw - response.basepoint_kw
        minutes = [errors_kw[response.time_ms // MINUTE_MS == minute].tolist() for minute in range(10, 20)]
        all_means_kw.append([Fraction(sum(own), len(own)) - share_kw if own else None for own in minutes])
        resources.append(
            judge_sustain(response, share_kw=Steps.of([(0, share_kw)]), span=span, target_kw=-100, **common)
        )
        check(resources[-1], all_means_kw[-1])
    sums_kw = [sum(pair) for pair in zip(*all_means_kw, strict=True) if None not in pair]
    check(judge_together(resources, **common), sums_kw)


def test_landmarks_are_each_resources_last_sample_and_last_good_values(seed):
    block, last = samples(np.random.default_rng(seed), seed * 4, names=6), {}
    for index, row in enumerate(block.rows):
        stated = [field for field in ("basepoint_kw", *CARRIED) if states(row, field)]
        last |= {(int(row["name"]), field): index for field in ("", *stated)}
    assert landmarks(block).rows.tolist() == block.rows[sorted(set(last.values()))].tolist()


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
        assert shield.covers(span) == any(Span(start, end + 3).overlaps(span) for start, end in outages)


def test_a_trailing_low_is_the_lowest_value_of_its_window(seed):
    draw = random.Random(seed)
    steps = Steps.of((draw.randrange(40), Fraction(draw.randrange(-2, 9))) for _ in range(seed))
    lows = steps.trailing_low(5)
    assert all(lows.at(at) == min(map(steps.at, range(at - 5, at + 1))) for at in range(-2, 50))
