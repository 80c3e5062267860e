"""A Parquet file, measured before it is read."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from reservedesk.files.formats import limits, parquet_trial
from reservedesk.files.formats.pages import HEAD_ROWS, Chunk, Header, Row
from tariff.errors import quoted, refuse

PARQUET = b"PAR1"
_DAMAGED = "this is not a Parquet file of plain columns, or it is damaged or cut off"


class Parquet:
    noun = "row"

    def __init__(self, source: Path | bytes, name: str, size: int) -> None:
        self.name = name
        most_cells = max(limits.PARQUET_FREE_CELLS, limits.PARQUET_CELLS_PER_BYTE * size)
        shape = parquet_trial.shape_of(source, most_cells=most_cells, size=size)
        if shape is None:
            raise refuse(name, _DAMAGED)
        self._count, width = shape
        if self._count > limits.ROWS or self._count * width > most_cells:
            raise refuse(name, f"its {self._count:,} rows are over the limit for a Parquet file of this size")
        with self._refusing():
            self._scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
            self._schema = self._scan.collect_schema()

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, UnicodeError, OverflowError) as error:
            said = quoted(str(error).partition("\n")[0])
            raise refuse(self.name, f"{_DAMAGED}: {said}") from None

    def form(self, separator: str) -> str:
        return "Parquet"

    def _slice(self, first: int, count: int, numbers: Collection[int]) -> pl.DataFrame:
        columns = [
            _cells(pl.nth(index), dtype, as_number=index in numbers).alias(str(index))
            for index, dtype in enumerate(self._schema.dtypes())
        ]
        with self._refusing():
            return self._scan.slice(first, count).select(columns).collect()

    def heads(self) -> dict[str, list[tuple[int, Row]]]:
        limits.check_width(len(self._schema), self.name)
        rows = ([cell or "" for cell in row] for row in self._slice(0, HEAD_ROWS, ()).rows())
        return {"": list(enumerate([self._schema.names(), *rows]))}

    def chunks(self, header: Header, width: int, numbers: Collection[int], mark: str | None) -> Iterator[Chunk]:
        for first in range(header.line, self._count, parquet_trial.CHUNK_ROWS):
            frame = self._slice(first, parquet_trial.CHUNK_ROWS, numbers)
            yield Chunk(frame, range(first + 1, first + 1 + len(frame)))


def _cells(cell: pl.Expr, dtype: pl.DataType, *, as_number: bool) -> pl.Expr:
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
        return pl.when(cell.is_not_null()).then(pl.lit("(a list or other compound value)"))
    if as_number and dtype.is_numeric():
        # By way of text, a single-precision 0.1 is 0.1 and not 0.100000001.
        return (cell.cast(pl.String) if dtype == pl.Float32 else cell).cast(pl.Float64)
    return cell.dt.to_string("iso:strict") if dtype == pl.Datetime else cell.cast(pl.String)
