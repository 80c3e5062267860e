"""Notices to suppliers, each made once, and how far each has got."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import sqlalchemy as sa

from reservedesk.notices import Notice
from reservedesk.store import Transaction
from reservedesk.store.schema import notices

_COUNT_DIGITS = 4


@dataclass(frozen=True)
class Posted:
    notice: Notice
    created_ms: int
    attempts: int
    sent_ms: int | None
    sent_to: str | None
    error: str | None


def post(transaction: Transaction, made: Iterable[Notice], now_ms: int) -> None:
    for notice in made:
        if not transaction.scalar(sa.select(notices.c.id).where(notices.c.id == notice.id)):
            transaction.execute(notices.insert(), asdict(notice) | {"created_ms": now_ms, "attempts": 0, "due_ms": 0})


def post_if_news(transaction: Transaction, made: Iterable[Notice], now_ms: int) -> None:
    """Post each notice unless the last one on its subject said the same. A figure that moves back is news again."""
    for notice in made:
        same_subject = (notices.c.supplier == notice.supplier, notices.c.subject == notice.subject)
        # An id is what was said, then how many notices on the subject came before it.
        earlier = transaction.scalars(sa.select(notices.c.id).where(*same_subject)).all()
        said, last = notice.id[:-_COUNT_DIGITS], max(earlier, key=lambda name: name[-_COUNT_DIGITS:], default="")
        if not last.startswith(said):
            post(transaction, [replace(notice, id=f"{said}{len(earlier):0{_COUNT_DIGITS}x}")], now_ms)


def _posted(transaction: Transaction, query: sa.Select[Any]) -> list[Posted]:
    return [
        Posted(
            Notice(row.id, row.kind, row.supplier, row.subject, row.body, row.finding),
            *(row.created_ms, row.attempts, row.sent_ms, row.sent_to, row.error),
        )
        for row in transaction.execute(query)
    ]


def find(transaction: Transaction, *, limit: int = 1, offset: int = 0, **equal: str | None) -> list[Posted]:
    """Return the notices whose columns have the given values, newest first."""
    query = sa.select(notices).where(*(notices.c[name] == value for name, value in equal.items() if value))
    return _posted(transaction, query.order_by(notices.c.created_ms.desc(), notices.c.id).limit(limit).offset(offset))


def due(transaction: Transaction, suppliers: Iterable[str], *, now_ms: int, since_ms: int, limit: int) -> list[Posted]:
    waiting = (notices.c.sent_ms.is_(None), notices.c.due_ms <= now_ms, notices.c.created_ms >= since_ms)
    query = sa.select(notices).where(*waiting, notices.c.supplier.in_(list(suppliers)))
    return _posted(transaction, query.order_by(notices.c.due_ms, notices.c.created_ms).limit(limit))


def note_attempt(transaction: Transaction, notice_id: str, **outcome: object) -> None:
    transaction.execute(
        notices.update().where(notices.c.id == notice_id).values(attempts=notices.c.attempts + 1, **outcome)
    )
