"""Series of rows held as numpy integers, with no Python object for each row."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.instants import HOUR_MS, Span
from tariff.records.columns import RecordColumn

Rows = NDArray[np.void]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

MISSING = int(np.iinfo(np.int32).min)
"""Marks an absent value in any column. It is outside every column's range, so it is never mistaken for data."""


@dataclass(frozen=True, eq=False)
class Series:
    """The layout of one kind of row. Each row has a `time_ms`, and a `name` that indexes the names of its block."""

    name: str
    dtype: np.dtype[np.void]
    columns: tuple[RecordColumn, ...]
    identity: tuple[str, ...] = ("name", "time_ms")
    """The fields that make a row's key, in the order that rows are sorted by."""
    incidental: tuple[str, ...] = ()
    """Fields that may differ between a row and its repeat."""
    labels: tuple[str, ...] = ("name",)
    """Fields that are an index into the block's names."""
    wide_missing: int = MISSING
    """The marker in 64-bit fields, for a series whose values can reach `MISSING`."""

    def missing(self, field: str) -> int:
        return self.wide_missing if self.dtype[field].itemsize == np.dtype(np.int64).itemsize else MISSING

    @property
    def by_resource(self) -> bool:
        """Whether rows are named for a resource, rather than for the supplier."""
        return any(column.name == "resource" for column in self.columns)

    def blank_rows(self, count: int) -> Rows:
        rows = np.zeros(count, self.dtype)
        for field in self.dtype.names or ():
            if self.dtype[field].kind == "i":
                rows[field] = self.missing(field)
        return rows

    def empty(self) -> "Block":
        return Block(self, (), np.zeros(0, self.dtype))


@dataclass(frozen=True)
class Block:
    """Some rows of a series, as one numpy structured array, with the names that they refer to."""

    series: Series
    names: tuple[str, ...]
    rows: Rows

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: NDArray[Any] | slice) -> "Block":
        if isinstance(index, slice):
            return Block(self.series, self.names, self.rows[index])
        chosen = np.flatnonzero(index) if index.dtype == bool else index
        return Block(self.series, self.names, self.rows.take(chosen))

    def within(self, span: Span) -> "Block":
        times_ms = self.rows["time_ms"]
        inside = (times_ms >= span.start_ms) & (times_ms < span.end_ms)
        return self if inside.all() else self.where(inside)

    def order(self) -> Integers:
        """Return the index that sorts by identity. Rows of one identity keep their order."""
        return np.lexsort([self.rows[field] for field in reversed(self.series.identity)])

    def repeats(self) -> tuple[Mask, Mask]:
        """For sorted rows: which have the identity of the row before, and which of those differ from it."""
        rows, fields = self.rows, self.series.dtype.names or ()
        same = np.zeros(len(rows), bool)
        same[1:] = np.logical_and.reduce([rows[field][1:] == rows[field][:-1] for field in self.series.identity])
        differs = np.zeros(len(rows), bool)
        if len(at := np.flatnonzero(same)):
            compared = [field for field in fields if field not in self.series.incidental]
            differs[at] = np.logical_or.reduce([rows[field][at] != rows[field][at - 1] for field in compared])
        return same, differs

    def is_in(self, other: "Block", *, exactly: bool = False) -> Mask:
        """Say which rows have the identity of one of another block's or, `exactly`, its values too.

        Neither block may hold an identity twice.
        """
        found = np.zeros(len(self), bool)
        if len(self) and len(other):
            both = join(self.series, [other, self])
            same, differs = both.where(order := both.order()).repeats()
            found[order[same & ~differs if exactly else same] - len(other)] = True
        return found

    def distinct(self) -> "Block":
        """Sort by identity, keeping the first of each."""
        if self._is_distinct():
            return self
        ordered = self.where(self.order())
        same, _ = ordered.repeats()
        return ordered.where(~same) if same.any() else ordered

    def _is_distinct(self) -> bool:
        rises = np.zeros(max(0, len(self) - 1), bool)
        for field in reversed(self.series.identity):
            column = self.rows[field].copy()
            rises = (column[1:] > column[:-1]) | (rises & (column[1:] == column[:-1]))
        return bool(rises.all())

    @cached_property
    def by_name(self) -> dict[str, Rows]:
        """The rows of each name, as views. The block must be sorted."""
        return {self.names[self.rows["name"][part.start]]: self.rows[part] for part in runs_of(self.rows["name"])}

    def only(self, names: Container[str]) -> "Block":
        """Keep the sorted rows of some names, and no trace of the others."""
        parts = {name: rows for name, rows in self.by_name.items() if name in names}
        rows = _end_to_end(self.series, list(parts.values()))
        rows = rows.copy() if len(parts) == 1 else rows
        rows["name"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts.values()]) if parts else 0
        return Block(self.series, tuple(parts), rows)

    def trimmed(self) -> "Block":
        """Return the same rows under only the names that they use."""
        used = np.unique(np.concatenate([self.rows[field] for field in self.series.labels]))
        rows = self.rows.copy()
        for field in self.series.labels:
            rows[field] = np.searchsorted(used, rows[field])
        return Block(self.series, tuple(self.names[index] for index in used.tolist()), rows)

    def by_hour(self) -> Iterator[tuple[int, "Block"]]:
        hours = self.rows["time_ms"] // HOUR_MS
        order = np.argsort(hours, kind="stable")
        for part in runs_of(hours[order]):
            yield int(hours[order[part.start]]) * HOUR_MS, self.where(order[part])


def starts_run(values: NDArray[Any]) -> Mask:
    """Return which values differ from the one before. The first does."""
    starts = np.ones(len(values), bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def runs_of(values: NDArray[Any]) -> list[slice]:
    """Return each stretch of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [slice(start, stop) for start, stop in pairwise(edges) if start < stop]


def join(series: Series, blocks: Sequence[Block]) -> Block:
    """Put blocks end to end, under one list of names."""
    blocks = [block for block in blocks if len(block.rows)]
    if len(blocks) <= 1:
        return blocks[0] if blocks else series.empty()
    if all(block.names is blocks[0].names for block in blocks):
        return Block(series, blocks[0].names, _end_to_end(series, [block.rows for block in blocks]))
    lists = dict.fromkeys(block.names for block in blocks)
    names = tuple(dict.fromkeys(name for listed in lists for name in listed))
    rows = _end_to_end(series, [block.rows for block in blocks])
    if len(lists) > 1:
        position = {name: index for index, name in enumerate(names)}
        renumber = {listed: np.array([position[name] for name in listed]) for listed in lists}
        for field in series.labels:
            rows[field] = np.concatenate([renumber[block.names][block.rows[field]] for block in blocks])
    return Block(series, names, rows)


def _end_to_end(series: Series, parts: Sequence[Rows]) -> Rows:
    if len(parts) <= 1:
        return parts[0] if parts else series.empty().rows
    # As plain bytes, since numpy would otherwise compare the fields of every pair of parts.
    return np.concatenate([np.ascontiguousarray(rows).view(np.uint8) for rows in parts]).view(series.dtype)


def between(rows: Rows, start_ms: int, end_ms: int) -> Rows:
    """Return the rows in [start, end), of rows in time order."""
    # numpy's own search would first copy the whole column.
    times_ms = rows["time_ms"]
    return rows[bisect_left(times_ms, start_ms) : bisect_left(times_ms, end_ms)]
