"""Commands that ask questions of a month: check a bill, suppose other terms, and look for a pattern."""

from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, print_json
from reservedesk.cli.months import (
    CustomerOption,
    MonthOption,
    RatesOption,
    RevisionOption,
    SourceArgument,
    month_records,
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
    from reservedesk.reports.statements.terminal import print_bill_check

    with month_records(folder, data, database, month) as records:
        found = records.check_bill(bill, customer, revision)
    (print_json if as_json else print_bill_check)(found)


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
    from reservedesk.reports.statements.terminal import print_what_if

    if not (rates or scheduling):
        raise refuse("--rates", "give this or --scheduling, to say what is to be supposed")
    if malformed := [text for text in scheduling or () if "=" not in text]:
        raise refuse("--scheduling", f"write {quoted(malformed[0])} as PLANT=OPTION, such as wind-1=30/15")
    with month_records(folder, data, database, month) as records:
        found = records.what_if(
            customer, rates=rates, scheduling=dict(text.rsplit("=", 1) for text in scheduling or ())
        )
    (print_json if as_json else print_what_if)(found)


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
    from reservedesk.reports.statements.terminal import print_self_supply

    with month_records(folder, data, database, month) as records:
        found = records.self_supply(customer, own_cost)
    if as_json:
        print_json(found)
    elif found:
        print_self_supply(found)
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
    from reservedesk.reports.statements.terminal import print_bias

    with month_records(folder, data, database, month) as records:
        found = records.bias(plant)
    if as_json:
        print_json(found)
    elif found:
        print_bias(found)
    else:
        print(f"No period of {month} has a schedule, a meter read and a price.")
