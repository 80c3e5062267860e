"""Who has no imbalance, or less of it (ACS III.B.2.e-f; GI A.3, A.8-9, B)."""

from datetime import date

import pytest

from tests.builders import at
from tests.settlement.months import Records, on


def tripped(metered_mw, time="14:10"):
    return Records().period("14:00", 100, metered_mw).period("15:00", 100, 99).trip(time, 50, plant="plant")


def test_an_hour_with_reserve_energy_billed_has_no_imbalance():
    assert tripped(60).usd() == {"reserve_energy": "800.00", "imbalance_band_1": "20.00"}


@pytest.mark.parametrize(
    ("metered_mw", "usd"),
    [
        pytest.param(99.9995, {"reserve_energy": "0.02", "imbalance_band_1": "20.00"}, id="rounds-to-a-kwh"),
        pytest.param(99.9996, {"imbalance_band_1": "20.01"}, id="rounds-to-nothing"),
        pytest.param(102, {"imbalance_band_1": "-20.00"}, id="beat-its-schedule"),
    ],
)
def test_a_plant_that_recovers_and_takes_no_reserve_energy_has_imbalance(metered_mw, usd):
    assert tripped(metered_mw).usd() == usd


@pytest.mark.parametrize(("time", "usd"), [("14:30:00", {"band_1": "20.00"}), ("14:30:01", {})])
def test_a_contingency_after_half_past_takes_the_next_hour_too(time, usd):
    assert tripped(60, time).imbalance() == usd


def test_another_plants_contingency_exempts_nothing():
    records = Records().another("other").period("14:00", 100, 98).trip(plant="other")
    assert records.imbalance() == {"band_1": "40.00"}


def test_imbalance_waits_while_the_hours_reserve_energy_cannot_be_billed():
    records = Records().period("14:00", 100, 60).trip(plant="plant").share(end="14:20")
    assert (records.usd(), records.gaps("14:00")) == ({}, ["sharing_price"])


@pytest.mark.parametrize(
    ("terms", "is_testing"),
    [
        pytest.param({"test_from": date(2016, 3, 3)}, False, id="not-yet"),
        pytest.param({"test_from": date(2016, 3, 2)}, True, id="first-day"),
        pytest.param({"test_from": date(2015, 12, 4)}, True, id="90th-day"),  # 28 + 31 + 29 + 2
        pytest.param({"test_from": date(2015, 12, 3)}, False, id="91st-day"),
        pytest.param({"test_from": date(2016, 2, 1), "commercial_from": date(2016, 3, 3)}, True, id="not-commercial"),
        pytest.param({"test_from": date(2016, 2, 1), "commercial_from": date(2016, 3, 2)}, False, id="commercial"),
        pytest.param({"test_from": date(2015, 12, 3), "commercial_from": date(2016, 6, 1)}, False, id="late"),
    ],
)
def test_a_plant_has_no_band_3_while_it_is_tested_for_90_days_at_most(terms, is_testing):
    records = Records("thermal", **terms).period(on(2), 100, 85).period(on(2, "23:00"), 100, 85)
    assert records.portions_mwh() == ((4, 26, 0) if is_testing else (4, 16, 10))


@pytest.mark.parametrize(
    ("scheduling", "taken", "given"),
    [
        ("40/15", "160.00", "-160.00"),
        ("30/15", "160.00", "-160.00"),
        ("30/60", "176.00", "-144.00"),
        ("uncommitted", "176.00", "-144.00"),
    ],
)
def test_committed_15_minute_scheduling_settles_band_2_at_the_index(scheduling, taken, given):
    found = [Records("wind", scheduling=scheduling).period("14:00", 100, mw).imbalance()["band_2"] for mw in (90, 110)]
    assert found == [taken, given]


@pytest.mark.parametrize(("kind", "metered_mw"), [("thermal", 90), ("hydro", 90), ("load", 110)])
def test_committed_scheduling_is_for_variable_resources_alone(kind, metered_mw):
    assert Records(kind, scheduling="30/15").period("14:00", 100, metered_mw).imbalance()["band_2"] == "176.00"


def test_committed_scheduling_earns_no_credit_that_others_are_denied():
    records = Records("wind", scheduling="30/15").period("14:00", 100, 90, price=-10).period("15:00", 100, 110)
    assert records.condition("curtailment", "15:00", "16:00").imbalance()["band_2"] == "0.00"


@pytest.mark.parametrize("key", ["behind_the_meter", "dynamic_transfer"])
def test_an_exempt_plant_has_no_imbalance_and_no_gaps(key):
    records = Records(**{key: True}).period("14:00", 100, 50)
    assert (records.usd(), records.gaps("16:00")) == ({}, [])


def test_a_dynamic_transfer_ends_imbalance_from_its_own_date():
    records = Records().change(date(2016, 3, 10), dynamic_transfer=True).hours(on(9, "23:00"), 2, 100, 99)
    assert records.imbalance() == {"band_1": "20.00"}


def test_a_plant_owes_only_its_dates_of_service():
    records = Records(effective_from=date(2016, 3, 10), effective_until=date(2016, 3, 11))
    statement = records.hours(on(9, "23:00"), 26, 100, 99).statement()
    assert [line.quantity for line in statement.lines] == [16, 8]
    assert [gap for gap in statement.gaps if gap.account.party == "plant"] == []


def test_a_plant_out_of_service_all_month_is_not_on_the_statement():
    assert Records("wind", effective_until=date(2016, 3, 1)).period("14:00", 100, 50).usd() == {}


def test_a_plant_that_changes_hands_has_an_account_with_each_customer():
    records = Records().change(date(2016, 3, 10), customer="vale").period(on(9, "23:00"), 100, 98)
    month = records.period(on(10), 100, 101).month()
    assert [(*line.account, line.quantity) for line in month.statement().lines] == [
        ("ridge", "plant", 2),
        ("vale", "plant", -1),
    ]
    own = month.statement(["vale"])
    assert (own.customers, [line.quantity for line in own.lines]) == (["vale"], [-1])
    assert {(gap.account.customer, gap.span.start_ms) for gap in own.gaps if gap.account.party == "plant"} == {
        ("vale", at(on(10, "01:00")))
    }


def with_station_service():
    return Records().another("house", "load", station_service_of="plant").price("14:00", 20)


def test_net_flow_into_a_plant_is_a_load_and_not_negative_generation():
    records = with_station_service().period("14:00", 0, -7).schedule("14:00", 4, plant="house")
    assert records.usd() == {}
    # 7 MWh × $0.12; 3 MW over its schedule.
    assert records.usd(party="house") == {
        "regulation": "0.84",
        "imbalance_band_1": "40.00",
        "imbalance_band_2": "22.00",
    }


def test_station_service_is_told_from_generation_read_by_read():
    records = with_station_service().schedule("14:00", 30).schedule("14:00", 2, plant="house")
    records.reads("14:00", [-6, 58], 30)
    assert (records.imbalance(), records.imbalance("house")) == ({"band_1": "20.00"}, {"band_1": "20.00"})


def test_station_service_is_not_billed_again_as_reserve_energy():
    records = with_station_service().schedule("14:00", 100).schedule("14:00", 3, plant="house")
    records.reads("14:00", [100, -6], 30).trip("14:30", 100, plant="plant")
    # It generated 50 of 100 MWh. The 3 MWh that flowed in are the load's, which had scheduled them.
    assert (records.parts("reserve_energy"), records.imbalance("house")) == ({"": (50, "1000.00")}, {})


def test_with_no_station_service_load_a_negative_read_is_the_generators():
    assert Records().period("14:00", 0, -7).portions_mwh() == (2, 5, 0)
