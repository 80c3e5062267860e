"""A grid of telemetry, setpoints or totals as a block of integers, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from reservedesk.files.grid import ROW, Grid
from reservedesk.files.text import defused, restored
from tariff.columns import DECIMAL_PLACES, Choice, Column, Name, Number, Time
from tariff.errors import MAX_PROBLEMS, BadInputError, Problem
from tariff.instants import ALL_TIME
from tariff.parties import Area
from telemetry.blocks import MISSING, Block, Integers, Series
from telemetry.samples import BAD, TELEMETRY

_WITH_OFFSET = "%Y-%m-%dT%H:%M:%S%.f%#z"


def read_block(grid: Grid, series: Series, area: Area) -> Block:
    """Return the sorted rows, each once. Raises BadInputError for bad cells, or for rows that disagree."""
    rows = series.blank_rows(len(grid.cells))
    numbers = grid.cells[ROW].to_numpy()
    names: dict[str, int] = {}
    faults: list[tuple[int, str]] = []
    for column in series.columns:
        if column.name in grid.cells.columns:
            rows[column.field] = _integers(grid.cells[column.name], column, _coder(column, area, names), faults)
    if faults:
        raise BadInputError(*(Problem(grid.place(int(numbers[index])), cause) for index, cause in sorted(faults)))
    if series is TELEMETRY:
        rows["quality"][rows["power_kw"] == MISSING] = BAD
    block = Block(series, tuple(names), rows)
    order = block.order()
    block = block.where(order)
    same, differs = block.repeats()
    if differs.any():
        pairs = [
            numbers[order[index - 1 : index + 1]].tolist() for index in np.flatnonzero(differs)[: MAX_PROBLEMS + 1]
        ]
        cause = "this row has the same time as {}, but other values"
        raise BadInputError(*(Problem(grid.place(later), cause.format(grid.place(first))) for first, later in pairs))
    return block.where(~same) if same.any() else block


def _coder(column: Column, area: Area, names: dict[str, int]) -> Callable[[str | None], int]:
    def code(text: str | None) -> int:
        value = column.read(restored(text) if text else None, area)
        if isinstance(column, Choice):
            return list(column.choices).index(value) if value else 0
        if value is None:
            return MISSING
        if isinstance(column, Name):
            return names.setdefault(value, len(names))
        return int(value * 10**column.places if isinstance(column, Number) else value)

    return code


def _integers(
    cells: pl.Series, column: Column, code: Callable[[str | None], int], faults: list[tuple[int, str]]
) -> Integers:
    """Convert the usual forms in bulk. Each other distinct text goes through the column's own reader, once."""
    values = _in_bulk(cells, column)
    if values.null_count():
        left = pl.DataFrame({"text": cells}).with_row_index("index").filter(values.is_null())
        firsts = left.unique("text", keep="first", maintain_order=True)
        codes, earlier_faults = [], len(faults)
        for index, text in firsts.iter_rows():
            try:
                codes.append(code(text))
            except ValueError as error:
                faults.append((index, str(error)))
                if len(faults) - earlier_faults > MAX_PROBLEMS:
                    break
        if faults:
            return np.zeros(len(cells), np.int64)
        values = values.scatter(
            left["index"], left["text"].replace_strict(firsts["text"], codes, return_dtype=pl.Int64)
        )
    return values.to_numpy()


def _in_bulk(cells: pl.Series, column: Column) -> pl.Series:
    """Return each cell's integer, or null where it needs a closer look."""
    cell = pl.col("cell")
    value: pl.Expr = pl.lit(None, pl.Int64)
    if isinstance(column, Time):
        at_ms = cell.str.to_datetime(_WITH_OFFSET, time_unit="ms", time_zone="UTC", strict=False).dt.epoch("ms")
        value = pl.when(at_ms.is_between(*ALL_TIME, closed="left")).then(at_ms)
    elif isinstance(column, Number) and column.places:
        # A double holds nine places of any value in range, so halves are still halves when they are rounded.
        number, step = cell.cast(pl.Float64, strict=False), 10 ** (DECIMAL_PLACES - column.places)
        fine = (number * 10**DECIMAL_PLACES).round().cast(pl.Int64, strict=False)
        rounded = fine.sign() * ((fine.abs() + step // 2) // step)
        value = pl.when(number.is_between(column.low, column.high) & ~rounded.is_in(column.gap_markers)).then(rounded)
    elif isinstance(column, Number):
        whole = cell.cast(pl.Int64, strict=False)
        value = pl.when(whole.is_between(column.low, column.high)).then(whole)
    if isinstance(column, Time | Number) and (column.blank or not column.required):
        value = pl.when(cell.is_null()).then(MISSING).otherwise(value)
    return pl.DataFrame({"cell": cells}).lazy().with_columns(value=value.cast(pl.Int64)).collect()["value"]


def as_text(block: Block) -> pl.DataFrame:
    """Return a block as the cells of its file, in time order."""
    rows = block.rows[np.argsort(block.rows["time_ms"], kind="stable")]
    frame = pl.DataFrame({column.name: rows[column.field].astype(np.int64) for column in block.series.columns})
    return frame.select(_text(column, block.names).alias(column.name) for column in block.series.columns)


def _text(column: Column, names: tuple[str, ...]) -> pl.Expr:
    value = pl.when(pl.col(column.name) != MISSING).then(pl.col(column.name))
    if isinstance(column, Time):
        return value.cast(pl.Datetime("ms")).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    if isinstance(column, Number):
        if not column.places:
            return value.cast(pl.String)
        scale = 10**column.places
        fraction = (value.abs() % scale).cast(pl.String).str.zfill(column.places)
        digits = pl.concat_str(
            pl.when(value < 0).then(pl.lit("-")).otherwise(pl.lit("")), value.abs() // scale, pl.lit("."), fraction
        )
        return digits.str.strip_chars_end("0").str.strip_chars_end(".")
    labels: Any = column.choices if isinstance(column, Choice) else map(defused, names)
    return value.replace_strict(dict(enumerate(labels)), return_dtype=pl.String)
