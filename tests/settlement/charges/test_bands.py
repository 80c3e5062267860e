"""The three bands and their periods (ACS II.D.1, III.B.1; GI A.5)."""

import pytest

from tests.builders import span
from tests.settlement.months import FIRST, Records, later, mw, on


def varied(records):
    """The day's heavy hours cost $20, $32 and $8: a mean of $20, so band 2 is $22 or $18, and band 3 $40 or $6."""
    return records.price("14:00", 20).price("15:00", 32).price("16:00", 8)


@pytest.mark.parametrize(
    ("scheduled_mw", "deviation_mw", "portions_mw"),
    [
        pytest.param(100, 1.999, (1.999, 0, 0), id="under-2-mw"),
        pytest.param(100, 2, (2, 0, 0), id="at-2-mw"),
        pytest.param(100, 2.001, (2, 0.001, 0), id="over-2-mw"),
        pytest.param(100, 9.999, (2, 7.999, 0), id="under-10-mw"),
        pytest.param(100, 10, (2, 8, 0), id="at-10-mw"),
        pytest.param(100, 10.001, (2, 8, 0.001), id="over-10-mw"),
        pytest.param(1000, 14.999, (14.999, 0, 0), id="under-1.5-percent"),
        pytest.param(1000, 15, (15, 0, 0), id="at-1.5-percent"),
        pytest.param(1000, 15.001, (15, 0.001, 0), id="over-1.5-percent"),
        pytest.param(1000, 74.999, (15, 59.999, 0), id="under-7.5-percent"),
        pytest.param(1000, 75, (15, 60, 0), id="at-7.5-percent"),
        pytest.param(1000, 75.001, (15, 60, 0.001), id="over-7.5-percent"),
        pytest.param(-1000, 80, (15, 60, 5), id="the-schedule-is-unsigned"),
        pytest.param(0, 11, (2, 8, 1), id="a-schedule-of-zero"),
    ],
)
def test_each_band_takes_its_portion_in_both_directions_for_loads_and_generators(
    scheduled_mw, deviation_mw, portions_mw
):
    records, expected = Records(), {}
    for kind, over in (("hydro", -1), ("load", 1)):
        for side in (1, -1):
            name, metered_mw = f"{kind}{side}", scheduled_mw + over * side * mw(deviation_mw)
            records.another(name, kind).period("14:00", scheduled_mw, metered_mw, plant=name)
            for band, portion_mw in enumerate(portions_mw, 1):
                if portion_mw:
                    expected[name, f"imbalance_band_{band}"] = side * mw(portion_mw)
    lines = [line for line in records.statement().lines if line.charge.startswith("imbalance")]
    assert {(line.account.party, line.charge): line.quantity for line in lines} == expected


# 2 MWh × $20; 8 MWh × 110% or 90% of $20; 5 MWh × 125% of $32 or 75% of $8.
TAKEN = {"band_1": "40.00", "band_2": "176.00", "band_3": "200.00"}
GIVEN = {"band_1": "-40.00", "band_2": "-144.00", "band_3": "-30.00"}


@pytest.mark.parametrize(
    ("kind", "metered_mw", "usd"),
    [("hydro", 85, TAKEN), ("thermal", 85, TAKEN), ("hydro", 115, GIVEN), ("load", 115, TAKEN), ("load", 85, GIVEN)],
)
def test_each_band_has_its_own_price(kind, metered_mw, usd):
    assert varied(Records(kind)).period("14:00", 100, metered_mw).imbalance() == usd


@pytest.mark.parametrize(("kind", "section"), [("hydro", "III.B.1"), ("load", "II.D.1")])
def test_a_load_cites_energy_imbalance_and_a_generator_generation_imbalance(kind, section):
    lines = Records(kind).period("14:00", 100, 115 if kind == "load" else 85).lines("imbalance")
    assert [line.clause for line in lines] == [f"ACS-16 {section}.{band}(1)" for band in "abc"]


@pytest.mark.parametrize(
    ("hour", "metered_mw", "usd"),
    [
        pytest.param("06:00", 89, "40.00", id="heavy-125%-of-32"),
        pytest.param("21:00", 111, "-6.00", id="heavy-75%-of-8"),
        pytest.param("05:00", 89, "75.00", id="light-125%-of-60"),
        pytest.param("22:00", 111, "-3.00", id="light-75%-of-4"),
    ],
)
def test_band_3_goes_by_the_like_hours_of_its_own_local_day(hour, metered_mw, usd):
    records = varied(Records()).price("00:00", 4).price("23:00", 60).period(hour, 100, metered_mw)
    records.price("2016-02-29T23:00", 900).price(on(2), 1).price(on(2, "14:00"), 900).price(on(2, "15:00"), 1)
    assert records.imbalance()["band_3"] == usd


