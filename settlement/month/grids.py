"""Exact sums over arrays, and conversions between spans and masks over equal steps of time."""

from collections.abc import Iterable
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.instants import Span
from telemetry.samples.blocks import Integers, Mask

Exacts = NDArray[Any]
"""Integers: 64-bit where no step can overflow, and otherwise Python's own."""


def total(values: Exacts) -> int:
    """Sum in Python's integers, which cannot overflow."""
    return int(sum(values.tolist()))


def dot(first: Exacts, second: Exacts) -> int:
    return int(sum(map(mul, first.tolist(), second.tolist())))


def cells(part: Span, grid: Span, step_ms: int) -> slice:
    """Return the steps of a grid that a stretch touches."""
    inside = part.within(grid)
    if not inside.duration_ms:
        return slice(0, 0)
    return slice((inside.start_ms - grid.start_ms) // step_ms, -((grid.start_ms - inside.end_ms) // step_ms))


def touched(parts: Iterable[Span], grid: Span, step_ms: int) -> Mask:
    """Mark the steps of a grid that any of the parts touches."""
    marks = np.zeros(grid.duration_ms // step_ms, bool)
    for part in parts:
        marks[cells(part, grid, step_ms)] = True
    return marks


def stretches(marks: Mask) -> tuple[Integers, Integers]:
    """Return the first index of each stretch of marks, and the index after its last."""
    padded = np.zeros(len(marks) + 2, bool)
    padded[1:-1] = marks
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def spans(marks: Mask, edges_ms: Integers) -> list[Span]:
    """Return the marked steps as spans. `edges_ms` holds each step's start, and the last one's end."""
    first, after = stretches(marks)
    return list(map(Span, edges_ms[first].tolist(), edges_ms[after].tolist()))
