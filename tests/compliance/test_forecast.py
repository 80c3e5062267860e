"""The strike forecast, for a 6 MW share signalled at time zero."""

import numpy as np
import pytest

from benchmarks.forecast import rates
from compliance.forecast import HourSoFar, recovery_shortfalls_kw
from tariff.instants import Span

SHARE_KW = 6000
WINDOW = Span(0, 600_000)


def forecast(delivered_kw, *, at_s=300, last_sample_s=None, target_kw=0):
    times_s = np.arange(10, (last_sample_s or at_s) + 1, 10)
    times_ms, errors_kw = times_s[:, None] * 1000, np.array([[round(delivered_kw(t)) - SHARE_KW] for t in times_s])
    (short_kw,) = recovery_shortfalls_kw(
        times_ms, errors_kw, times_ms > 0, window=WINDOW, targets_kw=np.array([target_kw]), now_ms=at_s * 1000
    )
    return short_kw or None


@pytest.mark.parametrize("seed", range(3))
def test_neither_empty_cells_nor_other_resources_change_a_forecast(seed):
    draw, count = np.random.default_rng(seed), 40
    now_ms = int(draw.integers(200_000, 600_000))
    times_ms = np.arange(-30_000, now_ms, 10_000)[:, None] + draw.integers(0, 1000, count)
    ramps_kw = (times_ms - draw.integers(0, 200_000, count)).clip(0) * draw.uniform(0, 0.02, count)
    errors_kw = (ramps_kw + draw.normal(0, draw.uniform(5, 200, count), times_ms.shape)).astype(int) - SHARE_KW
    known, targets_kw = (
        draw.random(times_ms.shape) < draw.choice([0.1, 0.7, 1], count),
        draw.integers(-5, 1, count) * 100,
    )
    found = recovery_shortfalls_kw(times_ms, errors_kw, known, window=WINDOW, targets_kw=targets_kw, now_ms=now_ms)
    assert found.any()
    for column, has in enumerate(known.T):
        alone = (table[has, column][:, None] for table in (times_ms, errors_kw, known))
        own = recovery_shortfalls_kw(*alone, window=WINDOW, targets_kw=targets_kw[[column]], now_ms=now_ms)
        assert own.tolist() == [found[column]]


@pytest.mark.parametrize(("at_deadline_kw", "short_kw"), [(4900, 1100), (5900, 100), (6000, None), (7000, None)])
def test_a_steady_ramp_is_carried_on_to_the_deadline(at_deadline_kw, short_kw):
    assert forecast(lambda t: at_deadline_kw * t / 600) == short_kw


def test_the_shortfall_is_measured_from_the_target():
    assert forecast(lambda t: 4900 * t / 600, target_kw=-1000) == 100


def test_standing_still_says_nothing_until_a_unit_has_had_time_to_start():
    assert (forecast(lambda t: 0, at_s=140), forecast(lambda t: 0, at_s=150)) == (None, SHARE_KW)


def test_the_wait_before_a_late_start_does_not_flatten_the_ramp():
    assert forecast(lambda t: max(0, t - 260) * 20) is None


def test_a_resource_that_levels_off_early_is_short_by_what_is_left():
    assert forecast(lambda t: min(4000, t * 100)) == 2000


@pytest.mark.parametrize(("short_kw", "forecast_kw"), [(1980, None), (1981, 2000)])
def test_a_shortfall_must_be_beyond_what_the_scatter_could_explain(short_kw, forecast_kw):
    # Samples that alternate by 100 kW have a scatter of 0.6 × 200 kW. The line runs through the four of the last 30 s,
    # whose middle is 315 s from the deadline. So the margin is 50 + 2 × 120 + 120 × 315 / √500 = 1,980.5 kW.
    assert forecast(lambda t: SHARE_KW - short_kw + (50 if t % 20 else -50)) == forecast_kw


def test_a_resource_that_has_reached_its_target_is_never_forecast_to_miss_it():
    assert forecast(lambda t: SHARE_KW if t == 60 else 0) is None


def test_there_is_no_forecast_from_samples_over_a_minute_old():
    assert (forecast(lambda t: 0, last_sample_s=240), forecast(lambda t: 0, last_sample_s=230)) == (SHARE_KW, None)


def test_an_hours_mean_weighs_the_past_and_the_present_level_by_time():
    so_far = HourSoFar()
    so_far.add(20_000, 15 * 60_000)
    assert so_far.mean_if_held_kw(32_000, 45 * 60_000) == 29_000


def test_by_minute_five_it_catches_nine_failures_in_ten_with_few_false_alarms():
    found = {name: count / total for name, (count, total) in rates(500, seed=1).items()}
    assert found["failures with a warning standing at minute 5"] >= 0.9
    assert found["passes with a warning standing at minute 5"] < 0.05
