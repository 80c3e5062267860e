"""Who takes part: the area, its suppliers, their resources, and the plants that can trip."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import AfterValidator, Field

from tariff.calendar import PACIFIC, Calendar
from tariff.documents import Key, Model, OneLine
from tariff.errors import quoted, unknown
from tariff.instants import ALL_TIME, Span, to_datetime
from tariff.units import MAX_MW

PROVIDER = "provider"
SHARING_GROUP = "sharing-group"
DEFAULT_RULES = "bal-002-wecc-2"
MAX_ID_LENGTH = 64


def checked_id(text: str) -> str:
    """An id is one segment of a URL, so it has no slash."""
    if not 0 < len(text) <= MAX_ID_LENGTH or not text.isprintable() or text != text.strip() or "/" in text:
        raise ValueError(
            f"{quoted(text)} is not an id: use 1 to {MAX_ID_LENGTH} printable characters, "
            "with no '/' and no space at either end"
        )
    return text


def _topic_safe(text: str) -> str:
    if re.search(r"[+#]", text):
        raise ValueError(f"{quoted(text)} names the supplier's MQTT topics, so it cannot hold '+' or '#'")
    return text


def _zone(name: str) -> str:
    return Calendar.named(name).zone.key


def _day(day: date) -> date:
    if not to_datetime(ALL_TIME.start_ms).year <= day.year < to_datetime(ALL_TIME.end_ms).year:
        raise ValueError(f"{day} is outside the years 1980 to 2199")
    return day


Id = Annotated[str, AfterValidator(checked_id)]
Day = Annotated[date, AfterValidator(_day)]
Megawatts = Annotated[Decimal, Field(ge=0, le=MAX_MW)]


class Service(StrEnum):
    SPINNING = "spinning"
    SUPPLEMENTAL = "supplemental"


class ResourceKind(StrEnum):
    GENERATOR = "generator"
    LOAD = "load"
    SYSTEM = "system"

    @property
    def direction(self) -> int:
        """Reserve is delivered by raising MW, except by a load, which lowers it (OR E.6.c)."""
        return -1 if self is ResourceKind.LOAD else 1


class Entry(Model):
    """One party's terms, from local midnight of `effective_from` until `effective_until` or its next entry."""

    id: Id
    effective_from: Day | None = None
    effective_until: Day | None = None


class Supplier(Entry):
    id: Annotated[Id, AfterValidator(_topic_safe)]
    services: Annotated[tuple[Service, ...], AfterValidator(lambda services: tuple(sorted(set(services))))]
    customers: tuple[Id, ...] = ()
    suspended_from: Day | None = None
    ineligible_from: Day | None = None


class Resource(Entry):
    supplier: Id
    kind: ResourceKind


class Plant(Entry):
    customer: Id
    kind: Literal["thermal", "hydro", "wind", "solar", "load"]
    nameplate_mw: Megawatts | None = None
    scheduling: Literal["30/60", "40/15", "30/15", "uncommitted"] | None = None
    variable_schedule: bool = False


class Settings(Model):
    """What `area.toml` says of the area as a whole."""

    name: OneLine = Field(default="Unnamed area", max_length=200)
    timezone: Annotated[str, AfterValidator(_zone)] = PACIFIC
    rates: OneLine = "acs-16"
    rules: OneLine = DEFAULT_RULES
    largest_contingency_mw: Megawatts = Decimal(0)
    test_every_days: int | None = Field(default=None, ge=1, le=366)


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


@dataclass(frozen=True)
class Area:
    settings: Settings
    supplier_entries: tuple[Supplier, ...] = ()
    resource_entries: tuple[Resource, ...] = ()
    plant_entries: tuple[Plant, ...] = ()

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
    def fleets(self) -> dict[str, dict[str, ResourceKind]]:
        """Every resource that each supplier has ever had. A resource keeps one supplier and one kind."""
        fleets: dict[str, dict[str, ResourceKind]] = {supplier: {} for supplier in self.suppliers}
        for resource in map(self.resources.latest, self.resources):
            fleets[resource.supplier][resource.id] = resource.kind
        return fleets

    def fleet_at(self, supplier: str, at_ms: int) -> dict[str, ResourceKind]:
        return {name: kind for name, kind in self.fleets[supplier].items() if self.resources.at(name, at_ms)}

    def sections(self) -> dict[str, tuple[Entry, ...]]:
        return {"suppliers": self.supplier_entries, "resources": self.resource_entries, "plants": self.plant_entries}

    def faults(self) -> Iterator[tuple[Key, str]]:
        """Yield what is wrong between entries, each with its key in `area.toml`."""
        for section, entries in self.sections().items():
            seen = set()
            for index, entry in enumerate(entries):
                if (entry.id, entry.effective_from) in seen:
                    yield (section, index, "id"), f"{quoted(entry.id)} is listed twice with the same effective_from"
                if entry.effective_from and entry.effective_until and entry.effective_until <= entry.effective_from:
                    yield (section, index, "effective_until"), "effective_until must be after effective_from"
                if section != "resources" and entry.id in (PROVIDER, SHARING_GROUP):
                    yield (section, index, "id"), f"the id {quoted(entry.id)} is reserved for reserve energy bills"
                seen.add((entry.id, entry.effective_from))
        for index, resource in enumerate(self.resource_entries):
            latest = self.resources.latest(resource.id)
            if resource.supplier not in self.suppliers:
                yield ("resources", index, "supplier"), unknown("supplier", resource.supplier, self.suppliers)
            elif (resource.supplier, resource.kind) != (latest.supplier, latest.kind):
                yield ("resources", index, "id"), f"{quoted(resource.id)} cannot change supplier or kind; use a new id"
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
