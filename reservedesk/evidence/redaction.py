"""Cut a dossier down to one supplier, keeping all that its own results depend on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise

from msgspec import structs

from tariff.entries import Plant, Settings
from tariff.instants import Span
from tariff.parties import Area
from tariff.records import Event, Obligation, Tables
from telemetry.requirement import owed

OTHER_CUSTOMERS, SOME_PLANT = "(other customers)", "(a plant)"


def only(supplier: str, area: Area, tables: Tables) -> tuple[Area, Tables]:
    """Leave out the other suppliers. Every customer's obligations stay, as the allocation ratio needs them."""
    sections = area.sections()
    sections["suppliers"] = tuple(entry for entry in area.supplier_entries if entry.id == supplier)
    for name in ("resources", "agreements", "elections"):
        sections[name] = tuple(entry for entry in sections[name] if getattr(entry, "supplier", None) == supplier)
    rows = {
        name: tuple(row for row in table if getattr(row, "supplier", None) in (None, supplier))
        for name, table in structs.asdict(tables).items()
    }
    events = {event.id for event in rows["events"]}
    rows["amendments"] = tuple(amendment for amendment in rows["amendments"] if amendment.event in events)
    return Area.of(area.settings, sections, area.own_rates), Tables(**rows)


def anonymous(area: Area, tables: Tables, window: Span) -> tuple[Area, Tables]:
    """Of a one-supplier dossier, hide who else there is: other customers become one sum, and plants one name."""
    obligations = [part for row in tables.obligations for part in owed(row, area)]
    terms = [term for name in area.suppliers for term in area.suppliers.terms(name)]
    customers = {customer for span, entry in terms if span.overlaps(window) for customer in entry.customers}
    events = (
        Event(
            id=row.id,
            time_ms=row.time_ms,
            kind=row.kind,
            mw=row.mw,
            plant=row.plant and SOME_PLANT,
            supplier=row.supplier,
            end_ms=row.end_ms,
            setpoints=row.setpoints,
        )
        for row in tables.events
    )
    bare = Area(
        area.settings.model_copy(update={"test_every_days": None, "rates": Settings().rates}),
        area.supplier_entries,
        area.resource_entries,
        (Plant(id=SOME_PLANT, customer=OTHER_CUSTOMERS, kind="thermal"),),
        largest_contingency_entries=area.largest_contingency_entries,
    )
    return bare, Tables(
        obligations=(
            *(row for row in obligations if row.customer in customers),
            *_summed(row for row in obligations if row.customer not in customers),
        ),
        events=tuple(events),
        amendments=tables.amendments,
        outages=tables.outages,
        transmission=tables.transmission,
        prices=tables.prices,
    )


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
