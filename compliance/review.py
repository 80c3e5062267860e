"""What people may do with a finding, and where that leaves it (OR C.12-14, C.31-32).

The product only proposes strikes. A person's decision holds for as long as the verdict that it was made on. If late
data, a correction or new rules change the verdict, the decision no longer applies: it is kept as `lapsed`, and the
finding returns to the review queue. So does a proposed strike that stops being one, since late samples must not erase
it unseen. A penalty is in force only while its strike is confirmed.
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
    CORRECT_PENALTY = "correct_penalty"
    WITHDRAW_PENALTY = "withdraw_penalty"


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


class PenaltyStatus(StrEnum):
    """Whether a penalty that was passed on is owed (OR C.31-32), and if not, why."""

    IN_FORCE = "in_force"
    WITHDRAWN = "withdrawn"
    STRIKE_RESCINDED = "strike_rescinded"
    STRIKE_LAPSED = "strike_lapsed"


PENALTY_ACTIONS = (Action.PENALTY, Action.CORRECT_PENALTY, Action.WITHDRAW_PENALTY)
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

    @property
    def is_noticed(self) -> bool:
        """The supplier was told of a strike for it, and has not been told that it is rescinded."""
        return Decision.CONFIRMED in (self.decision, self.lapsed)

    @property
    def penalty_status(self) -> PenaltyStatus:
        """The status of each of its penalties that has not been withdrawn."""
        if self.decision is Decision.CONFIRMED:
            return PenaltyStatus.IN_FORCE
        return PenaltyStatus.STRIKE_LAPSED if self.is_noticed else PenaltyStatus.STRIKE_RESCINDED

    def actions(self) -> list[Action]:
        if self.is_open:
            return []
        failed, confirmed = self.verdict == Verdict.FAIL, self.decision is Decision.CONFIRMED
        stands = self.verdict in set(Verdict)
        # The supplier was told of a confirmed strike, so only rescinding it, with its notice, can clear it.
        clearable = self.decision is None and not self.is_noticed
        allowed = {
            Action.CONFIRM: failed and not confirmed,
            Action.EXCUSE: failed and clearable,
            Action.PASS: not failed and clearable and (stands or bool(self.lapsed or self.moved)),
            Action.FAIL: stands and not failed and not confirmed,
            Action.RESCIND: self.is_noticed,
            Action.DISPUTE: not self.disputed,
            Action.ANSWER: self.disputed,
            Action.PENALTY: confirmed,
        }
        return [action for action, is_allowed in allowed.items() if is_allowed]

    def after(self, action: Action) -> "ReviewCase":
        """A decision's reason is shown to the supplier, so it also answers a dispute."""
        if action in DECISIONS:
            return replace(self, decision=DECISIONS[action], lapsed=None, disputed=False, moved=None)
        return self if action in PENALTY_ACTIONS else replace(self, disputed=action is Action.DISPUTE)

    def revised(self, latest: "ReviewCase", cause: str) -> "ReviewCase":
        """Carry this case over to a new revision of its finding. `cause` says why there is one."""
        if latest.verdict == self.verdict:
            return replace(self, flagged=latest.flagged, is_open=latest.is_open)
        lapsed = self.decision or self.lapsed
        left_fail = latest.verdict != Verdict.FAIL and (self.verdict == Verdict.FAIL or self.moved)
        moved = f"its verdict went from {self.verdict} to {latest.verdict}".replace("_", " ") + f", as {cause}"
        return replace(latest, lapsed=lapsed, disputed=self.disputed, moved=moved if lapsed or left_fail else None)
