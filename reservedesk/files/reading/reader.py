"""Read files into tables, gathering every problem before any is refused."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reservedesk.files.formats.opening import FileOpener
from reservedesk.files.formats.pages import Page
from reservedesk.files.layouts.layout import Planner
from reservedesk.files.layouts.mapping import FileMapping, shipped
from reservedesk.files.layouts.names import Names
from reservedesk.files.layouts.native import NativePlanner
from reservedesk.files.notes import Notes
from reservedesk.files.reading import summary
from reservedesk.files.reading.assembly import AssembledSeries, PlacedRecords
from reservedesk.files.reading.interpret import ScannedPage
from reservedesk.files.reading.records import records_of
from reservedesk.files.reading.row_statements import check_sheets_as_tags
from reservedesk.files.reading.values import Values
from reservedesk.files.scanning.recognise import columns_read, shipped_mapping_for
from reservedesk.files.scanning.scan import Scan
from reservedesk.files.times.date_order import OtherFileDates
from reservedesk.model.file_summaries import FileSummary
from tariff.books.rulebook import Rules
from tariff.errors import InputError, Problem
from tariff.records.overlaps import reconcile
from tariff.records.tables import RecordTable
from telemetry.samples.blocks import Series
from telemetry.samples.metering import SCHEDULES

Say = Callable[[str], None]
"""Takes a warning, or a line of progress."""


@dataclass(frozen=True)
class File:
    """A file to read, and the planner for its kind."""

    path: Path
    name: str
    """What its user calls it."""
    planner: Planner
    mapping: FileMapping = field(default_factory=FileMapping, compare=False)

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.is_file() else 0


@dataclass
class Reader:
    """Reads the files that belong together. Call `read`, then take each table, and then `finish`."""

    names: Names
    rules: Rules
    warn: Say = lambda text: None
    progress: Say = lambda text: None
    describes: bool = False
    """Whether to keep a summary of each page in `pages`, which takes about as long again."""
    isolate: bool = False
    """Whether to try each Parquet file in a child process first, so that a damaged one cannot abort this one."""
    pages: list[FileSummary] = field(default_factory=list)
    left_out: list[Values] = field(default_factory=list)
    """The obligations that lack a value."""
    _values: dict[str, list[Values]] = field(default_factory=lambda: defaultdict(list))
    _notes: list[Notes] = field(default_factory=list)
    _problems: list[Problem] = field(default_factory=list)

    def read(self, files: Sequence[File]) -> None:
        """Every file is scanned before any is interpreted, as each may settle the others' dates and decimal marks."""
        with FileOpener(self.progress, isolate=self.isolate) as opener:
            scans = {file: self._scan(file, opener) for file in files}
            for file, mark in list(self._marks_shown(scans, opener)):
                scans[file] = self._scan(file, opener, mark)
        pages = [page for file in list(scans) for page in scans.pop(file)]
        others = {page: _other_dates(page, pages) for page in pages if not page.dates.settled}
        while pages:
            page = pages.pop(0)
            self._interpret(page, others.pop(page, OtherFileDates((), ())))

    def _marks_shown(self, scans: dict[File, list[ScannedPage]], opener: FileOpener) -> Iterator[tuple[File, str]]:
        """Yield each file that lacks a decimal mark, with its publisher's or the one that files like it all prove."""
        for file, own in scans.items():
            for separator in {page.notes.separator for page in own if page.marks.is_in_doubt}:
                alike = (page for other in scans.keys() - {file} for page in scans[other])
                marks = {mark for page in alike if page.notes.separator == separator for mark in page.marks.proved}
                publisher = shipped_mapping_for(opener.pages(file.path, file.name), self.names)
                if mark := (publisher and shipped(publisher).decimal_mark) or (len(marks) == 1 and marks.pop()):
                    yield file, mark

    def _scan(self, file: File, opener: FileOpener, mark: str | None = None) -> list[ScannedPage]:
        self.progress(f"reading {file.path.name}")
        pages: Sequence[Page] = ()
        try:
            pages = opener.pages(file.path, file.name)
            scan = Scan(file.planner, file.mapping, self.names, mark)
            return [ScannedPage(*found, self.names) for found in scan.pages(pages)]
        except InputError as error:
            self._problems += [*error.found, *self._advice(file, pages)]
            return []

    def _interpret(self, page: ScannedPage, others: OtherFileDates) -> None:
        self._notes.append(page.notes)
        try:
            tables = list(page.values(others, self.rules.metering))
        except InputError as error:
            self._problems += error.found
            return
        for values in tables:
            self._values[values.target.name].append(values)
        self.left_out += [values.left_out for values in tables if values.left_out]
        if self.describes and not page.notes.errors:
            described = [summary.of_table(values, self.names.area.calendar) for values in tables]
            self.pages.append(summary.of_page(page.notes, described))

    def _advice(self, file: File, pages: Sequence[Page]) -> list[Problem]:
        """Suggest a shipped mapping for a file that was refused as one of our own tables."""
        with suppress(InputError):
            is_foreign = isinstance(file.planner, NativePlanner) and pages and not columns_read(pages, file.planner)
            if is_foreign and (name := shipped_mapping_for(pages, self.names)):
                cause = f"this looks like a publisher's own file; read it with the mapping '{name}'"
                return [Problem(file.name, cause)]
        return []

    def take(self, table: str) -> list[Values]:
        return self._values.pop(table, [])

    def assembly(self, series: Series) -> AssembledSeries:
        pages = self.take(series.name)
        found = AssembledSeries(series, pages)
        if series is SCHEDULES:
            check_sheets_as_tags(pages)
        try:
            # An export holds what a store held, which may include reads that the metering rules would refuse.
            found.sort_and_check(self.names.area, None if self.names.is_exact else self.rules.metering)
        except InputError as error:
            self._problems += error.found
            return AssembledSeries(series)
        return found

    def records(self, table: RecordTable) -> PlacedRecords:
        def build(fields: dict[str, Any]) -> Any:
            return table.build(fields)

        try:
            return reconcile(row for values in self.take(table.name) for row in records_of(values, build))
        except InputError as error:
            self._problems += error.found
            return []

    def finish(self, more: Iterable[Problem] = ()) -> None:
        """Raise every problem, or else tell the warnings. `more` is asked for only if there is no other problem."""
        if problems := [*(item for notes in self._notes for item in notes.problems()), *self._problems] or list(more):
            raise InputError(*problems)
        for notes in self._notes:
            for warning in notes.warnings:
                self.warn(f"{notes.name}: {warning}")


def _other_dates(page: ScannedPage, pages: Sequence[ScannedPage]) -> OtherFileDates:
    """A table's own files divide its days between them, so only the other tables show which days it should have."""
    orders = {other.dates.proved for other in pages if other.notes.mapping == page.notes.mapping}
    spans = (other.span for other in pages if other.table != page.table)
    return OtherFileDates(list(filter(None, orders)), list(filter(None, spans)))
