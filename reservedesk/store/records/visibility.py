"""Which rows of `registry`, `records`, `periods` and `blocks` count, and which are new since a reader last looked.

Each row names the revision that wrote it, and any that superseded it. A large write is a draft until its last step.
Until then the rows that it has added are hidden, and those that it has superseded still stand.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import audit, blocks, drafts, periods

PACKED = (blocks, periods)
"""Their superseded rows are deleted, since the rows that replace them hold all that they held."""
UNAUDITED = 0
"""The revision of a row that no entry of the audit log wrote, such as a block of live frames."""
_NO_DRAFT = -1
_HIDDEN = sa.func.coalesce(sa.select(drafts.c.revision).where(~drafts.c.has_landed).scalar_subquery(), _NO_DRAFT)


def landed(table: sa.Table) -> sa.ColumnElement[bool]:
    """Choose the rows that are in force, or have been."""
    return table.c.revision != _HIDDEN


def superseded_by(table: sa.Table) -> sa.ColumnElement[int | None]:
    return sa.func.nullif(table.c.superseded_by, _HIDDEN).label("superseded_by")


def current(table: sa.Table) -> sa.ColumnElement[bool]:
    """Choose the rows that are in force."""
    chosen = landed(table) & (table.c.superseded_by.is_(None) | (table.c.superseded_by == _HIDDEN))
    # To reach a column that follows a payload, SQLite reads the whole payload.
    return ~drafts.select().exists() | chosen if table in PACKED else chosen


def last_settled(transaction: Transaction, table: sa.Table) -> int:
    """Return a revision up to which a table can gain no more rows."""
    last, hidden = transaction.execute(
        sa.select(sa.select(sa.func.max(table.c.revision)).scalar_subquery(), _HIDDEN)
    ).one()
    return int(last or 0) if hidden == _NO_DRAFT else min(int(last or 0), hidden - 1)


class _Moment(NamedTuple):
    revision: int
    hidden: int
    last_unaudited_id: int


class NewRows:
    """Watches the rows that are added to a table for one that `conflicts`. No row is looked at twice, unless it does.

    `query` must give the database no index to prefer to that of the revisions.
    """

    def __init__(
        self, transaction: Transaction, table: sa.Table, query: sa.Select[Any], conflicts: Callable[[Any], bool]
    ) -> None:
        self._table, self._query, self._conflicts = table, query, conflicts
        self._seen = self._now(transaction)

    def _now(self, transaction: Transaction) -> _Moment:
        unaudited = sa.select(sa.func.max(self._table.c.id)).where(self._table.c.revision == UNAUDITED)
        query = sa.select(sa.select(sa.func.max(audit.c.id)).scalar_subquery(), _HIDDEN, unaudited.scalar_subquery())
        return _Moment(*(value or 0 for value in transaction.execute(query).one()))

    def are_harmless(self, transaction: Transaction) -> bool:
        if (now := self._now(transaction)) == (seen := self._seen):
            return True
        number, revision = self._table.c.id, self._table.c.revision
        ranges = [(revision == UNAUDITED) & (number > seen.last_unaudited_id)]
        ranges.append(revision.between(max(seen.revision, now.hidden) + 1, now.revision))
        if now.hidden > seen.revision:
            ranges.append(revision.between(seen.revision + 1, now.hidden - 1))
        if seen.hidden not in (_NO_DRAFT, now.hidden):
            ranges.append(revision == seen.hidden)
        if any(map(self._conflicts, transaction.execute(sa.union_all(*map(self._query.where, ranges))).all())):
            return False
        self._seen = now
        return True
