"""What the commands on a month share: where its records come from, and the options that name it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reservedesk.cli.common import given_location, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse, unknown

if TYPE_CHECKING:
    from reservedesk.store import Transaction
    from settlement.statement import Month
    from tariff.parties import Area
    from tariff.ratebook import RateBook

SourceArgument = Annotated[Path | None, typer.Argument(metavar="[FOLDER]", help="A records folder; or name a store.")]
MonthOption = Annotated[str, typer.Option(metavar="YYYY-MM", help="The month, such as 2020-05.")]
CustomerOption = Annotated[str | None, typer.Option(metavar="ID", help="Only this customer's or supplier's statement.")]
RatesOption = Annotated[str | None, typer.Option(metavar="BOOK", help="Another rate book: its name, or a .toml file.")]
RevisionOption = Annotated[
    int | None, typer.Option(min=1, max=10**6, help="This issued revision, as it was issued, and not today's records.")
]


@dataclass(frozen=True)
class Opened:
    month: "Month"
    ticker: Ticker
    transaction: "Transaction | None"


@contextmanager
def opened(
    folder: Path | None, data: Path | None, database: str | None, month: str, rates: str | None = None
) -> Iterator[Opened]:
    """`rates` names a book to use in place of the area's."""
    from settlement.month.statement_inputs import StatementInputs
    from settlement.statement import Month
    from tariff.calendar import Calendar

    Calendar.named("UTC").month(month, "--month")  # Before a large folder is read.

    def month_of(inputs: StatementInputs) -> Month:
        area = inputs.area
        return Month(inputs, area.calendar.month(month, "--month"), rate_book(area, rates) if rates else None)

    with Ticker() as ticker:
        if folder and not (data or database):
            from reservedesk.files.folders.folder import read_folder

            yield Opened(
                month_of(StatementInputs.of(read_folder(folder, warn, progress=ticker).scoring_inputs())), ticker, None
            )
        elif not folder and (where := given_location(data, database)):
            from reservedesk.store import Store, statement_inputs

            with Store(where, create=False) as store, store.read() as transaction:
                yield Opened(month_of(statement_inputs.load(transaction)), ticker, transaction)
        else:
            raise refuse("FOLDER", "give either a records folder or --data DIR (or --database URL)")


def issued_revision(
    folder: Path | None,
    data: Path | None,
    database: str | None,
    month: str,
    customer: str | None,
    revision: int,
    *,
    is_opened: bool = False,
) -> dict[str, Any]:
    if folder or not customer or not (where := given_location(data, database)):
        raise refuse("--revision", "this needs --customer and a store (--data or --database), and no folder")
    from reservedesk.operations import statements
    from reservedesk.store import Store

    with Store(where, create=False) as store:
        return statements.issued(store, month, customer, revision, opened=is_opened)


def rate_book(area: "Area", name: str) -> "RateBook":
    from reservedesk.files.text import read_document
    from tariff import ratebook

    if name.endswith(".toml") and (Path(name).exists() or name not in area.own_rates):
        return ratebook.read(read_document(Path(name)))
    if name not in (known := area.rate_book_names):
        raise refuse("--rates", f"{unknown('rate book', name, known)} (use {', '.join(known)} or a .toml file)")
    return area.rate_book(name)
