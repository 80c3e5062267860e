"""Checks between the tables of a folder. Some refuse it, and others only warn of a likely slip."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from reservedesk.files.folders.area import AREA_FILE, Registry
from reservedesk.files.layouts.names import by_fold, folded
from reservedesk.files.reading.assembly import AssembledSeries, PlacedRecords
from tariff.errors import Problem, nearest, quoted, unknown
from tariff.parties.area import Area
from tariff.records.rows import Event
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS
from telemetry.dispatch.timeline import Timeline
from telemetry.samples.blocks import Block
from telemetry.samples.metering import ABSENT, METERS, SCHEDULES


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


def likely_slips(
    rows: dict[str, PlacedRecords], series: dict[str, AssembledSeries], registry: Registry
) -> list[Problem]:
    return [
        *_customers_spelt_twice(registry.area),
        *_absent_customers(rows, registry),
        *_late_amendments(rows, registry),
        *_doubled_schedules(series[SCHEDULES.name].whole()),
        *_negative_loads(series[METERS.name].whole(), registry.area),
    ]


def _customers_spelt_twice(area: Area) -> Iterator[Problem]:
    firsts: dict[str, str] = {}
    for name in area.customer_ids:
        if (first := firsts.setdefault(folded(name), name)) != name:
            yield Problem(AREA_FILE, f"{quoted(first)} and {quoted(name)} are two customers; spell them alike if one")


def _doubled_schedules(schedules: Block) -> Iterator[Problem]:
    """Find schedules that were saved once with an e-tag and once without. Tags add up, so they would count twice."""
    if "" not in schedules.names:
        return
    for plant, rows in schedules.by_name.items():
        if (is_bare := rows["tag"] == schedules.names.index("")).all():
            continue
        bare, tagged = (rows[own & (rows["mw"] != 0)][["time_ms", "mw"]].tolist() for own in (is_bare, ~is_bare))
        if (twins := len(set(bare).intersection(tagged))) > max(1, len(bare) / 2):
            cause = f"{twins:,} rows of {quoted(plant)} with no tag equal rows that have one, and both count"
            yield Problem(SCHEDULES.name, f"{cause}; if they were saved twice, remove one copy")


def _negative_loads(meters: Block, area: Area) -> Iterator[Problem]:
    for plant in sorted({entry.id for entry in area.plant_entries if entry.kind == "load"} & meters.by_name.keys()):
        if (rows := meters.by_name[plant])["mw"][0] > 0:
            continue
        reads = np.maximum(rows["mw"], rows["mwh"])
        if not (reads > 0).any() and ((reads < 0) & (reads != ABSENT)).any():
            yield Problem(METERS.name, f"the load {quoted(plant)} has only negative reads; what it takes is positive")


def _absent_customers(rows: dict[str, PlacedRecords], registry: Registry) -> Iterator[Problem]:
    """Find suppliers' customers that have no obligations. A misspelt one shows in no other way."""
    named = {row.customer for _, row in rows[OBLIGATIONS.name]}
    served = {customer: entry.id for entry in registry.area.supplier_entries for customer in entry.customers}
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
    timeline = Timeline((event for _, event in rows[EVENTS.name]), (), registry.book.rules)
    ends_ms = {call.event.id: call.span.end_ms for call in timeline.calls}
    for place, amendment in rows[AMENDMENTS.name]:
        if amendment.time_ms >= ends_ms[amendment.event]:
            yield Problem(place, f"{quoted(amendment.event)} had ended by then, so this changes nothing")
