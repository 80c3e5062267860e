"""Commands on records folders: score, import and export."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.commands.checking import IdsOption, MappingOption, PathArgument, TableOption, single, stored
from reservedesk.cli.common import (
    DatabaseOption,
    FolderArgument,
    JsonOption,
    StoreOption,
    location,
    print_json,
    show_report,
    stamp,
    warn,
)
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse


def score(
    folder: FolderArgument,
    as_json: JsonOption = False,
    html: Annotated[bool, typer.Option("--html", help="Print a self-contained HTML report, with charts.")] = False,
) -> None:
    """Score deployments, hours, strikes, standing and reserve energy, from files alone."""
    from reservedesk.cli import cores
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.reports.scoring import report
    from telemetry.clock import WallClock

    if html and as_json:
        raise refuse("--html", "choose this or --json, not both")
    with Ticker() as ticker:
        records = read_folder(folder, warn, progress=ticker)
    inputs, now_ms = records.scoring_inputs(), WallClock().now_ms()
    if html:
        from reservedesk.operations.evidence.report import of_folder

        sys.stdout.buffer.write(of_folder(inputs, now_ms).encode())
    else:
        spread = cores.for_samples(len(records.series["telemetry"]))
        show_report(report.score(inputs, spread, now_ms), as_json=as_json)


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
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.files.folders.single import read_single
    from reservedesk.files.layouts.names import Names
    from reservedesk.files.reading.reader import Reader
    from reservedesk.operations.changes.importing import import_folder
    from reservedesk.store import Store

    where = location(data, database)
    with Ticker() as ticker:
        if file := single(path, table, mapping, ids):
            registry, events = stored(where)
            records = read_single(
                file, registry, Reader(Names(registry.area), registry.book.rules, warn, ticker), events
            )
        else:
            records = read_folder(path, warn, progress=ticker)
        with Store(where, create=not preview) as store:
            if preview:
                from reservedesk.operations.changes import previewing

                found = previewing.preview(records, store, stamp("import"), ticker)
            else:
                ticker("storing")
                tallies = import_folder(records, store, stamp("import"), correction=correction)
                found = {"tables": {name: asdict(tally) for name, tally in tallies.items()}}
    if file:
        del found["tables"]["area"]
    if as_json:
        print_json(found)
        return
    for name, tally in found["tables"].items():
        print(
            "{}: {added:,} added, {revised:,} revised, {unchanged:,} already stored".format(name, **tally), flush=True
        )
    if preview:
        from reservedesk.reports.statements.terminal import Printer

        Printer(found["timezone"]).preview(found)
        print("\nThis was a preview, and nothing was stored.")


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="From this ISO 8601 time or date.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to, and not including, this time or date.")
    ] = None,
    supplier: Annotated[str | None, typer.Option(metavar="ID", help="Only this supplier.")] = None,
) -> None:
    """Write the store, or a span or supplier of it, as a records folder. The service may be running."""
    from reservedesk.operations.exporting import export_folder
    from reservedesk.store import Store, marks
    from reservedesk.store.records import changes, pruned, registry

    with Store(location(data, database), create=False) as store:
        with store.read() as transaction:
            calendar = registry.load(transaction)[0].calendar
            if changes.pending(transaction) and marks.get(transaction, marks.Mark.AS_OF_MS):
                warn("the service has yet to score some of these records, so `score` will be ahead of its findings")
        span = calendar.span(start, end, places=("--start", "--end"))
        window, counts = export_folder(store, folder, span, supplier)
        with store.read() as transaction:
            if pruned.load(transaction, window).touches(window, supplier):
                warn("the samples of some of these hours were pruned; area.toml lists them, and `score` skips them")
    for word, asked_ms, written_ms in zip(("starts", "ends"), span, window, strict=True):
        if asked_ms != written_ms:
            warn(f"the export {word} at {calendar.text(written_ms)}, so that no hour or event is cut in two")
    for name, count in counts.items():
        if count:
            print(f"{name}: {count:,} rows")
