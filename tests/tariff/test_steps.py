from fractions import Fraction

import pytest

from tariff.steps import Steps


def steps(points):
    return Steps.of((at_ms, Fraction(value)) for at_ms, value in points.items())


@pytest.mark.parametrize(
    ("values", "lows"),
    [
        pytest.param({0: 6}, {5: 6}, id="a-rise-counts-after-the-window"),
        pytest.param({0: 6, 10: 2}, {5: 6, 10: 2}, id="a-fall-counts-at-once"),
        pytest.param({0: 6, 10: 2, 11: 6}, {5: 6, 10: 2, 16: 6}, id="a-dip-lasts-a-window-longer"),
        pytest.param({0: 6, 5: 0}, {}, id="a-spike-never-counts"),
        pytest.param({0: 2, 3: 6}, {5: 2, 8: 6}, id="each-rise-has-its-own-window"),
        pytest.param({0: -2, 3: 0}, {0: -2, 8: 0}, id="below-zero"),
    ],
)
def test_a_trailing_low_is_the_lowest_value_of_its_window(values, lows):
    assert steps(values).trailing_low(5) == steps(lows)
