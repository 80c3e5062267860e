"""A node that has been frozen doubts its leases."""

import pytest

from reservedesk.service.cluster.stalls import StallDetector
from tests.harness import StoppedTimer


class FrozenNode:
    def __init__(self, frozen_s):
        self.timer, self.changes = StoppedTimer(), []
        self.stalls = StallDetector(lambda: self.changes.append(self.stalls.trusts_leases), self.timer)
        self.stalls.pulse(is_listening=True)
        self.timer.skip(frozen_s)

    def trusted_after_s(self, *, listening_from_s):
        thawed_s = self.timer.now_s()
        while True:
            self.stalls.pulse(is_listening=self.timer.now_s() - thawed_s > listening_from_s)
            if self.stalls.trusts_leases:
                return self.timer.now_s() - thawed_s
            self.timer.skip(0.25)


@pytest.mark.parametrize(("frozen_s", "is_trusted"), [(2.49, True), (2.5, False)])
def test_doubt_begins_at_the_thaw_before_any_task_has_run(frozen_s, is_trusted):
    assert FrozenNode(frozen_s).stalls.trusts_leases is is_trusted


@pytest.mark.parametrize(("listening_from_s", "doubt_s"), [(0, 2), (3, 5), (60, 10)])
def test_with_no_database_it_listens_to_the_broker_first(listening_from_s, doubt_s):
    node = FrozenNode(20)
    assert (node.trusted_after_s(listening_from_s=listening_from_s), node.changes) == (doubt_s, [False, True])


def test_only_an_answer_to_a_question_asked_since_the_thaw_ends_the_doubt():
    node = FrozenNode(20)
    node.stalls.pulse(is_listening=True)
    node.stalls.confirm(19.9)
    assert not node.stalls.trusts_leases
    node.stalls.confirm(20)
    assert node.stalls.trusts_leases
