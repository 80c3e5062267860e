"""Checked values as records, for the tables that are small enough to have an object for each row."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from reservedesk.files.reading.assembly import PlacedRecords
from reservedesk.files.reading.values import Values
from reservedesk.files.times.instants import NO_TIME
from tariff.errors import MAX_PROBLEMS
from tariff.records.columns import Number


def records_of(values: Values, build: Callable[[dict[str, Any]], Any]) -> PlacedRecords:
    """`build` raises ValueError for a row that makes no sense, which goes in the notes."""
    records, failures = [], 0
    for line, fields in _rows_of(values):
        try:
            records.append((values.notes.place(line), build(fields)))
        except ValueError as error:
            values.notes.error(line, str(error))
            if (failures := failures + 1) > MAX_PROBLEMS:
                break
    return records


def _rows_of(values: Values) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each row's line, and its values by field, leaving out the empty ones."""
    columns: dict[str, list[Any]] = {}
    for column in values.target.columns:
        if column.name in values.times:
            times_ms = values.times[column.name].at().tolist()
            columns[column.field] = [None if at_ms == NO_TIME else at_ms for at_ms in times_ms]
        elif labels := values.labels.get(column.name):
            columns[column.field] = [labels.values[code] for code in labels.codes.tolist()]
        elif isinstance(column, Number) and column.name in values.numbers:
            distinct, codes = np.unique(values.numbers[column.name], return_inverse=True)
            exact = [None if np.isnan(number) else column.exact(repr(number)) for number in distinct.tolist()]
            columns[column.field] = [exact[code] for code in codes.tolist()]
    for line, row in zip(values.lines, zip(*columns.values(), strict=True), strict=True):
        yield int(line), {field: value for field, value in zip(columns, row, strict=True) if value is not None}
