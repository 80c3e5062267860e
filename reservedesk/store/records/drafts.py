"""A large write, made in many short steps between which the live desk writes. Readers see all of it or none.

There is one draft at a time. Its revision is an entry of the audit log that says that it has begun, and a second entry
says that it has landed. If its process dies, its rows stay hidden until the next large write clears them away.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

import sqlalchemy as sa

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, StoreError, Transaction, audit, marks
from reservedesk.store.database.schema import drafts, records, registry
from reservedesk.store.marks import Mark
from reservedesk.store.records import edits
from reservedesk.store.records.edits import Edit
from reservedesk.store.records.visibility import PACKED

DEAD_AFTER_S = 10.0
"""A draft that has made no step for this long is given up. If its process was only held up, that begins again."""
_LOOK_EVERY_S = 0.1


class DraftLostError(Exception):
    """Another large write has given this draft up."""


class Draft:
    """Entering waits for the turn, and begins. Leaving clears away what it replaced, or itself if it has not landed."""

    def __init__(self, store: Store, stamp: AuditStamp, detail: Mapping[str, object]) -> None:
        self._store, self._stamp, self._detail = store, stamp, detail
        self.revision = 0

    def __enter__(self) -> Self:
        while True:
            _wait_for_the_turn(self._store)
            with self._store.write() as transaction:
                if not transaction.scalar(sa.select(drafts.c.revision)):
                    self.revision = audit.append(transaction, self._stamp, {**self._detail, "stage": "begun"})
                    opened = {"revision": self.revision, "steps": 0, "is_open": True, "has_landed": False}
                    transaction.execute(drafts.insert(), opened)
                    return self

    def __exit__(self, *error: object) -> None:
        with suppress(StoreError):  # What is left is hidden, and the next draft clears it.
            _clear(self._store, self.revision)

    def stage(self, pieces: Iterable[Edit]) -> None:
        for _, part in edits.in_parts(pieces, lambda edit: edit.cost):
            with _step(self._store) as transaction:
                self._advance(transaction, steps=drafts.c.steps + 1)
                for edit in part:
                    edit.stage(transaction, self.revision)

    def land(self, transaction: Transaction) -> None:
        self._advance(transaction, is_open=False, has_landed=True)
        audit.append(transaction, self._stamp, {**self._detail, "stage": "done", "revision": self.revision})
        marks.put(transaction, Mark.LAST_DRAFT, self.revision)

    def _advance(self, transaction: Transaction, **values: object) -> None:
        own = drafts.update().where(drafts.c.revision == self.revision, drafts.c.is_open)
        if not transaction.execute(own.values(values)).rowcount:
            raise DraftLostError


@contextmanager
def _step(store: Store) -> Iterator[Transaction]:
    """Leave the lock free for as long as it was held. A writer that waits for SQLite's only tries now and then."""
    with store.write() as transaction:
        taken_s = time.monotonic()
        yield transaction
    time.sleep(time.monotonic() - taken_s)


def _wait_for_the_turn(store: Store) -> None:
    seen, since_s = None, time.monotonic()
    while True:
        with store.read() as transaction:
            other = transaction.execute(drafts.select()).first()
        if other is None:
            return
        if other != seen:
            seen, since_s = other, time.monotonic()
        if other.is_open and time.monotonic() - since_s < DEAD_AFTER_S:
            time.sleep(_LOOK_EVERY_S)
        else:
            _clear(store, other.revision)


def _clear(store: Store, revision: int) -> None:
    """Close a draft, and remove every trace that readers would have to skip. Several processes may do this at once."""
    own = drafts.c.revision == revision
    with store.write() as transaction:
        has_landed = transaction.scalar(drafts.update().where(own).values(is_open=False).returning(drafts.c.has_landed))
    if has_landed is None:
        return
    for table in PACKED if has_landed else (registry, records, *PACKED):
        superseded = table.c.superseded_by == revision
        if has_landed:
            _in_steps(store, table, superseded, table.delete())
        else:
            _in_steps(store, table, superseded, table.update().values(superseded_by=None))
            _in_steps(store, table, table.c.revision == revision, table.delete())
    with store.write() as transaction:
        transaction.execute(drafts.delete().where(own))


def _in_steps(store: Store, table: sa.Table, chosen: sa.ColumnElement[bool], statement: sa.Update | sa.Delete) -> None:
    size: sa.ColumnElement[Any] = sa.func.length(table.c.payload) if table in PACKED else sa.null()
    with store.read() as transaction:
        rows = transaction.execute(sa.select(table.c.id, size).where(chosen).order_by(table.c.id)).all()
    for _, part in edits.in_parts(rows, lambda row: edits.cost_of(row[1])):
        with _step(store) as transaction:
            transaction.execute(statement.where(table.c.id.in_([row.id for row in part]), chosen))
