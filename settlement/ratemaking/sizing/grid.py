"""Measured series on one clock: a row for each hour, and a column for each sample in it. NaN is a gap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariff.calendar import Calendar
from tariff.instants import HOUR_MS, Span
from telemetry.samples.blocks import Integers

Floats = NDArray[np.float64]
Kind = Literal["load", "wind", "solar", "hydro", "thermal", "other"]
LOAD = "load"
HOUR_MINUTES = 60
_WORDS: dict[Kind, tuple[str, ...]] = {
    "wind": ("wind",),
    "solar": ("solar", "pv"),
    "hydro": ("hydro",),
    "thermal": ("thermal", "nuclear", "fossil", "coal", "gas", "biomass"),
}


def kind_named(name: str) -> Kind:
    """`load` alone is load. Any other series is generation, of the kind that its name mentions."""
    if name == LOAD:
        return "load"
    return next((kind for kind, words in _WORDS.items() if any(word in name for word in words)), "other")


class StudySeries(NamedTuple):
    kind: Kind
    actual: Floats
    schedule: Floats | None = None

    @property
    def sign(self) -> int:
        """Its sign in load net of generation, where a positive error calls for inc reserve (2.7.1)."""
        return 1 if self.kind == "load" else -1


@dataclass(frozen=True)
class Grid:
    calendar: Calendar
    start_ms: int
    hours: int
    step_minutes: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.hours, HOUR_MINUTES // self.step_minutes

    @property
    def span(self) -> Span:
        return Span(self.start_ms, self.hour_ms(self.hours))

    @property
    def minutes(self) -> Integers:
        """The minute of the hour at which each column starts."""
        return np.arange(0, HOUR_MINUTES, self.step_minutes)

    def hour_ms(self, row: int) -> int:
        return self.start_ms + row * HOUR_MS

    @cached_property
    def local(self) -> Integers:
        """A row of each hour's local month, and a row of its hour of the day."""
        times = (self.calendar.local(self.hour_ms(row)) for row in range(self.hours))
        return np.array([(time.month, time.hour) for time in times]).T


def shifted(values: Floats, samples: int) -> Floats:
    """Give each sample the value that comes so many samples after it."""
    flat, moved = values.ravel(), np.full(values.size, np.nan)
    if (count := values.size - abs(samples)) > 0:
        moved[max(0, -samples) :][:count] = flat[max(0, samples) :][:count]
    return moved.reshape(values.shape)


def block_means(values: Floats, starts: Integers) -> Floats:
    """Average each row's blocks of columns, over the samples that they have. `starts` are the blocks' first columns."""
    is_known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(is_known, values, 0), starts, axis=1)
        means: Floats = sums / np.add.reduceat(is_known, starts, axis=1, dtype=np.int8)
    return means
