"""What a reviewer is shown: the flags on a pass, and the excuses for a failure."""

import pytest

from tests.builders import PAIR, Case, at


def excuses(case):
    return [excuse["kind"] for excuse in case.deployment()["excuses"]]


@pytest.mark.parametrize(
    ("before_mw", "mw", "flags"),
    [(100, 106, []), (106, 106, ["target"]), (106, 112, []), (98, 104, ["target"]), (98, 106, [])],
)
def test_a_pass_that_needs_the_lenient_target_is_flagged(before_mw, mw, flags):
    found = Case().trip().respond(mw, before_mw=before_mw).resource()
    assert (found["verdict"], found["flags"]) == ("pass", flags)


@pytest.mark.parametrize(
    ("kind", "mw", "basepoint_mw", "flags"),
    [
        ("generator", 100, 94, ["basepoint"]),
        ("generator", 106, 94, []),
        ("generator", 116, 110, []),
        ("load", 100, 106, ["basepoint"]),
    ],
)
def test_a_pass_won_by_moving_the_basepoint_is_flagged(kind, mw, basepoint_mw, flags):
    case = Case({"mill-1": kind}).trip().respond(100).samples("14:10", "15:00", mw, basepoint_mw=basepoint_mw)
    found = case.resource()
    assert (found["verdict"], found["flags"]) == ("pass", flags)


@pytest.mark.parametrize(("second_mw", "made_up"), [(106, True), (105, False)])
def test_a_shortfall_that_other_resources_made_up_is_shown(second_mw, made_up):
    case = Case(PAIR).trip().respond(100).respond(second_mw, "mill-2")
    assert case.deployment()["verdict"] == "fail"
    assert ("made_up" in excuses(case)) is made_up


def test_a_factor_that_changed_during_the_event_is_shown():
    case = Case().trip().respond(100)
    assert "factors_changed" not in excuses(case)
    assert "factors_changed" in excuses(case.sample("14:15", 100, participation=0))


@pytest.mark.parametrize(("delay_ms", "shown"), [(5000, False), (5001, True), (-5000, False), (-5001, True)])
def test_a_clock_over_5_s_off_is_shown(delay_ms, shown):
    case = Case().trip().respond(100).sample("14:15", 100, received_at=at("14:15") + delay_ms)
    assert ("clock_skew" in excuses(case)) is shown


@pytest.mark.parametrize(("moved", "shown"), [("14:17:50", True), ("14:18", False)])
def test_a_value_that_stood_still_for_120_s_looks_frozen(moved, shown):
    assert ("frozen" in excuses(Case().trip().respond(100).sample(moved, 100.001))) is shown


def test_a_unit_at_a_standstill_does_not_look_frozen():
    assert excuses(Case().trip().respond(0, before_mw=0, basepoint_mw=0)) == []


def test_a_pass_needs_no_excuse():
    assert excuses(Case().trip().respond(106).sample("14:15", 106, participation=0)) == []
