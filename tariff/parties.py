"""The area: who takes part, and on what terms, at any time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, TypeVar

from tariff.calendar import Calendar
from tariff.documents import Key
from tariff.entries import (
    PROVIDER,
    SECTIONS,
    SHARING_GROUP,
    Agreement,
    Customer,
    Election,
    Entry,
    Exemption,
    LargestContingency,
    Plant,
    Resource,
    ResourceKind,
    Service,
    Settings,
    Supplier,
)
from tariff.errors import quoted, unknown
from tariff.instants import ALL_TIME, Span, merged

E = TypeVar("E", bound=Entry)


class History(Generic[E]):
    """The dated entries of one kind of party, by id."""

    def __init__(self, entries: tuple[E, ...], calendar: Calendar) -> None:
        by_id: dict[str, list[E]] = defaultdict(list)
        for entry in entries:
            by_id[entry.id].append(entry)
        self._terms = {name: _dated(versions, calendar) for name, versions in sorted(by_id.items())}

    def __contains__(self, name: object) -> bool:
        return name in self._terms

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def terms(self, name: str) -> list[tuple[Span, E]]:
        return self._terms[name]

    def at(self, name: str, at_ms: int) -> E | None:
        return next((entry for span, entry in self._terms.get(name, ()) if span.holds(at_ms)), None)

    def latest(self, name: str) -> E:
        return self._terms[name][-1][1]


def _dated(versions: list[E], calendar: Calendar) -> list[tuple[Span, E]]:
    def midnight(day: date | None, otherwise_ms: int) -> int:
        return calendar.midnight_ms(day) if day else otherwise_ms

    ordered = sorted(versions, key=lambda entry: entry.effective_from or date.min)
    starts = [midnight(entry.effective_from, ALL_TIME.start_ms) for entry in ordered]
    return [
        (Span(start_ms, min(next_ms, midnight(entry.effective_until, ALL_TIME.end_ms))), entry)
        for entry, (start_ms, next_ms) in zip(ordered, pairwise([*starts, ALL_TIME.end_ms]), strict=True)
    ]


def _field_of(section: str) -> str:
    return f"{section.replace('ies', 'ys').removesuffix('s')}_entries"


@dataclass(frozen=True)
class Area:
    settings: Settings
    supplier_entries: tuple[Supplier, ...] = ()
    resource_entries: tuple[Resource, ...] = ()
    plant_entries: tuple[Plant, ...] = ()
    customer_entries: tuple[Customer, ...] = ()
    election_entries: tuple[Election, ...] = ()
    agreement_entries: tuple[Agreement, ...] = ()
    exemption_entries: tuple[Exemption, ...] = ()
    largest_contingency_entries: tuple[LargestContingency, ...] = ()

    @classmethod
    def of(cls, settings: Settings, sections: Mapping[str, Iterable[Any]]) -> "Area":
        return cls(settings, **{_field_of(section): tuple(entries) for section, entries in sections.items()})

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.named(self.settings.timezone)

    @cached_property
    def suppliers(self) -> History[Supplier]:
        return History(self.supplier_entries, self.calendar)

    @cached_property
    def resources(self) -> History[Resource]:
        return History(self.resource_entries, self.calendar)

    @cached_property
    def plants(self) -> History[Plant]:
        return History(self.plant_entries, self.calendar)

    @cached_property
    def agreements(self) -> History[Agreement]:
        return History(self.agreement_entries, self.calendar)

    @cached_property
    def customer_ids(self) -> list[str]:
        """A customer need not be listed, so these include any that a supplier or a plant names."""
        named = [name for entry in self.supplier_entries for name in entry.customers]
        return sorted(
            {*named, *(plant.customer for plant in self.plant_entries), *(entry.id for entry in self.customer_entries)}
        )

    @cached_property
    def exempt(self) -> dict[str, list[Span]]:
        """When each customer supplies independently."""
        history, spans = History(self.exemption_entries, self.calendar), defaultdict(list)
        for span, entry in (term for name in history for term in history.terms(name)):
            if entry.status == "granted":
                spans[entry.customer].append(span)
        return {customer: merged(granted) for customer, granted in spans.items()}

    @cached_property
    def _largest_contingencies(self) -> History[LargestContingency]:
        return History(self.largest_contingency_entries, self.calendar)

    def largest_contingency_mw(self, at_ms: int) -> Decimal:
        dated = (self._largest_contingencies.at(name, at_ms) for name in self._largest_contingencies)
        return max((entry.mw for entry in dated if entry), default=self.settings.largest_contingency_mw)

    @cached_property
    def fleets(self) -> dict[str, dict[str, ResourceKind]]:
        """Every resource that each supplier has ever had. A resource keeps one supplier and one kind."""
        fleets: dict[str, dict[str, ResourceKind]] = {supplier: {} for supplier in self.suppliers}
        for resource in map(self.resources.latest, self.resources):
            fleets[resource.supplier][resource.id] = resource.kind
        return fleets

    def fleet_at(self, supplier: str, at_ms: int) -> dict[str, ResourceKind]:
        return {name: kind for name, kind in self.fleets[supplier].items() if self.resources.at(name, at_ms)}

    def sections(self) -> dict[str, tuple[Entry, ...]]:
        return {section: getattr(self, _field_of(section)) for section in SECTIONS}

    def faults(self) -> Iterator[tuple[Key, str]]:
        """Yield what is wrong between entries, each with its key in `area.toml`."""
        for section, entries in self.sections().items():
            seen = set()
            for index, entry in enumerate(entries):
                if (entry.id, entry.effective_from) in seen:
                    yield (section, index, "id"), f"{quoted(entry.id)} is listed twice with the same effective_from"
                if entry.effective_from and entry.effective_until and entry.effective_until <= entry.effective_from:
                    yield (section, index, "effective_until"), "effective_until must be after effective_from"
                if section in ("suppliers", "plants") and entry.id in (PROVIDER, SHARING_GROUP):
                    yield (section, index, "id"), f"the id {quoted(entry.id)} is reserved for reserve energy bills"
                seen.add((entry.id, entry.effective_from))
        for index, resource in enumerate(self.resource_entries):
            latest = self.resources.latest(resource.id)
            if resource.supplier not in self.suppliers:
                yield ("resources", index, "supplier"), unknown("supplier", resource.supplier, self.suppliers)
            elif (resource.supplier, resource.kind) != (latest.supplier, latest.kind):
                yield ("resources", index, "id"), f"{quoted(resource.id)} cannot change supplier or kind; use a new id"
        for section in ("elections", "agreements"):
            for index, entry in enumerate(self.sections()[section]):
                if (supplier := getattr(entry, "supplier", None)) and supplier not in self.suppliers:
                    yield (section, index, "supplier"), unknown("supplier", supplier, self.suppliers)
        for index, plant in enumerate(self.plant_entries):
            if plant.id in self.suppliers:
                yield ("plants", index, "id"), f"{quoted(plant.id)} is a supplier's id; a bill must tell them apart"
        yield from self._supply_faults()

    def _supply_faults(self) -> Iterator[tuple[Key, str]]:
        covered: dict[tuple[str, Service], list[tuple[Span, str]]] = defaultdict(list)
        for index, supplier in enumerate(self.supplier_entries):
            if not supplier.services:
                yield ("suppliers", index, "services"), "services must hold 'spinning', 'supplemental' or both"
            span = next(span for span, entry in self.suppliers.terms(supplier.id) if entry is supplier)
            for customer in supplier.customers:
                earlier = [term for service in supplier.services for term in covered[customer, service]]
                if rival := next((name for other, name in earlier if other.overlaps(span)), None):
                    cause = f"{quoted(customer)} already gets that service from {quoted(rival)} (OR B.2)"
                    yield ("suppliers", index, "customers"), cause
                for service in supplier.services:
                    covered[customer, service].append((span, supplier.id))
