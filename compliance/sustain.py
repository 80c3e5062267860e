"""Did a resource, and its supplier as a whole, hold the response to the event's end? (OR C.28, E.6)"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from compliance.verdicts import Shield, Verdict, worst
from tariff.instants import MINUTE_MS, Span
from tariff.rulebook import Rules
from tariff.steps import Steps
from tariff.units import KW_PER_MW, round_to_tenth_mw
from telemetry.response import Response


@dataclass(frozen=True)
class Minute:
    span: Span
    mean_error_kw: Fraction | None
    verdict: Verdict


@dataclass(frozen=True)
class Sustain:
    target_kw: int
    minutes: list[Minute]

    @property
    def verdict(self) -> Verdict:
        return worst(minute.verdict for minute in self.minutes)

    def having(self, verdict: Verdict) -> list[Minute]:
        return [minute for minute in self.minutes if minute.verdict is verdict]

    @property
    def lowest(self) -> Minute | None:
        """The failed minute with the lowest mean, or the lowest of all if none failed."""
        measured = self.having(Verdict.FAIL) or [minute for minute in self.minutes if minute.mean_error_kw is not None]
        return min(measured, key=lambda minute: minute.mean_error_kw or 0, default=None)


def judge_sustain(
    response: Response, *, share_kw: Steps, span: Span, target_kw: int, shield: Shield, rules: Rules
) -> Sustain:
    """Judge each whole minute after the recovery window. Every rise in the signal gets its own recovery time."""
    edges_ms = range(span.start_ms + rules.recovery_ms, span.end_ms + 1, MINUTE_MS)
    errors = response.errors(sent_kw=share_kw, judged_kw=share_kw.trailing_low(rules.recovery_ms))
    means = zip(edges_ms, errors.means_kw(edges_ms), strict=False)
    return _judged([(Span(at_ms, at_ms + MINUTE_MS), mean_kw) for at_ms, mean_kw in means], target_kw, shield, rules)


def judge_together(resources: Sequence[Sustain], shield: Shield, rules: Rules) -> Sustain:
    """The supplier has one tolerance, not one for each resource. Only minutes that all have samples for are judged."""
    totals = []
    for minutes in zip(*(resource.minutes for resource in resources), strict=True):
        means_kw = [minute.mean_error_kw for minute in minutes if minute.mean_error_kw is not None]
        if len(means_kw) == len(minutes):
            totals.append((minutes[0].span, sum(means_kw, Fraction(0))))
    return _judged(totals, sum(resource.target_kw for resource in resources), shield, rules)


def _judged(means: Sequence[tuple[Span, Fraction | None]], target_kw: int, shield: Shield, rules: Rules) -> Sustain:
    least_kw = target_kw - rules.recovery.sustain_tolerance_mw * KW_PER_MW

    def verdict(span: Span, mean_kw: Fraction | None) -> Verdict:
        if mean_kw is None:
            return Verdict.UNDETERMINED
        return Verdict.PASS if round_to_tenth_mw(mean_kw) >= least_kw else shield.shortfall(span)

    return Sustain(target_kw, [Minute(span, mean_kw, verdict(span, mean_kw)) for span, mean_kw in means])
