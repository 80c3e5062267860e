"""The band 1 accounts and their paybacks (ACS III.B.1.a; GI A.5.d, A.6)."""

import pytest

from tests.settlement.months import Records, mw, on

HEAVY, LIGHT = "heavy load hours", "light load hours"


def accounts(records):
    return records.parts("imbalance_band_1")


def test_each_account_nets_and_is_settled_at_the_mean_index_of_its_own_hours():
    records = Records().period("14:00", 100, 98, price=10).period(on(9, "14:00"), 100, 100.5, price=30)
    records.price(on(31, "21:00"), 80).period("03:00", 100, 102, price=5).price(on(31, "23:00"), 10)
    records.price("2016-02-29T14:00", 900).price("2016-04-01T00:00", 900).price("15:00", None)
    # (2 - 0.5) MWh × (10 + 30 + 80) / 3, and -2 MWh × (5 + 10) / 2.
    assert accounts(records) == {HEAVY: (1.5, "60.00"), LIGHT: (-2, "-15.00")}


@pytest.mark.parametrize(
    ("hour", "account"),
    [
        ("05:00", LIGHT),
        ("06:00", HEAVY),
        ("21:00", HEAVY),
        ("22:00", LIGHT),
        pytest.param(on(5, "12:00"), HEAVY, id="saturday"),
        pytest.param(on(6, "12:00"), LIGHT, id="sunday"),
        pytest.param(on(14, "05:00"), LIGHT, id="daylight-time-05"),
        pytest.param(on(14, "06:00"), HEAVY, id="daylight-time-06"),
    ],
)
def test_a_deviation_goes_to_the_account_of_its_hour(hour, account):
    assert accounts(Records().period(hour, 100, 99)) == {account: (1, "20.00")}


def test_the_mean_index_is_not_rounded():
    records = Records().period("14:00", 10_000, 9850, price=10).price("15:00", 10).price("16:00", 10.01)
    assert accounts(records) == {HEAVY: (150, "1500.50")}  # 150 × 30.01 / 3


def test_an_account_does_not_carry_into_the_next_month():
    assert accounts(Records().period("2016-02-29T23:00", 100, 98).period("00:00", 100, 99)) == {LIGHT: (1, "20.00")}


@pytest.mark.parametrize(
    ("kind", "first_mw", "payback_mw", "then_mw"),
    [
        pytest.param("hydro", 98, -2, 102, id="a-generator-returns"),
        pytest.param("hydro", 102, 2, 98, id="a-generator-takes-back"),
        pytest.param("load", 102, -2, 98, id="a-load-returns"),
        pytest.param("load", 98, 2, 102, id="a-load-takes-back"),
    ],
)
def test_a_payback_that_is_delivered_clears_the_account(kind, first_mw, payback_mw, then_mw):
    records = Records(kind).period("14:00", 100, first_mw).period("15:00", 100, then_mw, payback_mw=payback_mw)
    assert (accounts(records), records.imbalance()) == ({HEAVY: (0, "0.00")}, {"band_1": "0.00"})


def test_a_payback_that_is_not_delivered_clears_nothing():
    records = Records().period("14:00", 100, 98).period("15:00", 100, 100, payback_mw=-2)
    assert accounts(records) == {HEAVY: (2 - 2 + 2, "40.00")}


def test_a_payback_moves_only_the_account_of_its_own_hour():
    records = Records().period("14:00", 100, 98).period("23:00", 100, 102, payback_mw=-2)
    assert accounts(records) == {HEAVY: (2, "40.00"), LIGHT: (-2, "-40.00")}


@pytest.mark.parametrize(
    ("scheduled_mw", "asked_mw", "held_mw"),
    [(100, 1.999, 1.999), (100, 2, 2), (100, 2.001, 2), (1000, 15, 15), (1000, 15.001, 15)],
)
def test_a_payback_is_held_to_the_width_of_band_1(scheduled_mw, asked_mw, held_mw):
    records = Records().period("14:00", scheduled_mw, scheduled_mw + 50, payback_mw=-asked_mw)
    width_mw = 2 if scheduled_mw == 100 else 15
    # The deviation is 50 MW less the payback, of which band 1 takes its whole width.
    assert records.portions_mwh()[0] == -width_mw - mw(held_mw)


def test_the_bands_are_drawn_on_the_schedule_before_payback():
    # 1,015 MW were due and 935 came. 1.5% and 7.5% of 1,000 are 15 and 75.
    assert Records().period("14:00", 1000, 935, payback_mw=-15).portions_mwh() == (15 - 15, 60, 5)


def test_a_payback_moves_the_account_by_its_mwh():
    assert accounts(Records().period("14:00", 100, 102, 15, payback_mw=-2)) == {HEAVY: (-0.5, "-10.00")}


@pytest.mark.parametrize(("payback_mw", "balance"), [(-2, (0, "0.00")), (2, (2, "40.00"))])
def test_on_a_spill_day_a_return_earns_nothing_but_energy_taken_counts(payback_mw, balance):
    records = Records().period("14:00", 100, 100 - payback_mw, payback_mw=payback_mw)
    assert accounts(records.condition("spill", "02:00", "03:00")) == {HEAVY: balance}


def test_a_payback_in_a_gap_moves_nothing():
    assert accounts(Records().period("14:00", 100, None, payback_mw=-2)) == {}
