"""Writes whose slow part is done before the store is locked, so that a trip's record never waits for them.

A preparer only reads: it checks, compares and packs. Under the lock, its write is installed if nothing that it rested
on has changed since, and is otherwise prepared again. Live frames and events leave nearly every write as it is.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import changes
from tariff.instants import Span

_TRIES = 4
"""After this many, a write whose records never stand still is prepared under the lock."""


@dataclass(frozen=True)
class RowCounts:
    """What became of the rows that were given to the store."""

    added: int = 0
    revised: int = 0
    unchanged: int = 0

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(self.added + other.added, self.revised + other.revised, self.unchanged + other.unchanged)


@dataclass(frozen=True)
class PreparedWrite:
    """A write that has been worked out, and has only to be installed. By default it writes nothing."""

    is_current: Callable[[Transaction], bool] = lambda transaction: True
    install: Callable[[Transaction, int], None] = lambda transaction, revision: None
    changed: Sequence[Span] = ()
    """The time that must be scored again for it."""
    counts: RowCounts = RowCounts()
    detail: Mapping[str, object] | None = None
    """What the audit log is to say of it."""

    def write(self, transaction: Transaction, revision: int) -> None:
        self.install(transaction, revision)
        changes.note(transaction, self.changed)


Preparer = Callable[[Transaction], PreparedWrite]


def commit(store: Store, preparers: Sequence[Preparer], stamp: AuditStamp | None = None) -> list[PreparedWrite]:
    """Make all of some writes or none. If one has a `detail`, they share the revision of its entry in the audit log."""
    writes, stale = [PreparedWrite()] * len(preparers), list(range(len(preparers)))
    tries = 0
    while True:
        for index in stale:
            with store.read() as transaction:
                writes[index] = preparers[index](transaction)
        with store.write() as transaction:
            stale = [index for index, item in enumerate(writes) if not item.is_current(transaction)]
            if stale and (tries := tries + 1) < _TRIES:
                continue
            for index in stale:
                writes[index] = preparers[index](transaction)
            detail = next((item.detail for item in writes if item.detail is not None), None)
            revision = audit.append(transaction, stamp, detail) if stamp and detail is not None else 0
            for item in writes:
                item.write(transaction, revision)
        return writes
