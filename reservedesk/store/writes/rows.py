"""Store and withdraw rows of any table but the series. A row that goes is superseded, never overwritten."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec
import sqlalchemy as sa

from reservedesk.store import MAX_PARAMETERS, Transaction, marks
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import records
from reservedesk.store.marks import Mark
from reservedesk.store.records import edits, table_rows, visibility
from reservedesk.store.records.deltas import Delta, Difference, Differences, NotStoredError
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, apply, install_nothing
from reservedesk.store.records.table_rows import indexed_span
from tariff.instants import ALL_TIME, DAY_MS, Span, inside, merged
from tariff.records.overlaps import agree, without
from tariff.records.rows import Event, Placed, Record
from tariff.records.tables import OBLIGATIONS, WAIVERS, RecordTable

_Stored = dict[str, list[tuple[int, Record]]]
"""Current rows with their ids, by subject and in time order."""


@dataclass(frozen=True, kw_only=True)
class RowsDelta(Delta):
    """The rows that a write supersedes and inserts. What is left of a row that it splits is among the inserted."""

    kind: RecordTable
    superseded: Sequence[Record]
    inserted: Sequence[Record]
    fresh: Placed
    """The given rows that were not stored already."""
    dropped: Sequence[Record]
    """The rows, or parts of rows, that go with nothing in their place."""

    def last_touched(self, transaction: Transaction, after: int) -> int | None:
        return _last_touched(transaction, self.kind, [*(row for _, row in self.fresh), *self.dropped], after)


def put(transaction: Transaction, table: RecordTable, rows: Placed, *, revision: int) -> None:
    """Store a few rows in a transaction that is already open."""
    apply(transaction, [prepare(transaction, table, rows)], revision)


def prepare(transaction: Transaction, table: RecordTable, rows: Placed, withdrawn: Placed = ()) -> PreparedWrite:
    """Store rows that do not overlap each other, over whatever they overlap. `withdrawn` must be stored as given."""
    stored = _stored(transaction, table, [*rows, *withdrawn])
    going = {_number_of(transaction, table, stored, place, row): (place, row) for place, row in withdrawn}
    displaced = {number: (row, [row]) for number, (_, row) in going.items()}
    fresh: list[tuple[str, Record]] = []
    added: list[tuple[str, Record | None, Record | None]] = []
    revised: list[tuple[str, Record | None, Record | None]] = []
    for place, row in rows:
        overlapped = _overlapped(stored[row.subject], row.span)
        if differing := [old for _, old in overlapped if not agree(old, row)]:
            revised.append((place, differing[0], row))
        elif merged(old.span.within(row.span) for _, old in overlapped) != [row.span]:
            added.append((place, None, row))
        elif not any(number in going for number, _ in overlapped):
            continue
        fresh.append((place, row))
        for number, old in overlapped:
            rests = displaced.get(number, (old, [old]))[1]
            displaced[number] = old, [piece for rest in rests for piece in without(rest, row.span)]
    dropped = [(place, rest) for number, (place, _) in going.items() for rest in displaced[number][1]]
    kept = (rest for number, (_, rests) in displaced.items() if number not in going for rest in rests)
    inserted, superseded = [*(row for _, row in fresh), *kept], [old for old, _ in displaced.values()]
    touched = [*(row for _, row in (*fresh, *dropped)), *(old for old in superseded if isinstance(old, Event))]
    return PreparedWrite(
        _unchanged(transaction, table, [*rows, *withdrawn]),
        [*edits.superseding(records, ((number, None) for number in displaced)), *_inserting(table, inserted)],
        note_withdrawal if going else install_nothing,
        changed=_affected(transaction, table, touched),
        counts=RowCounts(len(added), len(revised), len(rows) - len(added) - len(revised), len(dropped)),
        delta=RowsDelta(
            table=table.name,
            replaced=_differences(table, [*revised, *((place, row, None) for place, row in dropped)]),
            added=_differences(table, added),
            spans=merged(map(indexed_span, touched)),
            displaces=len(displaced) > len(going),
            kind=table,
            superseded=superseded,
            inserted=inserted,
            fresh=fresh,
            dropped=[row for _, row in dropped],
        ),
    )


def note_withdrawal(transaction: Transaction, revision: int) -> None:
    """A withdrawal may leave no new row by which readers and other writers would know of it."""
    marks.put(transaction, Mark.LAST_WITHDRAWAL, revision)


def written_by(transaction: Transaction, table: RecordTable, revision: int, span: Span) -> tuple[list[Any], list[Any]]:
    """Return the rows that a revision inserted, and those that it superseded. `span` is that of its delta."""
    decode = msgspec.json.Decoder(table.record).decode

    def written(column: sa.ColumnElement[int], near: Span) -> list[Any]:
        query = table_rows.select(table, near, superseded=True).where(column == revision)
        return list(map(decode, transaction.scalars(query.with_only_columns(records.c.body))))

    superseded = written(records.c.superseded_by, span)
    whole = [span, *map(indexed_span, superseded)]  # What is left of a row that was split lies outside the span.
    return written(records.c.revision, Span(min(whole).start_ms, max(part.end_ms for part in whole))), superseded


def _differences(table: RecordTable, items: Sequence[tuple[str, Record | None, Record | None]]) -> list[Difference]:
    def start_ms(pair: Sequence[Record | None]) -> int:
        """Two rows differ from where they overlap. An event that is moved differs from the earlier of its times."""
        rows = [row for row in pair if row]
        return (min if isinstance(rows[0], Event) else max)(indexed_span(row).start_ms for row in rows)

    def difference(index: int) -> Difference:
        place, old, new = items[index]
        before, after = (None if row is None else table.show(row) for row in (old, new))
        return Difference(starts_ms[index], before, after, lambda: place)

    starts_ms, found = [start_ms(item[1:]) for item in items], Differences()
    found.note(starts_ms, difference)
    return found.listed


def _number_of(transaction: Transaction, table: RecordTable, stored: _Stored, place: str, row: Record) -> int:
    overlapped = _overlapped(stored[row.subject], row.span)
    if not overlapped or overlapped[0][1] != row:
        raise NotStoredError(place, _last_touched(transaction, table, [row], 0))
    return overlapped[0][0]


def _last_touched(transaction: Transaction, table: RecordTable, rows: Sequence[Record], after: int) -> int | None:
    by_subject: dict[str, list[Span]] = defaultdict(list)
    for row in rows:
        by_subject[row.subject].append(row.span)
    spans = {subject: merged(own) for subject, own in by_subject.items()}
    last = sa.func.coalesce(visibility.superseded_by(records), records.c.revision)
    query = table_rows.select(table, _extent(rows), superseded=True).where(last > after)
    found = transaction.execute(query.with_only_columns(last, records.c.subject, records.c.start_ms, records.c.end_ms))
    return max((item[0] for item in found if inside(Span(*item[2:]), spans.get(item.subject, ()))), default=None)


def _inserting(table: RecordTable, rows: Sequence[Record]) -> Iterator[edits.Edit]:
    def insert(packed: str, transaction: Transaction, revision: int) -> None:
        columns = ("subject", "start_ms", "end_ms", "body")
        bulk.insert_json(transaction, records, columns, packed, kind=table.name, revision=revision)

    for cost, part in edits.in_parts(rows, lambda row: 1):
        values = [(row.subject, *indexed_span(row), msgspec.json.encode(row).decode()) for row in part]
        yield edits.adding(cost, partial(insert, msgspec.json.encode(values).decode()))


def _extent(rows: Sequence[Record]) -> Span:
    spans = [row.span for row in rows] or [Span(0, 0)]
    return Span(min(span.start_ms for span in spans), max(span.end_ms for span in spans))


def _stored(transaction: Transaction, table: RecordTable, rows: Placed) -> _Stored:
    """Return at least the rows that these overlap."""
    query, names = table_rows.select(table, _extent([row for _, row in rows])), {row.subject for _, row in rows}
    query = query.where(records.c.subject.in_(names)) if len(names) <= MAX_PARAMETERS else query
    decode, stored = msgspec.json.Decoder(table.record).decode, defaultdict(list)
    for found in transaction.execute(query):
        stored[found.subject].append((found.id, decode(found.body)))
    return stored


def _unchanged(transaction: Transaction, table: RecordTable, rows: Placed) -> Callable[[Transaction], bool]:
    """Return a check that nothing has been written since about these rows' subjects and time, nor withdrawn."""
    withdrawal, extent = marks.get(transaction, Mark.LAST_WITHDRAWAL), _extent([row for _, row in rows])
    extent, names = ALL_TIME if table is WAIVERS else extent, {row.subject for _, row in rows}
    touching = sa.select(records.c.subject).where(
        records.c.kind + "" == table.name,  # Written so that the revisions are used.
        records.c.end_ms > extent.start_ms,
        records.c.start_ms < extent.end_ms,
    )
    has_no_rival = visibility.watch(transaction, records, touching, lambda row: row.subject in names)
    return lambda later: marks.get(later, Mark.LAST_WITHDRAWAL) == withdrawal and has_no_rival(later)


