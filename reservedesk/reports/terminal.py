"""Sentences and tables on standard output, in local time."""

from dataclasses import replace
from typing import Any

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from reservedesk.reports.tables import Table
from tariff.calendar import Calendar

_PIPED_WIDTH = 160
_STYLES = {"fail": "bold red", "undetermined": "yellow", "missed": "bold red"}


class Printer:
    """Prints text as it is. Ids and names come from users, so none of it is read as markup or emoji."""

    def __init__(self, timezone: str = "UTC") -> None:
        self.calendar = Calendar.named(timezone)
        self._console = Console(markup=False, emoji=False, highlight=False)
        if not self._console.is_terminal:
            self._console.width = _PIPED_WIDTH

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(text, style), soft_wrap=True)

    def rule(self, title: str) -> None:
        self._console.rule(Text(title), align="left")

    def table(self, table: Table[Any], most_rows: int | None = None, *, unknown: str = "") -> None:
        """Print a table under its title, unless it has no rows.

        A column that no row fills is left out, unless `unknown` gives a mark for each missing value.
        """
        if not table.rows:
            return
        if table.title:
            self.say(f"\n{table.title}", "bold")
        shown = replace(table, rows=table.rows[:most_rows])
        shown = shown if unknown else shown.without_empty_columns()
        cells = [
            [unknown if column.value(row) is None else column.text(row, self.calendar) for column in shown.columns]
            for row in shown.rows
        ]
        drawn = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, texts in zip(shown.columns, zip(*cells, strict=True), strict=True):
            is_unbroken = column.is_number or column.kind in ("time", "minute")
            drawn.add_column(
                Text(column.label),
                justify="right" if column.is_number else "left",
                overflow="fold",
                min_width=max(map(len, texts)) if is_unbroken else None,
            )
        for row in cells:
            drawn.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in row))
        self._console.print(drawn)
        if left_out := len(table.rows) - len(shown.rows):
            self.say(f"and {left_out:,} more, which --json lists")
        if table.remark:
            self.say(table.remark)
