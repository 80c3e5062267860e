"""What a person may do with a finding in each state, and nothing else."""

import pytest

from compliance.review import Action, Decision, QueueReason, ReviewCase

CONFIRMED, EXCUSED, RESCINDED, PASSED = Decision
LATE = "its records changed"


@pytest.mark.parametrize(
    ("case", "queue", "allowed"),
    [
        (ReviewCase("fail"), QueueReason.PROPOSED_STRIKE, "confirm excuse dispute"),
        (ReviewCase("fail", is_open=True), None, ""),
        (ReviewCase("fail", decision=CONFIRMED), None, "rescind dispute penalty"),
        (ReviewCase("fail", decision=CONFIRMED, disputed=True), QueueReason.DISPUTED, "rescind answer penalty"),
        (ReviewCase("fail", decision=EXCUSED), None, "confirm dispute"),
        (ReviewCase("fail", decision=RESCINDED), None, "confirm dispute"),
        (ReviewCase("fail", lapsed=PASSED), QueueReason.VERDICT_MOVED, "confirm excuse dispute"),
        (ReviewCase("fail", lapsed=CONFIRMED), QueueReason.VERDICT_MOVED, "confirm rescind dispute"),
        (ReviewCase("undetermined"), QueueReason.UNDETERMINED, "pass fail dispute"),
        (ReviewCase("undetermined", decision=PASSED), None, "fail dispute"),
        (ReviewCase("undetermined", decision=CONFIRMED), None, "rescind dispute penalty"),
        (ReviewCase("pass"), None, "pass fail dispute"),
        (ReviewCase("pass", moved="late data"), QueueReason.VERDICT_MOVED, "pass fail dispute"),
        (ReviewCase("pass", flagged=True), QueueReason.FLAGGED_PASS, "pass fail dispute"),
        (ReviewCase("pass", lapsed=EXCUSED), QueueReason.VERDICT_MOVED, "pass fail dispute"),
        (ReviewCase("pass", lapsed=CONFIRMED), QueueReason.VERDICT_MOVED, "fail rescind dispute"),
        (ReviewCase("not_judged"), None, "pass fail dispute"),
        (ReviewCase("withdrawn", moved="a correction"), QueueReason.VERDICT_MOVED, "pass dispute"),
        (ReviewCase("withdrawn", lapsed=CONFIRMED), QueueReason.VERDICT_MOVED, "rescind dispute"),
    ],
)
def test_each_state_has_its_place_in_the_queue_and_allows_only_its_own_moves(case, queue, allowed):
    assert (case.queue, case.actions()) == (queue, allowed.split())


def test_whatever_has_happened_one_move_takes_a_finding_out_of_the_queue_or_answers_its_dispute():
    fresh = [ReviewCase(verdict) for verdict in ("fail", "undetermined", "pass", "not_judged", "withdrawn")]
    fresh.append(ReviewCase("pass", flagged=True))
    seen, waiting = set(), list(fresh)
    while waiting:
        if (case := waiting.pop()) not in seen:
            seen.add(case)
            moved = [case.after(action) for action in case.actions()]
            assert case.queue is None or Action.ANSWER in case.actions() or any(not item.queue for item in moved), case
            waiting += [*moved, *(case.revised(latest, LATE) for latest in fresh)]


def test_a_decision_lapses_only_if_the_verdict_moves_and_stays_lapsed_if_it_moves_back():
    confirmed = ReviewCase("fail").after(Action.CONFIRM)
    assert confirmed.revised(ReviewCase("fail"), LATE) == confirmed
    passed = confirmed.revised(ReviewCase("pass"), LATE)
    assert passed == ReviewCase("pass", lapsed=CONFIRMED, moved=f"its verdict went from fail to pass, as {LATE}")
    assert passed.revised(ReviewCase("fail"), LATE).lapsed is CONFIRMED


@pytest.mark.parametrize("verdict", ["pass", "undetermined", "not_judged", "withdrawn"])
def test_a_proposed_strike_that_leaves_fail_stays_in_the_queue_until_it_is_decided(verdict):
    moved = ReviewCase("fail").revised(ReviewCase(verdict), LATE)
    assert (moved.queue, moved.after(Action.PASS).queue) == (QueueReason.VERDICT_MOVED, None)
    assert moved.revised(ReviewCase("fail"), LATE).queue is QueueReason.PROPOSED_STRIKE


def test_an_undetermined_finding_that_becomes_a_pass_leaves_the_queue():
    assert ReviewCase("undetermined").revised(ReviewCase("pass"), LATE).queue is None


def test_a_dispute_outlasts_a_revision_and_ends_with_an_answer_or_a_decision():
    disputed = ReviewCase("fail").after(Action.DISPUTE)
    assert disputed.revised(ReviewCase("pass"), LATE).queue is QueueReason.DISPUTED
    assert disputed.after(Action.ANSWER).queue is QueueReason.PROPOSED_STRIKE
    assert disputed.after(Action.EXCUSE).queue is None
