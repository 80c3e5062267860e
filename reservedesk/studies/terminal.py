"""The studies as tables for a person."""

from collections.abc import Iterable

from rich import box
from rich.table import Table
from rich.text import Text

from reservedesk.reports.scoring.terminal import plain_console
from reservedesk.studies.tables import Sheet


def print_study(heading: str, sheets: Iterable[Sheet]) -> None:
    console = plain_console()
    console.print(Text(heading, "bold"))
    for sheet in sheets:
        console.print(Text(f"\n{sheet.title}", "bold"))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, text in enumerate(sheet.headings):
            width = max(len(row[index]) for row in sheet.rows) if index in sheet.figures else None
            table.add_column(Text(text), justify="left" if width is None else "right", overflow="fold", min_width=width)
        for row in sheet.rows:
            table.add_row(*map(Text, row))
        console.print(table)
        if sheet.remark:
            console.print(Text(sheet.remark))
