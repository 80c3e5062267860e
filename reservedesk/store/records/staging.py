"""A large write, made in many short steps between which the live desk writes. Readers see all of it or none.

One write is staged at a time. Its revision is an entry of the audit log that says that it has begun, and a second entry
says that it has landed. If its process dies, its rows stay hidden until the scorer or the next large write clears them.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

import sqlalchemy as sa

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, StoreError, Transaction, audit, marks
from reservedesk.store.database.schema import records, registry, staged_writes
from reservedesk.store.marks import Mark
from reservedesk.store.records import edits
from reservedesk.store.records.edits import Edit
from reservedesk.store.records.visibility import PACKED, Stage

WRITERS_PATIENCE_S, SCORERS_PATIENCE_S = 10.0, 60.0
"""A write that has made no step for this long is given up. If its process was only held up, that begins again."""
_LOOK_EVERY_S = 0.1


class TurnLostError(Exception):
    """Another process has begun a large write first, or has given this one up."""


class StagedWrite:
    """Entering begins it. Leaving clears away what it replaced, or its own rows if it has not landed."""

    def __init__(self, store: Store, stamp: AuditStamp, detail: Mapping[str, object]) -> None:
        self._store, self._stamp, self._detail = store, stamp, detail
        self.revision = 0

    def __enter__(self) -> Self:
        with self._store.write() as transaction:
            if transaction.scalar(sa.select(staged_writes.c.revision)):
                raise TurnLostError
            self.revision = audit.append(transaction, self._stamp, {**self._detail, "stage": "begun"})
            transaction.execute(staged_writes.insert(), {"revision": self.revision, "steps": 0, "stage": Stage.OPEN})
        return self

    def __exit__(self, *error: object) -> None:
        # The outcome is settled, and must be reported. Whatever is left is hidden, and is cleared later.
        with suppress(StoreError, KeyboardInterrupt):
            for _ in _clearing(self._store, self.revision):
                pass

    def stage(self, pieces: Iterable[Edit]) -> None:
        for _, part in edits.in_parts(pieces, lambda edit: edit.cost):
            with _step(self._store) as transaction:
                self._advance(transaction, steps=staged_writes.c.steps + 1)
                for edit in part:
                    edit.stage(transaction, self.revision)

    def land(self, transaction: Transaction, stamp: AuditStamp) -> None:
        self._advance(transaction, stage=Stage.LANDED)
        audit.append(transaction, stamp, {**self._detail, "stage": "done", "revision": self.revision})
        marks.put(transaction, Mark.LAST_LANDED, self.revision)

    def _advance(self, transaction: Transaction, **values: object) -> None:
        if not transaction.execute(_while_open(self.revision).values(values)).rowcount:
            raise TurnLostError


class Sweeper:
    """Watches the write that is staged, to clear it away if its process has died."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._seen: Any = None
        self._since_s = 0.0

    @property
    def is_free(self) -> bool:
        """Whether no write was staged at the last look."""
        return self._seen is None

    def sweeping(self, store: Store) -> Iterator[None]:
        """Look once. Yield after each step of clearing, so that the caller can leave the rest for later."""
        with store.read() as transaction:
            staged = transaction.execute(staged_writes.select()).first()
        if staged != self._seen:
            self._seen, self._since_s = staged, time.monotonic()
        if staged and (staged.stage != Stage.OPEN or time.monotonic() - self._since_s >= self._patience_s):
            yield from _clearing(store, staged.revision)


def wait_for_the_turn(store: Store) -> None:
    sweeper = Sweeper(WRITERS_PATIENCE_S)
    while True:
        for _ in sweeper.sweeping(store):
            pass
        if sweeper.is_free:
            return
        time.sleep(_LOOK_EVERY_S)


def _while_open(revision: int) -> sa.Update:
    return staged_writes.update().where(staged_writes.c.revision == revision, staged_writes.c.stage == Stage.OPEN)


@contextmanager
def _step(store: Store) -> Iterator[Transaction]:
    """Leave the lock free for as long as it was held. A writer that waits for SQLite's only tries now and then."""
    with store.write() as transaction:
        taken_s = time.monotonic()
        yield transaction
    time.sleep(time.monotonic() - taken_s)


def _clearing(store: Store, revision: int) -> Iterator[None]:
    """End a staged write, and remove every row that readers have to skip. Several processes may do this at once."""
    own = staged_writes.c.revision == revision
    with store.write() as transaction:
        transaction.execute(_while_open(revision).values(stage=Stage.GIVEN_UP))
        stage = transaction.scalar(sa.select(staged_writes.c.stage).where(own))
    if stage == Stage.LANDED:
        for table in PACKED:
            yield from _in_steps(store, table, table.c.superseded_by == revision, table.delete())
    elif stage == Stage.GIVEN_UP:
        for table in (registry, records, *PACKED):
            restore = table.update().values(superseded_by=None)
            yield from _in_steps(store, table, table.c.superseded_by == revision, restore)
            yield from _in_steps(store, table, table.c.revision == revision, table.delete())
    with store.write() as transaction:
        transaction.execute(staged_writes.delete().where(own))


def _in_steps(
    store: Store, table: sa.Table, chosen: sa.ColumnElement[bool], statement: sa.Update | sa.Delete
) -> Iterator[None]:
    size: sa.ColumnElement[Any] = sa.func.length(table.c.payload) if table in PACKED else sa.null()
    with store.read() as transaction:
        rows = transaction.execute(sa.select(table.c.id, size).where(chosen).order_by(table.c.id)).all()
    for _, part in edits.in_parts(rows, lambda row: edits.cost_of(row[1])):
        with _step(store) as transaction:
            transaction.execute(statement.where(table.c.id.in_([row.id for row in part]), chosen))
        yield
