"""A CSV file, workbook or Parquet file as a grid of cells under its table's column names."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import fastexcel
import polars as pl

from reservedesk.files.text import as_utf8, read_bytes
from reservedesk.files.workbook import error_cells
from tariff.columns import Column, Time
from tariff.errors import BadInputError, Problem, nearest, quoted, refuse

MAX_FILE_BYTES = 8 * 2**30
SUFFIXES = (".csv", ".xlsx", ".parquet")
ROW = "#row"
_HEADER_SEARCH_ROWS = 50
_HEADER_SEARCH_BYTES = 2**18
_SEPARATORS = ",;\t"
_SEPARATOR_ADVICE = "write decimals with a point, and quote any cell that holds the separator"
_WITH_UNIT = re.compile(r"(.+?)_?[(\[].*[)\]]")
_TIME = re.compile(r"\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


@dataclass(frozen=True)
class Grid:
    """`cells` has the known columns, and `ROW`, which `place` turns into a file and line. Blank rows are left out."""

    cells: pl.DataFrame
    place: Callable[[int], str]
    ignored: tuple[str, ...]


def read_grid(path: Path, columns: Sequence[Column]) -> Grid:
    content = read_bytes(path, MAX_FILE_BYTES)
    reader = {".csv": _read_csv, ".xlsx": _read_workbook, ".parquet": _read_parquet}[path.suffix.lower()]
    return reader(content, str(path), columns)


def _key(heading: str | None) -> str:
    return re.sub(r"[\s_-]+", "_", (heading or "").strip().lower())


def _known_count(row: Sequence[str | None], columns: Sequence[Column]) -> int:
    return len({_without_unit(_key(cell)) for cell in row} & {column.name for column in columns})


def _without_unit(key: str) -> str:
    return found[1] if (found := _WITH_UNIT.fullmatch(key)) else key


def _check_titles(
    titles: Iterable[Sequence[str | None]], header: Sequence[str | None], place: str, columns: Sequence[Column]
) -> None:
    """Rows above the header are skipped as titles, so none of them may be a record that sorting has put there."""
    times = {column.name for column in columns if isinstance(column, Time)}
    needed = {column.name for column in columns if column.required and not column.blank}
    for number, row in enumerate(titles, 1):
        filled = {_key(heading): cell for heading, cell in zip(header, row, strict=False) if cell}
        if len(filled) > 1 and needed <= filled.keys() and all(_TIME.match(filled[name]) for name in times & needed):
            raise refuse(f"{place} {number}", "this looks like a record, but is above the header; put the header first")


def _grid(
    body: pl.DataFrame,
    header: Sequence[str | None],
    header_place: str,
    place: Callable[[int], str],
    columns: Sequence[Column],
) -> Grid:
    keys, names = [_key(heading) for heading in header], [column.name for column in columns]
    spare = [key for key in keys if key and key not in names]
    problems = [Problem(header_place, f"the column '{name}' appears twice") for name in names if keys.count(name) > 1]
    with_unit = {_without_unit(_key(heading)): heading for heading in header}
    for column in (column for column in columns if column.name not in keys):
        if heading := with_unit.get(column.name):
            cause = f"the heading {quoted(heading)} adds a unit or a note, which is not read"
            problems.append(Problem(header_place, f"{cause}; check the values, and name it '{column.name}'"))
        elif column.required:
            hint = f"; is it misspelt as {quoted(near)}?" if (near := nearest(column.name, spare)) else ""
            problems.append(Problem(header_place, f"the column '{column.name}' is missing{hint}"))
    if problems:
        raise BadInputError(*problems)
    cells = body.select(pl.nth(index).alias(key) for index, key in enumerate(keys) if key in names).with_row_index(ROW)
    return Grid(_without_blank_rows(cells), place, tuple(spare))


def _without_blank_rows(cells: pl.DataFrame) -> pl.DataFrame:
    def blank(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.String).str.strip_chars().fill_null("") == ""

    names = cells.columns[1:]
    if not cells.select(blank(names[0]).any()).item():
        return cells
    return cells.filter(~pl.all_horizontal(map(blank, names)))


def _read_csv(content: bytes, name: str, columns: Sequence[Column]) -> Grid:
    content = as_utf8(content, name)
    if b"\r" in content[:_HEADER_SEARCH_BYTES].partition(b"\n")[0].rstrip(b"\r"):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = content[:_HEADER_SEARCH_BYTES].split(b"\n")[:_HEADER_SEARCH_ROWS]
    candidates = [
        (index, separator, _cells_of(line, separator)) for index, line in enumerate(lines) for separator in _SEPARATORS
    ]
    skipped, separator, header = max(candidates, key=lambda item: (_known_count(item[2], columns), bool(item[2])))
    if not header:
        raise refuse(
            name,
            f"the file is empty; it needs at least a header, with {', '.join(c.name for c in columns if c.required)}",
        )

    _check_titles((_cells_of(line, separator) for line in lines[:skipped]), header, f"{name}, line", columns)

    def rows() -> Iterator[tuple[int, list[str]]]:
        """The slow way, which alone knows the line that each row starts on."""
        text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
        for _ in range(skipped + 1):
            text.readline()
        reader, line = csv.reader(text, delimiter=separator, strict=True), skipped + 2
        try:
            for row in reader:
                yield line, row
                line = skipped + 2 + reader.line_num
        except csv.Error as error:
            raise refuse(f"{name}, line {line}", f"a quote is misplaced or never closed ({error})") from None

    @cache
    def line_numbers() -> list[int] | None:
        return [line for line, _ in rows()] if b'"' in content else None

    def place(row: int) -> str:
        numbers = line_numbers()
        return f"{name}, line {numbers[row] if numbers and row < len(numbers) else skipped + 2 + row}"

    schema = dict.fromkeys(map(str, range(len(header))), pl.String)
    try:
        body = pl.read_csv(
            content, separator=separator, skip_lines=skipped, new_columns=list(schema), infer_schema=False
        )
    except pl.exceptions.PolarsError:
        body = pl.DataFrame(
            [_fitted(row, len(header), f"{name}, line {line}") for line, row in rows()], schema, orient="row"
        )
    last = _cells_of(content[content.rfind(b"\n") + 1 :], separator)
    if len(body) and any(last) and len(last) < len(header) and not content.endswith(b'"'):
        raise refuse(place(len(body) - 1), f"the file stops after {len(last)} of {len(header)} cells; it was cut off")
    if len(body) and content.endswith(separator.encode()):
        _fitted(last, len(header), place(len(body) - 1))  # Polars overlooks one cell too many at the very end.
    grid = _grid(body, header, f"{name}, line {skipped + 1}", place, columns)
    headed = max(index for index, heading in enumerate(header, 1) if heading.strip())
    for cells in body.get_columns()[headed:]:
        if len(filled := (cells.str.strip_chars() != "").arg_true()):
            raise refuse(place(filled[0]), f"{quoted(cells[filled[0]])} is under no heading; {_SEPARATOR_ADVICE}")
    return grid


def _cells_of(line: bytes, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.decode(errors="replace").rstrip("\r")], delimiter=separator))
    except csv.Error:
        return []


def _fitted(row: list[str], width: int, place: str) -> list[str | None]:
    # An empty cell too many counts as well: a decimal comma pushes an empty last cell off the end.
    if len(row) > width and any(cell.strip() for cell in row):
        raise refuse(place, f"there are {len(row)} cells under {width} headings; {_SEPARATOR_ADVICE}")
    return [cell or None for cell in row[:width]] + [None] * (width - len(row))


def _read_workbook(content: bytes, name: str, columns: Sequence[Column]) -> Grid:
    try:
        book = fastexcel.read_excel(content)
        sheets = [
            book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for sheet in book.sheet_names
        ]
    except fastexcel.FastExcelError:
        raise refuse(name, "this is not an Excel workbook, or it is damaged") from None
    headers = [
        (_known_count(row, columns), number, index, row)
        for number, sheet in enumerate(sheets)
        for index, row in enumerate(sheet.head(_HEADER_SEARCH_ROWS).rows())
    ]
    if not headers:
        raise refuse(name, "the workbook is empty")
    known, number, skipped, header = max(headers, key=lambda item: item[0])
    if known and len(holding := {item[1] for item in headers if item[0] == known}) > 1:
        listed = " and ".join(quoted(book.sheet_names[index]) for index in sorted(holding))
        raise refuse(name, f"the sheets {listed} each hold this table; put its rows on one sheet")
    _check_titles(sheets[number].head(skipped).rows(), header, f"{name}, row", columns)
    if errors := [cell for cell in error_cells(content, book.sheet_names[number]) if cell.row > skipped + 1]:
        cause = "the cell {0.column}{0.row} holds the error {0.shown}; correct it, or leave a missing value empty"
        raise BadInputError(*(Problem(f"{name}, row {cell.row}", cause.format(cell)) for cell in errors))
    body = sheets[number].slice(skipped + 1)
    return _grid(body, header, f"{name}, row {skipped + 1}", lambda row: f"{name}, row {skipped + 2 + row}", columns)


def _read_parquet(content: bytes, name: str, columns: Sequence[Column]) -> Grid:
    try:
        body = pl.read_parquet(io.BytesIO(content))
        grid = _grid(body, body.columns, name, lambda row: f"{name}, row {row + 1}", columns)
        cells = grid.cells.with_columns(
            pl.col(column).dt.to_string("iso:strict") if dtype == pl.Datetime else pl.col(column).cast(pl.String)
            for column, dtype in grid.cells.schema.items()
            if column != ROW
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise refuse(name, f"this is not a Parquet file of plain columns: {str(error).splitlines()[0]}") from None
    return Grid(cells, grid.place, grid.ignored)
