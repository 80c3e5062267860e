"""The strike forecast, for a 6 MW share signalled at time zero."""

import numpy as np
import pytest

from benchmarks.forecast import rates
from compliance.forecast import HourSoFar, recovery_shortfall_kw
from tariff.instants import Span
from telemetry.response import Errors

SHARE_KW = 6000


def forecast(delivered_kw, *, at_s=300, last_sample_s=None, target_kw=0):
    times_s = np.arange(10, (last_sample_s or at_s) + 1, 10)
    errors = Errors(times_s * 1000, np.array([round(delivered_kw(t)) - SHARE_KW for t in times_s]), 1)
    return recovery_shortfall_kw(errors, window=Span(0, 600_000), target_kw=target_kw, now_ms=at_s * 1000)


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
