from fractions import Fraction

import numpy as np
import pytest

from telemetry.samples.means import Means, sums_by_minute


def test_a_minute_holds_the_samples_from_its_start_until_the_next():
    times_ms, values = np.array([59_999, 60_000, 119_999, 180_000, 240_000]), np.array([1, 2, 4, 8, 16])
    totals, counts = sums_by_minute(times_ms, values, 60_000, 3)
    assert (totals.tolist(), counts.tolist()) == ([6, 0, 8], [2, 0, 1])


def test_a_mean_is_rounded_only_when_it_is_read():
    means = Means.of(np.array([149, -150, 0]), np.array([3, 3, 0]))
    assert (means.rounded_kw().tolist(), means.known.tolist()) == ([0, -100, 0], [True, True, False])
    assert means.mean_kw() == Fraction(-1, 6)


@pytest.mark.parametrize("scale", [1, 10**20 + 1])
def test_a_sum_is_exact_at_any_scale_and_known_only_where_every_part_is(scale):
    thirds, others = Means.of(np.array([100, 5]), np.array([3, 1])), Means.of(np.array([1, 0]), np.array([7, 0]), scale)
    total = Means.summed([thirds, others])
    assert (total.known.tolist(), total.mean_kw()) == ([True, False], Fraction(100, 3) + Fraction(1, 7 * scale))
