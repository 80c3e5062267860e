"""Did a resource, and its supplier as a whole, hold the response to the event's end? (OR C.28, E.6)"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil, lcm

from compliance.verdicts import Shield, Verdict, worst
from tariff.instants import MINUTE_MS, Span
from tariff.rulebook import Rules
from tariff.steps import Steps
from tariff.units import KW_PER_MW, TENTH_MW_KW, divide_rounded
from telemetry.response import Response


@dataclass(frozen=True)
class Minute:
    span: Span
    mean_error_kw: Fraction | None
    verdict: Verdict


@dataclass(frozen=True)
class Sustain:
    """A minute's mean error is its total over its divisor, which is zero if it has no sample.

    They are kept apart because a fleet has millions of minutes, and few are ever looked at.
    """

    target_kw: int
    starts_ms: Sequence[int]
    totals_kw: list[int]
    divisors: list[int]
    verdicts: list[Verdict]

    @cached_property
    def verdict(self) -> Verdict:
        return worst(set(self.verdicts))

    def having(self, verdict: Verdict) -> list[Minute]:
        return [self._minute(index) for index, own in enumerate(self.verdicts) if own is verdict]

    def starts_having(self, verdict: Verdict) -> list[int]:
        return [start_ms for start_ms, own in zip(self.starts_ms, self.verdicts, strict=True) if own is verdict]

    @cached_property
    def lowest(self) -> Minute | None:
        """The failed minute with the lowest mean, or the lowest of all if none failed."""
        totals_kw, divisors, has_failed = self.totals_kw, self.divisors, self.verdict is Verdict.FAIL
        lowest = None
        for index, verdict in enumerate(self.verdicts):
            if (verdict is Verdict.FAIL if has_failed else divisors[index]) and (
                lowest is None or totals_kw[index] * divisors[lowest] < totals_kw[lowest] * divisors[index]
            ):
                lowest = index
        return None if lowest is None else self._minute(lowest)

    def _minute(self, index: int) -> Minute:
        start_ms, divisor = self.starts_ms[index], self.divisors[index]
        mean_kw = Fraction(self.totals_kw[index], divisor) if divisor else None
        return Minute(Span(start_ms, start_ms + MINUTE_MS), mean_kw, self.verdicts[index])


def judge_sustain(
    response: Response, *, share_kw: Steps, span: Span, target_kw: int, shield: Shield, rules: Rules
) -> Sustain:
    """Judge each whole minute after the recovery window. Every rise in the signal gets its own recovery time."""
    edges_ms = range(span.start_ms + rules.recovery_ms, span.end_ms + 1, MINUTE_MS)
    errors = response.errors(sent_kw=share_kw, judged_kw=share_kw.trailing_low(rules.recovery_ms))
    return _judged(edges_ms[:-1], *errors.means_kw(edges_ms), target_kw, shield, rules)


def judge_together(resources: Sequence[Sustain], shield: Shield, rules: Rules) -> Sustain:
    """The supplier has one tolerance, not one for each resource. Only minutes that all have samples for are judged."""
    starts_ms, totals_kw, divisors = [], [], []
    for start_ms, own_totals_kw, own_divisors in zip(
        resources[0].starts_ms,
        zip(*(resource.totals_kw for resource in resources), strict=True),
        zip(*(resource.divisors for resource in resources), strict=True),
        strict=True,
    ):
        if common := lcm(*set(own_divisors)):
            starts_ms.append(start_ms)
            totals_kw.append(sum(kw * (common // own) for kw, own in zip(own_totals_kw, own_divisors, strict=True)))
            divisors.append(common)
    return _judged(starts_ms, totals_kw, divisors, sum(resource.target_kw for resource in resources), shield, rules)


def _judged(
    starts_ms: Sequence[int], totals_kw: list[int], divisors: list[int], target_kw: int, shield: Shield, rules: Rules
) -> Sustain:
    least_tenths = ceil((target_kw - rules.recovery.sustain_tolerance_mw * KW_PER_MW) / TENTH_MW_KW)
    verdicts = [Verdict.PASS] * len(starts_ms)
    for index, (total_kw, divisor) in enumerate(zip(totals_kw, divisors, strict=True)):
        if not divisor:
            verdicts[index] = Verdict.UNDETERMINED
        elif divide_rounded(total_kw, divisor * TENTH_MW_KW) < least_tenths:
            verdicts[index] = shield.shortfall(Span(starts_ms[index], starts_ms[index] + MINUTE_MS))
    return Sustain(target_kw, starts_ms, totals_kw, divisors, verdicts)
