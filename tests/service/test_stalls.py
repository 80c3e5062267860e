"""A node that has been frozen doubts its leases."""

import pytest

from reservedesk.service.cluster.stalls import StallDetector


class Node:
    def __init__(self, frozen_s):
        self.now_s, self.changes = 0, []
        self.wakefulness = StallDetector(lambda: self.changes.append(self.wakefulness.is_sure), lambda: self.now_s)
        self.wakefulness.pulse(is_listening=True)
        self.now_s = frozen_s

    def sure_after_s(self, *, listening_from_s):
        thawed_s = self.now_s
        while True:
            self.wakefulness.pulse(is_listening=self.now_s - thawed_s > listening_from_s)
            if self.wakefulness.is_sure:
                return self.now_s - thawed_s
            self.now_s += 0.25


@pytest.mark.parametrize(("frozen_s", "is_sure"), [(2.49, True), (2.5, False)])
def test_doubt_begins_at_the_thaw_before_any_task_has_run(frozen_s, is_sure):
    assert Node(frozen_s).wakefulness.is_sure is is_sure


@pytest.mark.parametrize(("listening_from_s", "doubt_s"), [(0, 2), (3, 5), (60, 10)])
def test_with_no_database_it_listens_to_the_broker_first(listening_from_s, doubt_s):
    node = Node(20)
    assert (node.sure_after_s(listening_from_s=listening_from_s), node.changes) == (doubt_s, [False, True])


def test_only_an_answer_to_a_question_asked_since_the_thaw_ends_the_doubt():
    node = Node(20)
    node.wakefulness.pulse(is_listening=True)
    node.wakefulness.confirm(19.9)
    assert not node.wakefulness.is_sure
    node.wakefulness.confirm(20)
    assert node.wakefulness.is_sure
