"""Read a records folder whole, or refuse it."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from reservedesk.files.folders import crosschecks
from reservedesk.files.folders.area import Registry, area_file, read_area
from reservedesk.files.folders.books import AREA_FILE
from reservedesk.files.folders.listing import files_of
from reservedesk.files.layouts.names import Names
from reservedesk.files.reading.assembly import AssembledSeries, PlacedRecords
from reservedesk.files.reading.reader import File, Reader, Say
from reservedesk.files.reading.values import Values
from reservedesk.model.file_summaries import FileSummary
from tariff.errors import refuse, refuse_any
from tariff.instants import Span
from tariff.parties.keyed import Keyed
from tariff.records.rows import Event, SetpointSource, Tables
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, TABLES
from tariff.records.thermal import thermal_problems
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Block, Series
from telemetry.samples.cells import SERIES
from telemetry.samples.metering import of_plant
from telemetry.samples.series import SETPOINTS, TELEMETRY, Evidence


def _quiet(text: str) -> None:
    """Say nothing."""


@dataclass(frozen=True)
class Folder:
    """Everything that was read from a records folder, or from one file."""

    path: Path
    registry: Registry
    rows: dict[str, PlacedRecords]
    """Each table's records, with the file and line of each."""
    series: dict[str, AssembledSeries]
    files: dict[str, Path]
    """Every file that was read, by what its user calls it."""
    pages: Sequence[FileSummary] = ()
    """How each was read, if that was asked for."""
    skipped: Sequence[str] = ()
    """The files that are not read."""
    left_out: Sequence[Values] = ()
    """The obligations that lack a value."""

    @property
    def blocks(self) -> dict[str, Block]:
        """Every series whole, which for telemetry takes far more memory than one supplier at a time."""
        return {name: found.whole() for name, found in self.series.items()}

    def of_supplier(self, series: str, supplier: str) -> Block:
        rows = self.series[series]
        return rows.only(self.registry.area.fleets[supplier] if rows.series.by_resource else {supplier})

    def scoring_inputs(self) -> ScoringInputs:
        def evidence(supplier: str) -> Evidence:
            return Evidence(self.of_supplier(TELEMETRY.name, supplier), self.of_supplier(SETPOINTS.name, supplier))

        def periods(series: Series, plant: str, span: Span) -> Block:
            return of_plant(self.series[series.name].whole(), plant)

        tables = Tables(**{name: tuple(row for _, row in rows) for name, rows in self.rows.items()})
        registry = self.registry
        return ScoringInputs(
            registry.area,
            registry.book,
            tables,
            evidence,
            registry.window,
            registry.as_of_ms,
            periods,
            registry.pruned,
            needed_mwh=registry.needed_mwh,
        )


def read_folder(
    path: Path,
    warn: Say = _quiet,
    *,
    own_files_only: bool = False,
    stored: Keyed | None = None,
    progress: Say = _quiet,
    describes: bool = False,
    isolate: bool = False,
) -> Folder:
    """Read `area.toml` and every table, or raise InputError with all their problems.

    `own_files_only` and `stored` are as for `read_area`, and the other options are those of `Reader`.
    """
    if not path.is_dir():
        raise refuse(
            str(path), "this is a file; give the folder that holds it" if path.exists() else "there is no such folder"
        )
    if not area_file(path).exists():
        raise refuse(str(path), f"a records folder needs an {AREA_FILE}, and this one has none")
    registry = read_area(path, own_files_only=own_files_only, stored=stored)
    if registry.pruned:
        warn(f"{path / AREA_FILE}: the samples of the hours listed under [export] were pruned, so those are not scored")
    names = Names(registry.area, is_exact=registry.exact_ids)
    files, skipped = files_of(path, registry, names)
    reader = Reader(names, registry.book.rules, warn, progress, describes, isolate)
    folder = dataclasses.replace(read_files(path, registry, files, reader), skipped=skipped)
    owed, events = ([row for _, row in folder.rows[table.name]] for table in (OBLIGATIONS, EVENTS))
    refuse_any(crosschecks.unknown_requirements(folder.left_out, owed, events) if folder.left_out else ())
    for slip in crosschecks.likely_slips(folder.rows, registry):
        warn(str(slip))
    folder.files[AREA_FILE] = area_file(path)
    return folder


def read_files(
    path: Path,
    registry: Registry,
    files: Sequence[File],
    reader: Reader,
    events: Iterable[Event] | None = (),
) -> Folder:
    """`events` are others that amendments may name, and None is any at all."""
    reader.read(files)
    rows = {name: reader.records(table) for name, table in TABLES.items()}
    series = {name: reader.assembly(kind) for name, kind in SERIES.items()}
    known = [*(event for _, event in rows[EVENTS.name]), *(events or ())]
    rows[AMENDMENTS.name] = crosschecks.with_known_spelling(
        rows[AMENDMENTS.name], "event", (event.id for event in known)
    )
    amended = () if events is None else crosschecks.amendment_problems(rows[AMENDMENTS.name], known)
    thermal = thermal_problems(rows[OBLIGATIONS.name], registry.book)
    reader.finish(chain(amended, crosschecks.marker_problems(rows, registry), thermal))
    source = SetpointSource.RECORDED if len(series[SETPOINTS.name]) else SetpointSource.DERIVED
    rows[EVENTS.name] = [(place, replace(row, setpoints=row.setpoints or source)) for place, row in rows[EVENTS.name]]
    paths = {file.name.removeprefix(f"{path}/"): file.path for file in files}
    return Folder(path, registry, rows, series, paths, reader.pages, left_out=reader.left_out)
