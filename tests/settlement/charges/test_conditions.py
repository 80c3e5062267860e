"""A negative index, spill, curtailment and oversupply (ACS III.B.2.a, b and d; GI A.5.f-g).

A deviation of 15 MW on 100 puts 2, 8 and 5 MWh in the three bands.
"""

import pytest

from tests.settlement.months import Records, on

TAKEN = {"band_1": "40.00", "band_2": "176.00", "band_3": "125.00"}
GIVEN = {"band_1": "-40.00", "band_2": "-144.00", "band_3": "-75.00"}
NO_CREDIT = {"band_1": "0.00", "band_2": "0.00", "band_3": "0.00"}


@pytest.mark.parametrize(
    ("price", "band_2", "band_3"), [(0.01, "0.09", "0.06"), (0, "0.00", "0.00"), (-0.01, "0.00", "0.00")]
)
def test_taking_energy_is_never_a_credit_in_bands_2_and_3(price, band_2, band_3):
    found = Records().period("14:00", 100, 85, price=price).imbalance()
    assert (found["band_2"], found["band_3"]) == (band_2, band_3)


@pytest.mark.parametrize(("kind", "metered_mw"), [("hydro", 85), ("load", 115)])
def test_taking_in_a_negative_hour_still_pays_the_days_highest_index_in_band_3(kind, metered_mw):
    records = Records(kind).period("14:00", 100, metered_mw, price=-10).price("15:00", 40)
    assert records.imbalance() == {"band_1": "30.00", "band_2": "0.00", "band_3": "250.00"}  # 2 × 15; 5 × 50


def test_giving_energy_at_a_negative_index_is_priced_as_usual_and_so_pays():
    records = Records().period("14:00", 100, 115, price=-10).price("15:00", -20).price("16:00", 60)
    # -2 × $10; -8 × 90% of -$10; -5 × 75% of -$20.
    assert records.imbalance() == {"band_1": "-20.00", "band_2": "72.00", "band_3": "75.00"}


@pytest.mark.parametrize(
    ("start", "end", "usd"),
    [
        pytest.param(on(1, "23:00"), on(2), GIVEN, id="ends-as-the-day-starts"),
        pytest.param(on(1, "23:00"), on(2, "00:01"), NO_CREDIT, id="touches-the-first-minute"),
        pytest.param(on(2, "23:59"), on(3, "01:00"), NO_CREDIT, id="touches-the-last-minute"),
        pytest.param(on(3), on(3, "01:00"), GIVEN, id="starts-as-the-day-ends"),
    ],
)
def test_energy_given_earns_nothing_on_any_local_day_that_a_spill_touches(start, end, usd):
    assert Records().period(on(2, "14:00"), 100, 115).condition("spill", start, end).imbalance() == usd


def test_a_load_earns_nothing_on_a_spill_day_either():
    assert Records("load").period("14:00", 100, 85).condition("spill", "02:00", "03:00").imbalance() == NO_CREDIT


@pytest.mark.parametrize("kind", ["spill", "curtailment"])
def test_energy_taken_is_charged_all_the_same(kind):
    assert Records().period("14:00", 100, 85).condition(kind, "14:00", "15:00").imbalance() == TAKEN


@pytest.mark.parametrize("kind", ["spill", "curtailment"])
def test_energy_given_does_not_net_against_what_was_taken(kind):
    records = Records().period("13:00", 100, 98).period("14:00", 100, 102).condition(kind, "14:00", "15:00")
    assert records.imbalance() == {"band_1": "40.00"}


@pytest.mark.parametrize(
    ("kind", "start", "end", "band_2", "band_3"),
    [
        pytest.param("spill", "14:59", "16:00", "80.00", "50.00", id="the-spill-touches-the-hour"),
        pytest.param("spill", "15:00", "16:00", "72.00", "75.00", id="only-the-day"),
        pytest.param("curtailment", "14:00", "15:00", "72.00", "75.00", id="curtailed"),
    ],
)
def test_a_charge_for_giving_stands_and_a_spill_hour_pays_its_whole_negative_index(kind, start, end, band_2, band_3):
    # In the spill: 8 and 5 MWh × $10. Otherwise: 8 × 90% of $10, and 5 × 75% of $20.
    records = Records().period("14:00", 100, 115, price=-10).price("15:00", -20).condition(kind, start, end)
    assert records.imbalance() == {"band_1": "0.00", "band_2": band_2, "band_3": band_3}


def test_a_spill_hour_at_an_index_of_zero_is_not_a_negative_one():
    records = Records().period("14:00", 100, 115, price=0).price("15:00", -20).condition("spill", "14:00", "15:00")
    assert records.imbalance() == NO_CREDIT | {"band_3": "75.00"}


@pytest.mark.parametrize(
    ("start", "end", "plant", "usd"),
    [
        ("13:00", "14:00", "plant", GIVEN),
        ("13:00", "14:01", "plant", NO_CREDIT),
        ("14:59", "16:00", None, NO_CREDIT),
        ("15:00", "16:00", "plant", GIVEN),
        ("14:00", "15:00", "other", GIVEN),
    ],
)
def test_energy_given_earns_nothing_in_a_period_that_a_curtailment_touches(start, end, plant, usd):
    records = Records().another("other").period("14:00", 100, 115)
    assert records.condition("curtailment", start, end, plant).imbalance() == usd


def test_a_curtailment_spares_the_hours_other_periods():
    records = Records().period("14:00", 100, 110, 30).period("14:30", 100, 110, 30)
    assert records.condition("curtailment", "14:30", "14:40").imbalance() == {"band_1": "-20.00", "band_2": "-72.00"}


@pytest.mark.parametrize(
    ("start", "end", "plant", "usd"),
    [
        ("13:00", "14:00", "plant", TAKEN),
        ("13:00", "14:01", "plant", {}),
        ("14:59", "16:00", None, {}),
        ("15:00", "16:00", "plant", TAKEN),
        ("14:00", "15:00", "other", TAKEN),
    ],
)
def test_an_hour_that_an_oversupply_order_touches_has_no_imbalance(start, end, plant, usd):
    records = Records().another("other").period("14:00", 100, 85, 30).period("14:30", 100, 85, 30)
    assert records.condition("oversupply", start, end, plant).imbalance() == usd


def test_an_oversupply_hour_is_no_gap():
    assert Records().condition("oversupply", "14:00", "15:00").gaps("14:00") == []


@pytest.mark.parametrize("kind", ["curtailment", "oversupply"])
@pytest.mark.parametrize(("named", "credited"), [(None, True), ("plant", False)])
def test_curtailment_and_oversupply_reach_a_load_only_if_they_name_it(kind, named, credited):
    records = Records("load").period("14:00", 100, 90).condition(kind, "14:00", "15:00", named)
    assert (records.imbalance().get("band_2") == "-144.00") is credited


def test_a_balance_of_energy_taken_is_no_credit_at_a_negative_mean_index():
    assert Records().period("14:00", 100, 98, price=-20).imbalance() == {"band_1": "0.00"}
    assert Records().period("14:00", 100, 102, price=-20).imbalance() == {"band_1": "40.00"}


@pytest.mark.parametrize(("kind", "usd"), [("wind", "160.00"), ("solar", "176.00")])
def test_only_wind_has_band_2_at_the_index_for_committed_scheduling(kind, usd):
    assert Records(kind, scheduling="30/15").period("14:00", 50, 40).imbalance()["band_2"] == usd
