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
