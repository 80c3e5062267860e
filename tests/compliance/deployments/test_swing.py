"""Restless plants, and agreed tolerances. `mill-1` is asked for 6 MW at 14:10, from a basepoint of 100 MW."""

import pytest

from tests.builders import PAIR, Case


def restless(mw=106, by_mw=0.7, since="13:10", case=None):
    """By default it has a swing of 1.4 MW and a pre-error of −0.7 MW, and wanders about its setpoint."""
    return (case or Case()).trip().wander(since, "14:10", 100, by_mw).wander("14:10", "15:00", mw, by_mw)


def parts(case):
    found = case.resource()
    return found["recovery"]["verdict"], found["sustain"]["verdict"]


def test_the_swing_leaves_out_the_two_highest_and_the_two_lowest_minutes():
    case = restless().samples("13:20", "13:22", 150).samples("13:30", "13:32", 50)
    assert case.resource()["swing_mw"] == 1.4
    assert case.samples("13:22", "13:23", 102).resource()["swing_mw"] == 2.7


@pytest.mark.parametrize(("since", "swing_mw"), [("13:50", 1.4), ("13:51", None)])
def test_it_needs_twenty_minutes(since, swing_mw):
    assert restless(since=since).resource()["swing_mw"] == swing_mw


@pytest.mark.parametrize(("by_mw", "is_restless"), [(0.25, False), (0.275, True)])
def test_a_resource_is_restless_if_its_swing_is_over_the_tolerance(by_mw, is_restless):
    assert restless(by_mw=by_mw).resource()["restless"] is is_restless


def test_an_earlier_event_and_the_ten_minutes_after_it_are_left_out():
    case = restless(case=Case(hours=("13:00", "15:00"))).trip("13:15", id="early", end="13:30")
    assert case.samples("13:15", "13:40", 106).resource(event="trip-1")["swing_mw"] == 1.4


def test_a_tests_payback_is_left_out():
    case = restless(since="12:30", case=Case(hours=("12:00", "15:00"))).capability_test("13:00")
    case.samples("13:00", "13:15", 106).samples("13:15", "13:30", 94)
    assert case.resource(event="trip-1")["swing_mw"] == 1.4


def test_an_event_that_leaves_too_few_quiet_minutes_lends_its_own_swing():
    case = restless().trip("15:20", id="trip-2").wander("15:00", "15:20", 100, 0.7).wander("15:20", "16:00", 106, 0.7)
    found = case.samples("15:40", "15:41", 104).resource(event="trip-2")
    assert (found["swing_mw"], found["verdict"]) == (1.4, "pass")


@pytest.mark.parametrize(("mw", "verdict"), [(105.3, "pass"), (103.9, "undetermined"), (103.8, "fail")])
def test_a_recovery_that_misses_by_no_more_than_the_swing_is_undetermined(mw, verdict):
    assert parts(restless().samples("14:10", "14:20:20", mw))[0] == verdict


@pytest.mark.parametrize(("mw", "verdict"), [(103.4, "pass"), (103.3, "fail")])
def test_a_minute_fails_only_if_it_misses_by_more_than_the_swing(mw, verdict):
    # The target is −0.7, so a minute should reach −1.2, and may miss that by 1.4.
    assert parts(restless().samples("14:30", "14:31", mw)) == ("pass", verdict)


@pytest.mark.parametrize(("mw", "verdict"), [(104.8, "pass"), (104.7, "undetermined")])
def test_smaller_misses_pass_only_if_the_mean_of_all_minutes_holds(mw, verdict):
    assert parts(restless().wander("14:20", "15:00", mw, 0.7)) == ("pass", verdict)


def rippling():
    """Its single samples range 1 MW further than its minutes' means do."""
    case = restless()
    for minute, mw in ((20, 100.7), (22, 100.7), (24, 100.7)):
        case.sample(f"13:{minute}", mw + 1).sample(f"13:{minute}:10", mw - 1)
    return case


@pytest.mark.parametrize(
    ("until", "mw", "verdict"), [("14:33", 102.4, "undetermined"), ("14:34", 102.4, "fail"), ("14:31", 102.3, "fail")]
)
def test_up_to_three_minutes_may_stray_by_the_ripple_before_a_failure_is_certain(until, mw, verdict):
    assert parts(rippling().samples("14:30", until, mw)) == ("pass", verdict)


def test_the_sum_has_a_swing_of_its_own():
    def pair(second_by_mw):
        case = Case(PAIR).trip()
        for name, by_mw in zip(PAIR, (0.7, second_by_mw), strict=True):
            case.wander("13:10", "14:10", 100, by_mw, name).wander("14:10", "15:00", 103, by_mw, name)
            case.samples("14:30", "14:31", 101.8, name)
        return case.deployment()["sustain"]

    assert (pair(0.7)["allowed_swing_mw"], pair(0.7)["verdict"]) == (2.8, "pass")
    assert (pair(-0.7)["allowed_swing_mw"], pair(-0.7)["verdict"]) == (0, "fail")


@pytest.mark.parametrize(("mw", "verdict"), [(104.3, "pass"), (104.2, "fail")])
def test_an_agreed_tolerance_replaces_both_the_usual_one_and_the_swing(mw, verdict):
    found = restless().terms(tolerance_mw=1).samples("14:30", "14:31", mw).resource()
    assert (found["verdict"], found["restless"], found["tolerance_mw"]) == (verdict, False, 1)


def test_an_agreed_tolerance_adds_only_its_excess_to_the_suppliers():
    case = Case(PAIR).trip().terms(tolerance_mw=2).terms("mill-2", tolerance_mw=0.2)
    assert case.respond(103).respond(103, "mill-2").deployment()["sustain"]["tolerance_mw"] == 2


def test_a_restless_resource_is_docked_the_mean_of_its_quiet_minutes_and_not_its_pre_error():
    case = restless(by_mw=-0.7).add("prices", start="14:00", price=10)
    assert (case.resource()["pre_error_mw"], case.bills()["mill"]) == (0.7, ("-5.000", "-50.00"))
