"""Suppliers' terms in force, worked out from their entries and their customers' elections (OR B.2, B.3.c).

An entry lists a supplier's customers, and an election moves one or both halves of one customer's reserve. Each is
stored as it was given. An election is a move on its day. An entry is a move only where it adds or drops a customer,
compared with that supplier's entry before. The latest move of each half holds.

For example, `mill` lists `town`, which elects `cascade` from 1 October. A new entry for `mill` from 1 December that
still lists `town` moves nothing. An entry for `basin` that adds `town` from 1 March takes it from `cascade`.

Two entries never settle a contest between them: if two suppliers list a customer and no election has parted them,
both serve it, and `checks.of_suppliers` reports that.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from tariff.parties.entries import Election, Service, Supplier

_Half = tuple[str, Service]
"""A party's id, and a service."""
_Versions = Mapping[str, Sequence[Supplier]]
"""Each supplier's entries, in time order."""


@dataclass
class _Moves:
    """What happens to one customer on one day. The halves are suppliers'."""

    dropped: set[_Half] = field(default_factory=set)
    elected: dict[Service, str | None] = field(default_factory=dict)
    added: set[_Half] = field(default_factory=set)
    widened: set[_Half] = field(default_factory=set)
    """The supplier begins to offer this service, and listed the customer already."""


def first_day(entry: Supplier) -> date:
    return entry.effective_from or date.min


def by_supplier(entries: Iterable[Supplier]) -> dict[str, list[Supplier]]:
    versions: dict[str, list[Supplier]] = defaultdict(list)
    for entry in sorted(entries, key=first_day):
        versions[entry.id].append(entry)
    return dict(versions)


def begun_by(versions: Sequence[Supplier], day: date) -> Supplier | None:
    """Return a supplier's last entry on or before a day, even if its service has ended."""
    return next((entry for entry in reversed(versions) if first_day(entry) <= day), None)


def halves_moved(election: Election, versions: _Versions) -> tuple[Service, ...]:
    """By default they are those that the elected supplier offers, or both for the default provider."""
    if election.services is not None:
        return election.services
    if election.supplier is None:
        return tuple(Service)
    own = versions.get(election.supplier)
    return (begun_by(own, election.day) or own[0]).services if own else ()


def in_force(entries: tuple[Supplier, ...], elections: Sequence[Election]) -> tuple[Supplier, ...]:
    """Return the entries with the customers that each really has, and one more for each day on which those change."""
    if not elections:
        return entries
    versions = by_supplier(entries)
    moves = _moves(versions, elections)
    changes: dict[str, dict[date, set[_Half]]] = defaultdict(lambda: defaultdict(set))
    for customer, days in moves.items():
        before: set[_Half] = set()
        for day, carried in _carriers(days, versions):
            for supplier, service in before ^ carried:
                changes[supplier][day].add((customer, service))
            before = carried
    return tuple(term for name, own in versions.items() for term in _terms(own, changes[name], moves))


def _listed(entry: Supplier) -> set[_Half]:
    return {(customer, service) for service in entry.services for customer in entry.customers_of(service)}


def _moves(versions: _Versions, elections: Iterable[Election]) -> dict[str, dict[date, _Moves]]:
    """Return the moves of each customer that has an election."""
    moves: dict[str, dict[date, _Moves]] = {}
    for election in elections:
        for service in halves_moved(election, versions):
            days = moves.setdefault(election.customer, defaultdict(_Moves))
            days[election.day].elected[service] = election.supplier
    for name, own in versions.items():
        before: set[_Half] = set()
        offered: tuple[Service, ...] = ()
        for entry in own:
            listed = {half for half in _listed(entry) if half[0] in moves}
            for customer, service in before - listed:
                moves[customer][first_day(entry)].dropped.add((name, service))
            for customer, service in listed - before:
                is_repeated = service not in offered and any((customer, other) in before for other in Service)
                today = moves[customer][first_day(entry)]
                (today.widened if is_repeated else today.added).add((name, service))
            before, offered = listed, entry.services
    return moves


def _carriers(days: Mapping[date, _Moves], versions: _Versions) -> Iterator[tuple[date, set[_Half]]]:
    """Yield who carries each half for one customer, from each day on which it has a move."""
    listing: set[_Half] = set()  # Those whose own entries give them the half.
    elected: dict[Service, str] = {}  # Those that have it by an election alone.
    for day, moves in sorted(days.items()):
        serving = {name for name, _ in listing}
        listing |= {(name, service) for name, service in moves.widened if name in serving and service not in elected}
        listing -= moves.dropped
        elected = {service: name for service, name in elected.items() if (name, service) not in moves.dropped}
        for service, chosen in moves.elected.items():
            listing -= {(name, service) for name, _ in listing if name != chosen and _serves(versions[name], day)}
            elected.pop(service, None)
            if chosen and (chosen, service) not in listing:
                elected[service] = chosen
        for name, service in moves.added:
            listing.add((name, service))
            # An entry cannot overrule an election of the same day. If they disagree, both stand, which is a fault.
            if (chosen := elected.pop(service, None)) and service in moves.elected:
                listing.add((chosen, service))
        yield day, {half for half in listing if half[1] not in elected} | {(n, s) for s, n in elected.items()}


def _serves(versions: Sequence[Supplier], day: date) -> bool:
    entry = begun_by(versions, day)
    return entry is not None and day < (entry.effective_until or date.max)


def _terms(
    versions: Sequence[Supplier], changes: Mapping[date, set[_Half]], electing: Container[str]
) -> Iterator[Supplier]:
    """Yield one supplier's terms. `changes` has the halves that it gains or loses on each day, of those `electing`."""
    carried: set[_Half] = set()
    last = None
    for day in sorted({*changes, *map(first_day, versions)}):
        carried ^= changes.get(day, set())
        entry = begun_by(versions, day)
        if entry is None or not (first_day(entry) == day or _serves([entry], day)):
            continue
        halves = {half for half in _listed(entry) if half[0] not in electing}
        halves |= {half for half in carried if half[1] in entry.services}
        if first_day(entry) == day:
            yield entry if halves == _listed(entry) else _carrying(entry, halves, entry.effective_from)
        elif halves != last:
            yield _carrying(entry, halves, day)
        last = halves


def _carrying(entry: Supplier, halves: set[_Half], since: date | None) -> Supplier:
    spinning, supplemental = ({name for name, service in halves if service is each} for each in Service)
    has_both = len(entry.services) == len(Service)
    lists = {
        "customers": spinning | supplemental,
        "spinning_only": spinning - supplemental if has_both else (),
        "supplemental_only": supplemental - spinning if has_both else (),
    }
    return entry.model_copy(update={key: tuple(sorted(ids)) for key, ids in lists.items()} | {"effective_from": since})
