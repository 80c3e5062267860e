"""A statement as CSV and as an Excel workbook. Users' text stays text in both."""

import io
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import xlsxwriter

from reservedesk.files.sheets import csv_lines
from reservedesk.model.results import Result
from reservedesk.model.statements import Settlement
from reservedesk.reports.statements import columns
from reservedesk.reports.statements.columns import CUSTOMER, Columns
from reservedesk.reports.tables import Column
from tariff.calendar import Calendar

_NAMING_KEYS = ("customer", "party", "charge", "description")
_LINE_KEYS = (*_NAMING_KEYS, "quantity", "unit", "rate", "amount_usd", "clause", "arithmetic")
_PERIOD_KEYS = (*_NAMING_KEYS, "unit", *(column.key for column in columns.PERIODS))
_SHEET_ROWS = 1_048_576
_WIDTHS = {
    "prose": 70,
    "clause": 70,
    "minute": 22,
    "text": 24,
    "label": 42,
    "state": 32,
    "unit": 11,
    "band": 9,
    "arithmetic": 140,
}
"""By a column's key, or else by its kind."""


def as_csv(settlement: Settlement) -> str:
    """Write a row for each line or, if the periods were asked for, for each period.

    Every row carries its statement's status and count of gaps, so that a draft or a part is not taken for the bill.
    """
    keys = _PERIOD_KEYS if settlement.has_periods else _LINE_KEYS
    results: Iterable[Result] = settlement.periods() if settlement.has_periods else settlement.lines
    states = {item.customer: (item.status_text, item.gaps) for item in settlement.statements}
    rows = (
        [settlement.month, *(row[key] for key in keys), *states[row["customer"]]]
        for row in map(Result.to_dict, results)
    )
    return csv_lines([("month", *keys, "status", "gaps"), *rows])


def as_workbook(settlement: Settlement) -> bytes:
    stream = io.BytesIO()
    summary: Columns = (
        CUSTOMER,
        Column("status_text", "Status", "label"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("gaps", "Gaps", "exact"),
        Column("issued_at", "Issued", "minute"),
        Column("reason", "Reason", "prose"),
        Column("month", "Month", read=lambda _: settlement.month),
        Column("area", "Area", read=lambda _: settlement.area),
        Column("rates", "Rates", read=lambda _: settlement.rates),
    )
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        writer = _Writer(book, Calendar.named(settlement.timezone))
        writer.sheet("Statements", summary, settlement.statements)
        writer.sheet("Lines", (CUSTOMER, *columns.LINES, columns.ARITHMETIC), settlement.lines)
        if adjustments := [line for item in settlement.statements for line in item.adjustments]:
            writer.sheet("Adjustments", (CUSTOMER, *columns.ADJUSTMENTS), adjustments)
        for name, table in columns.notes(settlement).items():
            if table.rows or name == "gaps":
                writer.sheet(table.title.partition(",")[0], (CUSTOMER, *table.columns), table.rows)
        if settlement.has_periods:
            shown = (CUSTOMER, *columns.PARTY_AND_CHARGE, Column[Any]("unit", "Unit"), *columns.PERIODS)
            writer.sheet("Periods", shown, settlement.periods())
    return stream.getvalue()


class _Writer:
    def __init__(self, book: Any, calendar: Calendar) -> None:
        self._book, self._calendar = book, calendar
        self._header = book.add_format({"bold": True, "bottom": 1})
        self._formats = {"usd": book.add_format({"num_format": "$#,##0.00;-$#,##0.00"})}

    def sheet(self, title: str, shown: Columns, rows: Iterable[Result]) -> None:
        """Rows beyond Excel's limit go on in another sheet."""
        sheet, number, count = self._start(title, shown), 0, 1
        for row in rows:
            if (number := number + 1) == _SHEET_ROWS:
                count += 1
                sheet, number = self._start(f"{title} {count}", shown), 1
            for index, column in enumerate(shown):
                self._write(sheet, (number, index), column, row)
        sheet.autofilter(0, 0, number, len(shown) - 1)

    def _start(self, title: str, shown: Columns) -> Any:
        sheet = self._book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for index, column in enumerate(shown):
            sheet.set_column(index, index, _WIDTHS.get(column.key) or _WIDTHS.get(column.kind, 18))
            sheet.write_string(0, index, column.label, self._header)
        return sheet

    def _write(self, sheet: Any, cell: tuple[int, int], column: Column[Any], row: Result) -> None:
        if (value := column.value(row)) is None:
            return
        if isinstance(value, bool):
            sheet.write_boolean(*cell, value)
        elif column.is_number:
            sheet.write_number(*cell, Decimal(str(value)), self._formats.get(column.kind))
        else:
            # Times are text too. Excel's own have no zone, and could not tell the autumn's repeated hours apart.
            sheet.write_string(*cell, column.text(row, self._calendar))
