"""The lines that a customer was really billed, set against its statement."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from reservedesk.files import markers
from reservedesk.files.folders.single import read_rows
from reservedesk.files.layouts.layout import TableShape
from reservedesk.model.statements import Settlement
from reservedesk.reports.statements.comparison import Amounts, BillCheck, checked_bill
from reservedesk.reports.statements.publishing import charge_name
from settlement.lines import SHOWN_PLACES, Charge, dollars
from tariff.errors import MAX_PROBLEMS, InputError, Problem, quoted, refuse, unknown
from tariff.parties.area import Area
from tariff.progress import Say
from tariff.records.columns import Name, Number, Text
from tariff.units import round_to_cent

BILL = TableShape("bill", (Name("party"), Text("charge"), Number("amount_usd", -(10**12), 10**12, places=SHOWN_PLACES)))
_TOTAL = re.compile(r"(?i)\W*((grand |sub-?)?totals?|(amount|balance) due)\b")
_HALF_CENT = Decimal("0.005")


class _Row(NamedTuple):
    place: str
    wording: str
    """The charge, as the bill names it."""
    amount_usd: Decimal


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


_CHARGES = {_key(name): charge.value for charge in Charge for name in (charge, charge_name(charge))}


def check_bill(path: Path, area: Area, statement: Settlement, warn: Say, *, is_whole: bool) -> BillCheck:
    """Of a whole area's statement, only the customers that the bill names are compared.

    A charge that we do not make is a difference like any other. A party that we do not know is refused.
    """
    owners = {item.customer: item.customer for item in statement.statements}
    owners |= {name: area.plants.latest(name).customer for name in area.plants}
    owners |= {line.party: line.customer for line in statement.lines}
    holders = {item.customer for item in statement.statements}
    known = [name for name, customer in owners.items() if customer in holders]
    spellings = {name.casefold(): name for name in known} | {name: name for name in known}
    rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    problems = []
    for place, row in read_rows(path, BILL, area, warn, isolate=True):
        if markers.is_footer(row["charge"]) or _TOTAL.match(row["charge"]):
            warn(f"{place}: skipped, as {quoted(row['charge'])} is no charge")
            continue
        party = spellings.get(row["party"]) or spellings.get(row["party"].casefold())
        if party is None:
            problems.append(Problem(place, unknown("party on this statement:", row["party"], known)))
            if len(problems) > MAX_PROBLEMS:
                break
            continue
        charge = _CHARGES.get(_key(row["charge"])) or _CHARGES.get(_key(re.split(",| on ", row["charge"])[0]))
        if charge is None:
            warn(f"{place}: {unknown('charge', row['charge'], Charge)}")
        rows[party, charge or row["charge"]].append(_Row(place, row["charge"], row["amount_usd"]))
    billed: Amounts = {}
    for (party, charge), own in rows.items():
        first, *others = _by_sheet(own)
        problems += (problem for other in others for problem in _disagreement(first, other))
        billed[owners[party], party, charge] = _total_usd(first)
    if problems:
        raise InputError(*problems)
    if not billed:
        raise refuse(
            str(path), f"the bill has no lines under its header, {quoted(', '.join(c.name for c in BILL.columns))}"
        )
    return checked_bill(statement, billed, {customer for customer, _, _ in billed} if is_whole else holders)


def _by_sheet(rows: list[_Row]) -> list[list[_Row]]:
    sheets: dict[str, list[_Row]] = defaultdict(list)
    for row in rows:
        sheets[row.place.rpartition(", ")[0]].append(row)
    return list(sheets.values())


def _total_usd(rows: list[_Row]) -> Decimal:
    """A line may be given period by period, so the rows that are worded alike are summed before they are rounded."""
    lines: dict[str, Decimal] = defaultdict(Decimal)
    for row in rows:
        lines[row.wording] += row.amount_usd
    return sum(map(round_to_cent, lines.values()), Decimal("0.00"))


def _disagreement(first: list[_Row], other: list[_Row]) -> Iterator[Problem]:
    """A later sheet may break a charge down or sum it up, which is no second charge. Each row may be rounded."""
    if abs(_total_usd(other) - _total_usd(first)) > _HALF_CENT * (len(first) + len(other)):
        said = f"{dollars(_total_usd(other))} here, and {dollars(_total_usd(first))} at {first[0].place}"
        yield Problem(other[0].place, f"this charge is {said}; if both were billed, put them on one sheet")
