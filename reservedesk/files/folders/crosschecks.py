"""Checks between the tables of a folder. Some refuse it, and others only warn of a likely slip."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from reservedesk.files.folders.area import Registry
from reservedesk.files.folders.books import AREA_FILE
from reservedesk.files.layouts.names import by_fold, folded
from reservedesk.files.reading.assembly import PlacedRecords
from reservedesk.files.reading.values import Values
from tariff.errors import Problem, nearest, quoted, unknown
from tariff.instants import ALL_TIME
from tariff.parties.area import Area
from tariff.records.rows import Event, Obligation
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS
from telemetry.dispatch.timeline import Timeline
from telemetry.samples.plausibility import record_problems


def with_known_spelling(rows: PlacedRecords, field: str, known: Iterable[str]) -> PlacedRecords:
    """Return rows with an id spelt as it is known elsewhere, where only case or spaces differ."""
    spellings = by_fold(exact := set(known))
    others = {name: spellings.get(folded(name)) for name in {getattr(row, field) for _, row in rows} - exact}
    return [
        (place, replace(row, **{field: name}) if (name := others.get(getattr(row, field))) else row)
        for place, row in rows
    ]


def amendment_problems(amendments: PlacedRecords, known: Iterable[Event]) -> Iterator[Problem]:
    events = {event.id: event for event in known}
    for place, amendment in amendments:
        if amendment.event not in events:
            yield Problem(place, unknown("event", amendment.event, events))
        elif amendment.time_ms < events[amendment.event].time_ms:
            yield Problem(place, f"this is before the signal of {quoted(amendment.event)}")


def marker_problems(rows: dict[str, PlacedRecords], registry: Registry) -> Iterator[Problem]:
    """Find obligations and prices such as 999999. An export is let be, since it holds what a store held."""
    for own in () if registry.exact_ids else rows.values():
        yield from record_problems(own, registry.book.rules.metering)


def unknown_requirements(
    left_out: Iterable[Values], owed: Iterable[Obligation], events: Iterable[Event] | None = None
) -> Iterator[Problem]:
    """Find obligations that lack a value, where the customer has no earlier one to keep.

    If `events` are all that there will ever be, only a value that one of them needs is found.
    """
    firsts_ms = {folded(row.customer): row.start_ms for row in sorted(owed, key=lambda row: -row.start_ms)}
    ordered = sorted(events or (), key=lambda event: event.time_ms)
    for values in left_out if firsts_ms else ():
        names = values.labels["customer"]
        for row, start_ms in enumerate(values.times["start"].at().tolist()):
            customer = names.values[names.codes[row]]
            first_ms = firsts_ms.get(folded(customer), ALL_TIME.end_ms)
            at = bisect_left(ordered, start_ms, key=lambda event: event.time_ms)
            needing = quoted(ordered[at].id) if at < len(ordered) and ordered[at].time_ms < first_ms else None
            if needing or (events is None and start_ms < first_ms):
                yield Problem(
                    values.place(row),
                    f"a value is missing, and {quoted(customer)} has no earlier obligation to keep, so everybody "
                    f"else's ratio in {needing or 'an event'} would rise. Give the value, or zeros if it owes none",
                )


def likely_slips(rows: dict[str, PlacedRecords], registry: Registry) -> list[Problem]:
    """A folder that adds to a store need not be whole, and the change that it makes is questioned instead."""
    return [
        *_customers_spelt_twice(registry.area),
        *(() if registry.adds_to_a_store else _absent_customers(rows, registry)),
        *_late_amendments(rows, registry),
    ]


def _customers_spelt_twice(area: Area) -> Iterator[Problem]:
    firsts: dict[str, str] = {}
    for name in area.customer_ids:
        if (first := firsts.setdefault(folded(name), name)) != name:
            yield Problem(AREA_FILE, f"{quoted(first)} and {quoted(name)} are two customers; spell them alike if one")


def _absent_customers(rows: dict[str, PlacedRecords], registry: Registry) -> Iterator[Problem]:
    """Find suppliers' customers that have no obligations. A misspelt one shows in no other way."""
    named = {row.customer for _, row in rows[OBLIGATIONS.name]}
    served = {customer: entry.id for entry in registry.area.suppliers.entries for customer in entry.customers}
    if rows[EVENTS.name] and served and not named:
        yield Problem(
            OBLIGATIONS.name, "this folder has none, so by itself it gives no supplier a signal for its events"
        )
    if others := named - served.keys():
        for customer in sorted(served.keys() - named):
            hint = f"; is it misspelt as {quoted(near)}?" if (near := nearest(customer, others)) else ""
            cause = f"no row names {quoted(customer)}, so {quoted(served[customer])} supplies nothing for it{hint}"
            yield Problem(OBLIGATIONS.name, cause)


def _late_amendments(rows: dict[str, PlacedRecords], registry: Registry) -> Iterator[Problem]:
    timeline = Timeline((event for _, event in rows[EVENTS.name]), (), registry.book)
    ends_ms = {call.event.id: call.span.end_ms for call in timeline.calls}
    for place, amendment in rows[AMENDMENTS.name]:
        if amendment.time_ms >= ends_ms[amendment.event]:
            yield Problem(place, f"{quoted(amendment.event)} had ended by then, so this changes nothing")
