"""The command that tells how files would be read, and the options that it shares with `import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.common import DatabaseOption, JsonOption, given_location, print_json
from reservedesk.cli.progress import Ticker
from tariff.errors import quoted, refuse

if TYPE_CHECKING:
    from reservedesk.files.folders.single import SingleFile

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


def single(path: Path, table: str | None, mapping: str | None, ids: list[str] | None) -> "SingleFile | None":
    """Return None for a folder."""
    from reservedesk.files.folders.listing import mapping_named
    from reservedesk.files.folders.single import SingleFile

    if not path.exists():
        raise refuse(str(path), "there is no such folder or file")
    if path.is_dir():
        if table or mapping or ids:
            raise refuse(
                str(path), "--table, --mapping and --id are for one file; a folder lists [[files]] in its area.toml"
            )
        return None
    if malformed := [text for text in ids or () if "=" not in text or not mapping]:
        raise refuse("--id", f"{quoted(malformed[0])} needs --mapping, and is written like load=our-load")
    found = mapping_named(mapping, Path(), "--mapping") if mapping else None
    if table and found and found.names_columns:
        raise refuse("--table", "give this or --mapping, not both")
    renamed = {theirs.strip(): ours.strip() for theirs, _, ours in (text.partition("=") for text in ids or ())}
    return SingleFile(path, str(path), table, found and found.with_ids(renamed))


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
    from reservedesk.files.folders.area import area_file
    from reservedesk.operations.changes.building import reading
    from reservedesk.reports.changes.terminal import print_checked

    file = single(path, table, mapping, ids)
    flag = "--database" if database else "--data" if data else None
    if (flag or zone) and (file is None or (flag and zone)):
        raise refuse(flag or "--zone", f"give {flag or '--data'} or --zone, and only with one file")
    has_area = file is None or zone or area_file(path.parent).exists()  # Then the environment's store is not asked.
    with Ticker() as ticker:
        found = reading.check(
            file or path, given_location(data, database) if flag or not has_area else None, zone, ticker
        )
    (print_json if as_json else print_checked)(found)
