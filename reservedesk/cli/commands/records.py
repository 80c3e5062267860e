"""Commands on records folders: import and export."""

from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.commands.checking import IdsOption, MappingOption, PathArgument, TableOption, single
from reservedesk.cli.common import (
    DatabaseOption,
    JsonOption,
    StoreOption,
    location,
    print_json,
    say,
    stamp,
    warn,
)
from reservedesk.cli.progress import Ticker


def import_(
    path: PathArgument,
    data: StoreOption = None,
    database: DatabaseOption = None,
    table: TableOption = None,
    mapping: MappingOption = None,
    ids: IdsOption = None,
    correction: Annotated[
        bool, typer.Option("--correction", help="Let rows replace stored ones that they disagree with.")
    ] = False,
    preview: Annotated[
        bool, typer.Option("--preview", help="Store nothing, and show all that it would change as a correction.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Load a records folder, or one file, into the store, all or nothing. The service may be running."""
    from reservedesk.operations.changes import previewing
    from reservedesk.operations.changes.importing import import_folder, imported
    from reservedesk.operations.changes.reading import read_for_import
    from reservedesk.reports.changes.results import Imported
    from reservedesk.reports.changes.terminal import print_import
    from reservedesk.store import Store

    where, file = location(data, database), single(path, table, mapping, ids)
    with Ticker() as ticker:
        records = read_for_import(file or path, where, warn=warn, progress=ticker)
        with Store(where, create=not (preview or correction)) as store:
            if preview:
                found: Imported = previewing.preview(records, store, stamp("import"), ticker)
            else:
                ticker("storing")
                found = imported(import_folder(records, store, stamp("import"), correction=correction))
    if store.is_new:
        say(f"Made a new store in {where}.")
    if file:
        del found.tables["area"]
    (print_json if as_json else print_import)(found)


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="From this ISO 8601 time or date.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to, and not including, this time or date.")
    ] = None,
    supplier: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this supplier's own records, with the area's totals.")
    ] = None,
) -> None:
    """Write the store, or a span or supplier of it, as a records folder. The service may be running."""
    from reservedesk.operations.records.exporting import export_between
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        counts = export_between(store, folder, start, end, supplier, warn)
    for name, count in counts.items():
        if count:
            print(f"{name}: {count:,} rows")
