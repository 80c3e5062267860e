"""What a person may do with a finding in each state, and nothing else."""

import pytest

from compliance.review import Action, Case, Decision, Queue

CONFIRMED, EXCUSED, RESCINDED, PASSED = Decision
LATE = "its records changed"


@pytest.mark.parametrize(
    ("case", "queue", "allowed"),
    [
        (Case("fail"), Queue.PROPOSED_STRIKE, "confirm excuse dispute"),
        (Case("fail", is_open=True), None, ""),
        (Case("fail", decision=CONFIRMED), None, "rescind dispute penalty"),
        (Case("fail", decision=CONFIRMED, disputed=True), Queue.DISPUTED, "rescind answer penalty"),
        (Case("fail", decision=EXCUSED), None, "confirm dispute"),
        (Case("fail", decision=RESCINDED), None, "confirm dispute"),
        (Case("fail", lapsed=PASSED), Queue.VERDICT_MOVED, "confirm excuse dispute"),
        (Case("fail", lapsed=CONFIRMED), Queue.VERDICT_MOVED, "confirm rescind dispute"),
        (Case("undetermined"), Queue.UNDETERMINED, "pass fail dispute"),
        (Case("undetermined", decision=PASSED), None, "fail dispute"),
        (Case("undetermined", decision=CONFIRMED), None, "rescind dispute penalty"),
        (Case("pass"), None, "pass fail dispute"),
        (Case("pass", moved="late data"), Queue.VERDICT_MOVED, "pass fail dispute"),
        (Case("pass", flagged=True), Queue.FLAGGED_PASS, "pass fail dispute"),
        (Case("pass", lapsed=EXCUSED), Queue.VERDICT_MOVED, "pass fail dispute"),
        (Case("pass", lapsed=CONFIRMED), Queue.VERDICT_MOVED, "fail rescind dispute"),
        (Case("not_judged"), None, "pass fail dispute"),
        (Case("withdrawn", moved="a correction"), Queue.VERDICT_MOVED, "pass dispute"),
        (Case("withdrawn", lapsed=CONFIRMED), Queue.VERDICT_MOVED, "rescind dispute"),
    ],
)
def test_each_state_has_its_place_in_the_queue_and_allows_only_its_own_moves(case, queue, allowed):
    assert (case.queue, case.actions()) == (queue, allowed.split())


def test_whatever_has_happened_one_move_takes_a_finding_out_of_the_queue_or_answers_its_dispute():
    fresh = [Case(verdict) for verdict in ("fail", "undetermined", "pass", "not_judged", "withdrawn")]
    fresh.append(Case("pass", flagged=True))
    seen, waiting = set(), list(fresh)
    while waiting:
        if (case := waiting.pop()) not in seen:
            seen.add(case)
            moved = [case.after(action) for action in case.actions()]
            assert case.queue is None or Action.ANSWER in case.actions() or any(not item.queue for item in moved), case
            waiting += [*moved, *(case.revised(latest, LATE) for latest in fresh)]


def test_a_decision_lapses_only_if_the_verdict_moves_and_stays_lapsed_if_it_moves_back():
    confirmed = Case("fail").after(Action.CONFIRM)
    assert confirmed.revised(Case("fail"), LATE) == confirmed
    passed = confirmed.revised(Case("pass"), LATE)
    assert passed == Case("pass", lapsed=CONFIRMED, moved=f"its verdict went from fail to pass, as {LATE}")
    assert passed.revised(Case("fail"), LATE).lapsed is CONFIRMED


@pytest.mark.parametrize("verdict", ["pass", "undetermined", "not_judged", "withdrawn"])
def test_a_proposed_strike_that_leaves_fail_stays_in_the_queue_until_it_is_decided(verdict):
    moved = Case("fail").revised(Case(verdict), LATE)
    assert (moved.queue, moved.after(Action.PASS).queue) == (Queue.VERDICT_MOVED, None)
    assert moved.revised(Case("fail"), LATE).queue is Queue.PROPOSED_STRIKE


def test_an_undetermined_finding_that_becomes_a_pass_leaves_the_queue():
    assert Case("undetermined").revised(Case("pass"), LATE).queue is None


def test_a_dispute_outlasts_a_revision_and_ends_with_an_answer_or_a_decision():
    disputed = Case("fail").after(Action.DISPUTE)
    assert disputed.revised(Case("pass"), LATE).queue is Queue.DISPUTED
    assert disputed.after(Action.ANSWER).queue is Queue.PROPOSED_STRIKE
    assert disputed.after(Action.EXCUSE).queue is None
