"""The command that writes a store as a records folder."""

from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import (
    DatabaseOption,
    StoreOption,
    location,
    warn,
)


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
