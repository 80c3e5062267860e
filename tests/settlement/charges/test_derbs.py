"""Dispatchable Energy Resource Balancing Service (ACS III.F): $18.15 a MW under, and $3.94 over, beyond 3 MW."""

from datetime import date

import pytest

from tests.settlement.months import Records, later, mw, on


def flat(*powers_mw, kind="thermal", start="14:00", **terms):
    return Records(kind, **terms).schedule(start, 100).reads(start, powers_mw)


def excess_mw(records):
    return {line.charge.removeprefix("derbs_"): line.quantity for line in records.lines("derbs")}


@pytest.mark.parametrize(
    ("metered_mw", "usd"),
    [
        (97.001, {}),
        (97, {}),
        (96.999, {"derbs_inc": "0.02"}),
        (90, {"derbs_inc": "127.05"}),
        (102.999, {}),
        (103, {}),
        (103.002, {"derbs_dec": "0.01"}),
        (110, {"derbs_dec": "27.58"}),
    ],
)
def test_the_dead_band_is_subtracted_and_no_price_is_needed(metered_mw, usd):
    assert flat(*[100] * 11, metered_mw).usd() == usd


def test_each_hour_bills_its_largest_error_on_each_side():
    records = flat(95, 90, 104, 108).schedule("15:00", 100).reads("15:00", [96])
    assert excess_mw(records) == {"inc": 7 + 1, "dec": 5}


def test_finer_reads_are_averaged_over_five_minutes_and_a_part_of_five_is_not_judged():
    records = flat().reads("14:00", [100, 100, 75, 100, 100, 0, 0, 0, 0], 1)
    assert excess_mw(records) == {"inc": 2}


def test_coarser_reads_leave_the_hour_unassessed_and_hold_up_nothing_else():
    records = Records("thermal").price("14:00", 20).schedule("14:00", 100).reads("14:00", [90] * 4, 15)
    assert records.usd() == {"imbalance_band_1": "40.00", "imbalance_band_2": "176.00"}
    assert (records.gaps("14:00"), records.gaps("14:00", listed="unassessed")) == ([], ["five-minute reads"])


def test_an_hour_with_no_schedule_is_not_billed_as_one_of_zero():
    assert excess_mw(Records("thermal").reads("14:00", [100] * 12)) == {}


def scheduled_mw(records, start, count):
    """Read the ramped schedule back: a plant that is at zero for five minutes is under by the whole of it."""
    for step in range(count):
        name = f"step-{step}"
        records.another(name, "thermal").meter(later(start, 5 * step), 0, 5, name)
        records.rows["schedules"] += [
            row | {"plant": name} for row in records.rows["schedules"] if row["plant"] == "plant"
        ]
    return [line.quantity + 3 for line in records.statement().lines if line.charge == "derbs_inc"]


def test_a_change_on_the_hour_ramps_for_ten_minutes_either_side():
    # 80 MW in 20 minutes, taken in the middle of each five.
    records = Records().schedule("13:00", 100).schedule("14:00", 180)
    assert scheduled_mw(records, "13:45", 6) == [100, 110, 130, 150, 170, 180]


def test_a_change_within_the_hour_ramps_for_five_minutes_either_side():
    records = Records().schedule("14:00", 180, 30).schedule("14:30", 100, 30)
    assert scheduled_mw(records, "14:20", 4) == [180, 160, 120, 100]


def test_a_ramp_on_the_hour_leads_into_one_at_the_quarter():
    records = Records().schedule("13:00", 100).schedule("14:00", 180, 15).schedule("14:15", 220, 45)
    assert scheduled_mw(records, "14:00", 5) == [150, 170, 190, 210, 220]


def test_a_ramp_runs_from_the_month_before():
    assert scheduled_mw(Records().schedule("2016-02-29T23:00", 100).schedule("00:00", 180), "00:00", 3) == [
        150,
        170,
        180,
    ]


@pytest.mark.parametrize(("next_mw", "ramp_mw"), [(None, [100, 100]), (0, [87.5, 62.5])])
def test_no_ramp_runs_toward_a_missing_schedule(next_mw, ramp_mw):
    assert scheduled_mw(Records().schedule("13:00", 100).schedule("14:00", next_mw), "13:50", 2) == ramp_mw


