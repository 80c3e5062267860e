"""The rows of one of our tables, as columns of checked values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservedesk.files.layouts.layout import Target
from reservedesk.files.notes import Notes, counted
from reservedesk.files.numbers.parsing import BAD, MARKED, Floats, NumberColumn
from reservedesk.files.reading.cells import Lines, is_constant, line_numbers
from reservedesk.files.times.notation import Zone
from tariff.errors import MAX_PROBLEMS, quoted
from tariff.records.columns import Number
from telemetry.samples.blocks import Integers, Mask

_MAY_LACK_A_ROW = ("obligations", "transmission")
"""A row of these with a missing value is left out, so that its hour is a gap."""
_MEASURED = ("mw", "mwh", "basepoint_mw", "price", "load_mw", "generation_mw", "firm_mw")


@dataclass(frozen=True)
class Labels:
    codes: NDArray[Any]
    values: list[Any]


@dataclass(frozen=True)
class Times:
    """Each row's instant is `table[codes]`, or `NO_TIME`. With no codes, the table has an entry for each row."""

    table: Integers
    codes: NDArray[Any] | None = None

    def at(self, rows: Integers | None = None) -> Integers:
        if self.codes is None:
            return self.table if rows is None else self.table.take(rows)
        return self.table.take(self.codes if rows is None else self.codes.take(rows))

    def kept(self, rows: NDArray[Any]) -> "Times":
        return Times(self.table[rows]) if self.codes is None else Times(self.table, self.codes[rows])


@dataclass(frozen=True)
class Values:
    """A column that the file lacks is absent here. Once checked, a missing number is NaN."""

    target: Target
    notes: Notes
    lines: Lines
    times: dict[str, Times]
    numbers: dict[str, Floats]
    labels: dict[str, Labels]
    zone: Zone | None = None
    readers: dict[str, NumberColumn] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return self.notes.place(int(self.lines[row]))

    def kept(self, rows: NDArray[Any]) -> "Values":
        return replace(
            self,
            lines=line_numbers(self.lines)[rows],
            times={name: times.kept(rows) for name, times in self.times.items()},
            numbers={name: numbers[rows] for name, numbers in self.numbers.items()},
            labels={name: Labels(labels.codes[rows], labels.values) for name, labels in self.labels.items()},
        )

    def fault(self, where: Mask, cause: Callable[[int], str]) -> Mask:
        for row in np.flatnonzero(where)[: MAX_PROBLEMS + 1].tolist():
            self.notes.fault(int(self.lines[row]), cause(row))
        return where

    def series(self) -> Integers:
        """Return a number for each row, which the rows of one resource, plant or customer share."""
        key = np.zeros(len(self), np.int64)
        for name, labels in self.labels.items():
            if name in self.series_columns:
                numbers: dict[Any, int] = {}
                own = np.array([numbers.setdefault(value, len(numbers)) for value in labels.values], np.int64)
                key = key * len(numbers) + own[labels.codes]
        return key

    @property
    def series_columns(self) -> list[str]:
        if self.target.name in ("events", "declines", "waivers"):
            return []
        return [name for name in self.labels if name not in ("quality", "ems", "reason")][:3]


def checked(values: Values) -> Values:
    """Note each number that is wrong or missing, and leave out the rows that cannot stand."""
    numbers, dropped = dict(values.numbers), []
    for column in values.target.columns:
        if isinstance(column, Number) and column.name in numbers:
            numbers[column.name], wrong = _checked(values, column)
            dropped += wrong
    values = replace(values, numbers=numbers)
    return values.kept(~np.logical_or.reduce(dropped)) if dropped else values


def _is_sound(numbers: Floats, column: Number) -> bool:
    sample = numbers[:1] if is_constant(numbers) else numbers
    if not len(sample):
        return True
    in_range = column.low <= sample.min() and sample.max() <= column.high
    return bool(in_range and (column.places or not (sample % 1).any()))


def _checked(values: Values, column: Number) -> tuple[Floats, list[Mask]]:
    name, read = column.name, values.numbers[column.name]
    if _is_sound(read, column):
        return read, []
    is_marked, is_missing = read == MARKED, ~(read > MARKED)
    numbers = np.where(np.isinf(read), np.nan, read)
    wrong = _wrong(values, column, numbers)
    if column.required and not column.blank:
        if values.target.name not in _MAY_LACK_A_ROW:
            values.fault(is_missing, lambda row: f"{name} is {'missing' if is_marked[row] else 'empty'}")
        else:
            _warn_of_missing(values, name, is_missing, "those rows are left out")
        return numbers, [*wrong, is_missing]
    if name in ("mw", "mwh") and {"mw", "mwh"} <= values.numbers.keys():
        # Either one will do, and a row with neither is told of once.
        other = values.numbers["mwh" if name == "mw" else "mw"]
        is_missing &= ~np.isfinite(other) & (is_marked | (name == "mw"))
    is_sample = (values.target.name, name) == ("telemetry", "mw")
    fate = "those samples are kept as bad" if is_sample else "none is taken as zero"
    _warn_of_missing(values, name, is_missing if name in _MEASURED else is_marked, fate)
    return numbers, wrong


def _wrong(values: Values, column: Number, numbers: Floats) -> list[Mask]:
    """Note the cells that are no number, or none that the column takes."""
    name, reader = column.name, values.readers.get(column.name)

    def why_bad(row: int) -> str:
        cause = reader.faults.get(int(values.lines[row])) if reader else None
        return f"{name}: {cause or 'this is not a number'}"

    def shown(row: int) -> str:
        return f"{name}: {quoted(f'{numbers[row]:.15g}')}"

    is_beyond = (numbers < column.low) | (numbers > column.high)
    wrong = [
        values.fault(values.numbers[name] == BAD, why_bad),
        values.fault(is_beyond, lambda row: f"{shown(row)} is outside the range {column.low:,} to {column.high:,}"),
    ]
    if not column.places:
        has_fraction = np.abs(numbers - np.rint(numbers)) > 1e-9
        wrong.append(values.fault(has_fraction, lambda row: f"{shown(row)} is not a whole number"))
    return wrong


def _warn_of_missing(values: Values, name: str, where: Mask, fate: str) -> None:
    if not where.any():
        return
    notes, reader, is_marked = values.notes, values.readers.get(name), values.numbers[name][where] == MARKED
    kinds = [quoted(word) for word, _ in reader.markers.most_common(3)] if reader and is_marked.any() else []
    kinds = kinds or (["marked as no value"] if is_marked.any() else [])
    kinds += [] if is_marked.all() else ["empty"]
    subject = quoted(reader.heading) if reader and notes.mapping else name
    rows, first = counted(int(where.sum()), "row"), f"{notes.noun} {values.lines[int(where.argmax())]}"
    notes.warn(f"{subject} is missing in {rows} ({', '.join(kinds)}), from {first}; {fate}")
