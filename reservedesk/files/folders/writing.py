"""Write a records folder, one CSV file for each table, whole or not at all. Only its owner may read it."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from reservedesk.files.folders.area import Registry, write_area
from reservedesk.files.formulas import escape_formula
from reservedesk.files.saving import OWNER_ONLY
from tariff.errors import refuse
from tariff.records.columns import Choice, Number, RecordColumn, Text, Time
from tariff.records.rows import Record, Tables
from tariff.records.tables import TABLES, RecordTable
from telemetry.samples.blocks import Block
from telemetry.samples.cells import SERIES


def write_folder(
    path: Path, registry: Registry, tables: Tables, series: Mapping[str, Iterable[Block]]
) -> dict[str, int]:
    """Return the number of rows written to each table."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise refuse(str(path), "this already exists and is not an empty folder; name a new one")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".export-", dir=path.parent) as scratch:
        draft = Path(scratch) / "folder"
        draft.mkdir(mode=0o700)
        write_area(draft, replace(registry, exact_ids=True))
        counts = {
            name: _write_table(draft / f"{name}.csv", table, getattr(tables, name)) for name, table in TABLES.items()
        }
        counts |= {name: _write_series(draft / f"{name}.csv", name, blocks) for name, blocks in series.items()}
        for file in draft.iterdir():
            file.chmod(OWNER_ONLY)
        if path.exists():
            for file in draft.iterdir():
                shutil.move(file, path)
        else:
            draft.rename(path)
    return counts


def _cell(column: RecordColumn, record: Record) -> str:
    value = getattr(record, column.field)
    return "" if value is None else escape_formula(value) if isinstance(column, Text) else column.text(value)


def _write_table(file: Path, table: RecordTable, records: tuple[Record, ...]) -> int:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(column.name for column in table.columns)
        # Python may leave a lone carriage return unquoted, and a spreadsheet would start a new row at it.
        quoting = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for record in records:
            cells = [_cell(column, record) for column in table.columns]
            (quoting if any("\r" in cell for cell in cells) else writer).writerow(cells)
    return len(records)


def _write_series(file: Path, name: str, blocks: Iterable[Block]) -> int:
    count = 0
    with file.open("wb") as stream:
        stream.write(",".join(column.name for column in SERIES[name].columns).encode() + b"\n")
        for block in filter(len, blocks):
            stream.write(_as_cells(block).write_csv(include_header=False).encode())
            count += len(block)
    return count


def _as_cells(block: Block) -> pl.DataFrame:
    """Return a block as the cells of its file, in time order."""
    rows = block.rows[np.argsort(block.rows["time_ms"], kind="stable")]
    frame = pl.DataFrame({column.name: rows[column.field].astype(np.int64) for column in block.series.columns})
    return frame.select(_text(column, block).alias(column.name) for column in block.series.columns)


def _text(column: RecordColumn, block: Block) -> pl.Expr:
    value = pl.when(pl.col(column.name) != block.series.missing(column.field)).then(pl.col(column.name))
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
    labels: Any = (
        column.choices if isinstance(column, Choice) else (escape_formula(name) or None for name in block.names)
    )
    return value.replace_strict(dict(enumerate(labels)), return_dtype=pl.String)
