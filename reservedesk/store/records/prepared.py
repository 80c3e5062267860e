"""Writes whose slow part is done before the store is locked, so that a trip's record never waits for them.

A preparer only reads: it checks, compares and packs. Under the lock, its write is installed if nothing that it rested
on has changed since, and is otherwise prepared again. Live frames and events leave nearly every write as it is. A write
that is too large for one hold of the lock is made as a draft.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, Transaction, audit, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, edits
from reservedesk.store.records.drafts import Draft, DraftLostError
from reservedesk.store.records.edits import Edit
from reservedesk.store.records.visibility import UNAUDITED
from tariff.errors import ConflictError, Problem
from tariff.instants import Span, merged

_TRIES = 4
"""After this many, a small write whose records never stand still is prepared under the lock. A large one is refused."""
_MOST_SPANS = 1000
"""A write that changes more stretches of time than this has all the time between them scored again too."""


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
    edits: Sequence[Edit] = ()
    install: Callable[[Transaction, int], None] = lambda transaction, revision: None
    """What else it writes, with its revision, at the moment that it takes effect. This must be brief."""
    changed: Sequence[Span] = ()
    """The time that must be scored again for it."""
    counts: RowCounts = RowCounts()
    detail: Mapping[str, object] | None = None
    """What the audit log is to say of it."""


Preparer = Callable[[Transaction], PreparedWrite]


def apply(transaction: Transaction, writes: Sequence[PreparedWrite], revision: int) -> None:
    """Make some writes in a transaction that is already open."""
    for edit in _edits(writes):
        edit.apply(transaction, revision)
    _install(transaction, writes, revision, _changed(writes))


def commit(store: Store, preparers: Sequence[Preparer], stamp: AuditStamp | None = None) -> list[PreparedWrite]:
    """Make all of some writes or none. If one has a `detail`, they share the revision of its entry in the audit log.

    Only such writes can be drafts, so the caller must keep any other small.
    """
    writes = [PreparedWrite(lambda transaction: False)] * len(preparers)
    for _ in range(_TRIES):
        with store.read() as transaction:
            last_draft = marks.get(transaction, Mark.LAST_DRAFT)
        for index, prepare in enumerate(preparers):
            with store.read() as transaction:
                writes[index] = _kept_or_prepared(transaction, writes[index], prepare)
        if draft := _draft_if_large(store, writes, stamp):
            if _staged_and_landed(store, writes, draft):
                return writes
        else:
            with store.write() as transaction:
                # The rows of a draft that has landed meanwhile are too many to check under the lock.
                if marks.get(transaction, Mark.LAST_DRAFT) == last_draft and _are_current(transaction, writes):
                    return _audited_and_applied(transaction, writes, stamp)
    if draft:
        raise ConflictError(Problem("", "the same records kept being changed meanwhile, and nothing was stored"))
    with store.write() as transaction:
        writes = [_kept_or_prepared(transaction, *both) for both in zip(writes, preparers, strict=True)]
        return _audited_and_applied(transaction, writes, stamp)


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


def _audited_and_applied(
    transaction: Transaction, writes: list[PreparedWrite], stamp: AuditStamp | None
) -> list[PreparedWrite]:
    detail = _detail(writes)
    apply(transaction, writes, audit.append(transaction, stamp, detail) if stamp and detail is not None else UNAUDITED)
    return writes


def _draft_if_large(store: Store, writes: Sequence[PreparedWrite], stamp: AuditStamp | None) -> Draft | None:
    detail, is_large = _detail(writes), sum(edit.cost for edit in _edits(writes)) > edits.MOST_COST
    return Draft(store, stamp, detail) if is_large and stamp and detail is not None else None


def _staged_and_landed(store: Store, writes: Sequence[PreparedWrite], draft: Draft) -> bool:
    """The writes are checked before each long or locked stage, so the check under the lock has few rows to see."""

    def are_current() -> bool:
        with store.read() as transaction:
            return _are_current(transaction, writes)

    changed = _changed(writes)
    with suppress(DraftLostError), draft:
        if not are_current():
            return False
        draft.stage(_edits(writes))
        if not are_current():
            return False
        with store.write() as transaction:
            if _are_current(transaction, writes):
                draft.land(transaction)
                _install(transaction, writes, draft.revision, changed)
                return True
    return False
