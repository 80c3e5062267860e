"""A pass that needs a look, and one that shows nothing. `mill-1` is asked for 6 MW at 14:10."""

import pytest

from tests.builders import Case, at


def flags(case):
    found = case.resource()
    assert found["verdict"] == "pass"
    return found["flags"]


def test_a_plain_pass_has_none():
    assert flags(Case().trip().respond(106)) == []


@pytest.mark.parametrize(("mw", "expected"), [(107.5, []), (107.4, ["target"])])
def test_target_is_raised_if_it_would_fail_against_its_pre_error(mw, expected):
    assert flags(Case().trip().respond(mw, before_mw=102)) == expected


@pytest.mark.parametrize(("since", "expected"), [("14:09", []), ("14:09:10", ["basepoint"]), ("14:11", ["basepoint"])])
def test_basepoint_is_raised_if_it_moved_in_the_suppliers_favour_since_a_minute_before_the_signal(since, expected):
    case = Case(rules="[recovery]\npre_error_s = 1").trip().respond(100).samples(since, "15:00", 100, basepoint_mw=94)
    assert flags(case) == expected


@pytest.mark.parametrize(("by_mw", "expected"), [(0.75, []), (0.8, ["swing"])])
def test_swing_is_raised_if_it_is_over_a_quarter_of_the_share(by_mw, expected):
    assert flags(Case().trip().wander("13:10", "14:10", 100, by_mw).samples("14:10", "15:00", 106)) == expected


@pytest.mark.parametrize(("since", "expected"), [("14:19:40", []), ("14:19:30", ["brief"])])
def test_brief_is_raised_if_the_last_three_samples_all_miss(since, expected):
    assert flags(Case().trip(end="14:20").respond(106).samples(since, "14:30", 105.4)) == expected


@pytest.mark.parametrize(("after_ms", "expected"), [(3_600_000, []), (3_600_001, ["late"])])
def test_late_is_raised_if_it_needs_a_sample_that_came_over_an_hour_late(after_ms, expected):
    case = Case().trip().respond(100).samples("14:20", "15:00", 106)
    assert flags(case.sample("14:15:05", 106, received_at=at("14:15:05") + after_ms)) == expected


def test_late_samples_that_only_lower_the_target_raise_it_too():
    case = Case(rules="[flags]\nbasepoint_before_s = 1").trip().respond(104).silence("14:09", "14:10")
    assert "late" in flags(case.sample("14:09:30", 98, received_at="18:00"))


def test_dip_is_raised_if_a_slow_resource_was_in_time_only_for_a_mistyped_signal():
    case = Case().trip().amend("14:15", 0.1).amend("14:15:20", 120)
    assert flags(case.respond(100).samples("14:23", "15:00", 106)) == ["dip"]
    assert flags(case.respond(106)) == []


def test_dip_is_raised_if_a_sag_ends_the_event_in_the_ten_minutes_after_a_slip():
    case = Case().trip(end="14:39").amend("14:30", 12).amend("14:30:20", 120).respond(106)
    assert flags(case.samples("14:32", "15:00", 103)) == ["dip"]


@pytest.mark.parametrize("mw", [100, 106])
def test_nobody_passes_where_standing_still_would(mw):
    found = Case().trip(end="14:29").amend("14:19", 0.1).amend("14:19:20", 120).respond(mw).deployment()
    assert (found["verdict"], found["resources"]) == ("not_judged", [])


def test_a_basepoint_that_rises_does_not_make_standing_still_pass():
    case = Case().trip(end="14:20").respond(106).samples("14:15", "15:00", 116, basepoint_mw=110)
    assert flags(case) == []
