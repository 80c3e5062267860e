"""A customer's choice of supplier, and the papers that self-supply needs (OR B.3.c, C.10-11, C.24-27)."""

from collections.abc import Iterator
from datetime import date, timedelta

from tariff.books.rulebook import StandingRules
from tariff.errors import quoted, refuse, unknown
from tariff.parties.area import Area
from tariff.parties.entries import Election, Supplier

_ANSWER_DAYS = 60


def deadline(fiscal_year: int) -> date:
    """An election is due by the 1 May before the year in which it takes effect (OR B.3.c)."""
    return date(fiscal_year - 1, 5, 1)


def supplier_of(area: Area, customer: str, at_ms: int) -> list[str]:
    """Return the suppliers that serve a customer at a time. There are two if each carries one service."""
    terms = (area.suppliers.at(name, at_ms) for name in area.suppliers)
    return [entry.id for entry in terms if entry and customer in entry.customers]


def check(area: Area, election: Election, rules: StandingRules) -> None:
    """Refuse an election that OR B.3.c does not allow, unless it gives a reason for a waiver."""
    if election.supplier is not None and election.supplier not in area.suppliers:
        raise refuse("supplier", unknown("supplier", election.supplier, area.suppliers))
    if election.customer not in area.customer_ids:
        raise refuse("customer", unknown("customer", election.customer, area.customer_ids) + " (add it first)")
    if election.waiver:
        return
    year = election.fiscal_year
    if election.made_on > deadline(year):
        raise refuse(
            "made_on", f"an election for FY {year} was due by {deadline(year)} (OR B.3.c); give a waiver to accept it"
        )
    before = supplier_of(area, election.customer, area.calendar.fiscal_year_span(year).start_ms - 1)
    starts_period = rules.next_election_year(year - 1) == year
    if not starts_period and (not before or election.supplier is None):
        cause = (
            f"FY {year} is within an election period, when {quoted(election.customer)} may only move between suppliers"
        )
        raise refuse(
            "fiscal_year", f"{cause} other than the default provider (OR B.3.c.ii-iii); give a waiver to accept it"
        )


def moved(area: Area, customer: str, supplier: str | None, day: date) -> Iterator[Supplier]:
    """Yield the dated entries that move a customer to a supplier, or to the default provider, from a day on."""
    start_ms = area.calendar.midnight_ms(day)
    for name in area.suppliers:
        for span, entry in area.suppliers.terms(name):
            if span.end_ms > start_ms and (customer in entry.customers) != (name == supplier):
                others = tuple(other for other in entry.customers if other != customer)
                dated = {"effective_from": day} if span.start_ms < start_ms else {}
                yield entry.model_copy(
                    update=dated | {"customers": (*others, customer) if name == supplier else others}
                )


def answer_due(requested_on: date) -> date:
    """A request to supply independently is answered in writing within 60 days (OR C.26)."""
    return requested_on + timedelta(days=_ANSWER_DAYS)


def missing_agreements(area: Area, at_ms: int) -> Iterator[str]:
    """Say which suppliers lack an agreement that should be in force. Dispatch does not wait for one."""
    agreements = [entry for name in area.agreements if (entry := area.agreements.at(name, at_ms))]
    signed = {(entry.supplier, entry.customer) for entry in agreements}
    for name in area.suppliers:
        if not (terms := area.suppliers.at(name, at_ms)):
            continue
        if (name, None) not in signed:
            yield f"{name} has no operating agreement (C.10)"
        for customer in terms.customers:
            # The supplier's own load is self-supply, and any other customer's is third-party supply.
            if customer not in (name, terms.own_customer) and (name, customer) not in signed:
                yield f"{name} has no third-party agreement for {customer} (C.11)"
