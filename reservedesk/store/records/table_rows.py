"""The rows of every table but the series. A corrected row is superseded, never overwritten."""

from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Iterable
from typing import Any

import msgspec
import sqlalchemy as sa

from reservedesk.store import MAX_PARAMETERS, Transaction, marks
from reservedesk.store.database.schema import audit, records
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, visibility
from tariff.books.rulebook import Rules
from tariff.instants import ALL_TIME, HOUR_MS, Span, hour_start, merged, next_hour
from tariff.records.rows import Event, Record
from tariff.records.tables import EVENTS, OBLIGATIONS, RecordTable

DECLARE = "event.declare"
"""The audit log's action for an event that the service signalled."""
_CURRENT = visibility.current(records)


def indexed_span(record: Record) -> Span:
    return Span(record.time_ms, record.time_ms + 1) if isinstance(record, Event) else record.span


def select(table: RecordTable, span: Span, *, superseded: bool = False) -> sa.Select[Any]:
    query = sa.select(records).where(
        records.c.kind == table.name, records.c.end_ms > span.start_ms, records.c.start_ms < span.end_ms
    )
    query = query.where(visibility.landed(records) if superseded else _CURRENT)
    return query.order_by(records.c.start_ms, records.c.subject, records.c.id)


def load(
    transaction: Transaction, table: RecordTable, span: Span = ALL_TIME, subjects: Iterable[str] | None = None
) -> tuple[Any, ...]:
    """Return the current rows that touch a span, in time order: at least those of some `subjects`, if given.

    An event counts as the instant of its signal.
    """
    query, decode = select(table, span).with_only_columns(records.c.body), msgspec.json.Decoder(table.record).decode
    if subjects is not None and len(names := set(subjects)) <= MAX_PARAMETERS:
        query = query.where(records.c.subject.in_(names))
    return tuple(map(decode, transaction.scalars(query)))


def find(transaction: Transaction, table: RecordTable, row: Record) -> Any:
    """Return the current row that has a row's subject and touches its span, or None."""
    query = select(table, row.span).where(records.c.subject == row.subject).with_only_columns(records.c.body)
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
    query = select(table, span, superseded=superseded).with_only_columns(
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


def subjects(transaction: Transaction, table: RecordTable, span: Span = ALL_TIME) -> list[str]:
    """Return the subjects of the current rows that touch a span."""
    return sorted(
        transaction.scalars(select(table, span).with_only_columns(records.c.subject).order_by(None).distinct())
    )


def declared_here(transaction: Transaction, span: Span) -> frozenset[str]:
    """Return the events that this store's own service signalled, as against those that came in a file."""
    query = select(EVENTS, span, superseded=True).with_only_columns(records.c.subject).order_by(None)
    return frozenset(
        transaction.scalars(query.join(audit, audit.c.id == records.c.revision).where(audit.c.action == DECLARE))
    )


def trip_hours(transaction: Transaction, span: Span = ALL_TIME) -> dict[str | None, list[Span]]:
    """Return the hours that each plant's trips can run in, near a span. No other finding rests on a plant's rows."""
    trips: dict[str | None, list[Span]] = defaultdict(list)
    for event in load(transaction, EVENTS, Span(span.start_ms - 2 * HOUR_MS, span.end_ms + HOUR_MS)):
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


def covered(
    transaction: Transaction, table: RecordTable, span: Span, *, after_revision: int = 0, superseded: bool = True
) -> list[Span]:
    """Return the parts of a span for which a table has, or has had, a row: any, or one touched after a revision."""
    query = select(table, span, superseded=superseded).with_only_columns(records.c.start_ms, records.c.end_ms)
    if after_revision:
        query = query.where(sa.func.coalesce(records.c.superseded_by, records.c.revision) > after_revision)
    return merged(Span(*row).within(span) for row in transaction.execute(query.order_by(None).distinct()))
