"""Stored findings as the API publishes them: each result, with its revision and where its review stands."""

from datetime import date
from typing import Any, Literal

from compliance.review import Action, Decision, QueueReason
from reservedesk.model.findings import DeploymentResult, EnergyGap, EnergyResult, FindingKind, HourResult
from reservedesk.model.results import Amount, Instant, Result
from reservedesk.reports.scoring.report import StandingResult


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


class FieldChange(Result):
    """One value that differs between two revisions of a finding."""

    field: str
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
    # These four are given only where one finding is asked for.
    actions: list[Action] = []
    reviews: list[ReviewResult] = []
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


class Reviewed(Result):
    """The findings that a review was about, as they now stand."""

    findings: list[StoredFinding]


class ReviewedStanding(StandingResult):
    """A supplier's standing after review. Only confirmed strikes can call for a suspension."""

    confirmed_strikes: int
    proposed_strikes: int
    strikes_to_suspend: int
    sixth_confirmed_at: Instant | None
    calls_for: Literal["suspension", "ineligibility"] | None
    suspended_from: date | None
    ineligible_from: date | None
