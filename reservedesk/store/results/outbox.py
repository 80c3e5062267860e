"""Notices to suppliers, each made once, and how far each has got."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from reservedesk.model.notices import Notice
from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import notices
from tariff.instants import DAY_MS, Span

GIVE_UP_MS = 30 * DAY_MS
"""A notice that no server has taken in this time is not tried again."""
_COUNT_DIGITS = 4


@dataclass(frozen=True)
class Posted:
    """A notice, and how far it has got by mail."""

    notice: Notice
    created_ms: int
    attempts: int
    sent_ms: int | None
    sent_to: str | None
    error: str | None


def post(transaction: Transaction, made: Iterable[Notice], now_ms: int) -> None:
    new = {notice.id: notice for notice in made}
    stored = sa.select(notices.c.id).where(notices.c.id.in_(sa.select(bulk.texts(transaction, new).c.value)))
    for name in transaction.scalars(stored).all() if new else ():
        del new[name]
    if new:
        unsent = {"created_ms": now_ms, "attempts": 0, "due_ms": 0}
        transaction.execute(notices.insert(), [vars(notice) | unsent for notice in new.values()])


def post_if_changed(transaction: Transaction, made: Iterable[Notice], now_ms: int, *, since_ms: int) -> None:
    """Post each notice unless the last one on its subject said the same. A figure that moves back is posted again.

    No notice on any of these subjects may have been made before `since_ms`.
    """
    if not (made := list(made)):
        return
    ids: dict[tuple[str, str], list[str]] = defaultdict(list)
    alike = sa.select(notices.c.id, notices.c.supplier, notices.c.subject).where(notices.c.created_ms >= since_ms)
    for row in transaction.execute(alike.where(notices.c.subject.in_({notice.subject for notice in made}))):
        ids[row.supplier, row.subject].append(row.id)
    changed = []
    for notice in made:
        # An id is what was said, then how many notices on the subject came before it.
        earlier = ids[notice.supplier, notice.subject]
        said, last = notice.id[:-_COUNT_DIGITS], max(earlier, key=lambda name: name[-_COUNT_DIGITS:], default="")
        if not last.startswith(said):
            earlier.append(f"{said}{len(earlier):0{_COUNT_DIGITS}x}")
            changed.append(replace(notice, id=earlier[-1]))
    post(transaction, changed, now_ms)


def _posted(transaction: Transaction, query: sa.Select[Any]) -> list[Posted]:
    return [
        Posted(
            Notice(row.id, row.kind, row.supplier, row.subject, row.body, row.finding),
            *(row.created_ms, row.attempts, row.sent_ms, row.sent_to, row.error),
        )
        for row in transaction.execute(query)
    ]


def find(
    transaction: Transaction, span: Span | None = None, *, limit: int = 1, offset: int = 0, **equal: str | None
) -> list[Posted]:
    """Return the notices made in a span whose columns have the given values, newest first."""
    query = sa.select(notices).where(*(notices.c[name] == value for name, value in equal.items() if value))
    if span:
        query = query.where(notices.c.created_ms >= span.start_ms, notices.c.created_ms < span.end_ms)
    return _posted(transaction, query.order_by(notices.c.created_ms.desc(), notices.c.id).limit(limit).offset(offset))


def due(transaction: Transaction, suppliers: Iterable[str], *, now_ms: int, since_ms: int, limit: int) -> list[Posted]:
    waiting = (notices.c.sent_ms.is_(None), notices.c.due_ms <= now_ms, notices.c.created_ms >= since_ms)
    query = sa.select(notices).where(*waiting, notices.c.supplier.in_(list(suppliers)))
    return _posted(transaction, query.order_by(notices.c.due_ms, notices.c.created_ms, notices.c.id).limit(limit))


def claim(transaction: Transaction, notice_id: str, *, now_ms: int, until_ms: int) -> bool:
    """Say whether a notice is still due, and if so keep every other node from sending it for a while."""
    waiting = (notices.c.id == notice_id, notices.c.sent_ms.is_(None), notices.c.due_ms <= now_ms)
    return bool(transaction.execute(notices.update().where(*waiting).values(due_ms=until_ms)).rowcount)


def note_attempt(transaction: Transaction, notice_id: str, **outcome: object) -> None:
    transaction.execute(
        notices.update().where(notices.c.id == notice_id).values(attempts=notices.c.attempts + 1, **outcome)
    )