def _overlapped(stored: list[tuple[int, Record]], span: Span) -> list[tuple[int, Record]]:
    first = bisect_right(stored, span.start_ms, key=lambda item: item[1].span.end_ms)
    return stored[first : bisect_left(stored, span.end_ms, key=lambda item: item[1].span.start_ms)]


def _affected(transaction: Transaction, table: RecordTable, rows: list[Record]) -> list[Span]:
    """Return the spans whose findings these rows can change."""
    if events := [row for row in rows if isinstance(row, Event)]:
        # A unit of the plant is excused from when it tripped, which may be in an earlier event.
        return merged(
            Span(min(row.occurred_ms or row.time_ms, row.time_ms), row.time_ms + 1 + DAY_MS) for row in events
        )
    spans = merged(map(indexed_span, rows))
    if table is OBLIGATIONS:
        return [Span(spans[0].start_ms, _kept_until_ms(transaction, spans[-1].end_ms, rows))] if spans else []
    return spans


def _kept_until_ms(transaction: Transaction, end_ms: int, rows: list[Record]) -> int:
    """Return the end of the time that changed obligations can affect: each stands until its customer's next."""
    following = table_rows.select(OBLIGATIONS, Span(end_ms, ALL_TIME.end_ms)).order_by(None)
    firsts = following.with_only_columns(records.c.subject, sa.func.min(records.c.start_ms)).group_by(records.c.subject)
    starts_ms = {row.subject: row[1] for row in transaction.execute(firsts)}
    return max([end_ms, *(starts_ms.get(row.subject, ALL_TIME.end_ms) for row in rows)])
