"""A customer's choice of supplier, and the papers that self-supply needs (OR B.3.c, C.10-11, C.24-27)."""

from collections.abc import Iterator
from datetime import date, timedelta

from tariff.books.rulebook import StandingRules
from tariff.errors import InputError, quoted, refuse, unknown
from tariff.parties import terms
from tariff.parties.area import Area
from tariff.parties.entries import Election

_ANSWER_DAYS = 60


def deadline(fiscal_year: int) -> date:
    """An election is due by the 1 May before the year in which it takes effect (OR B.3.c)."""
    return date(fiscal_year - 1, 5, 1)


def check(area: Area, election: Election, rules: StandingRules) -> None:
    """Refuse an election that OR B.3.c does not allow, unless it gives a reason for a waiver. `area` may hold it."""
    if election.supplier is not None and election.supplier not in area.suppliers:
        raise refuse("supplier", unknown("supplier", election.supplier, area.suppliers))
    if election.customer not in (known := area.having({"elections": ()}).customer_ids):
        raise refuse("customer", unknown("customer", election.customer, known) + " (add it first)")
    if election.services == ():
        return  # It is only a record.
    if not election.waiver:
        _check_timing(area, election, rules)
    if election.supplier:
        _check_offer(area, election, election.supplier)


def _check_timing(area: Area, election: Election, rules: StandingRules) -> None:
    year = election.fiscal_year
    if election.made_on > deadline(year):
        raise refuse(
            "made_on", f"an election for FY {year} was due by {deadline(year)} (OR B.3.c); give a waiver to accept it"
        )
    starts_period = rules.next_election_year(year - 1) == year
    if not starts_period and (election.supplier is None or not _leaves_a_supplier(area, election)):
        cause = (
            f"FY {year} is within an election period, when {quoted(election.customer)} may only move between suppliers"
        )
        raise refuse(
            "fiscal_year", f"{cause} other than the default provider (OR B.3.c.ii-iii); give a waiver to accept it"
        )
    if election.day != election.usual_day:
        raise refuse(
            "effective_from", "an election takes effect on 1 October (OR B.3.c); give a waiver for another day"
        )


def _leaves_a_supplier(area: Area, election: Election) -> bool:
    """Say whether a supplier carried any half that an election moves, as the fiscal year before ended."""
    eve_ms = area.calendar.midnight_ms(election.usual_day) - 1
    services = terms.halves_moved(election, terms.by_supplier(area.supplier_entries))
    serving = filter(None, (area.suppliers.at(name, eve_ms) for name in area.suppliers))
    return any(election.customer in entry.customers_of(service) for entry in serving for service in services)


def _check_offer(area: Area, election: Election, supplier: str) -> None:
    if not (entry := area.suppliers.at(supplier, area.calendar.midnight_ms(election.day))):
        raise refuse("supplier", f"{supplier} is not a supplier on {election.day}, when this would take effect")
    for service in election.services or ():
        if service not in entry.services:
            raise refuse("services", f"{supplier} does not offer {service} reserve on {election.day}")


def unmet(area: Area) -> dict[str, str]:
    """Say, of each election whose supplier would not carry what it moves, why not."""
    causes = {}
    for election in (entry for entry in area.election_entries if entry.services != ()):
        try:
            if election.supplier:
                _check_offer(area, election, election.supplier)
        except InputError as error:
            causes[election.id] = error.problems[0].cause
    return causes


def answer_due(requested_on: date) -> date:
    """A request to supply independently is answered in writing within 60 days (OR C.26)."""
    return requested_on + timedelta(days=_ANSWER_DAYS)


def missing_agreements(area: Area, at_ms: int) -> Iterator[str]:
    """Say which suppliers lack an agreement that should be in force. Dispatch does not wait for one."""
    agreements = [entry for name in area.agreements if (entry := area.agreements.at(name, at_ms))]
    signed = {(entry.supplier, entry.customer) for entry in agreements}
    for name in area.suppliers:
        if not (serving := area.suppliers.at(name, at_ms)):
            continue
        if (name, None) not in signed:
            yield f"{name} has no operating agreement (C.10)"
        for customer in serving.customers:
            # The supplier's own load is self-supply, and any other customer's is third-party supply.
            if customer not in (name, serving.own_customer) and (name, customer) not in signed:
                yield f"{name} has no third-party agreement for {customer} (C.11)"
