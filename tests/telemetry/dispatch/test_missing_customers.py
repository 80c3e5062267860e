"""One customer's late obligations must not move anybody's signal (OR C.18)."""

from datetime import date

import pytest

from telemetry.alarms.conditions import conditions
from telemetry.alarms.event_warnings import warnings
from tests.builders import Case, Link, at, utc

RIDGE = {"customer": "ridge", "load_mw": 9000, "generation_mw": 10000}


def ridge_late(until="14:00"):
    """`ridge`, which is 95% of the area, has obligations only for the hour up to a time."""
    return Case(hours=None).owe("13:00", "17:00").owe(at(until) - 3_600_000, until, **RIDGE)


def ratio(case, time="14:10"):
    return float(case.scoring_inputs().requirements.at("mill", at(time)).ratio)


@pytest.mark.parametrize(("until", "expected"), [("14:00", 0.05), ("2016-01-30T15:00", 0.05), ("2016-01-30T14:00", 1)])
def test_its_last_requirement_is_kept_for_31_days(until, expected):
    assert ratio(ridge_late(until)) == expected


def test_a_row_of_zeros_says_that_it_has_left():
    assert ratio(ridge_late().owe("14:00", customer="ridge", load_mw=0, generation_mw=0), "15:10") == 1


def test_so_do_its_dates():
    case = ridge_late("2016-02-29T14:00")
    case.customers.append({"id": "ridge", "effective_until": date(2016, 3, 1)})
    assert ratio(case) == 1


def test_it_raises_an_alarm_and_gives_each_event_a_warning():
    case = ridge_late().trip()
    (alarm,) = conditions(Link(case).dispatcher, at("16:30"))
    assert (alarm.kind, "ridge" in alarm.text) == ("missing_customers", True)
    event = case.scoring_inputs().tables.events[0]
    assert [text.partition(":")[0] for text in warnings(event, ridge_late().plan())] == ["missing_customers"]


def test_a_failure_is_undetermined_unless_the_setpoints_sent_are_on_record():
    case = ridge_late().trip().respond(100)
    assert (case.deployment()["deployed_mw"], case.deployment()["verdict"]) == (6, "undetermined")
    case.rows["events"][0]["setpoints"] = "recorded"
    case.add("setpoints", time="14:10", seq=1, resource="mill-1", share_mw=6, requirement_mw=30)
    assert case.deployment()["verdict"] == "fail"


def test_its_own_hours_make_no_strike_and_no_eligibility_hour_for_its_supplier():
    case = Case(hours=None).owe("14:00", "16:00", **RIDGE).owe("14:00").samples("14:00", "16:00", 139, every_s=60)
    report = case.score()
    assert [strike["at"] for strike in report["strikes"]] == [utc("14:00")]
    assert [(item["hours_on_record"], item["average_requirement_mw"]) for item in report["standing"]] == [(1, 30)]
