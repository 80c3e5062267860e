"""A payback counts only as far as it brings its account toward zero (GI A.6.a.ii-iv). These are light load hours."""

import pytest

from tests.settlement.months import FIRST, Records, on


def owing(mw):
    """The month's first hour leaves the account at so many MWh."""
    return Records().period(FIRST, 100, 100 - mw)


def counted_mw(records, hours=slice(1, 2)):
    periods = records.month().plant("plant").periods
    return [periods.profile.mw(value) for value in periods.payback[periods.market.in_month[periods.hour]][hours]]


@pytest.mark.parametrize(
    ("balance_mwh", "payback_mw", "counted"),
    [(2, -2, -2), (1.5, -2, -1.5), (0, -2, 0), (2, 2, 0), (-1, 2, 1), (-1, -1, 0)],
)
def test_only_what_brings_the_account_toward_zero_counts_and_the_rest_is_listed(balance_mwh, payback_mw, counted):
    records = owing(balance_mwh).period("01:00", 100, 100, payback_mw=payback_mw)
    assert counted_mw(records) == [counted]
    assert records.gaps("01:00", listed="unassessed") == ["balance"] * (counted != payback_mw)


def test_a_payback_that_nobody_owes_moves_no_deviation_out_of_band_2():
    assert Records().period(FIRST, 100, 96, payback_mw=2).portions_mwh() == (2, 2, 0)


def test_an_hours_periods_use_up_the_balance_in_turn():
    records = owing(1)
    for minute in range(0, 60, 15):
        records.period(f"01:{minute:02}", 100, 100, 15, payback_mw=-2)
    assert counted_mw(records, slice(1, 5)) == [-2, -2, 0, 0]


def test_the_other_class_of_hours_has_an_account_of_its_own():
    records = owing(2).hours("01:00", 5, 100, 100).period("06:00", 100, 100, payback_mw=-2)
    assert counted_mw(records, slice(6, 7)) == [0]


def test_after_a_gap_the_balance_is_unknown_and_all_of_it_counts():
    assert counted_mw(owing(0).period("02:00", 100, 100, payback_mw=2), slice(2, 3)) == [2]


def test_hours_that_pay_the_penalty_leave_nothing_to_pay_back():
    records = Records("load").hours(FIRST, 3, 100, 130).period("03:00", 100, 100, payback_mw=-2)
    assert counted_mw(records, slice(3, 4)) == [0]


def test_a_run_from_the_month_before_rests_on_that_months_account():
    # Counted, the payback would bring February's last hour under the tier's 20 MW, and end the run.
    records = (
        Records("load").hours("2016-02-01T00:00", 695, 100, 100).period("2016-02-29T23:00", 100, 121, payback_mw=2)
    )
    assert [tier for tier, _, _ in records.hours(FIRST, 2, 100, 121).period(on(1, "02:00"), 100, 100).runs()] == [1]
