"""Each series' error, split into regulation, following and imbalance (2.7.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from settlement.ratemaking.sizing.grid import Floats, Grid, StudySeries
from settlement.ratemaking.sizing.schedules import ramped
from telemetry.samples.blocks import Mask

COMPONENTS = ("regulation", "following", "imbalance")
TOTAL = "total"
WHOLE_HOUR = 0.9
"""An hour has a mean only if it has this share of its samples."""
_AVERAGE_MINUTES = 10


class Curves(NamedTuple):
    """Actual MW, their ten-minute average, the perfect schedule and the real one. The components lie between them."""

    actual: Floats
    ten_minute: Floats
    perfect: Floats
    schedule: Floats

    def errors(self) -> dict[str, Floats]:
        return {
            "regulation": self.actual - self.ten_minute,
            "following": self.ten_minute - self.perfect,
            "imbalance": self.perfect - self.schedule,
        }


@dataclass(frozen=True)
class Signals:
    """The errors of a study's series. All use the same samples, so they sum to those of load net of generation."""

    grid: Grid
    series: Mapping[str, StudySeries]

    @cached_property
    def measured(self) -> Mask:
        """Where every series has its actual MW."""
        is_measured: Mask = ~np.logical_or.reduce([np.isnan(series.actual) for series in self.series.values()])
        return is_measured

    @cached_property
    def complete(self) -> Mask:
        """Where every series has its schedule too, if it has one at all."""
        gaps = [np.isnan(series.schedule) for series in self.series.values() if series.schedule is not None]
        is_complete: Mask = ~np.logical_or.reduce([~self.measured, *gaps])
        return is_complete

    @cached_property
    def whole_hours(self) -> Mask:
        is_whole: Mask = self.measured.sum(axis=1) >= WHOLE_HOUR * self.grid.shape[1]
        return is_whole

    @cached_property
    def used(self) -> Mask:
        """The samples that count. A ramp needs the means of both its hours, so those beside a broken hour do not."""
        has_ramp = ~np.isnan(ramped(np.where(self.whole_hours, 0.0, np.nan)[:, None], self.grid))
        return self.complete & has_ramp

    @cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        """Which columns each ten minutes of the clock holds, and one over the count of its samples in each hour."""
        blocks = self.grid.minutes // _AVERAGE_MINUTES
        members = (blocks[:, None] == np.unique(blocks)).astype(np.float64)
        return members, 1 / np.maximum(self.measured @ members, 1)

    def curves(self, series: StudySeries) -> Curves:
        """Return a series as it enters load net of generation. What is not `used` holds no meaningful value."""
        actual = series.sign * np.where(self.measured, series.actual, 0)
        members, shares = self._blocks
        sums = actual @ members
        perfect = ramped(sums.sum(axis=1, keepdims=True) / self._hour_counts, self.grid)
        schedule = perfect if series.schedule is None else series.sign * series.schedule
        return Curves(actual, (sums * shares) @ members.T, perfect, schedule)

    @cached_property
    def _hour_counts(self) -> Floats:
        counts: Floats = np.maximum(self.measured.sum(axis=1, keepdims=True), 1.0)
        return counts

    def net(self, rows: slice) -> Curves:
        """Return load net of generation for some hours, with NaN where it is not used."""
        sums = sum(np.array([curve[rows] for curve in self.curves(series)]) for series in self.series.values())
        return Curves(*np.where(self.used[rows], sums, np.nan))

    @cached_property
    def errors(self) -> dict[str, list[Floats]]:
        """Each component of each series, in the order of `series`. They are zero where they are not `used`."""
        found: dict[str, list[Floats]] = {name: [] for name in COMPONENTS}
        for series in self.series.values():
            for name, error in self.curves(series).errors().items():
                found[name].append(np.where(self.used, error, 0))
        return found

    @cached_property
    def net_errors(self) -> dict[str, Floats]:
        """Each component of load net of generation, and their total."""
        found = {name: reduce(np.add, errors) for name, errors in self.errors.items()}
        return {TOTAL: reduce(np.add, found.values())} | found
