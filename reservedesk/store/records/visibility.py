"""Which rows of `registry`, `records`, `periods` and `blocks` count, and which are new since a reader last looked.

Each row names the revision that wrote it, and any that superseded it. A large write is staged, and lands in its last
step. Until then the rows that it has added are hidden, and those that it has superseded still stand.
"""

from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import audit, blocks, periods, staged_writes

PACKED = (blocks, periods)
"""Their superseded rows are deleted, since the rows that replace them hold all that they held."""
UNAUDITED = 0
"""The revision of a row that no entry of the audit log wrote, such as a block of live frames."""
_NONE_HIDDEN = -1


class Stage(StrEnum):
    """How far a staged write has got."""

    OPEN = "open"
    LANDED = "landed"
    GIVEN_UP = "given_up"


_UNLANDED = sa.select(staged_writes.c.revision).where(staged_writes.c.stage != Stage.LANDED)
_HIDDEN = sa.func.coalesce(_UNLANDED.scalar_subquery(), _NONE_HIDDEN)


def landed(table: sa.Table) -> sa.ColumnElement[bool]:
    """Choose the rows that are in force, or have been."""
    return table.c.revision != _HIDDEN


def superseded_by(table: sa.Table) -> sa.ColumnElement[int | None]:
    return sa.func.nullif(table.c.superseded_by, _HIDDEN).label("superseded_by")


def current(table: sa.Table) -> sa.ColumnElement[bool]:
    """Choose the rows that are in force."""
    chosen = sa.and_(landed(table), sa.or_(table.c.superseded_by.is_(None), table.c.superseded_by == _HIDDEN))
    if table not in PACKED:
        return chosen
    # With no write staged, all of these are in force. Not testing them spares SQLite reading past each payload.
    return sa.or_(~staged_writes.select().exists(), chosen)


def last_settled(transaction: Transaction, table: sa.Table) -> int:
    """Return a revision up to which a table can gain no more rows."""
    last: int = transaction.scalar(sa.select(sa.func.max(table.c.revision))) or 0
    hidden: int | None = transaction.scalar(_UNLANDED)
    return min(last, hidden - 1) if hidden else last


def seen(transaction: Transaction) -> int:
    """Return a revision up to which a reader now sees every change."""
    hidden: int | None = transaction.scalar(_UNLANDED)
    return hidden - 1 if hidden else transaction.scalar(sa.select(sa.func.max(audit.c.id))) or 0


class _Moment(NamedTuple):
    """How far a table had been written. Unaudited rows are told apart by their ids, which only rise."""

    revision: int
    hidden: int
    last_unaudited_id: int

    @classmethod
    def now(cls, transaction: Transaction, table: sa.Table) -> "_Moment":
        # Here and below, the revision and the id go together, so that PostgreSQL uses the index of both.
        unaudited = sa.select(table.c.id).where(table.c.revision <= UNAUDITED)
        last_id = unaudited.order_by(table.c.revision.desc(), table.c.id.desc()).limit(1).scalar_subquery()
        query = sa.select(sa.select(sa.func.max(audit.c.id)).scalar_subquery(), _HIDDEN, last_id)
        return cls(*(value or 0 for value in transaction.execute(query).one()))

    def since(self, then: "_Moment", table: sa.Table) -> Iterator[sa.ColumnElement[bool]]:
        """Choose the rows that have come into force since an earlier moment, in ranges of the index of revisions."""
        revision = table.c.revision
        if self.last_unaudited_id > then.last_unaudited_id:
            after = sa.tuple_(revision, table.c.id) > (UNAUDITED, then.last_unaudited_id)
            yield sa.and_(after, revision <= UNAUDITED)
        # The revisions on either side of the one that is hidden.
        yield revision.between(max(then.revision, self.hidden) + 1, self.revision)
        if self.hidden > then.revision:
            yield revision.between(then.revision + 1, self.hidden - 1)
        if then.hidden not in (_NONE_HIDDEN, self.hidden):
            yield revision == then.hidden


def watch(
    transaction: Transaction, table: sa.Table, query: sa.Select[Any], conflicts: Callable[[Any], bool]
) -> Callable[[Transaction], bool]:
    """Return a check that none of the rows that a table gains from now on `conflicts`.

    Each time that it passes, it moves on, so a check outside the lock leaves few rows to the next one, inside it.
    `query` must give the database no index to prefer to that of the revisions.
    """
    seen = _Moment.now(transaction, table)

    def passes(later: Transaction) -> bool:
        nonlocal seen
        if (now := _Moment.now(later, table)) != seen:
            if any(map(conflicts, later.execute(sa.union_all(*map(query.where, now.since(seen, table)))).all())):
                return False
            seen = now
        return True

    return passes
