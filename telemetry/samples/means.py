"""Exact means of samples, minute by minute.

A mean such as 20 kW over three samples is no whole number, and a fleet has too many minutes for a `Fraction` each. So a
table of means is held as integers over one common denominator, its `scale`: 20/3 and 5/2 are 40 and 15 at a scale of 6.
Where the scale is large, the integers are Python's own, which cannot overflow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.instants import MINUTE_MS
from tariff.units import divide_to_tenth_mw
from telemetry.samples.blocks import Integers, Mask

Scaled = NDArray[Any]
_LARGEST_MACHINE_SCALE = 100_000


def integers_for(scale: int) -> type:
    return np.int64 if scale <= _LARGEST_MACHINE_SCALE else object


def sums_by_minute(times_ms: Integers, values: Scaled, start_ms: int, minutes: int) -> tuple[Scaled, Integers]:
    """Return the sum and the count of the values in each of so many minutes. The values are in time order."""
    edges = times_ms.searchsorted(start_ms + MINUTE_MS * np.arange(minutes + 1))
    running = np.concatenate(([0], values[edges[0] : edges[-1]].cumsum()))[edges - edges[0]]
    return running[1:] - running[:-1], edges[1:] - edges[:-1]


@dataclass(frozen=True)
class Means:
    """Means in units of 1/`scale` kW. One that is not `known` had no sample, and is held as zero."""

    scaled: Scaled
    scale: int
    known: Mask

    @classmethod
    def of(cls, totals: Scaled, counts: Integers, scale: int = 1) -> "Means":
        """Each of `totals` is in units of 1/`scale` kW, and is the sum of so many values."""
        common = lcm(*{*counts.ravel().tolist()} - {0})
        kind = integers_for(common * scale)
        return cls(totals.astype(kind) * (common // np.maximum(counts, 1).astype(kind)), common * scale, counts > 0)

    @classmethod
    def summed(cls, parts: Sequence["Means"]) -> "Means":
        """Add up several resources' means. A minute is known only if it is known for all of them."""
        scale = lcm(*(part.scale for part in parts))
        known = np.logical_and.reduce([part.known for part in parts])
        return cls(sum(part.at_scale(scale) for part in parts) * known, scale, known)

    def at_scale(self, scale: int) -> Scaled:
        return self.scaled.astype(integers_for(scale)) * (scale // self.scale)

    def only(self, wanted: Mask) -> "Means":
        return Means(self.scaled * wanted, self.scale, self.known & wanted)

    def rounded_kw(self) -> Integers:
        return divide_to_tenth_mw(self.scaled, self.scale).astype(np.int64)

    def mean_kw(self) -> Fraction | None:
        """Return the mean of the known means."""
        count = int(self.known.sum())
        return Fraction(int(self.scaled.sum()), count * self.scale) if count else None
