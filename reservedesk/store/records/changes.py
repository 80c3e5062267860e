"""Spans that must be scored again. Each is written in the transaction that changed it, so a crash cannot lose one."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from reservedesk.store import Transaction, marks
from reservedesk.store.database.schema import changes
from reservedesk.store.marks import Mark
from tariff.instants import Span, hour_of, hour_start, merged


def note(transaction: Transaction, spans: Iterable[Span]) -> None:
    if rows := [span._asdict() for span in merged(spans)]:
        transaction.execute(changes.insert(), rows)


def note_late(transaction: Transaction, times_ms: Collection[int]) -> None:
    """Note new rows of a series, which matter only if scoring has already passed their time."""
    scored_ms = marks.get(transaction, Mark.AS_OF_MS) if times_ms else None
    if scored_ms is not None:
        late_ms = {at_ms for at_ms in times_ms if at_ms <= scored_ms}
        note(transaction, (Span(at_ms, scored_ms + 1).within(hour_of(at_ms)) for at_ms in late_ms))


def pending(transaction: Transaction) -> dict[int, Span]:
    return {row.id: Span(row.start_ms, row.end_ms) for row in transaction.execute(sa.select(changes))}


def scored_until_ms(transaction: Transaction) -> int | None:
    """Return how far scoring has got, or None while any hour that has closed is still to be scored."""
    as_of_ms: int | None = marks.get(transaction, Mark.AS_OF_MS)
    closed = sa.select(changes.c.id).where(changes.c.start_ms < hour_start(as_of_ms or 0)).limit(1)
    return as_of_ms if transaction.scalar(closed) is None else None


def clear(transaction: Transaction, numbers: Iterable[int]) -> None:
    if rows := [{"number": number} for number in numbers]:
        transaction.execute(changes.delete().where(changes.c.id == sa.bindparam("number")), rows)
