"""Two sets of lines side by side: a revision and the one before, a statement and a bill, or a month on other terms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from reservedesk.model.results import Amount, Result
from reservedesk.model.statements import NO_DOLLARS, Adjustment, PartyCharge, Settlement, StatementLine
from reservedesk.reports.statements.publishing import charge_name, total_usd

Amounts = dict[tuple[str, str, str], Decimal]
"""Dollars by customer, party and charge."""


class Difference(NamedTuple):
    """A charge on which two sets of lines disagree. `difference_usd` is the second less the first."""

    charge: PartyCharge
    first_usd: Decimal | None
    second_usd: Decimal | None
    difference_usd: Decimal


class Comparison(Result):
    """The statement against which something else is set. Whatever its gaps hide is not compared."""

    area: str
    timezone: str
    month: str
    rates: str
    complete: bool

    @staticmethod
    def of(settlement: Settlement) -> "Comparison":
        return Comparison(**{name: getattr(settlement, name) for name in Comparison.model_fields})


class BillDifference(PartyCharge):
    """How a billed charge differs from the statement's. A positive difference was overbilled."""

    statement_usd: Amount | None
    billed_usd: Amount | None
    difference_usd: Amount


class BillCheck(Comparison):
    """A bill set against an issued `revision` of a statement, or else against today's records."""

    statement_usd: Amount
    billed_usd: Amount
    difference_usd: Amount
    differences: list[BillDifference]
    customers: list[str]
    revision: int | None
    warnings: list[str] = []

    @property
    def subject(self) -> str:
        basis = f"revision {self.revision}" if self.revision else "today's records"
        return f"bill of {', '.join(self.customers)}, against {basis}"


def amounts(lines: Iterable[StatementLine]) -> Amounts:
    sums: Amounts = defaultdict(lambda: NO_DOLLARS)
    for line in lines:
        sums[line.customer, line.party, line.charge.value] += line.amount_usd
    return dict(sums)


def differences(first: Amounts, second: Amounts) -> Iterator[Difference]:
    """Yield each charge whose amounts differ, the largest difference first."""
    apart = {key: second.get(key, NO_DOLLARS) - first.get(key, NO_DOLLARS) for key in first | second}
    for key in sorted((key for key in apart if apart[key]), key=lambda key: (-abs(apart[key]), str(key))):
        customer, party, charge = key
        named = PartyCharge(customer=customer, party=party, charge=charge, description=charge_name(charge))
        yield Difference(named, first.get(key), second.get(key), apart[key])


def adjustments(before: Iterable[StatementLine], after: Iterable[StatementLine]) -> list[Adjustment]:
    return [
        Adjustment(**charge.given(), before_usd=before_usd, after_usd=after_usd, difference_usd=difference_usd)
        for charge, before_usd, after_usd, difference_usd in differences(amounts(before), amounts(after))
    ]


def checked_bill(statement: Settlement, billed: Amounts, customers: set[str]) -> BillCheck:
    ours = amounts(line for line in statement.lines if line.customer in customers)
    about = Comparison.of(statement).replace(complete=not any(gap.customer in customers for gap in statement.gaps))
    statement_usd, billed_usd = total_usd(ours.values()), total_usd(billed.values())
    return BillCheck(
        **about.given(),
        statement_usd=statement_usd,
        billed_usd=billed_usd,
        difference_usd=billed_usd - statement_usd,
        differences=[
            BillDifference(**charge.given(), statement_usd=first_usd, billed_usd=second_usd, difference_usd=apart_usd)
            for charge, first_usd, second_usd, apart_usd in differences(ours, billed)
        ],
        customers=sorted(customers),
        revision=next((item.revision for item in statement.statements if item.status == "issued"), None),
    )
