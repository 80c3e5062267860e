"""Did a resource, and its supplier as a whole, hold the response to the event's end? (OR C.28, E.6)"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil

import numpy as np

from compliance.deployments.standard import Standard
from compliance.verdicts import Doubt, GracePeriods, Verdict, worst
from tariff.books.rulebook import Rules
from tariff.instants import MINUTE_MS, Span, merged
from tariff.steps import Steps
from tariff.units import round_to_tenth_mw
from telemetry.responses.response import Response
from telemetry.samples.means import Means


@dataclass(frozen=True)
class SustainMinute:
    """The verdict on one whole minute after the recovery window."""

    span: Span
    mean_error_kw: int | None
    verdict: Verdict
    doubt: Doubt | None = None


@dataclass(frozen=True)
class Sustain:
    """The verdict on the minutes after the recovery window, for a resource or for a supplier's sum."""

    standard: Standard
    start_ms: int
    errors: Means
    """The mean error in each minute from `start_ms`."""
    shares_kw: list[Steps]
    """What the errors were measured against."""
    minutes: int
    missed: list[SustainMinute]
    """Only the minutes that did not pass, since a fleet has millions that did."""

    @cached_property
    def verdict(self) -> Verdict:
        return worst(minute.verdict for minute in self.missed)

    def having(self, verdict: Verdict) -> list[SustainMinute]:
        return [minute for minute in self.missed if minute.verdict is verdict]

    def passed(self, minute: Span) -> bool:
        is_known = self.errors.known[(minute.start_ms - self.start_ms) // MINUTE_MS]
        return bool(is_known) and all(other.span != minute for other in self.missed)

    @cached_property
    def lowest(self) -> SustainMinute | None:
        """The failed minute with the lowest mean, or the lowest of all if none failed."""
        if failed := self.having(Verdict.FAIL):
            return min(failed, key=lambda minute: minute.mean_error_kw or 0)
        if not len(known := np.flatnonzero(self.errors.known)):
            return None
        index = int(known[self.errors.scaled[known].argmin()])
        mean_kw = round_to_tenth_mw(Fraction(int(self.errors.scaled[index]), self.errors.scale))
        passed = SustainMinute(_minute(self.start_ms, index), mean_kw, Verdict.PASS)
        return next((minute for minute in self.missed if minute.span == passed.span), passed)

    @cached_property
    def shortfall(self) -> tuple[Fraction, Fraction] | None:
        """If some minute fell short: the mean kW delivered and the mean kW asked, over the minutes with samples."""
        if all(minute.mean_error_kw is None for minute in self.missed):
            return None
        seen = [_minute(self.start_ms, index) for index in np.flatnonzero(self.errors.known).tolist()]
        asked = sum((kw.integral(span) for span in merged(seen) for kw in self.shares_kw), Fraction(0))
        asked_kw = asked / (len(seen) * MINUTE_MS)
        return asked_kw + (self.errors.mean_kw() or 0), asked_kw


def _minute(start_ms: int, index: int) -> Span:
    return Span(start_ms + index * MINUTE_MS, start_ms + (index + 1) * MINUTE_MS)


def judge_sustain(
    response: Response, *, share_kw: Steps, span: Span, standard: Standard, grace: GracePeriods, rules: Rules
) -> Sustain:
    """Judge each whole minute after the recovery window. Every rise in the signal gets its own recovery time."""
    start_ms, judged_kw = span.start_ms + rules.recovery_ms, share_kw.trailing_low(rules.recovery_ms)
    count = (span.end_ms - start_ms) // MINUTE_MS
    errors = response.errors(sent_kw=share_kw, judged_kw=judged_kw).means(start_ms, count)
    silent = [
        SustainMinute(_minute(start_ms, index), None, Verdict.UNDETERMINED, Doubt.NO_SAMPLES)
        for index in np.flatnonzero(~errors.known).tolist()
    ]
    return Sustain(
        standard, start_ms, errors, [judged_kw], count, _short(start_ms, errors, standard, grace, rules) + silent
    )


def judge_together(resources: Sequence[Sustain], standard: Standard, grace: GracePeriods, rules: Rules) -> Sustain:
    """Judge the sum of the resources' means, in the minutes that all of them have samples for."""
    start_ms, errors = resources[0].start_ms, Means.summed([resource.errors for resource in resources])
    shares_kw = [kw for resource in resources for kw in resource.shares_kw]
    count = int(errors.known.sum())
    return Sustain(standard, start_ms, errors, shares_kw, count, _short(start_ms, errors, standard, grace, rules))


def most_strays(errors: Means, rules: Rules) -> int:
    """Return how many minutes may miss by a little more than the swing. One quiet hour does not show all the wander."""
    hours = Fraction(max(len(errors.known), rules.swing.minutes), rules.swing.minutes)
    return ceil(rules.swing.stray_minutes * hours)


def _short(start_ms: int, errors: Means, standard: Standard, grace: GracePeriods, rules: Rules) -> list[SustainMinute]:
    """Return the minutes whose mean error is too low.

    A miss within a restless resource's swing passes if the mean of all its minutes is good enough, and is otherwise
    undetermined. A larger miss fails, unless there are only a few and the ripple could explain each of them.
    """
    means_kw = errors.rounded_kw()
    misses_kw = np.where(errors.known, standard.least_kw - means_kw, 0)
    beyond_kw = misses_kw[misses_kw > standard.swing_kw] - standard.swing_kw
    has_only_strayed = len(beyond_kw) <= most_strays(errors, rules) and (beyond_kw <= standard.ripple_kw).all()
    holds_on_the_whole = round_to_tenth_mw(errors.mean_kw() or 0) >= standard.least_kw
    found = []
    for index in np.flatnonzero(misses_kw > 0).tolist():
        span, mean_kw = _minute(start_ms, index), int(means_kw[index])
        if misses_kw[index] > standard.swing_kw:
            doubt = Doubt.RIPPLE if has_only_strayed else grace.doubt_in(span)
            found.append(SustainMinute(span, mean_kw, Verdict.UNDETERMINED if doubt else Verdict.FAIL, doubt))
        elif not holds_on_the_whole:
            found.append(SustainMinute(span, mean_kw, Verdict.UNDETERMINED, Doubt.SWING))
    return found
