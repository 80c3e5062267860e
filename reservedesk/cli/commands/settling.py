"""Commands that make and issue statements."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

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
from reservedesk.cli.months import (
    CustomerOption,
    MonthOption,
    RatesOption,
    RevisionOption,
    SourceArgument,
    issued_revision,
    opened,
)
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse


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
) -> None:
    """Make a month's statements, one for each customer, from a records folder or from the store."""
    if sum(map(bool, (as_json, as_csv, html, xlsx))) > 1:
        raise refuse("--json", "choose one of --json, --csv, --html and --xlsx")
    if xlsx and (xlsx.suffix.lower() != ".xlsx" or not xlsx.parent.is_dir() or xlsx.is_dir()):
        raise refuse("--xlsx", "name a file that ends in .xlsx, in a folder that exists")
    is_full = bool(html or xlsx)
    if revision is None:
        statement = _drafted(folder, data, database, month, customer, rates, periods=periods, is_full=is_full)
    elif rates:
        raise refuse("--revision", "an issued revision keeps its own rate book, so leave out --rates")
    else:
        statement = issued_revision(folder, data, database, month, customer, revision, is_opened=periods or is_full)
    if not statement["complete"] and (as_csv or is_full):
        warn(f"the statement is incomplete: its gaps ({len(statement['gaps']):,}) are not billed")
    _show(statement, as_json=as_json, as_csv=as_csv, html=html, xlsx=xlsx)


def _drafted(
    folder: Path | None,
    data: Path | None,
    database: str | None,
    month_text: str,
    customer: str | None,
    rates: str | None,
    *,
    periods: bool,
    is_full: bool,
) -> dict[str, Any]:
    from reservedesk.cli import cores
    from reservedesk.reports.statements import analysis, documents
    from settlement.month.statement_inputs import Spread

    with opened(folder, data, database, month_text, rates) as source:
        month = source.month
        if source.transaction is None:
            customers = analysis.chosen(month, customer, "--customer")
        else:
            from reservedesk.operations import statements

            customers = statements.chosen(source.transaction, month, customer, "--customer")
        is_opened = periods or (is_full and analysis.is_small(month, customers))
        if is_full and not is_opened:
            warn("with so many plants, the lines are not opened; add --customer, or --periods")
        spread: Spread = cores.for_plants if source.transaction is None else map
        statement = month.statement(customers, opened=is_opened, progress=source.ticker.settling, spread=spread)
        if source.transaction is not None and not rates:
            document = statements.current(source.transaction, statement, customers)
        else:
            document = documents.document(statement)
        if not month.market.priced[month.market.in_month].any():
            warn(f"there is no price for any hour of {document['month']}; check --month")
        return documents.opened(statement, document, source.ticker) if is_opened else document


def _show(statement: dict[str, Any], *, as_json: bool, as_csv: bool, html: bool, xlsx: Path | None) -> None:
    if as_json:
        print_json(statement)
    elif xlsx or as_csv:
        from reservedesk.reports.statements import sheets

        if xlsx:
            xlsx.write_bytes(sheets.as_workbook(statement))
            say(f"wrote {xlsx}")
        else:
            sys.stdout.buffer.write(sheets.as_csv(statement).encode())
    elif html:
        from reservedesk.reports.statements.printable import as_html

        sys.stdout.buffer.write(as_html(statement).encode())
    else:
        from reservedesk.reports.statements.terminal import Printer

        Printer(statement["timezone"]).statements(statement)


def issue(
    month: MonthOption,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this one; may be repeated.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why, which is needed if a statement has gaps.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Issue a month's draft statements, all or none. An issued one never changes; a correction makes a new revision."""
    from decimal import Decimal

    from reservedesk.operations import statements
    from reservedesk.store import Store
    from settlement.lines import dollars
    from tariff.records.columns import checked_text

    try:
        reason = checked_text((reason or "").strip()) or None
    except ValueError as error:
        raise refuse("--reason", str(error)) from None
    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        issued = statements.issue(store, month, customer or None, reason, stamp("statement.issue"), ticker.settling)
    if as_json:
        print_json(issued)
        return
    for item in issued:
        adjusted = f", an adjustment of {dollars(Decimal(item['adjustment_usd']))}" if item["adjustment_usd"] else ""
        print(f"{item['customer']}: revision {item['revision']}, {dollars(Decimal(item['total_usd']))}{adjusted}")
    if not issued:
        print("There is nothing to issue: every statement agrees with its last revision.")
