import csv
from datetime import date

import pytest

from tariff.load_hours import holidays, is_heavy
from tests.builders import CALENDAR, at
from tests.paths import SHARED
from tests.settlement.months import Records

REFERENCE = SHARED / "data" / "calendar"


@pytest.mark.skipif(not REFERENCE.is_dir(), reason="../shared/data/calendar is not beside the repository")
def test_the_calendar_matches_every_month_of_the_reference():
    expected, found = {}, {}
    for file in REFERENCE.glob("*.csv"):
        for row in csv.DictReader(file.read_text("utf-8").splitlines()):
            month = f"{row['year']}-{row['month']}"
            heavy = [is_heavy(CALENDAR.local(hour_ms)) for hour_ms in CALENDAR.month(month, "month").hours()]
            found[month] = heavy.count(True), heavy.count(False)
            expected[month] = int(row["peak_6x16_hours"]), int(row["wrap_hours"])
    assert (len(found), found) == (216, expected)


@pytest.mark.parametrize(
    ("month", "heavy_days", "hours"),
    [
        pytest.param("2016-02", 29 - 4, 29 * 24, id="a-leap-february"),
        pytest.param("2016-03", 31 - 4, 31 * 24 - 1, id="clocks-go-forward"),
        pytest.param("2016-05", 31 - 5 - 1, 31 * 24, id="memorial-day"),
        pytest.param("2015-07", 31 - 4 - 1, 31 * 24, id="independence-day-on-a-saturday"),
        pytest.param("2016-09", 30 - 4 - 1, 30 * 24, id="labor-day"),
        pytest.param("2016-11", 30 - 4 - 1, 30 * 24 + 1, id="thanksgiving-and-clocks-go-back"),
        pytest.param("2016-12", 31 - 4 - 1, 31 * 24, id="christmas-on-a-sunday"),
        pytest.param("2017-01", 31 - 5 - 1, 31 * 24, id="new-years-day-on-a-sunday"),
    ],
)
def test_a_month_has_16_heavy_hours_on_each_day_but_sundays_and_holidays(month, heavy_days, hours):
    heavy = [is_heavy(CALENDAR.local(hour_ms)) for hour_ms in CALENDAR.month(month, "month").hours()]
    assert (heavy.count(True), len(heavy)) == (16 * heavy_days, hours)


@pytest.mark.parametrize(("time", "heavy"), [("05:59", False), ("06:00", True), ("21:59", True), ("22:00", False)])
def test_heavy_hours_run_from_6_to_22(time, heavy):
    assert is_heavy(CALENDAR.local(at(time))) == heavy


def test_there_are_six_holidays():
    days = [(1, 1), (5, 30), (7, 4), (9, 5), (11, 24), (12, 26)]
    assert holidays(2016) == {date(2016, *day) for day in days}


@pytest.mark.parametrize(
    ("day", "heavy"),
    [
        pytest.param("2016-12-26", False, id="a-sunday-holiday-moves-to-monday"),
        pytest.param("2015-07-04", False, id="a-saturday-holiday-stays"),
        pytest.param("2015-07-03", True, id="and-its-friday-is-heavy"),
        pytest.param("2021-05-31", False, id="memorial-day-is-the-last-monday"),
        pytest.param("2021-05-24", True, id="not-the-fourth"),
        pytest.param("2018-11-22", False, id="thanksgiving-is-the-fourth-thursday"),
        pytest.param("2018-11-29", True, id="not-the-last"),
        pytest.param("2016-11-11", True, id="veterans-day"),
    ],
)
def test_a_holiday_is_light_all_day(day, heavy):
    assert is_heavy(CALENDAR.local(at(f"{day}T12:00"))) == heavy


@pytest.mark.parametrize(("month", "heavy", "light"), [("2016-03", 27 * 16, 311), ("2016-11", 25 * 16, 321)])
def test_a_month_in_which_clocks_change_bills_each_real_hour_once(month, heavy, light):
    whole, hours = CALENDAR.month(month, "month"), heavy + light
    records = Records("load").hours(whole.start_ms, hours, 99, 100).owe(*whole, customer="ridge")
    statement = records.month(month).statement()
    assert statement.gaps == []
    assert [line.quantity for line in statement.lines] == [15 * hours, 15 * hours, 100 * hours, heavy, light]


def test_the_hour_that_happens_twice_has_two_prices_in_a_day_of_25_hours():
    records = Records().period("2016-11-06T01:00-07:00", 100, 89, price=10)
    records.period("2016-11-06T01:00-08:00", 100, 90, price=30).price("2016-11-06T23:00", 80)
    # 4 MWh × $40; 8 × $11 + 8 × $33; 1 × 125% of $80.
    assert records.imbalance(month="2016-11") == {"band_1": "160.00", "band_2": "352.00", "band_3": "100.00"}


@pytest.mark.parametrize("month", ["1980-01", "2199-12"])
def test_the_first_and_last_months_can_be_settled(month):
    assert Records().period(f"{month}-01T00:00", 100, 99).imbalance(month=month) == {"band_1": "20.00"}
