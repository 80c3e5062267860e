"""Commands on records folders: score, import and export."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import DataOption, FolderArgument, JsonOption, act, show_report, warn
from tariff.errors import refuse


def score(
    folder: FolderArgument,
    as_json: JsonOption = False,
    html: Annotated[bool, typer.Option("--html", help="Print a self-contained HTML report, with charts.")] = False,
) -> None:
    """Score deployments, hours, strikes, standing and reserve energy, from files alone."""
    from reservedesk.files.folder import read_folder
    from reservedesk.results import report

    if html and as_json:
        raise refuse("--html", "choose this or --json, not both")
    dossier = read_folder(folder, warn).dossier()
    if html:
        from reservedesk.evidence.report import of_folder

        sys.stdout.buffer.write(of_folder(dossier).encode())
    else:
        show_report(report.score(dossier), as_json=as_json)


def import_(
    folder: FolderArgument,
    data: DataOption,
    correction: Annotated[
        bool, typer.Option("--correction", help="Let rows replace stored ones that they disagree with.")
    ] = False,
) -> None:
    """Load a records folder into the store, all or nothing. The service may be running."""
    from reservedesk.files.folder import read_folder
    from reservedesk.importing import import_folder
    from reservedesk.store import Store

    records = read_folder(folder, warn)
    with Store(data) as store:
        tallies = import_folder(records, store, act("import"), correction=correction)
    for name, tally in tallies.items():
        print(f"{name}: {tally.added:,} added, {tally.revised:,} revised, {tally.unchanged:,} already stored")


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    data: DataOption,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="From this ISO 8601 time or date.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to, and not including, this time or date.")
    ] = None,
    supplier: Annotated[str | None, typer.Option(metavar="ID", help="Only this supplier.")] = None,
) -> None:
    """Write the store, or a span or supplier of it, as a records folder. The service may be running."""
    from reservedesk.exporting import export_folder
    from reservedesk.store import Store, changes, marks, registry

    with Store(data, create=False) as store:
        with store.read() as transaction:
            calendar = registry.load(transaction)[0].calendar
            if changes.pending(transaction) and marks.get(transaction, marks.Mark.AS_OF_MS):
                warn("the service has yet to score some of these records, so `score` will be ahead of its findings")
        span = calendar.span(start, end, places=("--start", "--end"))
        window, counts = export_folder(store, folder, span, supplier)
    for word, asked_ms, written_ms in zip(("starts", "ends"), span, window, strict=True):
        if asked_ms != written_ms:
            warn(f"the export {word} at {calendar.text(written_ms)}, so that no hour or event is cut in two")
    for name, count in counts.items():
        if count:
            print(f"{name}: {count:,} rows")
