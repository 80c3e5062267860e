"""The usual trip loses 120 MW for 50 minutes, which is 100 MWh; mill's 6 MW for that time is 5 MWh."""

import pytest

from tests.builders import Case, at, utc


def priced(price=20, sharing_price=None, resources=None):
    return Case(resources).add("prices", start="14:00", price=price, sharing_price=sharing_price)


def delivering(case, mw=106, before_mw=100):
    return case.samples("14:09", "14:10", before_mw).samples("14:10", "15:00", mw)


def period(case, table, start="14:00", minutes=60, plant="coal-1", **values):
    return case.add(table, start=start, minutes=minutes, plant=plant, **values)


def metered(case, scheduled_mw, metered_mw, plant="coal-1"):
    return period(period(case, "schedules", mw=scheduled_mw, plant=plant), "meters", mw=metered_mw, plant=plant)


def test_the_plant_pays_for_its_schedule_less_its_meter_and_the_provider_gets_the_rest():
    assert metered(delivering(priced().trip()), 600, 510).bills() == {
        "mill": ("-5.000", "-100.00"),
        "coal-1": ("90.000", "1800.00"),
        "provider": ("-85.000", "-1700.00"),
    }


def test_tags_add_up_and_reads_may_be_in_mwh():
    case = period(period(priced().trip(), "schedules", mw=400, tag="a"), "schedules", mw=200, tag="b")
    period(period(case, "meters", minutes=30, mwh=270), "meters", "14:30", 30, mw=480)
    assert case.bills()["coal-1"][0] == "90.000"


def test_a_plant_that_beat_its_schedule_needs_nothing():
    assert metered(priced().trip(), 600, 610).bills()["coal-1"] == ("0.000", "0.00")


@pytest.mark.parametrize(
    ("variable", "minutes", "mwh"), [(False, 10, "90.000"), (True, 10, "100.000"), (True, 50, "90.000")]
)
def test_a_variable_schedule_is_integrated_from_the_event_only_if_its_reads_are_fine_enough(variable, minutes, mwh):
    case = period(period(priced().trip(), "schedules", mw=600), "meters", minutes=10, mw=660)
    case.plants[0]["variable_schedule"] = variable
    for minute in range(10, 60, minutes):
        period(case, "meters", f"14:{minute}", minutes, mw=480)
    assert case.bills()["coal-1"][0] == mwh


@pytest.mark.parametrize(("payback_mw", "mwh"), [(-2, "102.000"), (2, "98.000"), (-50, "109.000")])
def test_the_need_is_measured_from_the_schedule_with_its_payback_held_to_band_1(payback_mw, mwh):
    case = period(period(priced().trip(), "schedules", mw=600, payback_mw=payback_mw), "meters", mw=500)
    assert case.bills()["coal-1"][0] == mwh


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param({"schedules": {"mw": 600}}, id="no-meter"),
        pytest.param({"meters": {"mw": 510}}, id="no-schedule"),
        pytest.param({"schedules": {"mw": 600}, "meters": {}}, id="empty-read"),
        pytest.param({"schedules": {"mw": 600}, "meters": {"mw": 510, "minutes": 55}}, id="partly-metered"),
    ],
)
def test_without_a_whole_schedule_and_meter_read_the_need_is_the_mw_loss(rows):
    case = priced().trip()
    for table, values in rows.items():
        period(case, table, **values)
    assert case.bills()["coal-1"] == ("100.000", "2000.00")


def test_each_hour_of_an_event_is_billed_on_its_amended_loss_at_its_own_price():
    case = priced().add("prices", start="15:00", price=30).trip("14:45").amend("15:30", 60)
    assert [case.bills(hour)["coal-1"] for hour in ("14:00", "15:00")] == [("30.000", "600.00"), ("90.000", "2700.00")]


@pytest.mark.parametrize(
    ("kind", "before_mw", "mw", "mwh"),
    [
        pytest.param("generator", 100, 103, "-2.500", id="part"),
        pytest.param("generator", 100, 120, "-5.000", id="no-more-than-the-signal"),
        pytest.param("generator", 100, 90, "0.000", id="no-less-than-zero"),
        pytest.param("generator", 103, 106, "-2.500", id="less-a-head-start"),
        pytest.param("generator", 97, 103, "-2.500", id="not-plus-a-deficit"),
        pytest.param("load", 100, 97, "-2.500", id="load"),
    ],
)
def test_a_supplier_is_credited_the_integral_of_its_response(kind, before_mw, mw, mwh):
    assert delivering(priced(resources={"mill-1": kind}).trip(), mw, before_mw).bills()["mill"][0] == mwh


def test_a_good_sample_holds_for_30_s_or_until_the_next_of_any_quality():
    case = priced().trip().sample("14:00", 100).sample("14:20", 106)
    assert case.bills()["mill"][0] == "-0.050"
    assert case.sample("14:20:12", 106, quality="bad").bills()["mill"][0] == "-0.020"


def test_ratio_times_need_is_shown_beside_a_delivery():
    assert metered(delivering(priced().trip()), 600, 510).score()["reserve_energy"][0]["allocated_mwh"] == "4.500"


@pytest.mark.parametrize(("metered_mw", "billed", "rest"), [(594, "6.000", "-1.000"), (596, "5.000", "0.000")])
def test_the_plant_pays_for_the_greater_of_its_need_and_what_was_delivered(metered_mw, billed, rest):
    bills = metered(delivering(priced().trip()), 600, metered_mw).bills()
    assert (bills["coal-1"][0], bills["provider"][0]) == (billed, rest)


def test_plants_share_an_excess_by_mw_loss_times_minutes():
    case = delivering(priced().trip(mw=90).trip(mw=30, id="trip-2", plant="coal-2"))
    bills = metered(metered(case, 600, 600), 600, 599, "coal-2").bills()
    assert (bills["coal-1"][0], bills["coal-2"][0]) == ("3.000", "2.000")


def test_the_sharing_group_pays_the_sharing_index_and_suppliers_get_the_ordinary_one():
    assert delivering(priced(sharing_price=50).share()).bills() == {
        "mill": ("-5.000", "-100.00"),
        "sharing-group": ("100.000", "5000.00"),
        "provider": ("-95.000", "-4900.00"),
    }


@pytest.mark.parametrize("price", ["-5", "-0"])
def test_a_negative_index_is_priced_at_zero(price):
    lines = delivering(priced(price, price).trip().share()).score()["reserve_energy"]
    assert {(line["price_usd_per_mwh"], line["amount_usd"]) for line in lines} == {("0", "0.00")}


def test_mwh_are_rounded_to_the_kwh_before_they_are_priced():
    assert priced(1005).trip(mw=40, end="14:11").bills()["coal-1"] == ("0.667", "670.34")


@pytest.mark.parametrize(("price", "missing"), [(None, "price"), (20, "sharing_price")])
def test_a_missing_price_makes_the_whole_hour_a_gap(price, missing):
    report = delivering(priced(price).trip().share(end="14:30")).score()
    assert report["reserve_energy"] == []
    assert [(gap["party"], gap["start"], gap["missing"]) for gap in report["gaps"]] == [
        (party, utc("14:00"), missing) for party in ("coal-1", "sharing-group")
    ]


def test_an_hour_is_not_billed_until_it_ends():
    assert priced().trip(end="14:30").score(as_of_ms=at("14:59:59"))["reserve_energy"] == []
