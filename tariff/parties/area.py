"""The area: who takes part, and on what terms, at any time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

from tariff.books import loading, ratebook
from tariff.calendar import Calendar
from tariff.conventions import FileConventions
from tariff.errors import unknown
from tariff.instants import ALL_TIME, Span, merged
from tariff.parties import checks, terms
from tariff.parties.entries import (
    BAR_KEYS,
    SECTIONS,
    Agreement,
    Customer,
    Election,
    Entry,
    Exemption,
    FileLayout,
    LargestContingency,
    Plant,
    RatePeriod,
    Resource,
    ResourceKind,
    RulePeriod,
    Settings,
    Supplier,
    Suspension,
)
from tariff.parties.history import History
from tariff.toml_files import TomlFile, TomlKey


def _field_of(section: str) -> str:
    """Return the field of `Area` for a section of `area.toml`, such as `plant_entries` for `plants`."""
    return f"{section.replace('ies', 'ys').removesuffix('s')}_entries"


@dataclass(frozen=True)
class Area:
    """A balancing area's settings, its parties with their dated terms, and its own rate books: all of `area.toml`."""

    settings: Settings
    supplier_entries: tuple[Supplier, ...] = ()
    resource_entries: tuple[Resource, ...] = ()
    plant_entries: tuple[Plant, ...] = ()
    customer_entries: tuple[Customer, ...] = ()
    election_entries: tuple[Election, ...] = ()
    agreement_entries: tuple[Agreement, ...] = ()
    exemption_entries: tuple[Exemption, ...] = ()
    largest_contingency_entries: tuple[LargestContingency, ...] = ()
    rate_period_entries: tuple[RatePeriod, ...] = ()
    layout_entries: tuple[FileLayout, ...] = ()
    suspension_entries: tuple[Suspension, ...] = ()
    rule_period_entries: tuple[RulePeriod, ...] = ()
    own_rates: Mapping[str, str] = field(default_factory=dict)
    """The TOML of the area's own rate books, by file name."""
    own_rules: Mapping[str, str] = field(default_factory=dict)
    """The same, for the rule books that its rule periods may name."""

    def having(self, sections: Mapping[str, Iterable[Any]]) -> "Area":
        """Return the area with other entries in some sections."""
        changes: dict[str, Any] = {_field_of(section): tuple(entries) for section, entries in sections.items()}
        return replace(self, **changes)

    @property
    def rule_book_names(self) -> list[str]:
        return [*loading.names_in(loading.RULE_BOOKS), *sorted(self.own_rules)]

    @property
    def rate_book_names(self) -> list[str]:
        return [*ratebook.shipped_names(), *sorted(self.own_rates)]

    def rate_book(self, name: str) -> ratebook.RateBook:
        return ratebook.read(TomlFile(name, self.own_rates[name])) if name in self.own_rates else ratebook.shipped(name)

    def rates_named_at(self, at_ms: int) -> str | None:
        period = History(self.rate_period_entries, self.calendar).at("area", at_ms)
        return (period or self.settings).rates

    def rates_at(self, at_ms: int) -> ratebook.RateBook:
        """Return the book that the area names, or else the default, whatever its dates. See `has_rates`."""
        return self.rate_book(self.rates_named_at(at_ms) or ratebook.DEFAULT_RATES)

    def has_rates(self, at_ms: int) -> bool:
        """A book that the area names applies to any date, and the default only to its own."""
        return self.rates_named_at(at_ms) is not None or self.rates_at(at_ms).rates.covers(self.calendar.day(at_ms))

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.named(self.settings.timezone)

    @cached_property
    def suppliers(self) -> History[Supplier]:
        """The terms in force, with every election applied. Ask this, and not `supplier_entries`, who serves whom."""
        return History(terms.in_force(self.supplier_entries, self.election_entries), self.calendar)

    @cached_property
    def resources(self) -> History[Resource]:
        return History(self.resource_entries, self.calendar)

    @cached_property
    def plants(self) -> History[Plant]:
        return History(self.plant_entries, self.calendar)

    @cached_property
    def customers(self) -> History[Customer]:
        return History(self.customer_entries, self.calendar)

    @cached_property
    def layouts(self) -> dict[str, FileLayout]:
        return {entry.id: entry for entry in self.layout_entries}

    @cached_property
    def station_service(self) -> dict[str, str]:
        """The generator whose net meter each station service load shares."""
        return {entry.id: entry.station_service_of for entry in self.plant_entries if entry.station_service_of}

    @cached_property
    def agreements(self) -> History[Agreement]:
        return History(self.agreement_entries, self.calendar)

    @cached_property
    def customer_ids(self) -> list[str]:
        """A customer need not be listed, so these include any that a supplier names or serves, or a plant names."""
        named = [name for entry in (*self.supplier_entries, *self.suppliers.entries) for name in entry.customers]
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

    @cached_property
    def _service_changes_ms(self) -> list[int]:
        return sorted({at_ms for name in self.resources for span, _ in self.resources.terms(name) for at_ms in span})

    @cached_property
    def _last_fleets(self) -> dict[str, tuple[int, dict[str, ResourceKind]]]:
        return {}

    def fleet_at(self, supplier: str, at_ms: int) -> dict[str, ResourceKind]:
        """Return the resources in service.

        Dispatch asks this for every setpoint, so the answer is kept until some resource's terms change. Callers share
        it, and must not change it.
        """
        changes, known = bisect_right(self._service_changes_ms, at_ms), self._last_fleets.get(supplier)
        if known is None or known[0] != changes:
            fleet = {name: kind for name, kind in self.fleets[supplier].items() if self.resources.at(name, at_ms)}
            known = self._last_fleets[supplier] = changes, fleet
        return known[1]

    def resources_at(self, supplier: str, at_ms: int) -> list[Resource]:
        """Return the terms of each resource in service."""
        return [entry for name in self.fleets[supplier] if (entry := self.resources.at(name, at_ms))]

    def plant_of(self, resource: Resource) -> str | None:
        return resource.plant or (resource.id if resource.id in self.plants else None)

    @cached_property
    def resources_of_plants(self) -> dict[str, list[str]]:
        """Every resource that has ever been a unit of each plant."""
        units: dict[str, set[str]] = defaultdict(set)
        for entry in self.resource_entries:
            if plant := self.plant_of(entry):
                units[plant].add(entry.id)
        return {plant: sorted(names) for plant, names in units.items()}

    @cached_property
    def nameplates_mw(self) -> dict[str, Decimal]:
        """The largest nameplate that each plant has ever had, if any."""
        return dict(sorted((plant.id, plant.nameplate_mw) for plant in self.plant_entries if plant.nameplate_mw))

    @cached_property
    def resource_nameplates_mw(self) -> dict[str, Decimal]:
        """The largest nameplate of any plant that each resource has been a unit of."""
        units = self.resources_of_plants
        return dict(sorted((name, mw) for plant, mw in self.nameplates_mw.items() for name in units.get(plant, ())))

    def retired_by(self, at_ms: int) -> frozenset[str]:
        """Return the resources whose service has ended for good."""
        return frozenset(name for name, end_ms in self._retirements_ms.items() if end_ms <= at_ms)

    @cached_property
    def _retirements_ms(self) -> dict[str, int]:
        ends_ms = ((name, self.resources.terms(name)[-1][0].end_ms) for name in self.resources)
        return {name: end_ms for name, end_ms in ends_ms if end_ms < ALL_TIME.end_ms}

    @cached_property
    def bars(self) -> dict[str, list[Suspension]]:
        """Each supplier's suspensions and losses of eligibility, in time order, wherever they are stated."""
        stated = (
            Suspension(id=entry.id, effective_from=day, kind=kind)
            for entry in self.supplier_entries
            for kind, key in BAR_KEYS.items()
            if (day := getattr(entry, key))
        )
        found = {(bar.effective_from, bar.id, bar.kind): bar for bar in (*stated, *self.suspension_entries)}
        bars: dict[str, list[Suspension]] = defaultdict(list)
        for _, bar in sorted(found.items()):
            bars[bar.id].append(bar)
        return dict(bars)

    def unbarred(self) -> "Area":
        """Return the area as it would be with no supplier suspended or ineligible."""
        entries = (entry.model_copy(update=dict.fromkeys(BAR_KEYS.values())) for entry in self.supplier_entries)
        return self.having({"suppliers": entries, "suspensions": ()})

    def without_conventions(self) -> "Area":
        """Return the area as it would be if its users had said nothing of what files mean."""
        unsaid = dict.fromkeys(FileConventions.model_fields)
        return replace(self, settings=self.settings.model_copy(update=unsaid), layout_entries=())

    def sections(self) -> dict[str, tuple[Entry, ...]]:
        return {section: getattr(self, _field_of(section)) for section in SECTIONS}

    def ids_of(self, section: str) -> set[str]:
        return set(self.customer_ids) if section == "customers" else {entry.id for entry in self.sections()[section]}

    def faults(self) -> Iterator[tuple[TomlKey, str]]:
        """Yield what is wrong between entries, each with its key in `area.toml`."""
        yield from checks.of_ids_and_dates(self.sections())
        yield from checks.of_resources(self.resources, self.suppliers, self.plants)
        yield from checks.of_paperwork("elections", self.election_entries, self.suppliers)
        yield from checks.of_paperwork("agreements", self.agreement_entries, self.suppliers)
        yield from checks.of_plants(self.plants, self.suppliers, self.station_service)
        yield from checks.of_services(self.supplier_entries)
        yield from checks.of_elections(self.election_entries, self.supplier_entries)
        yield from checks.of_suppliers(self.suppliers, self.supplier_entries)
        for key, name in self.rate_books_named():
            if name not in (known := self.rate_book_names):
                yield key, f"{unknown('rate book', name, known)} (use {', '.join(known)} or a .toml file)"
        for index, period in enumerate(self.rule_period_entries):
            if period.rules not in (known := self.rule_book_names):
                cause = f"{unknown('rule book', period.rules, known)} (use {', '.join(known)} or a .toml file)"
                yield ("rule_periods", index, "rules"), cause
        for index, bar in enumerate(self.suspension_entries):
            if bar.id not in self.suppliers:
                yield ("suspensions", index, "id"), unknown("supplier", bar.id, self.suppliers)

    def rate_books_named(self) -> Iterator[tuple[TomlKey, str]]:
        if self.settings.rates:
            yield ("rates",), self.settings.rates
        for index, entry in enumerate(self.rate_period_entries):
            yield ("rate_periods", index, "rates"), entry.rates
