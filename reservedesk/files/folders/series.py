"""A block of integers as the cells of its file."""

from typing import Any

import numpy as np
import polars as pl

from reservedesk.files.text import defused
from tariff.records.columns import Choice, Column, Number, Time
from telemetry.samples.blocks import Block


def as_text(block: Block) -> pl.DataFrame:
    """Return a block as the cells of its file, in time order."""
    rows = block.rows[np.argsort(block.rows["time_ms"], kind="stable")]
    frame = pl.DataFrame({column.name: rows[column.field].astype(np.int64) for column in block.series.columns})
    return frame.select(_text(column, block).alias(column.name) for column in block.series.columns)


def _text(column: Column, block: Block) -> pl.Expr:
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
    labels: Any = column.choices if isinstance(column, Choice) else (defused(name) or None for name in block.names)
    return value.replace_strict(dict(enumerate(labels)), return_dtype=pl.String)
