"""Scan a file's pages: find each one's header, check the titles above it, and gather its cells."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from reservedesk.files.cells.gathering import gather
from reservedesk.files.formats import limits
from reservedesk.files.formats.delimited import TextPage
from reservedesk.files.formats.opening import FileOpener
from reservedesk.files.formats.pages import Header, Page, Row, headers_of
from reservedesk.files.layouts.layout import Layout, Output, Planner
from reservedesk.files.layouts.time_columns import has_date, is_local
from reservedesk.files.notes import Notes
from reservedesk.files.reading.interpret import ScannedPage
from tariff.errors import quoted, refuse

SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz")
_TITLE_UNIT = re.compile(r"(?i)\b([kg]wh?|kilowatts?)\b")
_TITLE_ZONE = re.compile(r"(?<![\dM] )\b(UTC|GMT|[PMCE]ST)\b(?!/)")
"""A zone that follows a time is only that of the export."""


def pages_of(path: Path, name: str, progress: Callable[[str], None], *, isolate: bool = False) -> Sequence[Page]:
    """Open one file, to see what it holds before choosing how to read it."""
    with FileOpener(progress, isolate=isolate) as opener:
        return opener.pages(path, name)


def best_header(page: Page, planner: Planner) -> tuple[float, Header | None]:
    """Return the row that fits best, and its fit. Of rows that fit equally, the first with the most cells wins."""
    scored = ((planner.fit(header), header) for header in planner.headers(page))
    return max(scored, key=lambda item: (item[0], len(item[1].cells) if item[0] else -item[1].line), default=(0, None))


def scan(pages: Sequence[Page], planner: Planner, hints: dict[str, str]) -> list[ScannedPage]:
    """Scan each page that holds the table, as a workbook may have a sheet for each month."""
    found = [(page, *best_header(page, planner)) for page in pages]
    best = max((fit for _, fit, _ in found), default=0)
    if not any(header for _, _, header in found):
        cause = f"the file is empty, or its first {limits.TITLE_LINES} {pages[0].noun}s are; {planner.needs}"
        has_rows = any(next(headers_of(page), None) for page in pages)
        raise refuse(pages[0].name.partition(", sheet ")[0], planner.needs if has_rows else cause)
    scans, skipped = list[ScannedPage](), []
    for page, fit, header in found:
        if header and (fit >= min(best, planner.least_fit) if best else not scans):
            scans.append(_scanned(page, header, planner, hints))
        elif header:
            skipped.append(getattr(page, "title", ""))
    for title in skipped:
        scans[0].notes.skip(f"the sheet {quoted(title)}, which does not hold this table")
    return scans


def _scanned(page: Page, header: Header, planner: Planner, hints: dict[str, str]) -> ScannedPage:
    notes = Notes(page.name, page.noun)
    layout = planner.plan(header, notes)
    _check_titles(layout, notes)
    cells = gather(page, layout, notes, hints)
    notes.form = page.form(header.separator)
    if isinstance(page, TextPage) and page.is_unended:
        notes.assume("the last line is whole, though it has no line end")
    return ScannedPage(layout, cells, notes)


def _check_titles(layout: Layout, notes: Notes) -> None:
    """Rows above the header are skipped as titles, so none of them may be a record that sorting has put there."""
    titles = [(line, row) for line, row in layout.header.above if any(map(str.strip, row))]
    for line, row in titles:
        if _is_record([cell.strip() for cell in row] + [""] * len(layout.header.cells), layout.outputs[0]):
            raise refuse(notes.place(line), "this looks like a record, but is above the header; put the header first")
        _warn_of_unit_in_title(" ".join(row), line, layout, notes)
        _warn_of_zone_in_title(" ".join(row), line, layout, notes)
    if titles:
        last = layout.header.above[-1][0]
        notes.skip(f"{notes.noun}s 1 to {last}, above the header" if last > 1 else f"{notes.noun} 1, above the header")


def _warn_of_unit_in_title(title: str, line: int, layout: Layout, notes: Notes) -> None:
    sources = [source for output in layout.outputs for source in output.numbers.values()]
    if (unit := _TITLE_UNIT.search(title)) and not notes.mapping and all(source.scale == 1 for source in sources):
        doubt = f"the {unit[0]} in {notes.noun} {line} is not the numbers' unit; if it is, put it in their headings"
        notes.assume(doubt, warn=True)


def _warn_of_zone_in_title(title: str, line: int, layout: Layout, notes: Notes) -> None:
    time = next(iter(layout.outputs[0].times.values()), None)
    if (zone := _TITLE_ZONE.search(title)) and not notes.mapping and time and is_local(time, layout.header):
        doubt = f"the {zone[0]} in {notes.noun} {line} is not the times' zone; if it is, put it in their heading"
        notes.assume(doubt, warn=True)


def _is_record(cells: Row, output: Output) -> bool:
    time = next(iter(output.times.values()), None)
    if time is None or not has_date(cells[time.indexes[0]]):
        return False
    needed = {column.name for column in output.target.columns if column.required and not column.blank}
    indexes = {**output.texts, **{name: source.index for name, source in output.numbers.items()}}
    filled = [bool(cells[index]) for name, index in indexes.items() if name in needed]
    has_number = any(cells[source.index].lstrip("-$(")[:1].isdigit() for source in output.numbers.values())
    return all(filled) and (has_number if output.numbers else bool(filled))
