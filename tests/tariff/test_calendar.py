from datetime import date, timedelta

import pytest

from tariff.calendar import Calendar
from tariff.errors import InputError
from tariff.instants import ALL_TIME, HOUR_MS, iso
from tests.builders import CALENDAR, at, own_rules, span


@pytest.mark.parametrize(("day", "hours"), [(date(2016, 3, 13), 23), (date(2016, 3, 14), 24), (date(2016, 11, 6), 25)])
def test_a_local_day_has_23_24_or_25_hours(day, hours):
    assert CALENDAR.midnight_ms(day + timedelta(days=1)) - CALENDAR.midnight_ms(day) == hours * HOUR_MS


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("2016-03-01T14:10", "2016-03-01T22:10:00Z"),
        ("2016-07-01 14:10:00.25", "2016-07-01T21:10:00.250Z"),
        ("2016-11-06T01:30:00-08:00", "2016-11-06T09:30:00Z"),
    ],
)
def test_a_time_with_no_offset_is_local(text, instant):
    assert iso(CALENDAR.parse(text)) == instant


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2016-11-06T01:30", "happens twice.*-07:00 or -08:00"),
        ("2016-03-13T02:30", "does not exist"),
        ("03/01/2016 14:10", "not an ISO 8601"),
        ("2016-03-01", "not an ISO 8601"),
        ("2016-02-30T14:10", "not an ISO 8601"),
        ("0001-01-01T00:00+08:00", "outside the years"),
    ],
)
def test_a_time_that_is_not_one_instant_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        CALENDAR.parse(text)


@pytest.mark.parametrize(("time", "year"), [("2016-09-30T23:59:59", 2016), ("2016-10-01T00:00", 2017)])
def test_a_fiscal_year_turns_at_local_midnight_on_1_october(time, year):
    assert CALENDAR.fiscal_year(at(time)) == year


@pytest.mark.parametrize(
    ("day", "ends"), [("2015-10-01", 2017), ("2017-09-30", 2017), ("2017-10-01", 2019), ("2015-09-30", 2015)]
)
def test_an_election_period_is_two_fiscal_years_starting_with_an_even_one(day, ends):
    rest = own_rules("").rules.standing.barred(CALENDAR, date.fromisoformat(day))
    assert rest == span(f"{day}T00:00", f"{ends}-10-01T00:00")


@pytest.mark.parametrize(("year", "starts"), [(2021, 2022), (2025, 2026), (2026, 2029), (2028, 2029), (2029, 2031)])
def test_a_rule_book_may_list_election_periods_of_other_lengths(year, starts):
    rules = own_rules("[standing]\nelection_starts = [2024, 2026, 2029]").rules.standing
    assert rules.next_election_year(year) == starts


@pytest.mark.parametrize(
    ("name", "cause"), [("America/Los_Angles", "did you mean 'America/Los_Angeles'"), ("Asia/Kolkata", "whole number")]
)
def test_a_zone_must_exist_and_keep_whole_hours(name, cause):
    with pytest.raises(ValueError, match=cause):
        Calendar.named(name)


def test_a_span_takes_a_date_as_its_local_midnight_and_must_run_forward():
    places = ("--start", "--end")
    assert CALENDAR.span("2016-03-01", None, places=places) == (at("00:00"), ALL_TIME.end_ms)
    with pytest.raises(InputError, match="--end: this must be after --start"):
        CALENDAR.span("2016-03-01", "2016-03-01", places=places)
