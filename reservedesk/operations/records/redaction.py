"""Cut the records down to one supplier, keeping all that its own results depend on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby, pairwise
from operator import attrgetter

from msgspec import structs

from tariff.books.rulebook import RuleBook
from tariff.instants import ALL_TIME, Span, merged
from tariff.parties.area import Area
from tariff.parties.entries import Plant
from tariff.records.rows import Amendment, Event, Obligation, SetpointSource, Tables
from telemetry.dispatch.requirement import Requirements, owed

OTHER_CUSTOMERS, SOME_PLANT = "(other customers)", "(a plant)"
_SOME_REASON = "(declared in error)"


def only(supplier: str, area: Area, tables: Tables, window: Span, book: RuleBook) -> tuple[Area, Tables]:
    """Return a supplier's own records, and of everybody else's only the totals that its results depend on."""
    area, tables = _without_other_suppliers(supplier, area.without_conventions(), tables)
    served: dict[str, list[Span]] = defaultdict(list)
    for span, terms in area.suppliers.terms(supplier):
        for customer in terms.customers if span.overlaps(window) else ():
            served[customer].append(span)
    return _anonymous(*_with_time_elsewhere_apart(area, tables, served), set(served), book)


def _without_other_suppliers(supplier: str, area: Area, tables: Tables) -> tuple[Area, Tables]:
    """Its terms in force become its entries, since the elections that gave them name other parties."""
    sections = area.sections() | {"elections": ()}
    sections["suppliers"] = tuple(terms for _, terms in area.suppliers.terms(supplier))
    sections["suspensions"] = tuple(entry for entry in area.suspension_entries if entry.id == supplier)
    for name in ("resources", "agreements"):
        sections[name] = tuple(entry for entry in sections[name] if getattr(entry, "supplier", None) == supplier)
    rows = {
        name: tuple(row for row in table if getattr(row, "supplier", None) in (None, supplier))
        for name, table in structs.asdict(tables).items()
    }
    events = {event.id for event in rows["events"]}
    rows["amendments"] = tuple(amendment for amendment in rows["amendments"] if amendment.event in events)
    return area.having(sections), Tables(**rows)


def _with_time_elsewhere_apart(area: Area, tables: Tables, served: dict[str, list[Span]]) -> tuple[Area, Tables]:
    """Give a customer's obligations from before it came to this supplier, or after it left, to a second customer.

    Where one of the two takes over, the other gets a row of zeros, so that it is not taken to be late.
    """
    elsewhere = {customer: f"{customer}/elsewhere" for customer in served}  # No real id has a slash.
    obligations = [row for row in tables.obligations if row.customer not in served]
    own = sorted((row for row in tables.obligations if row.customer in served), key=attrgetter("customer", "start_ms"))
    for customer, group in groupby(own, attrgetter("customer")):
        rows, last_name = list(group), None
        for row, next_ms in zip(rows, [*(row.start_ms for row in rows[1:]), ALL_TIME.end_ms], strict=True):
            is_served = any(span.overlaps(Span(row.start_ms, next_ms)) for span in served[customer])
            name = customer if is_served else elsewhere[customer]
            if last_name not in (None, name):
                obligations.append(_zeros(last_name, row.span))
            obligations.append(structs.replace(row, customer=(last_name := name)))
    sections = area.sections()
    for section, key in (("customers", "id"), ("exemptions", "customer")):
        sections[section] = (
            *sections[section],
            *(
                entry.model_copy(update={"id": f"{entry.id}/elsewhere", key: elsewhere[getattr(entry, key)]})
                for entry in sections[section]
                if getattr(entry, key) in served
            ),
        )
    return area.having(sections), structs.replace(tables, obligations=tuple(obligations))


def _zeros(customer: str, span: Span) -> Obligation:
    return Obligation(**span._asdict(), customer=customer, load_mw=Decimal(0), generation_mw=Decimal(0))


def _anonymous(area: Area, tables: Tables, customers: set[str], book: RuleBook) -> tuple[Area, Tables]:
    """In one supplier's records, hide who else there is: other customers become one sum, and plants one name.

    The supplier's own plants keep their names and nameplates, since their trips and sizes bear on its verdicts.
    """
    plants = list(area.resources_of_plants)
    nameplates_mw = {plant: mw for plant, mw in area.nameplates_mw.items() if plant in plants}
    events = (
        Event(
            id=row.id,
            time_ms=row.time_ms,
            kind=row.kind,
            mw=row.mw,
            plant=row.plant if row.plant in (None, *plants) else SOME_PLANT,
            supplier=row.supplier,
            end_ms=row.end_ms,
            occurred_ms=row.occurred_ms if row.plant in plants else None,
            setpoints=row.setpoints,
            voided=_SOME_REASON if row.voided else None,
        )
        for row in tables.events
    )
    bare = Area(
        area.settings.model_copy(update={"test_every_days": None, "rates": None}),
        area.supplier_entries,
        area.resource_entries,
        tuple(
            Plant(id=name, customer=OTHER_CUSTOMERS, kind="thermal", nameplate_mw=nameplates_mw.get(name))
            for name in (SOME_PLANT, *plants)
        ),
        tuple(entry for entry in area.customer_entries if entry.id in customers),
        agreement_entries=area.agreement_entries,
        exemption_entries=tuple(entry for entry in area.exemption_entries if entry.customer in customers),
        largest_contingency_entries=area.largest_contingency_entries,
        suspension_entries=area.suspension_entries,
        rule_period_entries=area.rule_period_entries,
        own_rules=area.own_rules,
    )
    return bare, Tables(
        obligations=(
            *(row for row in tables.obligations if row.customer in customers),
            *_others(area, tables, customers, book),
        ),
        events=tuple(events),
        amendments=tuple(Amendment(event=row.event, time_ms=row.time_ms, mw=row.mw) for row in tables.amendments),
        outages=tables.outages,
        transmission=tables.transmission,
        blackouts=tables.blackouts,
        prices=tables.prices,
    )


def _others(area: Area, tables: Tables, customers: set[str], book: RuleBook) -> Iterator[Obligation]:
    """Yield the sum of the other customers' obligations, counting those that are kept for a late one.

    With no record of the setpoints sent, a verdict turns on a customer's being late. Such a one stands apart, unnamed.
    """
    kept = [row for row in Requirements(area, book, tables.obligations).kept if row.customer not in customers]
    is_derived = any(event.setpoints is not SetpointSource.RECORDED for event in tables.events)
    late = sorted({row.customer for row in kept}) if is_derived else []
    names = {name: f"(late customer {number})" for number, name in enumerate(late, 1)}
    rows = [part for row in tables.obligations if row.customer not in customers for part in owed(row, area)]
    yield from (structs.replace(row, customer=names[row.customer]) for row in rows if row.customer in names)
    # Zeros throughout, so that the sum itself is never taken to be late.
    zeros = (_zeros("", span) for span in merged(row.span for row in tables.obligations))
    yield from _summed(row for row in (*rows, *kept, *zeros) if row.customer not in names)


def _summed(obligations: Iterable[Obligation]) -> Iterator[Obligation]:
    changes: dict[int, list[Decimal]] = defaultdict(lambda: [Decimal(0)] * 4)
    for row in obligations:
        values = (Decimal(1), row.load_mw, row.generation_mw, row.thermal_mw or Decimal(0))
        for at_ms, sign in zip(row.span, (1, -1), strict=True):
            changes[at_ms] = [total + sign * value for total, value in zip(changes[at_ms], values, strict=True)]
    totals = [Decimal(0)] * 4
    for start_ms, end_ms in pairwise(sorted(changes)):
        totals = [total + change for total, change in zip(totals, changes[start_ms], strict=True)]
        rows, load_mw, generation_mw, thermal_mw = totals
        if rows:
            yield Obligation(
                start_ms=start_ms,
                end_ms=end_ms,
                customer=OTHER_CUSTOMERS,
                load_mw=load_mw,
                generation_mw=generation_mw,
                thermal_mw=thermal_mw,
            )
