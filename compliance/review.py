"""What people may do with a finding, and where that leaves it (OR C.12-14, C.31-32).

The product only proposes strikes. A person's decision holds for as long as the verdict that it was made on. If late
data or new rules change the verdict, the decision no longer applies: it is kept as `lapsed`, and the finding returns to
the review queue. So does a proposed strike that stops being one, since late samples must not erase it unseen.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

from compliance.verdicts import Verdict


class Action(StrEnum):
    """What a reviewer or a supplier can do with a finding."""

    CONFIRM = "confirm"
    EXCUSE = "excuse"
    RESCIND = "rescind"
    PASS = "pass"
    FAIL = "fail"
    DISPUTE = "dispute"
    ANSWER = "answer"
    PENALTY = "penalty"


class Decision(StrEnum):
    """A reviewer's ruling on a finding."""

    CONFIRMED = "confirmed"
    EXCUSED = "excused"
    RESCINDED = "rescinded"
    PASSED = "passed"


class QueueReason(StrEnum):
    """Why a finding is in the review queue."""

    DISPUTED = "disputed"
    VERDICT_MOVED = "verdict_moved"
    PROPOSED_STRIKE = "proposed_strike"
    UNDETERMINED = "undetermined"
    FLAGGED_PASS = "flagged_pass"


DECISIONS = {
    Action.CONFIRM: Decision.CONFIRMED,
    Action.FAIL: Decision.CONFIRMED,
    Action.EXCUSE: Decision.EXCUSED,
    Action.RESCIND: Decision.RESCINDED,
    Action.PASS: Decision.PASSED,
}


@dataclass(frozen=True)
class ReviewCase:
    """The state of one finding's review. `actions` gives the legal moves, and `after` makes one."""

    verdict: str
    flagged: bool = False
    is_open: bool = False
    decision: Decision | None = None
    lapsed: Decision | None = None
    """A decision that was made on an earlier verdict."""
    disputed: bool = False
    moved: str | None = None
    """Why a decided verdict, or a failure, became another. The next decision clears it."""

    @property
    def queue(self) -> QueueReason | None:
        """Why the finding needs a person, if it does."""
        if self.disputed:
            return QueueReason.DISPUTED
        if self.decision or self.is_open:
            return None
        if self.lapsed or self.moved:
            return QueueReason.VERDICT_MOVED
        if self.verdict == Verdict.PASS:
            return QueueReason.FLAGGED_PASS if self.flagged else None
        return {
            Verdict.FAIL.value: QueueReason.PROPOSED_STRIKE,
            Verdict.UNDETERMINED.value: QueueReason.UNDETERMINED,
        }.get(self.verdict)

    def actions(self) -> list[Action]:
        if self.is_open:
            return []
        failed, confirmed = self.verdict == Verdict.FAIL, self.decision is Decision.CONFIRMED
        stands = self.verdict in set(Verdict)
        # The supplier was told of a confirmed strike, so only rescinding it, with its notice, can clear it.
        noticed = confirmed or self.lapsed is Decision.CONFIRMED
        clearable = self.decision is None and not noticed
        allowed = {
            Action.CONFIRM: failed and not confirmed,
            Action.EXCUSE: failed and clearable,
            Action.PASS: not failed and clearable and (stands or bool(self.lapsed or self.moved)),
            Action.FAIL: stands and not failed and not confirmed,
            Action.RESCIND: noticed,
            Action.DISPUTE: not self.disputed,
            Action.ANSWER: self.disputed,
            Action.PENALTY: confirmed,
        }
        return [action for action, is_allowed in allowed.items() if is_allowed]

    def after(self, action: Action) -> "ReviewCase":
        """A decision's reason is shown to the supplier, so it also answers a dispute."""
        if action in DECISIONS:
            return replace(self, decision=DECISIONS[action], lapsed=None, disputed=False, moved=None)
        return self if action is Action.PENALTY else replace(self, disputed=action is Action.DISPUTE)

    def revised(self, latest: "ReviewCase", cause: str) -> "ReviewCase":
        """Carry this case over to a new revision of its finding. `cause` says why there is one."""
        if latest.verdict == self.verdict:
            return replace(self, flagged=latest.flagged, is_open=latest.is_open)
        lapsed = self.decision or self.lapsed
        left_fail = latest.verdict != Verdict.FAIL and (self.verdict == Verdict.FAIL or self.moved)
        moved = f"its verdict went from {self.verdict} to {latest.verdict}".replace("_", " ") + f", as {cause}"
        return replace(latest, lapsed=lapsed, disputed=self.disputed, moved=moved if lapsed or left_fail else None)
