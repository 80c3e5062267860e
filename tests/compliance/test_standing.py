from datetime import date

import pytest

from reservedesk.reports.scoring import report
from tests.builders import PAIR, Case, at, utc


def strikes(case):
    return [(strike["at"], strike["event"], strike["causes"]) for strike in case.score()["strikes"]]


def untransmitted(start, end):
    return Case(hours=(start, end)).add("transmission", start=start, end=end, supplier="mill", firm_mw=0)


def standing(load_mw, end="2016-07-01T00:00", **terms):
    """Return the standing of a supplier whose requirement is 4% of a steady load from 1 October."""
    terms = {"suspended_from": date(2015, 10, 1)} | terms
    case = Case(hours=None, terms=terms, rules="[requirement]\nload_percent = 4")
    (found,) = case.owe("2015-10-01T00:00", end, load_mw=load_mw, generation_mw=0).score()["standing"]
    return found


def test_a_failed_deployment_is_one_strike_however_many_resources_failed():
    case = Case(PAIR).trip().respond(100).respond(100, "mill-2")
    assert strikes(case) == [(utc("14:10"), "trip-1", ["recovery", "sustain"])]


def test_overlapping_events_give_one_strike_from_the_first_that_failed():
    case = Case().trip(end="14:25").trip("14:20", id="trip-2").trip("14:28", id="trip-3").respond(106)
    assert strikes(case.samples("14:20", "14:25", 112).samples("14:40", "15:00", 100)) == [
        (utc("14:20"), "trip-2", ["sustain"])
    ]


@pytest.mark.parametrize(("second", "count"), [("14:24:59", 1), ("14:25", 2)])
def test_events_that_only_adjoin_give_a_strike_each(second, count):
    assert len(strikes(Case().trip(end="14:25").trip(second, id="trip-2").respond(100))) == count


def test_a_failed_hour_is_one_strike_and_adds_to_a_deployments():
    case = untransmitted("14:00", "15:00").trip().respond(100, max_mw=110)
    assert strikes(case) == [
        (utc("14:00"), None, ["capacity", "transmission"]),
        (utc("14:10"), "trip-1", ["recovery", "sustain"]),
    ]


def test_missing_data_is_never_a_strike():
    assert strikes(Case().trip().sample("14:00", 100)) == []


@pytest.mark.parametrize(("end", "count", "sixth"), [("15:00", 5, None), ("16:00", 6, "15:00"), ("17:00", 7, "15:00")])
def test_the_sixth_strike_is_named(end, count, sixth):
    (found,) = untransmitted("10:00", end).score()["standing"]
    assert (found["strikes"], found["sixth_strike_at"]) == (count, sixth and utc(sixth))


def test_the_count_starts_again_with_each_fiscal_year():
    found = untransmitted("2016-09-30T19:00", "2016-10-01T03:00").score()["standing"]
    assert [(item["fiscal_year"], item["strikes"], item["sixth_strike_at"]) for item in found] == [
        (2016, 5, None),
        (2017, 3, None),
    ]


@pytest.mark.parametrize(
    ("load_mw", "eligibility", "words"),
    [(200, "met", "8 MW meets"), (199.999, "missed", "just under 8 MW misses"), (150, "missed", "of 6 MW misses")],
)
def test_eligibility_needs_an_unrounded_mean_of_8_mw_counting_suspended_hours(load_mw, eligibility, words):
    found = standing(load_mw)
    assert found["eligibility"] == eligibility
    assert words in found["summary"]


def test_eligibility_is_open_until_every_hour_to_30_june_is_on_record():
    found = standing(400, "2016-06-30T23:00")
    assert (found["eligibility"], found["hours_needed"] - found["hours_on_record"]) == ("open", 1)


def test_while_open_the_mean_still_needed_is_shown():
    # 274 days make 6,576 hours, and half of them have passed at 6 MW.
    found = standing(150, "2016-02-14T23:00")
    assert (found["hours_on_record"], found["average_requirement_mw"], found["needed_average_mw"]) == (3288, 6, 10)


def test_july_to_september_do_not_count_toward_eligibility():
    assert standing(200, "2016-08-01T00:00")["hours_on_record"] == 6576


def test_the_mean_so_far_counts_only_the_hours_that_have_passed():
    inputs = Case(hours=("14:00", "15:00")).owe("15:00", "17:00", load_mw=4000).scoring_inputs()
    (standing,) = report.score(inputs, now_ms=at("15:59")).to_dict()["standing"]
    assert (standing["hours_on_record"], standing["average_requirement_mw"]) == (1, 30)
