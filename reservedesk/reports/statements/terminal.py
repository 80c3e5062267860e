"""Statements and analyses as tables for a person, in local time."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from reservedesk.model.results import Json
from reservedesk.reports.scoring.terminal import plain_console
from reservedesk.reports.statements import documents, layout
from reservedesk.reports.statements.layout import Cell
from settlement.lines import dollars, figure
from tariff.calendar import Calendar

_MOST_NOTES = 12
_SIDES = {"exact": "right", "quantity": "right", "usd": "right"}


class Printer:
    def __init__(self, timezone: str) -> None:
        self._console, self._calendar = plain_console(), Calendar.named(timezone)

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(text, style))

    def table(self, cells: Sequence[Cell], rows: Iterable[Json]) -> None:
        """Leave out any column that no row fills."""
        rows = list(rows)
        cells = [cell for cell in cells if any(row.get(cell.key) is not None for row in rows)]
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for cell in cells:
            side: Any = _SIDES.get(cell.kind, "left")
            width = max(len(self._text(cell, row.get(cell.key))) for row in rows) if cell.kind in _SIDES else None
            table.add_column(cell.label, justify=side, overflow="fold", min_width=width)
        for row in rows:
            table.add_row(*(Text(self._text(cell, row.get(cell.key))) for cell in cells))
        self._console.print(table)

    def _text(self, cell: Cell, value: Any) -> str:
        if value is None or isinstance(value, bool):
            return {None: "", True: "yes", False: "no"}[value]
        if cell.kind == "minute":
            return layout.minute_text(self._calendar, value)
        if cell.kind == "quantity":
            return f"{Decimal(value):,f}" if isinstance(value, str) else figure(Decimal(str(value)))
        return dollars(Decimal(value)) if cell.kind == "usd" else str(value)

    def section(self, title: str, cells: Sequence[Cell], rows: Sequence[Json], most: int | None = None) -> None:
        if rows:
            self.say(f"\n{title}", "bold")
            self.table(cells, rows[:most])
            if most and len(rows) > most:
                self.say(f"and {len(rows) - most:,} more, which --json and --xlsx list")

    def statements(self, whole: Json) -> None:
        hours = whole["load_hours"]
        self.say(f"{whole['area']}, {whole['month']}: settled under {whole['rates']}", "bold")
        self.say(
            f"{hours['heavy']} heavy and {hours['light']} light load hours. Positive is owed; negative is a credit."
        )
        for statement in documents.split(whole):
            self._statement(statement)
        if len(whole["statements"]) != 1:
            gaps = "" if whole["complete"] else f", with {(count := len(whole['gaps'])):,} gap{'s' * (count > 1)}"
            total = dollars(Decimal(whole["total_usd"]))
            self.say(f"\n{len(whole['statements']):,} statements: {total} in all{gaps}", "bold")

    def _statement(self, statement: Json) -> None:
        (heading,) = statement["statements"]
        state = layout.status_text(heading) + ("" if heading["complete"] else ", incomplete")
        self.say()
        self._console.rule(
            Text(f"{heading['customer']}: {dollars(Decimal(heading['total_usd']))} ({state})"), align="left"
        )
        if heading.get("reason"):
            self.say(f"Reason: {heading['reason']}")
        if statement["lines"]:
            self.table(layout.LINES.cells, statement["lines"])
        if heading.get("adjustment_usd"):
            title = f"Adjustment to revision {heading['revision'] - 1}: {dollars(Decimal(heading['adjustment_usd']))}"
            self.section(title, layout.ADJUSTMENTS, heading["adjustments"])
        for section in layout.NOTES:
            self.section(section.title, section.cells, statement[section.key], _MOST_NOTES)
        for line in (line for line in statement["lines"] if "periods" in line):
            self.say(f"\n{line['party']}, {line['description']}: {line['arithmetic']}", "bold")
            for period in line["periods"]:
                start, amount = self._text(layout.PERIODS[0], period["start"]), Decimal(period["amount_usd"])
                self._console.print(
                    Text(f"  {start}  {amount:>18,f}  {period['arithmetic']} ({period['clause']})"), soft_wrap=True
                )

    def comparison(self, title: str, cells: Sequence[Cell], found: Json) -> None:
        self.say(f"{found['area']}, {found['month']}: {title}", "bold")
        if not found["complete"]:
            self.say("The statement has gaps, which it does not bill. `reservedesk settle` lists them.", "yellow")
        for caution in found.get("cautions", ()):
            self.say(caution, "yellow")
        if found["differences"]:
            self.table(cells, found["differences"])
        else:
            self.say("No line differs.")
        self.say(
            "; ".join(f"{cell.label}: {dollars(Decimal(found[cell.key]))}" for cell in cells if cell.kind == "usd"),
            "bold",
        )

    def preview(self, preview: Json) -> None:
        for section in layout.PREVIEW:
            self.section(section.title, section.cells, preview[section.key])
        if not any(preview[section.key] for section in layout.PREVIEW):
            self.say("No verdict, strike, standing or statement would change.")
        if note := layout.awaiting_rescore(preview):
            self.say(note)
