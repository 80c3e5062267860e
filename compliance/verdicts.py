"""Verdicts, their causes, and the shield that our own outages give a supplier."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from tariff.instants import Span, merged


class Verdict(StrEnum):
    PASS = "pass"
    UNDETERMINED = "undetermined"
    FAIL = "fail"
    NOT_JUDGED = "not_judged"


class Cause(StrEnum):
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


@dataclass(frozen=True)
class Shield:
    """Our outage is never their strike: nothing fails during one, or in the recovery time after it."""

    spans: tuple[Span, ...]
    """In time order, and apart."""

    @classmethod
    def after(cls, outages: Iterable[Span], recovery_ms: int) -> "Shield":
        return cls(tuple(merged(Span(outage.start_ms, outage.end_ms + recovery_ms) for outage in outages)))

    def covers(self, span: Span) -> bool:
        begun = bisect_left(self.spans, (span.end_ms,))
        return begun > 0 and self.spans[begun - 1].end_ms > span.start_ms

    def shortfall(self, span: Span) -> Verdict:
        """Return the verdict on a shortfall in this span."""
        return Verdict.UNDETERMINED if self.covers(span) else Verdict.FAIL
