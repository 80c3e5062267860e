"""What can be wrong in an area whose every value is well formed, such as a resource of an unknown supplier."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from tariff.errors import quoted, unknown
from tariff.instants import Span
from tariff.parties import terms
from tariff.parties.entries import (
    PROVIDER,
    SHARING_GROUP,
    VARIABLE_KINDS,
    Agreement,
    Election,
    Entry,
    Plant,
    Resource,
    Service,
    Supplier,
)
from tariff.parties.history import History
from tariff.toml_files import TomlKey

Faults = Iterator[tuple[TomlKey, str]]
"""Each is a key in `area.toml`, and what is wrong with it."""
_ONLY_FOR = {
    "self_supplied": VARIABLE_KINDS,
    "csgi": VARIABLE_KINDS,
    "first_unit_on": VARIABLE_KINDS,
    "opt_out": ("wind",),
    "station_service_of": ("load",),
    **dict.fromkeys(("test_from", "behind_the_meter"), ("thermal", "hydro", *VARIABLE_KINDS)),
}


def of_ids_and_dates(sections: Mapping[str, Iterable[Entry]]) -> Faults:
    for section, entries in sections.items():
        seen = set()
        for index, entry in enumerate(entries):
            if (entry.id, entry.effective_from) in seen:
                yield (section, index, "id"), f"{quoted(entry.id)} is listed twice with the same effective_from"
            if entry.effective_from and entry.effective_until and entry.effective_until <= entry.effective_from:
                yield (section, index, "effective_until"), "effective_until must be after effective_from"
            if section in ("suppliers", "plants") and entry.id in (PROVIDER, SHARING_GROUP):
                yield (section, index, "id"), f"the id {quoted(entry.id)} is reserved for reserve energy bills"
            seen.add((entry.id, entry.effective_from))


def of_resources(resources: History[Resource], suppliers: History[Supplier], plants: History[Plant]) -> Faults:
    for index, resource in enumerate(resources.entries):
        latest = resources.latest(resource.id)
        if resource.supplier not in suppliers:
            yield ("resources", index, "supplier"), unknown("supplier", resource.supplier, suppliers)
        elif (resource.supplier, resource.kind) != (latest.supplier, latest.kind):
            yield ("resources", index, "id"), f"{quoted(resource.id)} cannot change supplier or kind; use a new id"
        if resource.plant and resource.plant not in plants:
            yield ("resources", index, "plant"), unknown("plant", resource.plant, plants)


def of_paperwork(section: str, entries: Iterable[Election | Agreement], suppliers: History[Supplier]) -> Faults:
    for index, entry in enumerate(entries):
        if entry.supplier and entry.supplier not in suppliers:
            yield (section, index, "supplier"), unknown("supplier", entry.supplier, suppliers)


def of_plants(plants: History[Plant], suppliers: History[Supplier], station_service: Mapping[str, str]) -> Faults:
    for index, plant in enumerate(plants.entries):
        for key, cause in (*_of_own_keys(plant), *_among_parties(plant, plants, suppliers, station_service)):
            yield ("plants", index, key), cause


def _of_own_keys(plant: Plant) -> Iterator[tuple[str, str]]:
    """Yield each key that makes no sense beside the others, with the cause."""
    for key, kinds in _ONLY_FOR.items():
        if getattr(plant, key) and plant.kind not in kinds:
            yield key, f"{key} is only for a plant of the kind {' or '.join(kinds)}"
    if plant.opt_out and plant.scheduling not in (None, "uncommitted"):
        yield "opt_out", "opt_out is only for uncommitted scheduling (ACS-16 GRSP II.I.1.a)"
    if plant.last_unit_on and not plant.first_unit_on:
        yield "last_unit_on", "last_unit_on needs first_unit_on, which may be the same day"
    for first, last in (("first_unit_on", "last_unit_on"), ("test_from", "commercial_from")):
        if getattr(plant, first) and getattr(plant, last) and getattr(plant, last) < getattr(plant, first):
            yield last, f"{last} is before {first}"


def _among_parties(
    plant: Plant, plants: History[Plant], suppliers: History[Supplier], station_service: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    latest, source = plants.latest(plant.id), plant.station_service_of
    if plant.id in suppliers:
        yield "id", f"{quoted(plant.id)} is a supplier's id; a bill must tell them apart"
    if (plant.kind, source) != (latest.kind, latest.station_service_of):
        yield "id", f"{quoted(plant.id)} cannot change its kind or its station_service_of; use a new id"
    if source and (source not in plants or plants.latest(source).kind == "load"):
        generators = (entry.id for entry in plants.entries if entry.kind != "load")
        yield "station_service_of", unknown("generator", source, generators)
    elif source and list(station_service.values()).count(source) > 1:
        yield "station_service_of", f"{quoted(source)} has another station service load"


def of_services(entries: Iterable[Supplier]) -> Faults:
    for index, entry in enumerate(entries):
        if not entry.services:
            yield ("suppliers", index, "services"), "services must hold 'spinning', 'supplemental' or both"
        for service, only in zip(Service, (entry.spinning_only, entry.supplemental_only), strict=True):
            for customer in sorted(set(only).difference(entry.customers_of(service))):
                cause = f"{quoted(customer)} must be a customer to which {quoted(entry.id)} supplies {service} reserve"
                yield ("suppliers", index, f"{service}_only"), cause


def of_elections(elections: Iterable[Election], suppliers: Iterable[Supplier]) -> Faults:
    """Nothing says which of two elections on one day is the later."""
    versions, firsts = terms.by_supplier(suppliers), dict[tuple[str, Service, date], tuple[int, str]]()
    for index, election in enumerate(elections):
        for service in terms.halves_moved(election, versions):
            first, rival = firsts.setdefault((election.customer, service, election.day), (index, election.id))
            if first != index:
                moved = f"the {service} reserve of {quoted(election.customer)} on {election.day}"
                yield ("elections", index, "customer"), f"the election {quoted(rival)} already moves {moved}"
                break


def of_suppliers(suppliers: History[Supplier], given: Sequence[Supplier]) -> Faults:
    """A customer gets each service from one supplier at a time (OR B.2). A fault is placed at the entry as given."""
    versions, indexes = terms.by_supplier(given), {id(entry): index for index, entry in enumerate(given)}
    placed = [
        (indexes[id(terms.begun_by(versions[name], terms.first_day(term)))], span, term)
        for name in suppliers
        for span, term in suppliers.terms(name)
    ]
    covered: dict[tuple[str, Service], list[tuple[Span, str]]] = defaultdict(list)
    rivals: dict[tuple[int, str], str] = {}
    for index, span, term in sorted(placed, key=lambda item: item[:2]):
        for service in term.services:
            for customer in term.customers_of(service):
                earlier = covered[customer, service]
                if rival := next((name for other, name in earlier if other.overlaps(span)), None):
                    rivals.setdefault((index, customer), rival)
                if earlier and earlier[-1][1] == term.id and earlier[-1][0].end_ms == span.start_ms:
                    earlier[-1] = Span(earlier[-1][0].start_ms, span.end_ms), term.id  # Keeps this list short.
                else:
                    earlier.append((span, term.id))
    for (index, customer), rival in rivals.items():
        cause = f"{quoted(customer)} already gets that service from {quoted(rival)} (OR B.2)"
        yield ("suppliers", index, "customers"), cause
