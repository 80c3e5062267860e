"""Checked values, from one page or several, as a block of integers or as records."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservedesk.files.numbers.parsing import Floats
from reservedesk.files.reading import threads
from reservedesk.files.reading.cells import is_constant
from reservedesk.files.reading.values import Values
from reservedesk.files.times.instants import NO_TIME
from tariff.errors import MAX_PROBLEMS, InputError, Problem
from tariff.instants import MINUTE_MS
from tariff.parties import Area
from tariff.records.columns import DECIMAL_PLACES, Column, Number, Time
from tariff.rulebook import MeteringRules
from tariff.units import MAX_MW
from telemetry.samples.blocks import MISSING, Block, Integers, Mask, Rows, Series, runs_of
from telemetry.samples.cells import encode, settled
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import BAD, TELEMETRY

Place = Callable[[int], str]
Placed = list[tuple[str, Any]]
_STRIDE = 2**16
"""Rows are built this many at a time, so that they stay in the processor's cache while each field is written."""
_LOST_SECONDS = (
    "; no time has any seconds, so a spreadsheet may have damaged them: format them as h:mm:ss before saving"
)


def _scaled(numbers: Floats, column: Number, missing: int) -> Integers:
    """A double holds nine places of any value up to a million, so halves are still halves when they are rounded."""
    is_missing = np.isnan(numbers)
    numbers = np.where(is_missing, 0, numbers) if is_missing.any() else numbers
    if not column.places:
        scaled = np.rint(numbers).astype(np.int64)
    else:
        scaled = np.rint(numbers * 10**DECIMAL_PLACES).astype(np.int64)
        if column.high > MAX_MW and (is_large := np.abs(numbers) > MAX_MW).any():
            scaled[is_large] = np.rint(numbers[is_large] * 10**6).astype(np.int64) * 1000
        if (step := 10 ** (DECIMAL_PLACES - column.places)) > 1:
            scaled = np.sign(scaled) * ((np.abs(scaled) + step // 2) // step)
    scaled[is_missing] = missing
    return scaled


class _Builder:
    def __init__(self, series: Series, values: Values, names: dict[str, int]) -> None:
        self._series, self._values = series, values
        self._constants, self._codes = series.blank_rows(1), dict[str, Integers]()
        self._varying: list[Column] = []
        for column in series.columns:
            numbers, labels = values.numbers.get(column.name), values.labels.get(column.name)
            if labels:
                # A needed label with no value is that of rows which were left out.
                codes = [
                    0 if own is None and column.required else encode(series, column, own, names)
                    for own in labels.values
                ]
                self._codes[column.name] = np.array(codes, np.int32)
            if isinstance(column, Number) and numbers is not None and is_constant(numbers):
                self._constants[column.field] = _scaled(numbers[:1], column, series.missing(column.field))
            elif labels or numbers is not None or column.name in values.times:
                if column.field != "name":
                    self._varying.append(column)
            else:
                self._constants[column.field] = encode(series, column, None, names)

    def field(self, column: Column, rows: Integers) -> NDArray[Any]:
        values = self._values
        if isinstance(column, Time):
            at_ms = values.times[column.name].at(rows)
            return at_ms if column.required else np.where(at_ms == NO_TIME, self._series.missing(column.field), at_ms)
        if isinstance(column, Number):
            return _scaled(values.numbers[column.name].take(rows), column, self._series.missing(column.field))
        return self._codes[column.name].take(values.labels[column.name].codes.take(rows))

    def name_codes(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        named = next(column.name for column in self._series.columns if column.field == "name")
        codes: NDArray[Any] = self._codes[named].astype(dtype)[self._values.labels[named].codes]
        return codes

    def times_ms(self, chosen: Integers) -> Integers:
        return self.field(next(column for column in self._series.columns if column.field == "time_ms"), chosen)

    def fill(self, rows: Rows, chosen: Integers) -> None:
        """Fill every field but the name."""
        # As plain bytes, since numpy would otherwise copy each field of each row.
        rows.view(np.uint8).reshape(len(rows), rows.itemsize)[:] = self._constants.view(np.uint8)
        for column in self._varying:
            rows[column.field] = self.field(column, chosen)
        if self._series is TELEMETRY:
            rows["quality"][rows["power_kw"] == MISSING] = BAD


def _by_name(codes: NDArray[Any], count: int) -> tuple[NDArray[Any], Integers]:
    """Return the order that brings each name's rows together and otherwise leaves them be, and each name's count."""
    stride = max(_STRIDE, 8 * count)
    counts = np.zeros(count, np.int64)
    for first in range(0, len(codes), stride):
        counts += np.bincount(codes[first : first + stride], minlength=count)
    order, free = np.empty(len(codes), np.min_scalar_type(len(codes))), counts.cumsum() - counts
    for first in range(0, len(codes), stride):
        # A stable sort of small numbers is a radix sort, which is quick for as long as it stays in the cache.
        within = np.argsort(codes[first : first + stride], kind="stable")
        own = np.bincount(codes[first : first + stride], minlength=count)
        free += own
        order[(free - own.cumsum()).repeat(own) + np.arange(len(within))] = within + first
    return order, counts


class Assembly:
    """A series' rows, sorted and each once. They are built when asked for, since rows take far more memory than cells.

    A row's number is its position among the rows of all the parts.
    """

    def __init__(self, series: Series, parts: Sequence[Values] = ()) -> None:
        names: dict[str, int] = {}
        self.series, self._builders = series, [_Builder(series, values, names) for values in parts]
        self._names, self._firsts = tuple(names), [0, *accumulate(map(len, parts))]
        self._pages = [(values.notes, values.lines) for values in parts]
        self._whole: Block | None = None
        dtype = np.min_scalar_type(len(names))
        codes = np.concatenate([np.zeros(0, dtype), *(builder.name_codes(dtype) for builder in self._builders)])
        self._numbers, self._counts = _by_name(codes, len(names))

    def __len__(self) -> int:
        return len(self._numbers)

    def whole(self) -> Block:
        if self._whole is None:
            self._whole, self._builders = Block(self.series, self._names, self._built(self._numbers, self._counts)), []
        return self._whole

    def only(self, names: Iterable[str]) -> Block:
        """Return the rows of some names, with no trace of the others."""
        if self._whole is not None:
            return self._whole.only(set(names))
        spans = sorted((*self._spans[name], name) for name in names if name in self._spans)
        numbers = np.concatenate([self._numbers[:0], *(self._numbers[start:end] for start, end, _ in spans)])
        rows = self._built(numbers, np.array([end - start for start, end, _ in spans], np.int64))
        return Block(self.series, tuple(name for _, _, name in spans), rows)

    def place(self, index: int) -> str:
        """Return the file and line of a row of the whole."""
        return self._place_of(int(self._numbers[index]))

    def settle(self, area: Area, rules: MeteringRules | None) -> None:
        """Sort each name's rows, and keep each once. Raises BadInputError for rows that disagree."""
        # Rows usually come in time order, and then there is nothing to do. Periods are checked against each other.
        is_doubtful = np.ones(len(self._names), bool) if self.series.name in PERIOD_SERIES else self._out_of_order()
        if not is_doubtful.any():
            return
        chosen = is_doubtful.repeat(self._counts)
        numbers = self._numbers[chosen].astype(np.int64)
        block = Block(self.series, self._names, self._built(numbers, self._counts * is_doubtful))
        _sort_each_name(block, numbers)
        try:
            block, numbers = settled(block, numbers, area, self._place_of, rules)
        except InputError as error:
            if (
                self.series is not TELEMETRY
                or len(error.found) <= 3
                or (self.whole().rows["time_ms"] % MINUTE_MS).any()
            ):
                raise
            raise InputError(*(Problem(item.place, item.cause + _LOST_SECONDS) for item in error.found)) from None
        if chosen.all():
            self._whole, self._numbers, self._builders = block, numbers, []
            return
        self._counts[is_doubtful] = np.bincount(block.rows["name"], minlength=len(self._names))[is_doubtful]
        others, chosen = self._numbers[~chosen], is_doubtful.repeat(self._counts)
        self._numbers = np.empty(len(chosen), others.dtype)
        self._numbers[chosen], self._numbers[~chosen] = numbers, others

    @cached_property
    def _spans(self) -> dict[str, tuple[int, int]]:
        edges = pairwise(accumulate(self._counts.tolist(), initial=0))
        return {name: (start, end) for name, (start, end) in zip(self._names, edges, strict=True) if start < end}

    def _place_of(self, number: int) -> str:
        part = bisect_right(self._firsts, number) - 1
        notes, lines = self._pages[part]
        return notes.place(int(lines[number - self._firsts[part]]))

    def _out_of_order(self) -> Mask:
        """Return which names have a row that is no later than the one before it."""
        ends, found = self._counts.cumsum(), np.zeros(len(self._names), bool)

        def check_from(first: int) -> None:
            numbers = self._numbers[first : first + _STRIDE + 1]
            times_ms = np.empty(len(numbers), np.int64)
            for builder, where, chosen in self._by_part(numbers):
                times_ms[where] = builder.times_ms(chosen)
            falls = first + np.flatnonzero(times_ms[1:] <= times_ms[:-1])
            codes = ends.searchsorted(falls, side="right")
            found[codes[falls + 1 < ends[codes]]] = True

        threads.each(check_from, range(0, len(self), _STRIDE))
        return found

    def _built(self, numbers: NDArray[Any], counts: Integers) -> Rows:
        """`counts` says how many of these rows, in turn, have each name."""
        rows, edges = np.empty(len(numbers), self.series.dtype), np.append(0, counts.cumsum())

        def fill_from(first: int) -> None:
            stride = rows[first : first + _STRIDE]
            for builder, where, chosen in self._by_part(numbers[first : first + _STRIDE]):
                if isinstance(where, slice):
                    builder.fill(stride[where], chosen)
                else:
                    builder.fill(own := np.empty(len(chosen), rows.dtype), chosen)
                    stride.put(where, own)
            stride["name"] = np.arange(len(counts)).repeat(np.diff(edges.clip(first, first + _STRIDE)))

        threads.each(fill_from, range(0, len(rows), _STRIDE))
        return rows

    def _by_part(self, numbers: NDArray[Any]) -> Iterator[tuple[_Builder, slice | Integers, Integers]]:
        """Yield each part that has some of these rows, where they are among them, and which they are of its own."""
        numbers = numbers.astype(np.int64)
        if len(self._builders) == 1:
            yield self._builders[0], slice(None), numbers
            return
        parts = np.searchsorted(self._firsts, numbers, side="right") - 1
        order = np.argsort(parts, kind="stable")
        for run in runs_of(parts[order]):
            where = order[run]
            part, is_unbroken = parts[where[0]], where[-1] - where[0] < len(where)
            chosen = numbers[where] - self._firsts[part]
            yield self._builders[part], slice(where[0], where[-1] + 1) if is_unbroken else where, chosen


def _sort_each_name(block: Block, order: Integers) -> None:
    for part in runs_of(block.rows["name"]):
        own = block.where(part)
        times_ms = own.rows["time_ms"]
        has_tags = any((own.rows[field] != own.rows[field][0]).any() for field in block.series.labels[1:])
        if has_tags or not (times_ms[1:] > times_ms[:-1]).all():
            within = own.order()
            block.rows[part], order[part] = own.rows.take(within), order[part][within]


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


def records_of(values: Values, build: Callable[[dict[str, Any]], Any]) -> Placed:
    """`build` raises ValueError for a row that makes no sense, which goes in the notes."""
    records, failures = [], 0
    for line, fields in _rows_of(values):
        try:
            records.append((values.notes.place(line), build(fields)))
        except ValueError as error:
            values.notes.fault(line, str(error))
            if (failures := failures + 1) > MAX_PROBLEMS:
                break
    return records
