"""The rows of every table but the series. A corrected row is superseded, never overwritten."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from functools import partial
from typing import Any

import msgspec
import sqlalchemy as sa

from reservedesk.store import MAX_PARAMETERS, Transaction, marks
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import audit, records
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, edits, visibility
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, apply
from tariff.books.rulebook import Rules
from tariff.errors import MAX_PROBLEMS, ConflictError, Problem
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, Span, hour_start, merged, next_hour
from tariff.records.overlaps import agree, without
from tariff.records.rows import Event, Record
from tariff.records.tables import EVENTS, OBLIGATIONS, RecordTable

DECLARE = "event.declare"
"""The audit log's action for an event that the service signalled."""
_CURRENT = visibility.current(records)


def _indexed_span(record: Record) -> Span:
    return Span(record.time_ms, record.time_ms + 1) if isinstance(record, Event) else record.span


def _select(table: RecordTable, span: Span, *, superseded: bool = False) -> sa.Select[Any]:
    query = sa.select(records).where(
        records.c.kind == table.name, records.c.end_ms > span.start_ms, records.c.start_ms < span.end_ms
    )
    query = query.where(visibility.landed(records) if superseded else _CURRENT)
    return query.order_by(records.c.start_ms, records.c.subject, records.c.id)


def load(transaction: Transaction, table: RecordTable, span: Span = ALL_TIME) -> tuple[Any, ...]:
    """Return the current rows that touch a span, in time order. An event counts as the instant of its signal."""
    decode = msgspec.json.Decoder(table.record).decode
    return tuple(map(decode, transaction.scalars(_select(table, span).with_only_columns(records.c.body))))


def find(transaction: Transaction, table: RecordTable, row: Record) -> Any:
    """Return the current row that has a row's subject and touches its span, or None."""
    query = _select(table, row.span).where(records.c.subject == row.subject).with_only_columns(records.c.body)
    body = transaction.scalar(query.limit(1))
    return None if body is None else msgspec.json.decode(body, type=table.record)


def revisions(
    transaction: Transaction,
    table: RecordTable,
    span: Span,
    *,
    superseded: bool,
    newest_first: bool = False,
    subjects: Collection[str] | None = None,
) -> Generator[tuple[Any, int, int | None]]:
    """Yield each row with the revision that wrote it, and the one that superseded it."""
    decode = msgspec.json.Decoder(table.record).decode
    query = _select(table, span, superseded=superseded).with_only_columns(
        records.c.subject, records.c.body, records.c.revision, visibility.superseded_by(records)
    )
    wanted = None if subjects is None else set(subjects)
    if subjects is not None and len(subjects) <= MAX_PARAMETERS:  # A longer list is only checked below.
        query = query.where(records.c.subject.in_(subjects))
    if newest_first:
        query = query.order_by(None).order_by(records.c.end_ms.desc(), records.c.start_ms.desc(), records.c.id.desc())
    with transaction.execute(query.execution_options(yield_per=500)) as rows:
        for row in rows:
            if wanted is None or row.subject in wanted:
                yield decode(row.body), row.revision, row.superseded_by


def subjects(transaction: Transaction, table: RecordTable) -> list[str]:
    query = sa.select(records.c.subject).where(records.c.kind == table.name, visibility.landed(records))
    return sorted(transaction.scalars(query.distinct()))


def declared_here(transaction: Transaction, span: Span) -> frozenset[str]:
    """Return the events that this store's own service signalled, as against those that came in a file."""
    query = _select(EVENTS, span, superseded=True).with_only_columns(records.c.subject).order_by(None)
    return frozenset(
        transaction.scalars(query.join(audit, audit.c.id == records.c.revision).where(audit.c.action == DECLARE))
    )


def trip_hours(transaction: Transaction) -> dict[str | None, list[Span]]:
    """Return the hours that each plant's trips can run in. No other finding rests on a plant or its meter."""
    trips: dict[str | None, list[Span]] = defaultdict(list)
    for event in load(transaction, EVENTS):
        trips[event.plant].append(_hours_of_trip(event.time_ms))
    return trips


def _hours_of_trip(time_ms: int) -> Span:
    return Span(hour_start(time_ms), next_hour(time_ms) + HOUR_MS)


def rescoring_later_trips(transaction: Transaction) -> Callable[[Transaction, int], None]:
    """Return an `install` for a write that used `trip_hours`. It has any trip that was stored since scored again."""
    settled = last_settled(transaction)
    trips = sa.select(records.c.start_ms).where(records.c.kind + "" == EVENTS.name)  # So that the revisions are used.

    def install(transaction: Transaction, revision: int) -> None:
        others = records.c.revision.between(settled + 1, revision - 1), records.c.revision > revision
        times_ms = transaction.scalars(sa.union_all(*map(trips.where, others))).all()
        changes.note(transaction, map(_hours_of_trip, times_ms))

    return install


