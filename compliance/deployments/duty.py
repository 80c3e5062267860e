"""One resource's duty in one event: to reach its share, and to hold it (OR C.28, E.6)."""

from dataclasses import dataclass
from functools import cached_property

from compliance.deployments.recovery import Recovery, judge_recovery
from compliance.deployments.standard import Standard
from compliance.deployments.sustain import Sustain, judge_sustain
from compliance.verdicts import GracePeriods, Verdict, worst
from tariff.books.rulebook import Rules
from tariff.instants import Span
from tariff.steps import Steps
from telemetry.responses.response import Response


@dataclass(frozen=True)
class Duty:
    """What one resource was asked for in one event, with its samples. Its properties judge it.

    To find how it would have gone otherwise, as the flags do, replace a field and read the verdict again.
    """

    span: Span
    share_kw: Steps
    response: Response
    """The samples as they were sent, from some time before the span."""
    standard: Standard
    grace: GracePeriods
    rules: Rules

    @cached_property
    def judged(self) -> Response:
        """The event's samples and the first after it, each with its most lenient recent basepoint."""
        return self.response.lenient(Span(self.span.start_ms, self.span.end_ms + self.rules.period_ms + 1), self.rules)

    @cached_property
    def recovery(self) -> Recovery:
        return judge_recovery(
            self.judged,
            share_kw=self.share_kw,
            signal_ms=self.span.start_ms,
            standard=self.standard,
            grace=self.grace,
            rules=self.rules,
        )

    @cached_property
    def sustain(self) -> Sustain:
        return judge_sustain(
            self.judged,
            share_kw=self.share_kw,
            span=self.span,
            standard=self.standard,
            grace=self.grace,
            rules=self.rules,
        )

    @property
    def verdict(self) -> Verdict:
        return worst((self.recovery.verdict, self.sustain.verdict))

    @property
    def passes(self) -> bool:
        return self.recovery.verdict is Verdict.PASS and self.sustain.verdict is Verdict.PASS
