from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from tariff.units import divide_rounded, mw_text, round_to_cent, round_to_kwh, round_to_tenth_mw
from tests.builders import Case


@pytest.mark.parametrize(
    ("amount", "rounded"),
    [("0.0049", "0.00"), ("0.005", "0.01"), ("0.025", "0.03"), ("-0.005", "-0.01"), ("-0.0049", "0.00")],
)
def test_half_a_cent_rounds_away_from_zero(amount, rounded):
    assert str(round_to_cent(Decimal(amount))) == rounded


@pytest.mark.parametrize(("kw", "rounded"), [(49, 0), (50, 100), (250, 300), (-49, 0), (-50, -100)])
def test_half_a_tenth_of_a_megawatt_rounds_away_from_zero(kw, rounded):
    assert round_to_tenth_mw(kw) == rounded


@pytest.mark.parametrize(
    ("numerator", "denominator", "rounded"), [(5, 2, 3), (-5, 2, -3), (4, 3, 1), (5, 3, 2), (-4, 3, -1), (0, 7, 0)]
)
def test_numbers_and_arrays_are_rounded_alike(numerator, denominator, rounded):
    assert divide_rounded(numerator, denominator) == rounded
    assert divide_rounded(np.array([numerator]), denominator).tolist() == [rounded]
    assert divide_rounded(np.array([numerator]), np.array([denominator])).tolist() == [rounded]
    assert divide_rounded(np.array([numerator * 10**30], object), denominator * 10**30).tolist() == [rounded]


def test_a_fraction_is_rounded_once():
    assert round_to_tenth_mw(Fraction(499, 10)) == 0
    assert round_to_kwh(Fraction(2, 3)) == Decimal("0.667")


def test_a_small_negative_is_never_shown_as_minus_zero():
    assert mw_text(-49) == "0.0 MW"


@pytest.mark.parametrize(("mw", "kw"), [("1.0004", 1000), ("1.0005", 1001), ("-1.0005", -1001), ("8.1235", 8124)])
def test_telemetry_is_held_to_the_kilowatt(mw, kw):
    assert Case().sample("14:00", mw).scoring_inputs().evidence("mill").of("mill-1")["power_kw"].tolist() == [kw]
