"""What is not held against a supplier: clocks, a setpoint on its way, a late signal, and its own plant's trip."""

import pytest

from telemetry.alarms.advice import advised
from telemetry.alarms.conditions import conditions
from telemetry.dispatch.cover import supplier_cover
from tests.builders import PAIR, Case, Link, at, reading, utc


@pytest.mark.parametrize(("time", "pre_error_mw"), [("14:09:54.999", 1), ("14:09:55", 0)])
def test_a_sample_dated_in_the_5_s_before_the_signal_is_no_evidence(time, pre_error_mw):
    assert Case().trip().respond(106).sample(time, 107).resource()["pre_error_mw"] == pre_error_mw


@pytest.mark.parametrize(("time", "verdict"), [("14:30:54", "fail"), ("14:30:55", "pass")])
@pytest.mark.parametrize("is_release", [True, False])
def test_nor_is_one_dated_in_the_5_s_before_it_falls(time, verdict, is_release):
    case = Case().trip(end="14:31") if is_release else Case().trip().amend("14:31", 20)
    assert case.respond(106).sample(time, 100).deployment()["verdict"] == verdict


@pytest.mark.parametrize(("until", "verdict"), [("14:30:30", "pass"), ("14:30:40", "fail")])
def test_a_rising_basepoint_is_not_held_against_a_unit_for_30_s(until, verdict):
    case = Case().trip().respond(106).samples("14:30", "15:00", 126, basepoint_mw=120)
    assert case.samples("14:30", until, 106, basepoint_mw=120).deployment()["verdict"] == verdict


def test_the_sample_after_the_deadline_is_judged_on_the_signal_before_the_release():
    assert Case().trip(end="14:20").respond(100).deployment()["verdict"] == "fail"


def starting_late():
    return Case(hours=None).owe("14:00", customer="ridge", load_mw=9000, generation_mw=10000).owe("14:15").trip()


def test_a_signal_that_begins_late_has_its_own_ten_minutes():
    found = starting_late().respond(100).samples("14:24:50", "15:00", 106).deployment()
    assert (found["start"], found["verdict"]) == (utc("14:15"), "pass")
    assert starting_late().respond(100).deployment()["verdict"] == "fail"


def test_so_does_one_that_the_setpoints_show_beginning_late():
    case = starting_late().respond(100)
    case.rows["events"][0]["setpoints"] = "recorded"
    for seq, (time, mw, requirement_mw) in enumerate([("14:10", 0, 0), ("14:15:01", 6, 30)]):
        case.add("setpoints", time=time, seq=seq, resource="mill-1", share_mw=mw, requirement_mw=requirement_mw)
    assert (case.deployment()["start"], case.deployment()["verdict"]) == (utc("14:15:01"), "fail")


@pytest.mark.parametrize(
    "case", [Case({"coal-1": "generator", "mill-2": "generator"}), Case(PAIR).terms(plant="coal-1")]
)
def test_a_tripped_unit_is_not_asked_to_cover_itself(case):
    tripped = case.resources[0]["id"]
    case.trip().respond(0, tripped).respond(106, "mill-2").add("prices", start="14:00", price=10)
    found = case.deployment()
    assert (found["verdict"], [item["share_mw"] for item in found["resources"]]) == ("pass", [6])
    assert case.bills()["mill"][0] == "-4.983"
    link = Link(case)
    link.hear("14:09:55", reading(tripped), reading("mill-2"))
    assert link.send("14:10").shares_kw == [0, 6000]


@pytest.mark.parametrize("factor", [1, 0])
def test_a_supplier_that_this_leaves_with_nothing_is_not_judged_and_the_provider_covers_it(factor):
    case = Case().terms(plant="coal-1").trip().respond(0, participation=factor)
    assert (case.deployment()["verdict"], case.score()["strikes"][1:]) == ("not_judged", [])
    link = Link(case)
    link.hear("14:10", reading(participation=factor))
    link.send("14:10")
    (alarm,), plan = conditions(link.dispatcher, at("14:10")), link.dispatcher.plan
    cover = supplier_cover(link.dispatcher, plan, "mill", at("14:10"), is_unsent=False)
    assert advised(alarm, cover, plan, at("14:10")).text == (
        "mill has no resource to deploy, as mill-1 tripped (D.6.e); the default provider must cover 6.0 MW; call mill"
    )


@pytest.mark.parametrize(("occurred_at", "verdict"), [("14:29", "undetermined"), (None, "fail")])
def test_a_unit_whose_own_plant_trips_during_the_event_does_not_fail(occurred_at, verdict):
    case = (
        Case().terms(plant="coal-2").trip(end="14:30").trip("14:32", id="own", plant="coal-2", occurred_at=occurred_at)
    )
    found = case.respond(106).samples("14:29", "15:00", 0).deployment("trip-1")
    assert (found["verdict"], found["sustain"] is None) == (verdict, verdict != "fail")


def test_its_delivery_stops_when_it_trips():
    case = Case().terms(plant="coal-2").trip().trip("14:42", id="own", plant="coal-2", occurred_at="14:40:10")
    case.respond(106).samples("14:40:10", "15:00", 0).add("prices", start="14:00", price=10)
    assert case.bills()["mill"][0] == "-3.000"
