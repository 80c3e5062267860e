"""What the commands on a month share: where its records come from, and the options that name it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.common import given_location, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse

if TYPE_CHECKING:
    from reservedesk.operations.statements.months import MonthRecords

SourceArgument = Annotated[Path | None, typer.Argument(metavar="[FOLDER]", help="A records folder; or name a store.")]
MonthOption = Annotated[str, typer.Option(metavar="YYYY-MM", help="The month, such as 2020-05.")]
CustomerOption = Annotated[str | None, typer.Option(metavar="ID", help="Only this customer's or supplier's statement.")]
RatesOption = Annotated[str | None, typer.Option(metavar="BOOK", help="Another rate book: its name, or a .toml file.")]
RevisionOption = Annotated[
    int | None, typer.Option(min=1, max=10**6, help="This issued revision, as it was issued, and not today's records.")
]


@contextmanager
def month_records(folder: Path | None, data: Path | None, database: str | None, month: str) -> Iterator["MonthRecords"]:
    from reservedesk.operations.statements.months import FolderMonth, Requester

    with Ticker() as ticker:
        requester = Requester(warn, ticker, is_command=True)
        if folder and not (data or database):
            yield FolderMonth(folder, month, requester, isolate=True)
        elif not folder and (where := given_location(data, database)):
            from reservedesk.operations.statements.stored import StoredMonth
            from reservedesk.store import Store

            with Store(where, create=False) as store:
                yield StoredMonth(store, month, requester)
        else:
            raise refuse("FOLDER", "give either a records folder or --data DIR (or --database URL)")
