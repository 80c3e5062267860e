"""Findings: the verdict on each deployment and each hour, and each line of reserve energy.

The store keeps a finding's result as its JSON. A field with a default is one that reservedesk 0.1 did not write, or
that only some findings have.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Final, Literal

from compliance.deployments.flags import Flag
from compliance.verdicts import Cause, Doubt, Verdict
from reservedesk.model.results import Amount, Instant, Result
from tariff.instants import Span
from tariff.records.rows import EventKind
from telemetry.responses.scoring_inputs import PrunedSpans

BILLED: Final = "billed"
GAP: Final = "gap"
WITHDRAWN: Final = "withdrawn"
"""The verdict of a stored finding that the records no longer give."""
FIRST_EDITION = 1
"""Findings that were scored under the first edition of the rules do not state it."""


class FindingKind(StrEnum):
    """What a finding is about: a response, an hour of standing ready, or an hour's reserve energy."""

    DEPLOYMENT = "deployment"
    HOUR = "hour"
    RESERVE_ENERGY = "reserve_energy"


class PreError(Result):
    """The quiet samples from which a resource's pre-error was taken (OR E.6.b.ii)."""

    before: Instant
    samples: int


class RecoveryResult(Result):
    """Whether a resource reached its share within ten minutes (OR E.6)."""

    verdict: Verdict
    deadline: Instant
    samples: int
    longest_gap_s: int | float
    best_at: Instant | None
    deadline_error_mw: float | None = None
    doubt: Doubt | None


class SustainResult(Result):
    """Whether a resource, or a supplier as a whole, held its response to the event's end (OR C.28)."""

    verdict: Verdict
    target_mw: float
    tolerance_mw: float | None = None
    allowed_swing_mw: float | None = None
    ripple_mw: float | None = None
    minutes: int
    failed_minutes: int
    undetermined_minutes: int
    lowest_mean_error_mw: float | None
    lowest_at: Instant | None
    mean_delivered_mw: float | None = None
    mean_asked_mw: float | None = None


class ResourceResult(Result):
    """One resource's response to one event. A positive error is more reserve than was asked for."""

    resource: str
    share_mw: float
    pre_error_mw: float
    target_mw: float
    tolerance_mw: float | None = None
    swing_mw: float | None = None
    restless: bool = False
    best_error_mw: float | None
    recovered_after_s: int | float | None
    compliance_factor: float | None
    compliance_factor_as_written: float | None
    verdict: Verdict
    flags: list[Flag]
    clause: str
    summary: str
    pre_error: PreError
    recovery: RecoveryResult
    sustain: SustainResult


class ExcuseResult(Result):
    """A ground on which a reviewer may excuse a failure."""

    kind: str
    text: str


class DeploymentResult(Result):
    """One supplier's response to one event. The ratio and the MW are those at `start`."""

    finding: str
    event: str
    supplier: str
    start: Instant
    end: Instant
    allocation_ratio: float
    deployed_mw: float
    verdict: Verdict | Literal["withdrawn"]
    causes: list[Cause]
    clause: str
    summary: str
    open: bool
    event_kind: EventKind
    event_mw: float
    run: str
    acknowledged_after_s: int | float | None
    excuses: list[ExcuseResult]
    sustain: SustainResult | None
    tripped: list[str] = []
    resources: list[ResourceResult]
    rules_edition: int = FIRST_EDITION


class ResourceHolding(Result):
    """The mean reserve that one resource held in an hour, and the minutes for which it had usable samples."""

    resource: str
    minutes: int | None
    held_mw: float | None
    spinning_minutes: int | None = None
    spinning_mw: float | None


class HourDetail(Result):
    """The reserve that was required and held in an hour, or in adjoining hours that have the same figures."""

    start: Instant
    end: Instant
    causes: list[Cause]
    clause: str
    summary: str
    requirement_mw: float
    held_mw: float | None
    spinning_requirement_mw: float | None
    spinning_mw: float | None
    firm_mw: float | None
    firm_requirement_mw: float | None = None
    minutes_judged: int
    low_minutes: int = 0
    resources: list[ResourceHolding]
    rules_edition: int = FIRST_EDITION


class _HourVerdict(Result):
    finding: str
    supplier: str
    start: Instant
    end: Instant
    verdict: Verdict | Literal["withdrawn"]


class HourResult(HourDetail, _HourVerdict):
    """Whether one supplier held its requirement through one hour (OR C.13.a)."""


class EnergyResult(Result):
    """One party's reserve energy in one hour. A credit has negative MWh and dollars."""

    finding: str
    hour: Instant
    party: str
    mwh: Amount
    amount_usd: Amount
    price_usd_per_mwh: Amount
    clause: str
    summary: str
    explanation: str
    need_mwh: Amount | None = None
    scheduled_mwh: Amount | None = None
    metered_mwh: Amount | None = None
    excess_mwh: Amount | None = None
    response_mwh: Amount | None = None
    signal_mwh: Amount | None = None
    allocated_mwh: Amount | None = None
    rules_edition: int = FIRST_EDITION


class EnergyGap(Result):
    """An hour of reserve energy that cannot be billed until its price is on record."""

    finding: str
    party: str
    start: Instant
    end: Instant
    missing: str
    delivered_mwh: dict[str, Amount]
    clause: str
    summary: str
    rules_edition: int = FIRST_EDITION


FindingResult = DeploymentResult | HourResult | EnergyResult | EnergyGap


@dataclass(frozen=True)
class Finding:
    """A result of any kind, with what the store files it under."""

    id: str
    kind: FindingKind
    party: str
    span: Span
    verdict: str
    result: FindingResult

    @property
    def edition(self) -> int:
        return self.result.rules_edition

    @property
    def event(self) -> str | None:
        return self.result.event if isinstance(self.result, DeploymentResult) else None

    @property
    def run(self) -> str | None:
        """The first of the events that overlap this one, which give one strike at most between them."""
        return self.result.run if isinstance(self.result, DeploymentResult) else None

    @property
    def causes(self) -> list[Cause]:
        return self.result.causes if isinstance(self.result, DeploymentResult | HourResult) else []

    def is_pruned(self, pruned: PrunedSpans) -> bool:
        """Say whether samples that it rests on are gone. Reserve energy rests on every supplier's."""
        return bool(pruned) and pruned.touches(
            self.span, None if self.kind is FindingKind.RESERVE_ENERGY else self.party
        )
