"""Verdicts, their causes, and what keeps a shortfall from being a strike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from tariff.instants import Span, merged

EDITION = 2
"""Rises with each release whose rules can give another finding from the same records. Every finding states its own."""
EDITIONS = {1: "reservedesk 0.1", 2: "reservedesk 0.2"}
"""The release that brought in each edition."""


class Verdict(StrEnum):
    """The result of judging anything. A strike must be certain and a pass must be shown; the rest is undetermined."""

    PASS = "pass"
    UNDETERMINED = "undetermined"
    FAIL = "fail"
    NOT_JUDGED = "not_judged"


class Cause(StrEnum):
    """The duty that a supplier failed in."""

    RECOVERY = "recovery"
    SUSTAIN = "sustain"
    CAPACITY = "capacity"
    TRANSMISSION = "transmission"


CLAUSES = {
    Cause.RECOVERY: "E.6.b",
    Cause.SUSTAIN: "C.28",
    Cause.CAPACITY: "C.13.a",
    Cause.TRANSMISSION: "C.33",
}
_SEVERITY = (Verdict.NOT_JUDGED, Verdict.PASS, Verdict.UNDETERMINED, Verdict.FAIL)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=_SEVERITY.index, default=Verdict.PASS)


class Doubt(StrEnum):
    """Why a shortfall is not a failure."""

    NO_SAMPLES = "no_samples"
    GAP = "gap"
    BETWEEN_SAMPLES = "between_samples"
    TOLERANCE = "tolerance"
    SWING = "swing"
    RIPPLE = "ripple"
    OUTAGE = "outage"
    OWN_TRIP = "own_trip"
    OBLIGATIONS = "obligations"


@dataclass(frozen=True)
class GracePeriods:
    """The times in which a shortfall is undetermined and not a failure, because the supplier may not be its cause."""

    spans: Mapping[Doubt, list[Span]] = field(default_factory=dict)
    """By the reason for each."""

    @classmethod
    def of_outages(cls, outages: Iterable[Span], recovery_ms: int) -> "GracePeriods":
        """Our outage is never their strike: nothing fails during one, or in the recovery time after it."""
        return cls().plus(Doubt.OUTAGE, (Span(outage.start_ms, outage.end_ms + recovery_ms) for outage in outages))

    def plus(self, doubt: Doubt, spans: Iterable[Span]) -> "GracePeriods":
        return GracePeriods({**self.spans, doubt: merged(spans)})

    def doubt_in(self, span: Span) -> Doubt | None:
        """Say why a shortfall in this span is no failure, if it is not."""
        return next((doubt for doubt, spans in self.spans.items() if any(map(span.overlaps, spans))), None)
