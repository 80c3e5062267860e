"""A guess at a strike while there is still time to avoid it. Nothing that is judged ever reads a forecast."""

from dataclasses import dataclass

import numpy as np

from tariff.instants import SECOND_MS, Span
from tariff.units import TENTH_MW_KW
from telemetry.response import Errors

EARLIEST_MS = 150 * SECOND_MS
"""A unit may take this long to start, and until then standing still says nothing."""
_TREND_MS = 120 * SECOND_MS
_LEAST_TREND_MS = 30 * SECOND_MS
_STALE_MS = 60 * SECOND_MS
_CONFIDENCE = 1.0
"""Standard errors of the trend by which a resource must look short."""


def recovery_shortfall_kw(errors: Errors, *, window: Span, target_kw: int, now_ms: int) -> int | None:
    """Return how far short a resource will be at the deadline if its recent ramp goes on, or None if it looks safe.

    The ramp is a straight line through the last two minutes, less any time before the resource began to move.
    """
    inside = (errors.time_ms > window.start_ms) & (errors.time_ms < window.end_ms)
    times_ms, errors_kw = errors.time_ms[inside], errors.rounded_kw()[inside]
    if now_ms < window.start_ms + EARLIEST_MS or len(times_ms) < 3 or now_ms - times_ms[-1] > _STALE_MS:
        return None
    if errors_kw.max() >= target_kw:
        return None
    exact_kw = errors.scaled[inside].astype(float) / errors.scale
    ripple_kw = float(np.median(np.abs(np.diff(exact_kw, 2)))) * 0.6
    still = np.flatnonzero(exact_kw <= exact_kw[0] + 2 * ripple_kw)
    since_ms = max(times_ms[-1] - _TREND_MS, min(times_ms[still[-1]], times_ms[-1] - _LEAST_TREND_MS))
    first = min(int(np.searchsorted(times_ms, since_ms)), len(times_ms) - 3)
    elapsed_ms, recent_kw = (times_ms[first:] - times_ms[first:].mean()), exact_kw[first:]
    spread = float(elapsed_ms @ elapsed_ms)
    slope = float(elapsed_ms @ recent_kw) / spread
    ahead_ms = window.end_ms - times_ms[first:].mean()
    shortfall_kw = target_kw - float(recent_kw.mean() + max(slope, 0) * ahead_ms)
    # A resource that is level, within its ripple of the target, will touch it sooner or later.
    if shortfall_kw <= TENTH_MW_KW / 2 + 2 * ripple_kw + _CONFIDENCE * ripple_kw * ahead_ms / spread**0.5:
        return None
    return round(shortfall_kw / TENTH_MW_KW) * TENTH_MW_KW


@dataclass
class HourSoFar:
    """A level's running mean over the judged part of an hour."""

    total_kw_ms: int = 0
    duration_ms: int = 0

    def add(self, level_kw: int, duration_ms: int) -> None:
        self.total_kw_ms += level_kw * duration_ms
        self.duration_ms += duration_ms

    def mean_if_held_kw(self, level_kw: int, remaining_ms: int) -> float:
        """Return the hour's mean if the present level holds for the rest of it."""
        whole_ms = self.duration_ms + remaining_ms
        return (self.total_kw_ms + level_kw * remaining_ms) / whole_ms if whole_ms else level_kw
