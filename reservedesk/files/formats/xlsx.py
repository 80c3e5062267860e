"""Read an `.xlsx` workbook with fastexcel, after a scan of its XML.

fastexcel sets memory aside for every cell up to the farthest, so the scan measures each sheet first. It also finds the
error cells, such as `#N/A`, which fastexcel reads as empty.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

import polars as pl

from reservedesk.files.formats import limits
from tariff.errors import refuse

Errors = dict[int, dict[int, str]]
"""A sheet's error cells, by column and row, counted from 0."""
_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)(\d+)["']""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c\s([^<>]*\bt=["']e["'][^<>]*)(?<!/)>.{0,9000}?<(?:\w+:)?v>([^<]*)<""", re.DOTALL
)
_ROW_NUMBER = re.compile(rb"""\br\s*=\s*["'](\d+)""")
_FILLED_CELL = r"<(?:\w+:)?c(?:\s[^>]*[^/>]|\s)?>"
"""A tag that closes itself is a cell with only a format, which takes no memory."""
_PIECE_BYTES = 4 * limits.MIB


def sheet_frames(content: bytes, name: str) -> dict[str, pl.DataFrame]:
    import fastexcel

    errors = _inspect(content, name)
    book, frames = fastexcel.read_excel(content), {}
    for title in (title for title in book.sheet_names if title in errors):
        sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
        frame = sheet.to_polars()
        frame.columns = list(map(str, range(frame.width)))
        first_column = sheet.available_columns()[0].absolute_index if frame.width else 0
        frames[title] = _with_errors(frame, errors[title], first_column)
    return frames


def _with_errors(frame: pl.DataFrame, errors: Errors, first_column: int) -> pl.DataFrame:
    """Put the error cells back, since in some columns an empty cell means "as before"."""
    for column, cells in errors.items():
        inside = {row: text for row, text in cells.items() if 0 <= row < len(frame)}
        if inside and 0 <= column - first_column < frame.width:
            frame = frame.with_columns(frame[:, column - first_column].scatter(list(inside), list(inside.values())))
    return frame


def _inspect(content: bytes, name: str) -> dict[str, Errors]:
    """Refuse a workbook that is too large. Return the error cells of each sheet that is not just a chart."""
    errors, spanned, filled = {}, 0, 0
    with ZipFile(io.BytesIO(content)) as book:
        unpacked = sum(part.file_size for part in book.infolist())
        if unpacked > limits.WORKBOOK_UNPACKED_BYTES or limits.is_overpacked(unpacked, len(content)):
            limit = f"{limits.size(limits.WORKBOOK_UNPACKED_BYTES)}, or {limits.PACKING_RATIO} times its size"
            raise refuse(name, f"this workbook unpacks to more than the limit of {limit}")
        if book.testzip():  # A part that is larger than it claims fails its checksum here, and is read no further.
            raise BadZipFile
        for title, part in _worksheets(book):
            text = book.read(part)
            span, count = _extent(text)
            spanned, filled = spanned + span, filled + count
            limits.check_sheets(spanned=spanned, filled=filled, place=name)
            errors[title] = _error_cells(text)
    return errors


def _worksheets(book: ZipFile) -> Iterator[tuple[str, str]]:
    relations = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {item.get("Id"): item.get("Target", "") for item in relations}
    for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next((targets[value] for key, value in sheet.items() if key.endswith("}id")), "")
        if "chartsheets/" not in target:
            yield sheet.get("name", ""), target.removeprefix("/") if target.startswith("/") else f"xl/{target}"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters[:9].upper())))


def _pieces(text: bytes) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find(b">", start + _PIECE_BYTES) + 1 or len(text)
        yield text[start:end].decode(errors="replace")
        start = end


def _extent(text: bytes) -> tuple[int, int]:
    """Return how many cells a sheet spans, up to its last row and column, and how many of them are filled."""
    rows = columns = filled = addressed = 0
    for piece in _pieces(text):
        tags = pl.Series([piece]).str.extract_all(_FILLED_CELL)[0]
        letters, digits = tags.str.extract_groups(_ADDRESS.pattern.decode()).struct.unnest().drop_nulls()
        filled, addressed = filled + len(tags), addressed + len(digits)
        if len(digits):
            rows = max(rows, digits.str.head(12).cast(pl.Int64, strict=False).fill_null(limits.ROWS).max())
            columns = max(columns, *(_column_number(name.encode()) for name in letters.unique()))
    if addressed < filled:
        # A cell with no address follows the one before it, as a row does.
        lines = text.split(b"row>")
        rows = max(rows, len(lines), *(int(number[:12]) for number in _ROW_NUMBER.findall(text)))
        columns += max(line.count(b"<c") + line.count(b":c") for line in lines)
    return rows * columns, filled


def _error_cells(text: bytes) -> Errors:
    errors: Errors = defaultdict(dict)
    for attributes, shown in _ERROR_CELL.findall(text) if b'"e"' in text or b"'e'" in text else ():
        if address := _ADDRESS.search(attributes):
            errors[_column_number(address[1]) - 1][int(address[2]) - 1] = shown.decode(errors="replace")
    return errors
