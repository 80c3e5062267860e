"""Writes whose slow part is done before the store is locked, so that a trip's record never waits for them.

A preparer only reads: it checks, compares and packs. Under the lock, its write is installed if nothing that it rested
on has changed since, and is otherwise prepared again. Live frames and events leave nearly every write as it is. A write
that is too large for one hold of the lock is staged.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, Transaction, audit, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, edits, staging
from reservedesk.store.records.deltas import Delta
from reservedesk.store.records.edits import Edit
from reservedesk.store.records.staging import StagedWrite, TurnLostError
from reservedesk.store.records.visibility import UNAUDITED
from tariff.errors import ConflictError, Problem
from tariff.instants import SECOND_MS, Span, merged

_TRIES, _LARGE_TRIES = 4, 12
"""A small write whose records never stand still is then prepared under the lock. A large one is refused."""
_MOST_SPANS = 1000
"""A write that changes more stretches of time than this has all the time between them scored again too."""


@dataclass(frozen=True)
class RowCounts:
    """What became of the rows that were given to the store."""

    added: int = 0
    revised: int = 0
    unchanged: int = 0
    withdrawn: int = 0

    @property
    def changes(self) -> int:
        return self.added + self.revised + self.withdrawn


def install_nothing(transaction: Transaction, revision: int) -> None:
    pass


@dataclass(frozen=True)
class PreparedWrite:
    """A write that has been worked out, and has only to be installed. By default it writes nothing."""

    is_current: Callable[[Transaction], bool] = lambda transaction: True
    edits: Sequence[Edit] = ()
    install: Callable[[Transaction, int], None] = install_nothing
    """What else it writes, with its revision, at the moment that it takes effect. This must be brief."""
    changed: Sequence[Span] = ()
    """The time that must be scored again for it."""
    counts: RowCounts = RowCounts()
    delta: Delta | None = None
    detail: Mapping[str, object] | None = None
    """What the audit log is to say of it."""


Preparer = Callable[[Transaction], PreparedWrite]
Vetter = Callable[[Transaction, Sequence[PreparedWrite]], PreparedWrite]
"""It sees some writes together, each time that they are ready. It refuses them, or returns one more to go with them."""
_UNPREPARED = PreparedWrite(is_current=lambda transaction: False)


def _unvetted(transaction: Transaction, writes: Sequence[PreparedWrite]) -> PreparedWrite:
    return PreparedWrite()


def apply(transaction: Transaction, writes: Sequence[PreparedWrite], revision: int) -> None:
    """Make some writes in a transaction that is already open."""
    for edit in _edits(writes):
        edit.apply(transaction, revision)
    _install(transaction, writes, revision, _changed(writes))


def commit(
    store: Store, preparers: Sequence[Preparer], stamp: AuditStamp | None = None, vet: Vetter = _unvetted
) -> list[PreparedWrite]:
    """Make all of some writes or none. If one has a `detail`, they share the revision of its entry in the audit log.

    Only such writes can be staged, so the caller must keep any other small.
    """
    writes, started_s = [_UNPREPARED] * len(preparers), time.monotonic()
    for tries in range(1, _LARGE_TRIES + 1):
        with store.read() as transaction:
            last_landed = marks.get(transaction, Mark.LAST_LANDED)
        for index, prepare in enumerate(preparers):
            with store.read() as transaction:
                writes[index] = _kept_or_prepared(transaction, writes[index], prepare)
        with store.read() as transaction:
            whole = [*writes, vet(transaction, writes)]
        detail, is_large = _detail(whole), sum(edit.cost for edit in _edits(whole)) > edits.MOST_COST
        if is_large and stamp and detail is not None:
            if _staged_and_landed(store, whole, stamp, detail, started_s):
                return writes
            continue
        with store.write() as transaction:
            if tries >= _TRIES:
                writes = [_kept_or_prepared(transaction, *both) for both in zip(writes, preparers, strict=True)]
                whole = [*writes, vet(transaction, writes)]
            # The rows of a write that has landed meanwhile are too many to check under the lock.
            elif marks.get(transaction, Mark.LAST_LANDED) != last_landed or not _are_current(transaction, whole):
                continue
            detail = _detail(whole)
            revision = audit.append(transaction, stamp, detail) if stamp and detail is not None else UNAUDITED
            apply(transaction, whole, revision)
        return writes
    raise ConflictError(Problem("", "the same records kept being changed meanwhile, and nothing was stored"))


def _kept_or_prepared(transaction: Transaction, write: PreparedWrite, prepare: Preparer) -> PreparedWrite:
    return write if write.is_current(transaction) else prepare(transaction)


def _are_current(transaction: Transaction, writes: Sequence[PreparedWrite]) -> bool:
    return all(write.is_current(transaction) for write in writes)


def _edits(writes: Sequence[PreparedWrite]) -> list[Edit]:
    return [edit for write in writes for edit in write.edits]


def _detail(writes: Sequence[PreparedWrite]) -> Mapping[str, object] | None:
    return next((write.detail for write in writes if write.detail is not None), None)


def _changed(writes: Sequence[PreparedWrite]) -> list[Span]:
    spans = merged(span for write in writes for span in write.changed)
    return spans if len(spans) <= _MOST_SPANS else [Span(spans[0].start_ms, spans[-1].end_ms)]


def _install(transaction: Transaction, writes: Sequence[PreparedWrite], revision: int, changed: list[Span]) -> None:
    for write in writes:
        write.install(transaction, revision)
    changes.note(transaction, changed)


def _staged_and_landed(
    store: Store, writes: Sequence[PreparedWrite], stamp: AuditStamp, detail: Mapping[str, object], started_s: float
) -> bool:
    """The writes are checked outside the lock just before they land, which leaves little to check under it."""

    def are_current() -> bool:
        with store.read() as transaction:
            return _are_current(transaction, writes)

    def stamped_now() -> AuditStamp:
        return replace(stamp, at_ms=stamp.at_ms + round((time.monotonic() - started_s) * SECOND_MS))

    changed = _changed(writes)
    staging.wait_for_the_turn(store)
    if not are_current():
        return False
    with suppress(TurnLostError), StagedWrite(store, stamped_now(), detail) as staged:
        staged.stage(_edits(writes))
        if not are_current():
            return False
        with store.write() as transaction:
            if _are_current(transaction, writes):
                staged.land(transaction, stamped_now())
                _install(transaction, writes, staged.revision, changed)
                return True
    return False
