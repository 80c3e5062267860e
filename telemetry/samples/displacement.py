"""What new schedules or meter reads would do to the stored ones, and why some cannot be stored."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tariff.errors import MAX_PROBLEMS
from tariff.instants import MINUTE_MS
from telemetry.samples import doubts
from telemetry.samples.blocks import Block, Integers, Mask, Rows, join
from telemetry.samples.cells import shown
from telemetry.samples.metering import ABSENT, METERS, SCHEDULES, ends_ms, has_value


@dataclass(frozen=True)
class Displacement:
    """What new rows of one plant would do to its stored ones."""

    new: Block
    stored: Block
    new_order: Integers
    stored_order: Integers
    """Where each row was in the block that it was given in."""
    repeated: Mask
    """The new rows that are stored already."""
    rivals: Integers
    """For each other new row, a stored row with a value that it overlaps, or -1."""
    gone: Mask
    """The stored rows that a new one overlaps and does not repeat."""

    def remainders(self) -> tuple[Block, Integers]:
        """Return the parts of the displaced rows that no new row covers, and the stored row that each is of."""
        stored, new = self.stored.rows, self.new.rows
        (starts, ends), (new_starts, new_ends) = _on_one_line(stored), _on_one_line(new)
        # Stretches that the new rows leave uncovered. Each displaced row is cut down to those that it meets.
        free_starts, free_ends = np.append(ABSENT, new_ends), np.append(new_starts, -(ABSENT + 1))
        free_starts, free_ends = (edges[free_starts < free_ends] for edges in (free_starts, free_ends))
        gone = np.flatnonzero(self.gone)
        first = np.searchsorted(free_ends, starts[gone], "right")
        counts = np.searchsorted(free_starts, ends[gone]) - first
        origin = np.repeat(gone, counts)
        free = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(len(origin))
        begins, rests = np.maximum(starts[origin], free_starts[free]), stored[origin]
        rests["time_ms"] += begins - starts[origin]
        rests["minutes"] = (np.minimum(ends[origin], free_ends[free]) - begins) // MINUTE_MS
        return Block(self.stored.series, self.stored.names, rests), origin

    def result(self) -> Block:
        parts = [self.stored.where(~self.gone), self.new.where(~self.repeated), self.remainders()[0]]
        return join(self.new.series, parts).distinct()


def _on_one_line(rows: Rows) -> tuple[Integers, Integers]:
    """Return starts and ends with each tag moved far from the others, so that one search serves all the tags."""
    shift = rows["tag"].astype(np.int64) << 44 if "tag" in (rows.dtype.names or ()) else 0
    return rows["time_ms"] + shift, ends_ms(rows) + shift


def displace(stored: Block, new: Block) -> Displacement:
    """Work out which of a plant's stored rows some new ones repeat, and which they replace."""
    both = join(new.series, [stored, new])
    stored, new = both.where(slice(len(stored))), both.where(slice(len(stored), None))
    new_order, stored_order = new.order(), stored.order()
    stored, new = stored.where(stored_order), new.where(new_order)
    (starts, ends), (new_starts, new_ends) = _on_one_line(stored.rows), _on_one_line(new.rows)
    first, last = np.searchsorted(ends, new_starts, "right"), np.searchsorted(starts, new_ends)
    repeated = last > first
    repeated[repeated] = stored.rows[first[repeated]] == new.rows[repeated]
    marks = np.zeros(len(stored) + 1, np.int64)
    np.add.at(marks, first[~repeated], 1)
    np.add.at(marks, last[~repeated], -1)
    valued = np.append(np.flatnonzero(has_value(stored.rows)), len(stored))
    rivals = valued[np.searchsorted(valued, first)]
    rivals = np.where((rivals < last) & ~repeated, rivals, -1)
    return Displacement(new, stored, new_order, stored_order, repeated, rivals, np.cumsum(marks[:-1]) > 0)


def partly_replaced(change: Displacement) -> Iterator[tuple[int, str]]:
    """Yield the index of each new read that would leave part of a stored one, with the cause."""
    if change.new.series is METERS:
        rests, origins = change.remainders()
        for origin in np.unique(origins[has_value(rests.rows)])[: MAX_PROBLEMS + 1].tolist():
            index = int(np.searchsorted(ends_ms(change.new.rows), change.stored.rows["time_ms"][origin], "right"))
            stored = _described(change.stored, origin)
            yield index, f"this replaces only part of the stored read with {stored}; correct all of that time"


def new_doubles(change: Displacement) -> Iterator[tuple[int, str]]:
    """Yield each new schedule that would be added to another, where only one of the two has a tag."""
    fresh = np.flatnonzero(~change.repeated)
    both = join(SCHEDULES, [change.new.where(fresh), change.stored.where(~change.gone), change.remainders()[0]])
    order = both.order()
    for pair in doubts.doubles(both.where(order)):
        own, other = sorted(order[list(pair)].tolist())
        if own < len(fresh):
            rival = f"the {'row' if other < len(fresh) else 'stored row'} with {_described(both, other)}"
            fix = "leave this out, or withdraw that row first"
            yield int(fresh[own]), doubts.doubled(rival, fix)


def _described(block: Block, index: int) -> str:
    (cells,) = shown(block.where(slice(index, index + 1)))
    return ", ".join(f"{name} {value}" for name, value in cells.items() if value is not None and name != "plant")
