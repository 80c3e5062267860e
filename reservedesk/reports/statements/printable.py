"""Statements as one self-contained HTML file, with a page for each customer."""

from dataclasses import replace

from reservedesk.model.statements import LinePeriod, Settlement
from reservedesk.reports.html import rendering
from reservedesk.reports.statements import columns
from reservedesk.reports.tables import Table
from tariff.calendar import Calendar


def periods_table(periods: list[LinePeriod]) -> Table[LinePeriod]:
    """Each period's arithmetic and clause run beneath its figures."""
    beneath = (replace(column, is_beneath=True) for column in (columns.ARITHMETIC, columns.CLAUSE))
    return Table("Periods", [*columns.PERIOD_FIGURES, *beneath], periods).without_empty_columns()


def as_html(settlement: Settlement) -> str:
    return rendering.render(
        "statement.html",
        Calendar.named(settlement.timezone),
        whole=settlement,
        statements=list(settlement.by_customer()),
        columns=columns,
        Table=Table,
        periods_table=periods_table,
        stylesheet=rendering.stylesheet(),
    )
