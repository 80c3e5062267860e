"""A statement as CSV and as an Excel workbook. Users' text stays text in both."""

import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import xlsxwriter

from reservedesk.files.sheets import csv_lines
from reservedesk.model.results import Json
from reservedesk.reports.statements import layout
from reservedesk.reports.statements.layout import CUSTOMER, Cell
from tariff.calendar import Calendar

_LINE_KEYS = (
    "customer",
    "party",
    "charge",
    "description",
    "quantity",
    "unit",
    "rate",
    "amount_usd",
    "clause",
    "arithmetic",
)
_SHEET_ROWS = 1_048_576
_WIDTHS = {
    "prose": 70,
    "minute": 22,
    "text": 24,
    "description": 42,
    "state": 32,
    "unit": 11,
    "band": 9,
    "arithmetic": 140,
}
_SUMMARY = (
    CUSTOMER,
    Cell("state", "Status"),
    Cell("total_usd", "Total", "usd"),
    Cell("adjustment_usd", "Adjustment", "usd"),
    Cell("gaps", "Gaps", "exact"),
    Cell("issued_at", "Issued", "minute"),
    Cell("reason", "Reason", "prose"),
    *(Cell(key, key.capitalize()) for key in ("month", "area", "rates")),
)


def as_csv(statement: Json) -> str:
    """Write a row for each line or, if the statement is opened, for each period.

    Every row carries its statement's status and count of gaps, so that a draft or a part is not taken for the bill.
    """
    if "charts" in statement:
        keys = (*_LINE_KEYS[:4], "unit", *(cell.key for cell in layout.PERIODS))
        rows: Iterable[Json] = layout.periods_of(statement)
    else:
        keys, rows = _LINE_KEYS, statement["lines"]
    states = {item["customer"]: (layout.status_text(item), item["gaps"]) for item in statement["statements"]}
    cells = ([statement["month"], *(row[key] for key in keys), *states[row["customer"]]] for row in rows)
    return csv_lines([("month", *keys, "status", "gaps"), *cells])


def as_workbook(statement: Json) -> bytes:
    stream, calendar = io.BytesIO(), Calendar.named(statement["timezone"])
    about = {key: statement[key] for key in ("month", "area", "rates")}
    headings = [about | item | {"state": layout.status_text(item)} for item in statement["statements"]]
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        writer = _Writer(book, calendar)
        writer.sheet("Statements", _SUMMARY, headings)
        writer.sheet("Lines", (CUSTOMER, *layout.LINES.cells, layout.ARITHMETIC), statement["lines"])
        if adjustments := [line for item in headings for line in item.get("adjustments", ())]:
            writer.sheet("Adjustments", (CUSTOMER, *layout.ADJUSTMENTS), adjustments)
        for section in layout.NOTES:
            if statement[section.key] or section.key == "gaps":
                writer.sheet(section.title.partition(",")[0], (CUSTOMER, *section.cells), statement[section.key])
        if "charts" in statement:
            cells = (CUSTOMER, *layout.LINES.cells[:2], Cell("unit", "Unit"), *layout.PERIODS)
            writer.sheet("Periods", cells, layout.periods_of(statement))
    return stream.getvalue()


class _Writer:
    def __init__(self, book: Any, calendar: Calendar) -> None:
        self._book, self._calendar = book, calendar
        self._header = book.add_format({"bold": True, "bottom": 1})
        self._formats = {"usd": book.add_format({"num_format": "$#,##0.00;-$#,##0.00"})}

    def sheet(self, title: str, cells: Sequence[Cell], rows: Iterable[Json]) -> None:
        """Rows beyond Excel's limit go on in another sheet."""
        sheet, number, count = self._start(title, cells), 0, 1
        for row in rows:
            if (number := number + 1) == _SHEET_ROWS:
                count += 1
                sheet, number = self._start(f"{title} {count}", cells), 1
            for column, cell in enumerate(cells):
                self._write(sheet, number, column, cell, row.get(cell.key))
        sheet.autofilter(0, 0, number, len(cells) - 1)

    def _start(self, title: str, cells: Sequence[Cell]) -> Any:
        sheet = self._book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for column, cell in enumerate(cells):
            sheet.set_column(column, column, _WIDTHS.get(cell.key) or _WIDTHS.get(cell.kind, 18))
            sheet.write_string(0, column, cell.label, self._header)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, cell: Cell, value: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif value is None:
            return
        elif cell.kind in ("usd", "quantity", "exact"):
            sheet.write_number(row, column, Decimal(str(value)), self._formats.get(cell.kind))
        elif cell.kind == "minute":
            # Excel's own times have no zone, and could not tell the autumn's repeated hours apart.
            sheet.write_string(row, column, layout.minute_text(self._calendar, value))
        else:
            sheet.write_string(row, column, str(value))
