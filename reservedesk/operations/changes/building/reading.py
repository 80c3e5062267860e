"""Read a folder, or one file by itself, before it is imported or only to check it.

One file has no `area.toml` of its own. Its ids and its zone come from a store, or else from the area beside it.
"""

from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

from reservedesk.files.folders.area import Registry, area_file, read_area
from reservedesk.files.folders.folder import Folder, read_folder
from reservedesk.files.folders.listing import mapping_named
from reservedesk.files.folders.single import SingleFile, read_single
from reservedesk.files.layouts.names import Names
from reservedesk.files.reading.reader import Reader
from reservedesk.model.file_summaries import FilesChecked
from reservedesk.store import Store
from reservedesk.store.database.location import Location
from reservedesk.store.records import registry, table_rows
from tariff.books import rulebook
from tariff.calendar import PACIFIC, Calendar
from tariff.errors import NotFoundError, refuse
from tariff.parties.area import Area
from tariff.parties.entries import Settings
from tariff.parties.keyed import Keyed
from tariff.progress import Say
from tariff.records.rows import Event
from tariff.records.tables import EVENTS


def stored_area(store: Store) -> tuple[Registry, tuple[Event, ...]]:
    """Return the area against which one file is read, and the events that the file may amend."""
    with store.read() as transaction:
        return Registry(*registry.load(transaction)), table_rows.load(transaction, EVENTS)


def stored_values(store: Store) -> Keyed:
    with store.read() as transaction:
        return registry.values(transaction)


def read_for_import(source: Path | SingleFile, where: Location, *, warn: Say, progress: Say) -> Folder:
    if isinstance(source, Path):
        stored = None
        with suppress(NotFoundError), Store(where, create=False) as store:
            stored = stored_values(store)
        return read_folder(source, warn, stored=stored, progress=progress, isolate=True)
    if source.path.suffix.lower() == ".toml":
        raise refuse(source.path.name, "to import an area.toml, give the folder that holds it; it may be alone there")
    with Store(where, create=False) as store:
        known, events = stored_area(store)
    return read_single(source, known, Reader(Names(known.area), known.book.rules, warn, progress, isolate=True), events)


def check(source: Path | SingleFile, where: Location | None, zone: str | None, progress: Say) -> FilesChecked:
    warnings: list[str] = []
    if isinstance(source, Path):
        folder = read_folder(source, warnings.append, progress=progress, describes=True, isolate=True)
    else:
        known, events, is_open = _area_for(source.path, where, zone)
        names = Names(known.area, is_open=is_open)
        reader = Reader(names, known.book.rules, warnings.append, progress, describes=True, isolate=True)
        folder = read_single(_as_listed(source, known), known, reader, events, any_table=True)
        if is_open and any(table.series for page in folder.pages for table in page.tables):
            warnings.append("ids are not checked against an area; to check them, give a store with --data")
    told = {f"{page.file}: {warning}" for page in folder.pages for warning in page.warnings}
    return FilesChecked(
        timezone=folder.registry.area.settings.timezone,
        files=sorted(folder.pages, key=lambda page: page.file),
        skipped=list(folder.skipped),
        warnings=[warning for warning in warnings if warning not in told],
    )


def _as_listed(file: SingleFile, known: Registry) -> SingleFile:
    """A file that the area beside it lists is read with that mapping, as it is when the whole folder is read."""
    for entry in () if file.table or file.mapping else known.mapped_files:
        if fnmatch(file.path.name, entry.path.removeprefix("./")):
            found = mapping_named(entry.mapping, file.path.parent, entry.place)
            return replace(file, mapping=found.with_ids(entry.ids))
    return file


def _area_for(path: Path, where: Location | None, zone: str | None) -> tuple[Registry, tuple[Event, ...] | None, bool]:
    """Return the area for one file, the events that it may amend, and whether its ids must go unchecked."""
    if where:
        with Store(where, create=False) as store:
            return *stored_area(store), False
    if not zone and area_file(path.parent).exists():
        return read_area(path.parent), None, False
    try:
        settings = Settings(timezone=Calendar.named(zone or PACIFIC).zone.key)
    except ValueError as error:
        raise refuse("--zone", f"{error} (a mapping can give any zone)") from None
    return Registry(Area(settings), rulebook.shipped(settings.rules)), None, True
