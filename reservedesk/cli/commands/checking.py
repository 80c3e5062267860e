"""The command that tells how files would be read, and the options that it shares with `import`."""

from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.common import DatabaseOption, JsonOption, given_location, print_json
from reservedesk.cli.progress import Ticker
from tariff.errors import quoted, refuse

if TYPE_CHECKING:
    from reservedesk.files.folders.area import Registry
    from reservedesk.files.folders.folder import Folder
    from reservedesk.files.folders.single import Single
    from reservedesk.store.database.location import Location
    from tariff.records.rows import Event

PathArgument = Annotated[Path, typer.Argument(metavar="FOLDER|FILE", help="A records folder, or one file.")]
TableOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which table a file is, if its name does not say.")
]
MappingOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="For a publisher's file: a shipped mapping, or a .toml file.")
]
IdsOption = Annotated[
    list[str] | None, typer.Option("--id", metavar="THEIRS=OURS", help="Your own id for one that the mapping uses.")
]


def single(path: Path, table: str | None, mapping: str | None, ids: list[str] | None) -> "Single | None":
    """Return None for a folder."""
    from reservedesk.files.folders.folder import mapping_named
    from reservedesk.files.folders.single import Single

    if not path.exists():
        raise refuse(str(path), "there is no such folder or file")
    if path.is_dir():
        if table or mapping or ids:
            raise refuse(
                str(path), "--table, --mapping and --id are for one file; a folder lists [[files]] in its area.toml"
            )
        return None
    if table and mapping:
        raise refuse("--table", "give this or --mapping, not both")
    if malformed := [text for text in ids or () if "=" not in text or not mapping]:
        raise refuse("--id", f"{quoted(malformed[0])} needs --mapping, and is written like load=our-load")
    found = mapping_named(mapping, Path(), "--mapping") if mapping else None
    renamed = {theirs.strip(): ours.strip() for theirs, _, ours in (text.partition("=") for text in ids or ())}
    return Single(path, str(path), table, found and found.with_ids(renamed))


def stored(where: "Location") -> "tuple[Registry, tuple[Event, ...]]":
    from reservedesk.files.folders.area import Registry
    from reservedesk.store import Store
    from reservedesk.store.records import registry, table_rows
    from tariff.records.tables import EVENTS

    with Store(where, create=False) as store, store.read() as transaction:
        return Registry(*registry.load(transaction)), table_rows.load(transaction, EVENTS)


def check(
    path: PathArgument,
    table: TableOption = None,
    mapping: MappingOption = None,
    ids: IdsOption = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Check one file against this store's area.")] = None,
    database: DatabaseOption = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="The zone of one file that has no area.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Tell how each file is read: rows, span, zone, gaps, what is skipped and what is assumed. Nothing is stored."""
    from reservedesk.files.folders.area import AREA_FILE
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.files.reading.wording import print_pages

    file, warnings = single(path, table, mapping, ids), list[str]()
    flag = "--database" if database else "--data" if data else None
    if (flag or zone) and (file is None or (flag and zone)):
        raise refuse(flag or "--zone", f"give {flag or '--data'} or --zone, and only with one file")
    with Ticker() as ticker:
        if file is None:
            folder = read_folder(path, warnings.append, progress=ticker, describes=True)
        else:
            has_area = zone or (path.parent / AREA_FILE).exists()  # Then the environment's store is not asked.
            where = given_location(data, database) if flag or not has_area else None
            folder = _read_alone(file, where, zone, warnings, ticker)
    told = {f"{page['file']}: {warning}" for page in folder.pages for warning in page["warnings"]}
    found = {
        "timezone": folder.registry.area.settings.timezone,
        "files": sorted(folder.pages, key=lambda page: page["file"]),
        "warnings": [warning for warning in warnings if warning not in told],
    }
    (print_json if as_json else print_pages)(found)


def _read_alone(
    file: "Single", where: "Location | None", zone: str | None, warnings: list[str], ticker: Ticker
) -> "Folder":
    from reservedesk.files.folders.single import read_single
    from reservedesk.files.layouts.names import Names
    from reservedesk.files.reading.reader import Reader

    registry, events, is_open = _area_for(file.path, where, zone)
    names = Names(registry.area, is_open=is_open)
    reader = Reader(names, registry.book.rules, warnings.append, ticker, describes=True)
    folder = read_single(_as_listed(file, registry), registry, reader, events, any_table=True)
    if is_open and any(table["series"] for page in folder.pages for table in page["tables"]):
        warnings.append("ids are not checked against an area; to check them, give a store with --data")
    return folder


def _as_listed(file: "Single", registry: "Registry") -> "Single":
    """A file that the area beside it lists is read with that mapping, as it is when the whole folder is read."""
    from reservedesk.files.folders.folder import mapping_named

    for entry in () if file.table or file.mapping else registry.foreign:
        if fnmatch(file.path.name, entry.path.removeprefix("./")):
            found = mapping_named(entry.mapping, file.path.parent, entry.place)
            return replace(file, mapping=found.with_ids(entry.ids))
    return file


def _area_for(
    path: Path, where: "Location | None", zone: str | None
) -> "tuple[Registry, tuple[Event, ...] | None, bool]":
    """Return the area for one file, the events that it may amend, and whether its ids must go unchecked."""
    from reservedesk.files.folders.area import AREA_FILE, Registry, read_area
    from tariff import rulebook
    from tariff.calendar import PACIFIC, Calendar
    from tariff.entries import Settings
    from tariff.parties import Area

    if where:
        return *stored(where), False
    if not zone and (path.parent / AREA_FILE).exists():
        return read_area(path.parent), None, False
    try:
        settings = Settings(timezone=Calendar.named(zone or PACIFIC).zone.key)
    except ValueError as error:
        raise refuse("--zone", f"{error} (a mapping can give any zone)") from None
    return Registry(Area(settings), rulebook.shipped(settings.rules)), None, True
