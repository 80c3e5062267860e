"""Read a records folder whole, or refuse it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from reservedesk.files.folders import crosschecks
from reservedesk.files.folders.area import AREA_FILE, MappedFiles, Registry, read_area
from reservedesk.files.layouts import mapping
from reservedesk.files.layouts.mapped import MappedPlanner
from reservedesk.files.layouts.names import Names
from reservedesk.files.layouts.native import NativePlanner
from reservedesk.files.reading.assembly import AssembledSeries, PlacedRecords
from reservedesk.files.reading.reader import File, Reader, Say
from reservedesk.files.reading.recognise import table_named_by
from reservedesk.files.reading.scanning import SUFFIXES
from reservedesk.files.text import read_document
from reservedesk.model.file_summaries import FileSummary
from tariff.errors import nearest, quoted, refuse, unknown
from tariff.instants import Span
from tariff.records.rows import Event, SetpointSource, Tables
from tariff.records.tables import AMENDMENTS, EVENTS, TABLES
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Block, Series
from telemetry.samples.cells import SERIES
from telemetry.samples.metering import of_plant
from telemetry.samples.series import SETPOINTS, TELEMETRY, Evidence

_NOT_RECORDS = ("readme", "notes", "license", "licence")
_UNREADABLE = (".ods", ".numbers", ".zip", ".xlsb", ".bz2", ".xz", ".zst", ".7z")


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
            registry.area, registry.book, tables, evidence, registry.window, registry.as_of_ms, periods, registry.pruned
        )


def read_folder(
    path: Path,
    warn: Say = _quiet,
    *,
    own_files_only: bool = False,
    progress: Say = _quiet,
    describes: bool = False,
    isolate: bool = False,
) -> Folder:
    """Read `area.toml` and every table, or raise InputError with all their problems.

    `own_files_only` is as for `read_area`, and the other options are those of `Reader`.
    """
    if not path.is_dir():
        raise refuse(
            str(path), "this is a file; give the folder that holds it" if path.exists() else "there is no such folder"
        )
    if not (path / AREA_FILE).exists():
        raise refuse(str(path), f"a records folder needs an {AREA_FILE}, and this one has none")
    registry = read_area(path, own_files_only=own_files_only)
    if registry.pruned:
        warn(f"{path / AREA_FILE}: the samples of the hours listed under [export] were pruned, so those are not scored")
    names = Names(registry.area, is_exact=registry.exact_ids)
    mapped = [_mapped_files(path, entry, names) for entry in registry.mapped_files]
    groups = [*mapped, *_table_files(path, {file.path for files in mapped for file in files}, warn)]
    folder = read_files(path, registry, groups, Reader(names, registry.book.rules, warn, progress, describes, isolate))
    for slip in crosschecks.likely_slips(folder.rows, folder.series, registry):
        warn(str(slip))
    folder.files[AREA_FILE] = path / AREA_FILE
    return folder


def read_files(
    path: Path,
    registry: Registry,
    groups: Sequence[Sequence[File]],
    reader: Reader,
    events: Iterable[Event] | None = (),
) -> Folder:
    """Each group is the files of one table. `events` are others that amendments may name, and None is any at all."""
    reader.read(*groups)
    rows = {name: reader.records(table) for name, table in TABLES.items()}
    series = {name: reader.assembly(kind) for name, kind in SERIES.items()}
    known = [*(event for _, event in rows[EVENTS.name]), *(events or ())]
    rows[AMENDMENTS.name] = crosschecks.with_known_spelling(
        rows[AMENDMENTS.name], "event", (event.id for event in known)
    )
    reader.finish(() if events is None else crosschecks.amendment_problems(rows[AMENDMENTS.name], known))
    source = SetpointSource.RECORDED if len(series[SETPOINTS.name]) else SetpointSource.DERIVED
    rows[EVENTS.name] = [(place, replace(row, setpoints=row.setpoints or source)) for place, row in rows[EVENTS.name]]
    paths = {file.name.removeprefix(f"{path}/"): file.path for files in groups for file in files}
    return Folder(path, registry, rows, series, paths, reader.pages)


def mapping_named(name: str, beside: Path, place: str) -> mapping.FileMapping:
    """Return a shipped mapping, or read a user's own from a path relative to the folder `beside`."""
    if name.endswith(".toml"):
        return mapping.read_mapping(read_document(beside / name))
    if name not in (shipped := mapping.shipped_names()):
        raise refuse(place, f"{unknown('mapping', name, shipped)} (use {', '.join(shipped)} or a .toml file)")
    return mapping.shipped(name)


def _mapped_files(path: Path, entry: MappedFiles, names: Names) -> list[File]:
    found = mapping_named(entry.mapping, path, entry.place)
    planner = MappedPlanner(found.with_ids(entry.ids), names)
    exact = path / entry.path
    root = Path(exact.anchor) if Path(entry.path).is_absolute() else path
    pattern = exact.relative_to(root)
    try:
        paths = [exact] if exact.is_file() else sorted(file for file in root.glob(str(pattern)) if file.is_file())
    except (ValueError, IndexError):
        paths = []
    if not paths:
        raise refuse(entry.place, f"no file matches {quoted(entry.path)}")
    return [File(file, str(file), planner) for file in paths]


def _table_files(path: Path, taken: set[Path], warn: Say) -> list[list[File]]:
    """A table may be split over several files that start with its name, or that lie in a folder of its name."""
    tables: dict[str, list[File]] = defaultdict(list)
    for entry in sorted(path.iterdir()):
        is_table_folder = entry.is_dir() and entry.name.lower() in mapping.TARGETS
        table = table_named_by(entry.name)
        for file in sorted(entry.rglob("*")) if is_table_folder else [entry]:
            stem, suffix = file.name.lower().partition(".")[0], file.suffix.lower()
            if file in taken or file.is_dir() or file.name.startswith((".", "~")) or stem in _NOT_RECORDS:
                continue
            if table and suffix in SUFFIXES:
                tables[table].append(File(file, str(file), NativePlanner(mapping.TARGETS[table])))
            elif table and (suffix in _UNREADABLE or (not suffix and stem == table)):
                raise refuse(str(file), f"a table must be one of {', '.join(SUFFIXES)}")
            elif suffix in SUFFIXES:
                hint = f"; did you mean {near}{suffix}?" if (near := nearest(stem, mapping.TARGETS)) else ""
                warn(f"{file}: not read, as no table has that name{hint}")
    return list(tables.values())