def prepare_withdrawal(transaction: Transaction, table: RecordTable, rows: Sequence[tuple[str, Any]]) -> PreparedWrite:
    """Supersede rows with nothing. Each must be stored exactly as it is given."""
    stored, numbers = _stored(transaction, table, rows), []
    for place, row in rows:
        overlapped = _overlapped(stored[row.subject], row.span)
        if not overlapped or overlapped[0][1] != row:
            raise ConflictError(Problem(place, "no such row is stored; give it exactly as it is listed"))
        numbers.append(overlapped[0][0])

    return PreparedWrite(
        _unchanged(transaction, table, rows),
        edits.superseding(records, ((number, None) for number in numbers)),
        lambda transaction, revision: marks.put(transaction, Mark.LAST_WITHDRAWAL, revision),
        [row.span for _, row in rows],
    )


def version(transaction: Transaction) -> list[int | None]:
    """Return something that changes whenever any table does."""
    last = transaction.scalar(sa.select(sa.func.max(records.c.revision)))
    return [last, marks.get(transaction, Mark.LAST_WITHDRAWAL), marks.get(transaction, Mark.LAST_LANDED)]


def last_settled(transaction: Transaction) -> int:
    """Return a revision up to which no more rows can appear."""
    return visibility.last_settled(transaction, records)


def obligations(transaction: Transaction, span: Span, rules: Rules) -> tuple[Any, ...]:
    """Return a span's obligations.

    If a customer has none at the span's start, its last earlier row may still stand, so that row is put first.
    """
    within = load(transaction, OBLIGATIONS, span)
    present = {row.customer for row in within if row.start_ms <= span.start_ms}
    earlier = (*_current_obligations(), records.c.end_ms <= span.start_ms)
    last_ms = span.start_ms if present else transaction.scalar(sa.select(sa.func.max(records.c.end_ms)).where(*earlier))
    if last_ms is None:
        return within
    recent = (*earlier, records.c.end_ms >= last_ms - rules.requirement.keep_ms)
    ends = sa.select(records.c.subject, sa.func.max(records.c.end_ms)).where(*recent).group_by(records.c.subject)
    absent = {(name, end_ms) for name, end_ms in transaction.execute(ends) if name not in present}
    lasts = (
        row
        for end_ms in sorted({end_ms for _, end_ms in absent})
        for row in load(transaction, OBLIGATIONS, Span(end_ms - 1, end_ms))
        if row.span.end_ms == end_ms and (row.customer, end_ms) in absent
    )
    return (*sorted(lasts, key=lambda row: row.start_ms), *within)


def _current_obligations() -> tuple[sa.ColumnElement[bool], ...]:
    return records.c.kind == OBLIGATIONS.name, _CURRENT


def covered(transaction: Transaction, table: RecordTable, span: Span, *, after_revision: int = 0) -> list[Span]:
    """Return the parts of a span for which a table has, or has had, a row."""
    query = _select(table, span, superseded=True).with_only_columns(records.c.start_ms, records.c.end_ms)
    query = query.where(records.c.revision > after_revision) if after_revision else query
    return merged(Span(*row).within(span) for row in transaction.execute(query.order_by(None).distinct()))


def put(
    transaction: Transaction, table: RecordTable, rows: Sequence[tuple[str, Any]], *, revision: int, correction: bool
) -> None:
    """Store a few rows in a transaction that is already open."""
    free_from_ms = ALL_TIME.start_ms if correction else ALL_TIME.end_ms
    apply(transaction, [prepare(transaction, table, rows, free_from_ms=free_from_ms)], revision)


def prepare(
    transaction: Transaction, table: RecordTable, rows: Sequence[tuple[str, Any]], *, free_from_ms: int
) -> PreparedWrite:
    """Store (place, row) pairs that do not overlap. One may replace a stored value only from `free_from_ms` on."""
    stored = _stored(transaction, table, rows)
    fresh: list[Record] = []
    displaced: dict[int, tuple[Record, list[Record]]] = {}
    problems: list[Problem] = []
    revised = 0
    for place, row in rows:
        overlapped = _overlapped(stored[row.subject], row.span)
        if differing := [old for _, old in overlapped if not agree(old, row)]:
            revised += 1
            if row.span.start_ms < free_from_ms:
                problems.append(Problem(place, _conflict(table, differing[0], row)))
                if len(problems) > MAX_PROBLEMS:
                    break
        elif merged(old.span.within(row.span) for _, old in overlapped) == [row.span]:
            continue
        fresh.append(row)
        for number, old in overlapped:
            rests = displaced.get(number, (old, [old]))[1]
            displaced[number] = old, [piece for rest in rests for piece in without(rest, row.span)]
    if problems:
        raise ConflictError(*problems)
    inserted = (*fresh, *(rest for _, rests in displaced.values() for rest in rests))
    gone = [old for old, rests in displaced.values() if not rests]
    return PreparedWrite(
        _unchanged(transaction, table, rows),
        [*edits.superseding(records, ((number, None) for number in displaced)), *_inserting(table, inserted)],
        changed=_affected(transaction, table, [*fresh, *gone]),
        counts=RowCounts(len(fresh) - revised, revised, len(rows) - len(fresh)),
    )