def test_the_smallest_change_ramps_without_a_remainder():
    records = Records().schedule("13:00", 100).schedule("14:00", "100.000000001")
    assert scheduled_mw(records, "13:50", 1) == [mw("100.000000000125")]


def test_it_goes_by_the_schedule_before_payback():
    assert excess_mw(Records("thermal").schedule("14:00", 100, payback_mw=-2).reads("14:00", [104])) == {"dec": 1}


@pytest.mark.parametrize(
    ("terms", "pays"),
    [
        ({"nameplate_mw": 2.999}, False),
        ({"nameplate_mw": 3}, True),
        ({"nameplate_mw": 3.001}, True),
        ({"federal": True}, False),
        ({"kind": "hydro"}, False),
        ({"kind": "wind"}, False),
        ({"behind_the_meter": True}, True),
        ({"test_from": date(2016, 2, 1)}, True),
        ({"effective_from": date(2016, 3, 2)}, False),
    ],
)
def test_it_applies_to_thermal_plants_of_3_mw_or_more_that_are_not_federal(terms, pays):
    assert excess_mw(flat(90, **terms)) == ({"inc": 7} if pays else {})


def test_a_plant_with_no_nameplate_is_a_gap():
    records = flat(*[90] * 12, nameplate_mw=None).price("14:00", 20)
    assert (excess_mw(records), records.gaps("14:00")) == ({}, ["nameplate"])
    assert records.gaps("14:00", listed="unassessed") == []


@pytest.mark.parametrize(("day", "excess"), [(15, {}), (16, {"inc": 7})])
def test_a_plant_is_exempt_if_transferred_out_by_the_15th_of_the_month_before(day, excess):
    assert excess_mw(flat(90).change(date(2016, 2, day), dynamic_transfer=True)) == excess


@pytest.mark.parametrize(
    ("kind", "start", "end", "plant", "pays"),
    [
        ("dispatch_order", "14:59", "16:00", "plant", False),
        ("dispatch_order", "15:00", "16:00", "plant", True),
        ("dispatch_order", "14:00", "15:00", "other", True),
        ("oversupply", "13:00", "14:01", None, False),
        ("oversupply", "13:00", "14:00", None, True),
        ("curtailment", "14:00", "15:00", "plant", True),
    ],
)
def test_an_order_excepts_any_hour_that_it_touches(kind, start, end, plant, pays):
    assert bool(excess_mw(flat(100, 90).another("other").condition(kind, start, end, plant))) == pays


@pytest.mark.parametrize(
    ("time", "plant", "pays"),
    [("14:55", "plant", False), ("13:30:01", "plant", False), ("13:30", "plant", True), ("14:10", "other", True)],
)
def test_a_plants_own_contingency_excepts_its_hours(time, plant, pays):
    assert bool(excess_mw(flat(90).another("other").trip(time, plant=plant))) == pays


@pytest.mark.parametrize(("end", "excess"), [("14:05", {"inc": 7}), ("14:05:01", {"inc": 2})])
def test_a_frequency_excursion_leaves_out_only_the_five_minutes_that_it_touches(end, excess):
    assert excess_mw(flat(80, 90, 95).condition("frequency", "14:04", end)) == excess


def test_each_owner_pays_for_its_own_hours():
    records = flat(90, start=on(9, "23:00")).schedule(on(10), 100).reads(on(10), [95])
    lines = records.change(date(2016, 3, 10), customer="vale").lines("derbs")
    assert [(line.account.customer, line.quantity) for line in lines] == [("ridge", 7), ("vale", 2)]


def test_a_trip_exempts_its_schedule_periods_and_not_the_rest_of_the_hour():
    records = (
        Records("thermal")
        .reads("14:00", [100, 100, 80, *[100] * 6, 40, 40, 40])
        .trip("14:50", plant="plant", end="15:00")
    )
    for minute in range(0, 60, 15):
        records.schedule(f"14:{minute:02}", 100, 15)
    assert records.usd("derbs") == {"derbs_inc": "308.55"}  # (20 − 3) MW × $18.15
