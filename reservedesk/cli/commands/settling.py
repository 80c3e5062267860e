"""Commands that make and issue statements."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.common import (
    DatabaseOption,
    JsonOption,
    ReplaceOption,
    StoreOption,
    location,
    print_json,
    say,
    stamp,
    warn,
)
from reservedesk.cli.months import (
    CustomerOption,
    MonthOption,
    RatesOption,
    RevisionOption,
    SourceArgument,
    month_records,
)
from reservedesk.cli.progress import Ticker
from tariff.errors import InputError, Problem, refuse

if TYPE_CHECKING:
    from reservedesk.files.saving import Destination
    from reservedesk.model.statements import Settlement

_FLAGS = {"reason": "--reason", "confirm": "--confirm"}


def settle(
    month: MonthOption,
    folder: SourceArgument = None,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: CustomerOption = None,
    rates: RatesOption = None,
    revision: RevisionOption = None,
    periods: Annotated[bool, typer.Option("--periods", help="Open every line down to its periods.")] = False,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the lines as CSV; with --periods, the periods.")] = False,
    html: Annotated[bool, typer.Option("--html", help="Print a self-contained page, ready for a printer.")] = False,
    xlsx: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an Excel workbook.")] = None,
    replace: ReplaceOption = False,
) -> None:
    """Make a month's statements, one for each customer, from a records folder or from the store."""
    from reservedesk.files.saving import Destination

    if sum(map(bool, (as_json, as_csv, html, xlsx))) > 1:
        raise refuse("--json", "choose one of --json, --csv, --html and --xlsx")
    workbook = Destination("--xlsx", xlsx, replace) if xlsx else None
    if workbook:
        workbook.check(".xlsx")
    elif replace:
        raise refuse("--replace", "this needs --xlsx")
    if revision and rates:
        raise refuse("--revision", "an issued revision keeps its own rate book, so leave out --rates")
    is_document = bool(html or xlsx)
    with month_records(folder, data, database, month) as records:
        if revision:
            statement = records.issued(customer, revision, periods=periods or is_document)
        else:
            statement = records.settle(customer, rates=rates, periods=periods, periods_if_few=is_document)
    if workbook:
        workbook.check(".xlsx", records.files_read)
    if not statement.complete and (as_csv or is_document):
        warn(f"the statement is incomplete: its gaps ({len(statement.gaps):,}) are not billed")
    _show(statement, as_json=as_json, as_csv=as_csv, html=html, workbook=workbook)


def _show(statement: "Settlement", *, as_json: bool, as_csv: bool, html: bool, workbook: "Destination | None") -> None:
    if as_json:
        print_json(statement)
    elif workbook or as_csv:
        from reservedesk.reports.statements import sheets

        if workbook:
            workbook.save(sheets.as_workbook(statement))
            say(f"wrote {workbook.path}")
        else:
            sys.stdout.buffer.write(sheets.as_csv(statement).encode())
    elif html:
        from reservedesk.reports.statements.printable import as_html

        sys.stdout.buffer.write(as_html(statement).encode())
    else:
        from reservedesk.reports.statements.terminal import print_settlement

        print_settlement(statement)


def issue(
    month: MonthOption,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this one; may be repeated.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why: needed for a revision, or a statement with gaps.")] = None,
    confirm: Annotated[bool, typer.Option("--confirm", help="The records that the drafts question are right.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Issue a month's draft statements, all or none. An issued one never changes; a correction makes a new revision."""

    from reservedesk.operations.statements import issuing
    from reservedesk.store import Store
    from settlement.lines import dollars
    from tariff.records.columns import checked_text

    try:
        reason = checked_text((reason or "").strip()) or None
    except ValueError as error:
        raise refuse("--reason", str(error)) from None
    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        try:
            issued = issuing.issue(
                store, month, customer or None, reason, stamp("statement.issue"), ticker, confirm=confirm
            )
        except InputError as error:
            raise type(error)(
                *(Problem(_FLAGS.get(item.place, item.place), item.cause) for item in error.found)
            ) from None
    if as_json:
        print_json(issued)
        return
    for item in issued:
        adjusted = "" if item.adjustment_usd is None else f", an adjustment of {dollars(item.adjustment_usd)}"
        print(f"{item.customer}: revision {item.revision}, {dollars(item.total_usd)}{adjusted}")
    if not issued:
        print("There is nothing to issue: every statement agrees with its last revision.")