def _inserting(table: RecordTable, rows: Sequence[Record]) -> Iterator[edits.Edit]:
    def insert(packed: str, transaction: Transaction, revision: int) -> None:
        columns = ("subject", "start_ms", "end_ms", "body")
        bulk.insert_json(transaction, records, columns, packed, kind=table.name, revision=revision)

    for cost, part in edits.in_parts(rows, lambda row: 1):
        values = [(row.subject, *_indexed_span(row), msgspec.json.encode(row).decode()) for row in part]
        yield edits.adding(cost, partial(insert, msgspec.json.encode(values).decode()))


def _extent(rows: Sequence[tuple[str, Any]]) -> Span:
    spans = [row.span for _, row in rows] or [Span(0, 0)]
    return Span(min(span.start_ms for span in spans), max(span.end_ms for span in spans))


def _stored(
    transaction: Transaction, table: RecordTable, rows: Sequence[tuple[str, Any]]
) -> dict[str, list[tuple[int, Record]]]:
    """Return, by subject and with their ids, at least the current rows that these overlap."""
    query, names = _select(table, _extent(rows)), {row.subject for _, row in rows}
    query = query.where(records.c.subject.in_(names)) if len(names) <= MAX_PARAMETERS else query
    decode, stored = msgspec.json.Decoder(table.record).decode, defaultdict(list)
    for found in transaction.execute(query):
        stored[found.subject].append((found.id, decode(found.body)))
    return stored


def _unchanged(
    transaction: Transaction, table: RecordTable, rows: Sequence[tuple[str, Any]]
) -> Callable[[Transaction], bool]:
    """Return a check that nothing has been written since about these rows' subjects and time, nor withdrawn."""
    withdrawal, extent = marks.get(transaction, Mark.LAST_WITHDRAWAL), _extent(rows)
    names = {row.subject for _, row in rows}
    touching = sa.select(records.c.subject).where(
        records.c.kind + "" == table.name,  # Written so that the revisions are used.
        records.c.end_ms > extent.start_ms,
        records.c.start_ms < extent.end_ms,
    )
    has_no_rival = visibility.watch(transaction, records, touching, lambda row: row.subject in names)
    return lambda later: marks.get(later, Mark.LAST_WITHDRAWAL) == withdrawal and has_no_rival(later)


def _overlapped(stored: list[tuple[int, Record]], span: Span) -> list[tuple[int, Record]]:
    first = bisect_right(stored, span.start_ms, key=lambda item: item[1].span.end_ms)
    return stored[first : bisect_right(stored, span.end_ms - 1, key=lambda item: item[1].span.start_ms)]


def _conflict(table: RecordTable, old: Record, new: Record) -> str:
    before, after = table.show(old), table.show(new)
    differences = ", ".join(f"{name} {value}" for name, value in before.items() if value != after[name])
    return f"this disagrees with the stored row, which has {differences}; to replace that, send this as a correction"


def _affected(transaction: Transaction, table: RecordTable, rows: list[Record]) -> list[Span]:
    """Return the spans whose findings these rows can change."""
    if events := [row for row in rows if isinstance(row, Event)]:
        # A unit of the plant is excused from when it tripped, which may be in an earlier event.
        return merged(
            Span(min(row.occurred_ms or row.time_ms, row.time_ms), row.time_ms + 1 + DAY_MS) for row in events
        )
    spans = merged(map(_indexed_span, rows))
    if table is OBLIGATIONS:
        return [Span(spans[0].start_ms, _kept_until_ms(transaction, spans[-1].end_ms, rows))] if spans else []
    return spans


def _kept_until_ms(transaction: Transaction, end_ms: int, rows: list[Record]) -> int:
    """Return the end of the time that new obligations can affect: each stands until its customer's next."""
    following = (*_current_obligations(), records.c.end_ms > end_ms)
    firsts = sa.select(records.c.subject, sa.func.min(records.c.start_ms)).where(*following).group_by(records.c.subject)
    starts_ms = {row.subject: row[1] for row in transaction.execute(firsts)}
    return max([end_ms, *(starts_ms.get(row.subject, ALL_TIME.end_ms) for row in rows)])
