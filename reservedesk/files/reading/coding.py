"""A column of text as its distinct texts, and a code for each row, so that each text is read only once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from telemetry.samples.blocks import Mask

_RUN_SAMPLE = 256


@dataclass(frozen=True)
class Coded:
    codes: NDArray[Any]
    texts: pl.Series

    def holds(self, pattern: str) -> Mask:
        matches: Mask = self.texts.str.contains(pattern).to_numpy()[self.codes]
        return matches


class Repeating:
    """For a column whose texts recur. Each chunk is coded as it comes, so only the distinct texts are held."""

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        # Polars forgets a set of categories as soon as no series has it.
        self._keeper = pl.Series(dtype=pl.Categorical(self._categories))
        self._parts: list[NDArray[Any]] = [np.zeros(0, np.uint16)]

    def add(self, cells: pl.Series) -> None:
        lengths = None
        if cells.head(_RUN_SAMPLE).rle_id().max() in range(_RUN_SAMPLE // 8):
            # A time that many rows share in turn is looked up once.
            lengths, cells = cells.rle().struct.unnest().get_columns()
        codes = cells.cast(self._keeper.dtype).to_physical().to_numpy()
        codes = codes.astype(np.uint16) if codes.max(initial=0) < 2**16 else codes
        self._parts.append(codes if lengths is None else codes.repeat(lengths.to_numpy()))

    def coded(self) -> Coded:
        codes, self._parts = np.concatenate(self._parts), []
        return Coded(codes, self._categories.to_series().fill_null(""))


class Distinct:
    """For a table's only such column, which is a time that hardly recurs. Coding it once, whole, is far quicker."""

    def __init__(self) -> None:
        self._parts = [pl.Series(dtype=pl.String)]

    def add(self, cells: pl.Series) -> None:
        self._parts.append(cells.cast(pl.String))

    def coded(self) -> Coded:
        cells, self._parts = pl.concat(self._parts, rechunk=True), []
        if (cells[1:] > cells[:-1]).all():
            return Coded(np.arange(len(cells), dtype=np.uint32), cells)
        rows = cells.to_frame("text").with_row_index()
        firsts = rows.select(pl.col("index").first().over("text")).to_series().to_numpy()
        is_first = firsts == np.arange(len(cells))
        return Coded(is_first.cumsum(dtype=np.uint32)[firsts] - 1, cells.filter(is_first))