@pytest.mark.parametrize("kind", ["wind", "solar"])
@pytest.mark.parametrize(("metered_mw", "usd"), [(85, "286.00"), (115, "-234.00")])  # 13 MWh × $22 or $18
def test_band_3_falls_into_band_2_for_wind_and_solar(kind, metered_mw, usd):
    found = varied(Records(kind)).period("14:00", 100, metered_mw).imbalance()
    assert (found["band_2"], "band_3" in found) == (usd, False)


@pytest.mark.parametrize(
    ("minutes", "portions_mwh"),
    [
        pytest.param([60], (2, 2, 0), id="4-mw-for-an-hour"),
        pytest.param([30, 30], (1, 3, 0), id="8-mw-for-half-an-hour"),
        pytest.param([15, 15, 15, 15], (0.5, 2, 1.5), id="16-mw-for-a-quarter"),
        pytest.param([30, 15, 15], (0.5, 2, 1.5), id="one-quarter-splits-the-whole-hour"),
        pytest.param([45, 15], (0.5, 2, 1.5), id="45-minutes"),
    ],
)
def test_an_hour_is_split_into_its_shortest_schedule_period(minutes, portions_mwh):
    records = Records().price("14:00", 20).reads("14:00", [84, 100, 100, 100], 15)
    for number, length in enumerate(minutes):
        records.schedule(later("14:00", sum(minutes[:number])), 100, length)
    assert records.portions_mwh() == portions_mwh


def test_a_split_hour_does_not_split_the_next():
    records = Records().period("14:00", 100, 100, 15).price("15:00", 20).schedule("14:15", 100, 105)
    assert records.reads("14:15", [100] * 3 + [84, 100, 100, 100], 15).portions_mwh() == (2, 2, 0)


def test_tags_add_up_before_the_bands_are_drawn():
    records = Records().period("14:00", 600, 980, tag="a").schedule("14:00", 400, tag="b")
    assert records.portions_mwh() == (15, 5, 0)


def test_one_tag_of_a_quarter_hour_splits_the_others():
    records = Records().period("14:00", 100, 100, tag="a").schedule("14:30", 16, 15, tag="b")
    assert records.portions_mwh() == (0.5, 2, 1.5)


@pytest.mark.parametrize("read", [{"mw": 95}, {"mwh": 190}])
def test_a_long_read_is_spread_evenly(read):
    records = Records().price("14:00", 20).price("15:00", 20).meter("14:00", minutes=120, **read)
    records.schedule("14:00", 100).schedule("15:00", 95, 30).schedule("15:30", 91, 30)
    # +5 MW for an hour, and -4 MW for half of one.
    assert records.portions_mwh() == (2 - 1, 3 - 1, 0)


def test_short_reads_in_mwh_add_up():
    records = Records().price("14:00", 20).schedule("14:00", 100).meter("14:00", minutes=5, mwh=7)
    assert records.meter("14:05", minutes=35, mwh=58).meter("14:40", 90, 20).portions_mwh() == (2, 3, 0)


@pytest.mark.parametrize("missing", ["schedule", "meter", "price"])
def test_a_period_that_lacks_anything_is_a_gap_and_is_not_billed(missing):
    values = {"schedule": 100, "meter": 50, "price": 20} | {missing: None}
    records = Records().period("14:00", values["schedule"], values["meter"], price=values["price"])
    assert (records.imbalance(), records.gaps("14:00")) == ({}, [missing])


def test_one_missing_read_costs_only_its_own_period():
    records = Records().price("14:00", 20).schedule("14:00", 100, 30).schedule("14:30", 100, 30)
    records.reads("14:00", [96] * 11)
    assert (records.portions_mwh(), records.gaps("14:29"), records.gaps("14:30")) == ((1, 1, 0), [], ["meter"])


def test_a_tag_with_no_mw_leaves_the_schedule_unknown():
    assert Records().period("14:00", 100, 50, tag="a").schedule("14:00", None, tag="b").gaps("14:00") == ["schedule"]


def test_a_plant_owes_every_hour_of_the_month():
    gaps = [gap for gap in Records().hours(FIRST, 742, 100, 100).statement().gaps if gap.account.party == "plant"]
    last_hour = span(on(31, "23:00"), "2016-04-01T00:00")
    assert [(gap.missing, gap.span) for gap in gaps] == [(name, last_hour) for name in ("meter", "price", "schedule")]


@pytest.mark.parametrize(("price", "usd"), [("0.004999999", "0.00"), ("0.005", "0.01")])
@pytest.mark.parametrize("side", [1, -1])
def test_half_a_cent_rounds_away_from_zero(price, usd, side):
    (line,) = Records().period("14:00", 100, 100 - side, price=price).lines()
    assert line.amount_usd == side * mw(usd)


def test_a_line_is_rounded_once_and_not_period_by_period():
    # Each hour is 0.001 MWh × $4.40, under half a cent. Ten of them are 4.4 cents.
    assert Records().hours("08:00", 10, 100, 97.999, price=4).imbalance()["band_2"] == "0.04"
