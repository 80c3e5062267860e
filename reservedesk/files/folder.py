"""Read a records folder whole, or refuse it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from reservedesk.files.area import AREA_FILE, Registry, read_area
from reservedesk.files.grid import ROW, SUFFIXES, Grid, read_grid
from reservedesk.files.series import read_block
from reservedesk.files.text import restored
from tariff.columns import Column
from tariff.errors import MAX_PROBLEMS, BadInputError, Problem, nearest, quoted, refuse, unknown
from tariff.overlaps import reconcile
from tariff.records import SetpointSource, Tables
from tariff.tables import AMENDMENTS, EVENTS, METERS, OBLIGATIONS, TABLES, Table
from telemetry.blocks import Block
from telemetry.dossier import Dossier
from telemetry.samples import FILED_SERIES, SETPOINTS, TELEMETRY, Evidence
from telemetry.timeline import Timeline

Placed = list[tuple[str, Any]]
Warn = Callable[[str], None]
_TABLE_NAMES = (*TABLES, *FILED_SERIES)
_DATA_SUFFIXES = (*SUFFIXES, ".xls", ".txt", ".tsv", ".gz")


@dataclass(frozen=True)
class Folder:
    path: Path
    registry: Registry
    rows: dict[str, Placed]
    """Each table's records, with the file and line of each."""
    blocks: dict[str, Block]
    files: dict[str, Path]

    def of_supplier(self, series: str, supplier: str) -> Block:
        block = self.blocks[series]
        return block.only(self.registry.area.fleets[supplier] if block.series.by_resource else {supplier})

    def dossier(self) -> Dossier:
        def evidence(supplier: str) -> Evidence:
            return Evidence(self.of_supplier(TELEMETRY.name, supplier), self.of_supplier(SETPOINTS.name, supplier))

        tables = Tables(**{name: tuple(row for _, row in rows) for name, rows in self.rows.items()})
        registry = self.registry
        return Dossier(registry.area, registry.book, tables, evidence, registry.window, registry.as_of_ms)


def read_folder(path: Path, warn: Warn = lambda message: None, *, own_files_only: bool = False) -> Folder:
    if not path.is_dir():
        raise refuse(
            str(path), "this is a file; give the folder that holds it" if path.exists() else "there is no such folder"
        )
    if not (path / AREA_FILE).exists():
        raise refuse(str(path), f"a records folder needs an {AREA_FILE}, and this one has none")
    registry, files = read_area(path, own_files_only=own_files_only), _table_files(path, warn)
    rows: dict[str, Placed] = {name: [] for name in TABLES}
    blocks = {name: series.empty() for name, series in FILED_SERIES.items()}
    problems: list[Problem] = []
    for name, file in files.items():
        try:
            if name in TABLES:
                rows[name] = _read_records(_grid(file, TABLES[name].columns, warn), TABLES[name], file, registry)
            else:
                series = FILED_SERIES[name]
                blocks[name] = read_block(_grid(file, series.columns, warn), series, registry.area)
        except BadInputError as error:
            problems += error.found
    if problems := problems or list(_amendment_problems(rows)):
        raise BadInputError(*problems)
    for doubt in (*_absent_customers(rows, registry), *_late_amendments(rows, registry)):
        warn(str(doubt))
    source = SetpointSource.RECORDED if len(blocks[SETPOINTS.name]) else SetpointSource.DERIVED
    rows[EVENTS.name] = [(place, replace(row, setpoints=row.setpoints or source)) for place, row in rows[EVENTS.name]]
    return Folder(path, registry, rows, blocks, files)


def _table_files(path: Path, warn: Warn) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for file in sorted(path.iterdir()):
        name, suffix = file.name.lower().partition(".")[0], file.suffix.lower()
        if suffix not in _DATA_SUFFIXES or file.name.startswith((".", "~")):
            continue
        if name not in _TABLE_NAMES:
            hint = f"; did you mean {near}{suffix}?" if (near := nearest(name, _TABLE_NAMES)) else ""
            warn(f"{file}: not read, as no table has that name{hint}")
        elif suffix not in SUFFIXES:
            raise refuse(str(file), f"a table must be one of {', '.join(SUFFIXES)}")
        elif files.setdefault(name, file) != file:
            raise refuse(str(file), f"{files[name].name} holds the same table; keep one of them")
    return files


def _grid(file: Path, columns: Sequence[Column], warn: Warn) -> Grid:
    grid = read_grid(file, columns)
    absent = [column.name for column in columns if column.name not in grid.cells.columns]
    for heading in grid.ignored:
        hint = f"; did you mean {quoted(near)}?" if (near := nearest(heading, absent)) else ""
        warn(f"{file}: the column {quoted(heading)} is not read{hint}")
    return grid


def _read_records(grid: Grid, table: Table, file: Path, registry: Registry) -> Placed:
    if table is METERS and not {"mw", "mwh"} & set(grid.cells.columns):
        raise refuse(str(file), "it needs a column 'mw' or 'mwh'")
    records: Placed = []
    problems: list[Problem] = []
    for row in grid.cells.iter_rows(named=True):
        place = grid.place(row.pop(ROW))
        try:
            cells = {name: text and restored(text) for name, text in row.items()}
            records.append((place, table.read(cells, registry.area, registry.book.rules)))
        except ValueError as error:
            problems.append(Problem(place, str(error)))
            if len(problems) > MAX_PROBLEMS:
                break
    if problems:
        raise BadInputError(*problems)
    return reconcile(records)


def _amendment_problems(rows: dict[str, Placed]) -> Iterator[Problem]:
    events = {event.id: event for _, event in rows[EVENTS.name]}
    for place, amendment in rows[AMENDMENTS.name]:
        if amendment.event not in events:
            yield Problem(place, unknown("event", amendment.event, events))
        elif amendment.time_ms < events[amendment.event].time_ms:
            yield Problem(place, f"this is before the signal of {quoted(amendment.event)}")


def _absent_customers(rows: dict[str, Placed], registry: Registry) -> Iterator[Problem]:
    """Obligations may name any customer, so a misspelt one shows only as a supplier with less to supply."""
    named = {row.customer for _, row in rows[OBLIGATIONS.name]}
    served = {customer: entry.id for entry in registry.area.supplier_entries for customer in entry.customers}
    if rows[EVENTS.name] and served and not named:
        yield Problem(
            OBLIGATIONS.name, "this folder has none, so by itself it gives no supplier a signal for its events"
        )
    if others := named - served.keys():
        for customer in sorted(served.keys() - named):
            hint = f"; is it misspelt as {quoted(near)}?" if (near := nearest(customer, others)) else ""
            cause = f"no row names {quoted(customer)}, so {quoted(served[customer])} supplies nothing for it{hint}"
            yield Problem(OBLIGATIONS.name, cause)


def _late_amendments(rows: dict[str, Placed], registry: Registry) -> Iterator[Problem]:
    timeline = Timeline((event for _, event in rows[EVENTS.name]), (), registry.book.rules)
    ends_ms = {call.event.id: call.span.end_ms for call in timeline.calls}
    for place, amendment in rows[AMENDMENTS.name]:
        if amendment.time_ms >= ends_ms[amendment.event]:
            yield Problem(place, f"{quoted(amendment.event)} had ended by then, so this changes nothing")
