"""Commands that ask questions of a month: check a bill, suppose other terms, and look for a pattern."""

from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, print_json, warn
from reservedesk.cli.months import (
    CustomerOption,
    MonthOption,
    RatesOption,
    RevisionOption,
    SourceArgument,
    issued_revision,
    opened,
    rate_book,
)
from tariff.errors import quoted, refuse


def check_bill(
    month: MonthOption,
    bill: Annotated[
        Path, typer.Option(metavar="FILE", help="The lines billed, with the columns party, charge, amount_usd.")
    ],
    folder: SourceArgument = None,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: CustomerOption = None,
    revision: RevisionOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare a statement with the lines that were really billed, and list the differences, largest first."""
    from reservedesk.reports.statements import analysis, bills, documents, layout
    from reservedesk.reports.statements.terminal import Printer

    statement = issued_revision(folder, data, database, month, customer, revision) if revision else None
    with opened(folder, data, database, month) as source:
        if statement is None:
            customers = analysis.chosen(source.month, customer, "--customer")
            statement = documents.document(source.month.statement(customers, progress=source.ticker.settling))
    found = bills.check_bill(bill, source.month.market.area, statement, warn, is_whole=customer is None)
    if as_json:
        print_json(found)
    else:
        title = f"the {layout.against_text(found)}. A positive difference was overbilled"
        Printer(found["timezone"]).comparison(title, layout.BILL, found)


def what_if(
    month: MonthOption,
    folder: SourceArgument = None,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: CustomerOption = None,
    rates: RatesOption = None,
    scheduling: Annotated[
        list[str] | None,
        typer.Option(metavar="PLANT=OPTION", help="A wind plant's option: 30/60, 40/15, 30/15 or uncommitted."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Settle a month again under another rate book or wind scheduling option, and list what would differ."""
    from reservedesk.reports.statements import analysis, layout
    from reservedesk.reports.statements.terminal import Printer

    if not (rates or scheduling):
        raise refuse("--rates", "give this or --scheduling, to say what is to be supposed")
    if malformed := [text for text in scheduling or () if "=" not in text]:
        raise refuse("--scheduling", f"write {quoted(malformed[0])} as PLANT=OPTION, such as wind-1=30/15")
    with opened(folder, data, database, month) as source:
        found = analysis.what_if(
            source.month,
            analysis.chosen(source.month, customer, "--customer"),
            book=rate_book(source.month.market.area, rates) if rates else None,
            scheduling=dict(text.rsplit("=", 1) for text in scheduling or ()),
            place="--scheduling",
            progress=source.ticker.settling,
        )
    if as_json:
        print_json(found)
    else:
        Printer(found["timezone"]).comparison(
            f"supposing that {' and '.join(found['supposing'])}", layout.WHAT_IF, found
        )


def self_supply(
    month: MonthOption,
    folder: SourceArgument = None,
    data: StoreOption = None,
    database: DatabaseOption = None,
    customer: CustomerOption = None,
    own_cost: Annotated[
        str | None, typer.Option(metavar="USD", help="What holding one MW for an hour would cost it.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Set the cost of buying each customer's reserves against supplying them."""
    from reservedesk.reports.statements import analysis, layout
    from reservedesk.reports.statements.terminal import Printer

    with opened(folder, data, database, month) as source:
        area = source.month.market.area
        customers = analysis.chosen(source.month, customer, "--customer")
        found = analysis.self_supply(source.month, customers, own_cost, "--own-cost")
    if as_json:
        print_json(found)
    elif found:
        (printer := Printer(area.settings.timezone)).table(layout.SELF_SUPPLY, found)
        printer.say(layout.SELF_SUPPLY_NOTE)
    else:
        print(f"{customer or 'The area'} has no obligations in {month}.")


def bias(
    month: MonthOption,
    folder: SourceArgument = None,
    data: StoreOption = None,
    database: DatabaseOption = None,
    plant: Annotated[str | None, typer.Option(metavar="ID", help="Only this plant.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Report each plant's deviation by time of day, from which a person may find a pattern (GRSP III.42.c)."""
    from reservedesk.reports.statements import analysis, layout
    from reservedesk.reports.statements.terminal import Printer

    with opened(folder, data, database, month) as source:
        found = analysis.bias_report(source.month, plant, "--plant", source.ticker.settling)
    if as_json:
        print_json(found)
    elif found:
        (printer := Printer(source.month.market.area.settings.timezone)).table(layout.BIAS, found)
        printer.say(layout.BIAS_NOTE)
    else:
        print(f"No period of {month} has a schedule, a meter read and a price.")
