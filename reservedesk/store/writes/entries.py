"""Store and withdraw the area's settings, its dated entries and its own books."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import registry as table
from reservedesk.store.records import edits, registry, table_rows, visibility
from reservedesk.store.records.deltas import Delta
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, install_nothing
from tariff.books import rulebook
from tariff.books.rulebook import RuleBook
from tariff.calendar import Calendar
from tariff.errors import Problem, refuse, refuse_any, unknown
from tariff.instants import ALL_TIME, Span, merged
from tariff.parties import keyed
from tariff.parties.area import Area
from tariff.parties.entries import Plant
from tariff.parties.keyed import OWN_RULES, RATE_BOOKS, SETTINGS, Key, Keyed

AREA = "area"
"""Stands for all of the area's sections, where tables are named."""
_LAST = sa.func.coalesce(visibility.superseded_by(table), table.c.revision)


@dataclass(frozen=True, kw_only=True)
class AreaDelta(Delta):
    """Each value that changes, before and after, and the whole area on both sides. It lists no `Difference`."""

    values: dict[Key, tuple[Any, Any]]
    reaches: dict[Key, Span]
    """The time in which each can move a result, for those that can."""
    before: Area
    after: Area
    book: RuleBook

    def last_touched(self, transaction: Transaction, after: int) -> int | None:
        """A party's entries are read together, so a change to any of them counts."""
        query = sa.select(_LAST, table.c.section, table.c.name).where(visibility.landed(table), after < _LAST)
        names = {key[:2] for key in self.values}
        return max((row[0] for row in transaction.execute(query) if tuple(row[1:]) in names), default=None)


def prepare(transaction: Transaction, given: Keyed, *, place: str, is_whole: bool) -> PreparedWrite:
    """Whatever is not given stays. So does whatever a given value leaves unsaid, unless each `is_whole`."""
    stored, seen_revision = registry.values(transaction), registry.revision(transaction)
    wanted = given if is_whole else keyed.completed(stored, given)
    values = {key: (stored.get(key), value) for key, value in wanted.items() if stored.get(key) != value}
    whole = keyed.laid_over(stored, wanted)
    before, after = keyed.area_of(stored), keyed.area_of(whole)
    if after.settings.rules != before.settings.rules and OWN_RULES not in given and not is_whole:
        _refuse_unless_shipped(after.settings.rules)
    context = "with what is already stored, " if place else ""
    refuse_any(Problem(place or str(key[-1]), context + cause) for key, cause in after.faults())
    superseded = [(number, None) for key, (number, _) in _rows(transaction, values).items()]
    rows = [_row(key, new) for key, (_, new) in values.items() if new is not None]
    spans = {key: _since(after.calendar, day) for key, pair in values.items() if (day := keyed.moves_from(key, *pair))}
    revised = len(rows) + len(superseded) - len(values)
    unchanged = sum(key not in values for key in given)
    return PreparedWrite(
        lambda transaction: registry.revision(transaction) == seen_revision,
        [*edits.superseding(table, superseded), *edits.inserting(table, rows, lambda row: 1, lambda row, _: row)],
        table_rows.rescoring_later_trips(transaction) if values else install_nothing,
        changed=[ALL_TIME] if _is_resized(values, before, after) else merged(_affected(transaction, values, spans)),
        counts=RowCounts(len(rows) - revised, revised, unchanged, len(superseded) - revised),
        delta=AreaDelta(
            table=AREA,
            replaced=(),
            added=(),
            spans=merged(spans.values()),
            values=values,
            reaches=spans,
            before=before,
            after=after,
            book=keyed.book_of(whole, after),
        ),
    )


def writers(transaction: Transaction, values: dict[Key, tuple[Any, Any]]) -> dict[Key, int]:
    """Return the revision that wrote each of some values, where one is stored."""
    return {key: revision for key, (_, revision) in _rows(transaction, values).items()}


def written_by(transaction: Transaction, revision: int) -> tuple[Keyed, Keyed]:
    """Return the values that a revision inserted, and those that it superseded."""
    return registry.values(transaction, table.c.revision == revision), registry.values(
        transaction, table.c.superseded_by == revision
    )


def last_writer(transaction: Transaction, key: Key) -> int | None:
    own = table.c.section == key.section, table.c.name == key.name, visibility.landed(table)
    revision: int | None = transaction.scalar(sa.select(sa.func.max(_LAST)).where(*own))
    return revision


def _rows(transaction: Transaction, values: dict[Key, tuple[Any, Any]]) -> dict[Key, tuple[int, int]]:
    """Return the id and the revision of each stored row that is to go."""
    if not (sections := {key.section for key, (old, _) in values.items() if old is not None}):
        return {}
    named = sa.select(table.c.section, table.c.name, table.c.effective_from, table.c.id, table.c.revision)
    found = transaction.execute(named.where(visibility.current(table), table.c.section.in_(sections)))
    return {key: (row.id, row.revision) for row in found if (key := Key(*row[:3])) in values}


def _refuse_unless_shipped(name: str) -> None:
    if name not in (shipped := rulebook.shipped_names()):
        raise refuse("rules", f"{unknown('rule book', name, shipped)}; import a folder to use your own")


def _row(key: Key, value: Any) -> dict[str, Any]:
    # A resource that is stored without its empty dates takes half the memory when loaded, and there may be 100,000.
    body = value if isinstance(value, str) else value.model_dump_json(exclude_none=key.section == "resources")
    return key._asdict() | {"body": body}


def _since(calendar: Calendar, day: date) -> Span:
    return Span(ALL_TIME.start_ms if day == date.min else calendar.midnight_ms(day), ALL_TIME.end_ms)


def _is_resized(values: dict[Key, tuple[Any, Any]], before: Area, after: Area) -> bool:
    """A nameplate decides which samples of its plant's units are evidence, at any time."""
    if not any(key.section == "plants" for key in values):
        return False
    return any(
        before.resource_nameplates_mw.get(name) != after.resource_nameplates_mw.get(name) for name in before.resources
    )


def _affected(transaction: Transaction, values: dict[Key, tuple[Any, Any]], spans: dict[Key, Span]) -> Iterator[Span]:
    """Yield the time whose findings can change. A plant bears only on its own trips, and on its source's."""
    trips = cache(lambda: table_rows.trip_hours(transaction))
    for key, since in spans.items():
        if plants := [value for value in values[key] if isinstance(value, Plant)]:
            names = filter(None, (key.name, *(plant.station_service_of for plant in plants)))
            yield from (span.within(since) for name in names for span in trips()[name])
        elif key.section not in (RATE_BOOKS, "rate_periods") and not (key == SETTINGS and _only_rates(*values[key])):
            yield since


def _only_rates(old: Any, new: Any) -> bool:
    return keyed.overwritten(SETTINGS, old, new) == ["rates"]
