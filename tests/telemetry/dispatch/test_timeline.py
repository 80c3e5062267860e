import pytest

from telemetry.dispatch.timeline import signal_over
from tests.builders import Case, at, span


def calls(case):
    return case.scoring_inputs().timeline.calls


def signals_mw(case, *times):
    inputs = case.scoring_inputs()
    steps = [signal_over(run, "mill", inputs.requirements) for run in inputs.timeline.runs("mill")]
    return [sum(signal.at(at(time)) for signal in steps) / 1000 for time in times]


@pytest.mark.parametrize(
    ("time", "end"),
    [
        ("14:00", "15:00"),
        ("14:29:59", "15:00"),
        ("14:30:00", "15:00"),
        ("14:30:00.001", "16:00"),
        ("2016-11-06T01:45-07:00", "2016-11-06T02:00-08:00"),
        ("2016-03-13T01:45-08:00", "2016-03-13T04:00-07:00"),
    ],
)
def test_only_a_contingency_after_half_past_runs_into_the_next_hour(time, end):
    assert calls(Case().trip(time))[0].span == span(time, end)


def test_a_sharing_event_runs_65_minutes():
    assert signals_mw(Case().share("14:10"), "14:09:59", "14:10", "15:14:59", "15:15") == [0, 6, 6, 0]


@pytest.mark.parametrize(("released", "end"), [("14:40", "14:40"), ("15:20", "15:00")])
def test_a_release_can_shorten_an_event_but_not_lengthen_it(released, end):
    assert calls(Case().trip(end=released))[0].span == span("14:10", end)


def test_an_amendment_changes_the_loss_from_then_on():
    case = Case().trip().amend("14:30", 60).amend("14:20", 200).amend("15:10", 500)
    assert signals_mw(case, "14:19:59", "14:20", "14:30", "15:10") == [6, 10, 3, 0]


@pytest.mark.parametrize(("second_mw", "signal_mw"), [(460, 29), (480, 30), (500, 30)])
def test_overlapping_events_add_up_to_the_requirement_at_most(second_mw, signal_mw):
    case = Case().trip().trip("14:40", second_mw, id="trip-2")
    assert signals_mw(case, "14:39:59", "14:40") == [6, signal_mw]


def test_the_signal_follows_each_hours_ratio():
    case = Case(hours=("14:00", "15:00")).owe("15:00").owe("15:00", customer="ridge", load_mw=9000, generation_mw=0)
    assert signals_mw(case.trip("14:45"), "14:59:59", "15:00") == [6, 12]


def test_a_revision_within_the_hour_moves_the_signal_from_then_on():
    case = Case().trip().owe("14:20", customer="ridge", load_mw=9000, generation_mw=0)
    assert signals_mw(case, "14:19:59", "14:20") == [6, 12]


@pytest.mark.parametrize(("mw", "signal_mw"), [(29, 29), (31, 30)])
def test_a_capability_test_asks_for_its_own_mw_for_15_minutes(mw, signal_mw):
    assert signals_mw(Case().capability_test(mw=mw), "14:10", "14:24:59", "14:25") == [signal_mw, signal_mw, 0]


def test_a_capability_test_concerns_only_its_supplier():
    assert Case().capability_test().scoring_inputs().timeline.runs("cascade") == []


@pytest.mark.parametrize(("trip_at", "cut_short"), [("14:24:59", True), ("14:25", False)])
def test_a_real_event_ends_a_capability_test(trip_at, cut_short):
    test, _ = calls(Case().capability_test().trip(trip_at))
    assert (test.span, test.cut_short) == (span("14:10", trip_at), cut_short)


def test_a_span_is_widened_to_hold_each_event_whole_with_the_hour_before_it():
    assert Case().trip("14:45").scoring_inputs().timeline.widen(span("15:10", "15:20")) == span("13:00", "17:00")
