from decimal import Decimal
from fractions import Fraction

import pytest

from tariff.units import mw_text, round_to_cent, round_to_kwh, round_to_tenth_mw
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


def test_a_fraction_is_rounded_once():
    assert round_to_tenth_mw(Fraction(499, 10)) == 0
    assert round_to_kwh(Fraction(2, 3)) == Decimal("0.667")


def test_a_small_negative_is_never_shown_as_minus_zero():
    assert mw_text(-49) == "0.0 MW"


@pytest.mark.parametrize(("mw", "kw"), [("1.0004", 1000), ("1.0005", 1001), ("-1.0005", -1001), ("8.1235", 8124)])
def test_telemetry_is_held_to_the_kilowatt(mw, kw):
    assert Case().sample("14:00", mw).scoring_inputs().evidence("mill").of("mill-1")["power_kw"].tolist() == [kw]
