"""How a resource behaved before it was asked for anything: its pre-error (OR E.6.b.ii), and its swing.

Real plants wander about their setpoints. The swing measures that wander, from the mean error in each quiet minute of
the hour before a signal. It is the third highest of them less the third lowest, so two odd minutes do not set it.
The ripple is how much further the single samples of those minutes ranged, ranked in the same way.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import MINUTE_MS, SECOND_MS, Span
from tariff.steps import Steps
from tariff.units import Exact, round_to_tenth_mw, to_kw
from telemetry.responses.response import Errors, Response
from telemetry.samples.blocks import Mask
from telemetry.samples.means import Means


@dataclass(frozen=True)
class Swing:
    """How far the minute means of a resource, or of a sum, wandered while nothing was asked of it."""

    minutes: Means
    """The mean error in each quiet minute."""
    kw: int | None
    """None if there are too few quiet minutes to tell."""
    low_kw: Exact = 0
    high_kw: Exact = 0
    ripple_kw: int = 0

    @classmethod
    def of(cls, minutes: Means, rules: Rules) -> "Swing":
        ranked, rank = sorted(minutes.scaled[minutes.known].tolist()), rules.swing.rank
        if len(ranked) < rules.swing.least_minutes:
            return cls(minutes, None)
        low_kw, high_kw = Fraction(ranked[rank - 1], minutes.scale), Fraction(ranked[-rank], minutes.scale)
        return cls(minutes, round_to_tenth_mw(high_kw - low_kw), low_kw, high_kw)

    def with_ripple(self, ripple_kw: int) -> "Swing":
        """Ripple that averages out within each minute moves no minute's mean, so it counts only up to the swing."""
        return replace(self, ripple_kw=max(0, min(ripple_kw, self.kw or 0)))

    @property
    def mean_kw(self) -> int:
        return round_to_tenth_mw(self.minutes.mean_kw() or 0)


@dataclass(frozen=True)
class QuietPeriod:
    """The time before a signal in which a supplier's resources are measured at rest."""

    before_ms: int
    """The end of the pre-error's window."""
    hour: Span
    """The time that the swing is taken from."""
    quiet: Mask
    """Which of its minutes the supplier was neither deployed in nor returning."""

    @classmethod
    def before(cls, signal_ms: int, busy: Iterable[Span], last: "QuietPeriod | None", rules: Rules) -> "QuietPeriod":
        """Return the hour before a signal, less the `busy` spans.

        If that leaves too few minutes for a swing, the `last` event's hour serves again.
        """
        hour = Span(signal_ms - rules.swing.minutes * MINUTE_MS, signal_ms)
        starts_ms, quiet = np.arange(*hour, MINUTE_MS), np.ones(rules.swing.minutes, bool)
        for span in filter(hour.overlaps, busy):
            quiet &= (starts_ms >= span.end_ms) | (starts_ms + MINUTE_MS <= span.start_ms)
        if last and quiet.sum() < rules.swing.least_minutes:
            return replace(last, before_ms=signal_ms)
        return cls(signal_ms, hour, quiet)

    def spans(self, rules: Rules) -> list[Span]:
        """Return the time whose samples a baseline is taken from."""
        return [self.hour, Span(self.before_ms - rules.recovery.pre_error_s * SECOND_MS, self.before_ms)]


@dataclass(frozen=True)
class LeadIn:
    """What a supplier's events before a time leave to later ones. With it, only the last hour of them need be read."""

    until_ms: int
    quiet_period: QuietPeriod
    unsure: list[Span]
    """The parts of that period whose samples are no evidence."""


@dataclass(frozen=True)
class Baseline:
    """A resource's pre-error and swing before one signal."""

    quiet_period: QuietPeriod
    pre_error_kw: int
    """The mean error, with no share, just before the signal. No samples leave E.6's plain zero."""
    pre_error_samples: int
    swing: Swing

    @classmethod
    def of(cls, response: Response, quiet_period: QuietPeriod, rules: Rules) -> "Baseline":
        errors, window_ms = response.errors(sent_kw=Steps(), judged_kw=Steps()), rules.recovery.pre_error_s * SECOND_MS
        first, last = errors.time_ms.searchsorted((quiet_period.before_ms - window_ms, quiet_period.before_ms)).tolist()
        pre_error_kw = round_to_tenth_mw(Fraction(int(errors.scaled[first:last].sum()), max(1, last - first)))
        minutes = errors.means(quiet_period.hour.start_ms, len(quiet_period.quiet)).only(quiet_period.quiet)
        if (swing := Swing.of(minutes, rules)).kw:
            swing = swing.with_ripple(
                _range_kw(errors, quiet_period, minutes.known, rules.swing.rank) - (swing.kw or 0)
            )
        return cls(quiet_period, pre_error_kw, last - first, swing)


def _range_kw(errors: Errors, quiet_period: QuietPeriod, minutes: Mask, rank: int) -> int:
    """Return the third highest of some minutes' peaks, less the third lowest of their troughs."""
    edges = errors.time_ms.searchsorted(np.arange(quiet_period.hour.start_ms, quiet_period.hour.end_ms + 1, MINUTE_MS))
    errors_kw = np.append(errors.scaled, 0)
    peaks_kw, troughs_kw = (np.sort(most.reduceat(errors_kw, edges)[:-1][minutes]) for most in (np.maximum, np.minimum))
    return round_to_tenth_mw(int(peaks_kw[-rank] - troughs_kw[rank - 1]))


def tolerance_kw(agreed_mw: Decimal | None, rules: Rules) -> int:
    return int(to_kw(rules.recovery.sustain_tolerance_mw if agreed_mw is None else agreed_mw))


def restless_kw(swing_kw: int | None, agreed_mw: Decimal | None, rules: Rules) -> int:
    """Return the swing of a restless resource, and zero for any other. One with an agreed tolerance never is."""
    return swing_kw if swing_kw and agreed_mw is None and swing_kw > tolerance_kw(None, rules) else 0
