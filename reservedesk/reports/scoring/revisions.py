"""Stored findings as the API publishes them: each result, with its revision and where its review stands."""

from datetime import date
from typing import Any, Literal

from compliance.review import Action, Decision, PenaltyStatus, QueueReason
from reservedesk.model.findings import DeploymentResult, EnergyGap, EnergyResult, FindingKind, HourResult
from reservedesk.model.notices import NoticeKind
from reservedesk.model.results import Amount, Instant, Result
from reservedesk.reports.scoring.report import StandingResult, Strike, StrikeStatus

CallsFor = Literal["suspension", "ineligibility", "review_of_suspension"]


class ReviewResult(Result):
    """Something that a person did about a finding: a decision, a dispute, an answer or a penalty."""

    finding: str
    revision: int
    supplier: str
    action: Action
    reason: str
    by: str
    at: Instant
    amount_usd: Amount | None
    penalty: int | None = None
    """The number of the penalty that this recorded, corrected or withdrew."""
    penalty_status: PenaltyStatus | Literal["corrected"] | None = None
    """Whether `amount_usd` is owed today."""


class PenaltyResult(Result):
    """A penalty as its corrections have left it. A finding's penalties are numbered from 1."""

    finding: str
    supplier: str
    penalty: int
    amount_usd: Amount
    status: PenaltyStatus
    reason: str
    """What it is for."""
    by: str
    at: Instant


class FieldChange(Result):
    """One value that differs between two revisions of a finding."""

    field: str
    label: str
    before: Any
    after: Any


class _Stored(Result):
    kind: FindingKind
    revision: int
    concluded_at: Instant
    decision: Decision | None
    lapsed_decision: Decision | None
    moved: str | None
    queue: QueueReason | None
    # An evidence bundle has neither of these two.
    reference: str = ""
    """What to send with a review, so that it is refused if the finding is revised or reviewed meanwhile."""
    dispute: str | None = None
    """The supplier's words, while they are unanswered."""
    # These five are given only where one finding is asked for.
    actions: list[Action] = []
    reviews: list[ReviewResult] = []
    penalties: list[PenaltyResult] = []
    changes: list[FieldChange] = []
    earlier_revisions: list["StoredFinding"] = []


class StoredDeployment(_Stored, DeploymentResult):
    """A revision of a deployment's finding."""


class StoredHour(_Stored, HourResult):
    """A revision of an hour's finding."""


class StoredEnergy(_Stored, EnergyResult):
    """A revision of a line of reserve energy."""

    verdict: Literal["billed", "withdrawn"]


class StoredEnergyGap(_Stored, EnergyGap):
    """A revision of an hour of reserve energy that cannot be billed yet."""

    verdict: Literal["gap", "withdrawn"]


StoredVerdict = StoredDeployment | StoredHour
StoredFinding = StoredDeployment | StoredHour | StoredEnergy | StoredEnergyGap
STORED: dict[type[Result], type[StoredFinding]] = {
    DeploymentResult: StoredDeployment,
    HourResult: StoredHour,
    EnergyResult: StoredEnergy,
    EnergyGap: StoredEnergyGap,
}


class QueueItem(Result):
    """A finding that needs a person, or a run of like hours. `finding` and `summary` are those of the first."""

    reference: str
    run: str | None
    """What names a run's findings, if there is more than one."""
    findings: int
    finding: str
    supplier: str
    start: Instant
    end: Instant
    event: str | None
    verdict: str
    queue: QueueReason
    summary: str
    dispute: str | None
    actions: list[Action]


class ReviewedStrike(Strike):
    """A strike, with its finding's reference, any unanswered dispute, and the sum of its penalties in force."""

    reference: str
    dispute: str | None
    penalties_usd: Amount | None


class ReviewedStanding(StandingResult):
    """A supplier's standing after review. Only confirmed strikes can call for a suspension."""

    confirmed_strikes: int
    proposed_strikes: int
    strikes_to_suspend: int
    sixth_confirmed_at: Instant | None
    calls_for: CallsFor | None
    suspended_from: date | None
    suspension_lifted_from: date | None
    ineligible_from: date | None


class DecisionChange(Result):
    """A finding whose decision a review moves."""

    finding: str
    before: Decision | None
    after: Decision | None


class StrikeChange(Result):
    """A finding whose place among the strikes a review moves. Null means that it is not listed as a strike."""

    finding: str
    supplier: str
    at: Instant
    before: StrikeStatus | None
    after: StrikeStatus | None


class StandingChange(Result):
    """A supplier's fiscal year that a review moves. `before` is null if it had no standing."""

    before: ReviewedStanding | None
    after: ReviewedStanding


class PenaltyChange(Result):
    """A penalty that a review records, corrects or withdraws, or that follows its strike."""

    before: PenaltyResult | None
    after: PenaltyResult


class NoticeMade(Result):
    """A notice that a review writes."""

    id: str
    kind: NoticeKind
    supplier: str
    subject: str
    body: str
    finding: str | None


class Reviewed(Result):
    """The findings that a review was about, as it leaves them, and all that it moves. A preview stores none of it."""

    preview: bool
    findings: list[StoredFinding]
    decisions: list[DecisionChange]
    strikes: list[StrikeChange]
    standing: list[StandingChange]
    penalties: list[PenaltyChange]
    notices: list[NoticeMade]
