"""A guess at a strike while there is still time to avoid it. Nothing that is judged ever reads a forecast.

A recovery is forecast by fitting a straight line to a resource's last two minutes, and extending it to the deadline.
The dispatch loop does this every few seconds for every resource, so a supplier's resources are fitted together, as one
table. These are estimates, and so use floats.
"""

from dataclasses import dataclass

import numpy as np

from tariff.instants import SECOND_MS, Span
from tariff.units import TENTH_MW_KW, divide_to_tenth_mw
from telemetry.samples.blocks import Integers, Mask

EARLIEST_MS = 150 * SECOND_MS
"""A unit may take this long to start, and until then standing still says nothing."""
_TREND_MS = 120 * SECOND_MS
_LEAST_TREND_MS = 30 * SECOND_MS
_STALE_MS = 60 * SECOND_MS
_CONFIDENCE = 1.0
"""Standard errors of the trend by which a resource must look short."""


def recovery_shortfalls_kw(
    times_ms: Integers, errors_kw: Integers, known: Mask, *, window: Span, targets_kw: Integers, now_ms: int | Integers
) -> Integers:
    """Return how far short each resource will be at the deadline if its recent ramp goes on, or 0 if it looks safe.

    Each table has a column for each resource, in time order, and `known` says which of its cells hold a sample.
    """
    known = known & (times_ms > window.start_ms) & (times_ms < window.end_ms)
    last_ms = times_ms.max(axis=0, where=known, initial=window.start_ms)
    best_kw = errors_kw.max(axis=0, where=known, initial=np.iinfo(np.int32).min * 2)
    best_kw = divide_to_tenth_mw(best_kw, 1)
    in_doubt = (known.sum(axis=0) >= 3) & (now_ms - last_ms <= _STALE_MS) & (best_kw < targets_kw)
    columns = np.flatnonzero(in_doubt & (now_ms >= window.start_ms + EARLIEST_MS))
    shortfalls_kw = np.zeros(len(targets_kw), np.int64)
    if len(columns):
        left_ms, above_kw = window.end_ms - times_ms.T[columns], (errors_kw - targets_kw).T[columns]
        known = known.T[columns]
        counts = known.sum(axis=1)
        order = np.argsort(~known, axis=1, kind="stable")[:, : counts.max()]  # Each row's samples go first.
        left_ms, above_kw = (np.take_along_axis(table, order, axis=1) for table in (left_ms, above_kw))
        shortfalls_kw[columns] = _extrapolated_kw(left_ms, above_kw, counts)
    return shortfalls_kw


def _extrapolated_kw(left_ms: Integers, above_kw: Integers, counts: Integers) -> Integers:
    """Return each resource's shortfall at the deadline, or 0 if that is within the scatter of its samples.

    A row is one resource: the time left and its kW above target at each of its `counts` samples, then padding.
    """
    rows, place = np.arange(len(counts)), np.arange(left_ms.shape[1])
    known = place < counts[:, None]
    # The scatter is 0.6 of the median second difference, which a steady ramp does not add to.
    bends_kw = np.sort(np.where(known[:, 2:], np.abs(np.diff(above_kw, 2)), np.inf))
    scatter_kw = (bends_kw[rows, (counts - 3) // 2] + bends_kw[rows, (counts - 2) // 2]) / 2 * 0.6
    # The line starts where the resource began to move, but covers from 30 s to two minutes, and three samples at least.
    last_still = (place * (known & (above_kw - above_kw[:, :1] <= 2 * scatter_kw[:, None]))).max(axis=1)
    last_ms = left_ms[rows, counts - 1]
    since_ms = np.minimum(last_ms + _TREND_MS, np.maximum(left_ms[rows, last_still], last_ms + _LEAST_TREND_MS))
    recent = known & ((left_ms <= since_ms[:, None]) | (place >= counts[:, None] - 3))
    # Least squares. A falling line is taken as level.
    used = recent.sum(axis=1)
    ahead_ms, mean_kw = (left_ms * recent).sum(axis=1) / used, (above_kw * recent).sum(axis=1) / used
    elapsed_ms = (ahead_ms[:, None] - left_ms) * recent
    spread = (elapsed_ms * elapsed_ms).sum(axis=1)
    slope = (elapsed_ms * above_kw).sum(axis=1) / spread
    shortfall_kw = -mean_kw - np.maximum(slope, 0) * ahead_ms
    # A resource that is level, within its scatter of the target, will touch it sooner or later.
    is_short = shortfall_kw > TENTH_MW_KW / 2 + 2 * scatter_kw + _CONFIDENCE * scatter_kw * ahead_ms / spread**0.5
    return np.where(is_short, np.rint(shortfall_kw / TENTH_MW_KW).astype(np.int64) * TENTH_MW_KW, 0)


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
