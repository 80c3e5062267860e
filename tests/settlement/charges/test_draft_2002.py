"""The 2002 draft, as a second rate book for imbalance."""

from datetime import date

import pytest

from tests.settlement.months import Records, on


def draft(kind="hydro", **terms):
    return Records(kind, rates="draft-2002", **terms)


@pytest.mark.parametrize(
    ("metered_mw", "usd"),
    [
        # 2 × 110% of $20; 8 × 110% of $20; 5 × 125% of $32.
        (85, {"band_1": "44.00", "band_2": "176.00", "band_3": "200.00"}),
        # 2 × 90% of $20; 8 × 90% of $20; 5 × 75% of $8.
        (115, {"band_1": "-36.00", "band_2": "-144.00", "band_3": "-30.00"}),
    ],
)
def test_band_1_has_a_spread_and_band_3_goes_by_the_months_like_hours(metered_mw, usd):
    records = draft().period("14:00", 100, metered_mw).price(on(31, "21:00"), 32).price(on(15, "12:00"), 8)
    records.price("03:00", 900).price("04:00", 1).price("2016-02-29T14:00", 900).price("2016-04-01T14:00", 1)
    assert records.imbalance() == usd
    assert all(line.clause.startswith("2002 draft 1.") for line in records.lines())


def test_band_1s_percentage_is_of_the_net_balance():
    assert draft().period("14:00", 100, 98).period("15:00", 100, 101).imbalance() == {"band_1": "22.00"}


def test_the_period_is_always_the_hour():
    # The schedule's mean is 101 MW.
    assert draft().period("14:00", 104, 84, 15).period("14:15", 100, 100, 45).portions_mwh() == (2, 3, 0)


def test_an_hour_that_is_partly_scheduled_is_a_gap():
    records = draft().price("14:00", 20).meter("14:00", 50).schedule("14:00", 100, 45)
    assert (records.imbalance(), records.gaps("14:00")) == ({}, ["schedule"])


@pytest.mark.parametrize(
    ("kind", "terms", "band_3_mwh"), [("wind", {}, 0), ("solar", {}, 5), ("hydro", {"test_from": date(2016, 2, 1)}, 0)]
)
def test_only_wind_and_plants_under_test_have_no_band_3(kind, terms, band_3_mwh):
    assert draft(kind, **terms).period("14:00", 100, 85).portions_mwh()[2] == band_3_mwh


def test_it_has_no_committed_scheduling_and_no_penalty_by_formula():
    records = draft("wind", scheduling="30/15").period("14:00", 110, 100, reference_mw=100)
    assert records.imbalance() == {"band_1": "44.00", "band_2": "176.00"}
    assert draft("thermal").hours("00:00", 24, 100, 70).runs() == []
    assert "opt-out fee" not in draft("wind", opt_out=True).parts("verbs")


@pytest.mark.parametrize(
    ("condition", "metered_mw", "price", "usd"),
    [
        ("spill", 110, 20, "0.00"),
        ("spill", 110, -10, "72.00"),
        ("curtailment", 110, 20, "-144.00"),
        ("curtailment", 90, -10, "-88.00"),
    ],
)
def test_it_knows_spill_days_but_neither_curtailment_nor_a_negative_index(condition, metered_mw, price, usd):
    records = draft().period("14:00", 100, metered_mw, price=price).condition(condition, "14:00", "15:00")
    assert records.imbalance()["band_2"] == usd


@pytest.mark.parametrize(
    ("metered_mw", "price", "highest", "usd"),
    [(90, 20, 79.99, "1000.00"), (90, 20, 80, "1000.00"), (90, 20, 80.01, "1000.13"), (110, -10, 20, "0.00")],
)
def test_a_deviation_marked_intentional_pays_the_greater_of_100_dollars_and_125_percent_of_the_months_highest(
    metered_mw, price, highest, usd
):
    records = draft().period("14:00", 100, metered_mw, price=price, reference_mw=100).price(on(31, "23:00"), highest)
    assert records.condition("intentional", "14:00", "15:00", "plant").imbalance() == {"intentional": usd}


def test_its_other_charges_are_those_of_acs_16():
    assert draft("load").meter("14:00", 100).usd() == {"regulation": "12.00"}
