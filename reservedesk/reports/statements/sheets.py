"""A statement as CSV and as an Excel workbook. Users' text stays text in both."""

import io
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import xlsxwriter

from reservedesk.files.sheets import csv_lines
from reservedesk.model.results import Json, Result
from reservedesk.model.statements import Settlement
from reservedesk.reports.statements import columns
from reservedesk.reports.statements.columns import CUSTOMER, Columns
from reservedesk.reports.tables import Column
from settlement.lines import RATE_PLACES, SHOWN_PLACES, rate_places
from tariff.calendar import Calendar
from tariff.instants import iso, to_ms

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
    A charge's adjustment is on its first row, so `adjustment_usd` adds up as `amount_usd` does.
    """
    keys = _PERIOD_KEYS if settlement.has_periods else _LINE_KEYS
    states = {item.customer: (item.status_text, item.gaps) for item in settlement.statements}
    rows = (
        [settlement.month, *map(row.get, keys), *states[row["customer"]], row.get("difference_usd")]
        for row in _csv_rows(settlement)
    )
    return csv_lines([("month", *keys, "status", "gaps", "adjustment_usd"), *rows])


def _csv_rows(settlement: Settlement) -> Iterator[Json]:
    """A charge that a revision has dropped gets a row of $0.00, to carry its adjustment."""
    results: Iterable[Result] = settlement.periods() if settlement.has_periods else settlement.lines
    adjustments = {
        (item.customer, item.party, item.charge): item.to_dict()
        for heading in settlement.statements
        for item in heading.adjustments
    }
    for row in map(Result.to_dict, results):
        yield adjustments.pop((row["customer"], row["party"], row["charge"]), {}) | row
    month = {"start": iso(to_ms(settlement.start)), "end": iso(to_ms(settlement.end))}
    yield from (dropped | month | {"quantity": "0", "amount_usd": "0.00"} for dropped in adjustments.values())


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
        self._rate_formats = {
            places: book.add_format({"num_format": "#,##0.00" + "#" * (places - 2)})
            for places in (RATE_PLACES, SHOWN_PLACES)
        }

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
            layout = self._rate_formats[rate_places(value)] if column.kind == "rate" else self._formats.get(column.kind)
            sheet.write_number(*cell, Decimal(str(value)), layout)
        else:
            # Times are text too. Excel's own have no zone, and could not tell the autumn's repeated hours apart.
            sheet.write_string(*cell, column.text(row, self._calendar))
