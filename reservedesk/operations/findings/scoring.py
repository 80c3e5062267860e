"""Score each deployment and hour as it closes, and again whenever its records change.

Each pass first scores all that has changed in the last two hours. It then works back through older changes, newest
first, for as long as it has time, and leaves the rest in the `Backlog` for the next pass. A change stays noted in the
store until all is done, so a backlog that is lost is simply made again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from reservedesk.operations.findings import windows
from reservedesk.operations.findings.chains import ChainScoring
from reservedesk.store import Store, Transaction, marks, scoring_inputs, tallies
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, compaction, registry, series, staging
from reservedesk.store.records.compaction import HourRewrite
from reservedesk.store.records.prepared import commit
from reservedesk.store.results.findings import Revision
from reservedesk.store.writes.overlay import EVENT_REACH_MS
from tariff.instants import ALL_TIME, MINUTE_MS, SECOND_MS, Span, hour_start, merged
from telemetry.samples.blocks import Series

GRACE_MS = 20 * SECOND_MS
"""How long after something ends we wait for its last frames. Later ones make a new revision."""
_LAG_MS = MINUTE_MS
"""Passes come every few seconds, so scoring that has not moved for this long has stopped."""
_HOURS_A_WRITE = 6
"""How many of a supplier's hours are compacted in one write."""
_MOST_WAITS = 15
"""For how many passes history may wait for a backfill to end. Each hour that comes can move all those after it."""


class Backlog:
    """What one pass leaves to the next. Only one may be in use on a store at a time."""

    def __init__(self) -> None:
        self.is_waiting = False
        """Whether the last pass left history alone, since samples for it were still arriving."""
        self._waits_left = 0
        self._taken: set[int] = set()
        """The changes that `_windows` has taken account of."""
        self._windows: list[Span] = []
        self._finishing: Iterator[None] | None = None
        self._chains = ChainScoring()
        self._sweeper = staging.Sweeper(staging.SCORERS_PATIENCE_S)

    def __bool__(self) -> bool:
        return bool(self._taken or self._finishing)

    def score(self, store: Store, now_ms: int, has_time: Callable[[], bool]) -> Iterator[Revision]:
        """Make one pass. It takes at least one step through the backlog, however little time it has."""
        as_of_ms = _advance(store, now_ms - GRACE_MS)
        live_ms, self.is_waiting = windows.live_ms(as_of_ms), False
        with store.read() as transaction:
            closed = series.uncompacted(transaction, as_of_ms)
        for _ in _compact(store, (key for key in closed if key[-1] >= live_ms)):
            pass
        self._take_changes(store, as_of_ms)
        while self._windows and self._windows[-1].end_ms > live_ms:
            yield from self._score_newest(store, as_of_ms, now_ms)
        if late := [key for key in closed if key[-1] < live_ms]:
            is_compacted = all(has_time() for _ in _compact(store, late))
            self._take_changes(store, as_of_ms)
            if self._waits_left and self:
                self._waits_left, self.is_waiting = self._waits_left - is_compacted, is_compacted
                return
        while self._windows:
            yield from self._score_newest(store, as_of_ms, now_ms)
            if self._windows and not has_time():
                return
        self._finish(store, as_of_ms, has_time)
        for _ in self._sweeper.sweeping(store):
            if not has_time():
                return

    def _take_changes(self, store: Store, as_of_ms: int) -> None:
        with store.read() as transaction:
            new = {number: span for number, span in changes.pending(transaction).items() if number not in self._taken}
            if new:
                self._windows = windows.due(transaction, merged(new.values()), as_of_ms, self._windows)
        self._taken |= new.keys()

    def _score_newest(self, store: Store, as_of_ms: int, now_ms: int) -> Iterator[Revision]:
        yield from (after for _, after in self._chains.conclude(store, self._windows[-1], as_of_ms, now_ms))
        self._windows.pop()

    def _finish(self, store: Store, as_of_ms: int, has_time: Callable[[], bool]) -> None:
        finishing, self._finishing = self._finishing or self._tally_and_clear(store, as_of_ms), None
        if not all(has_time() for _ in finishing):
            self._finishing = finishing
        elif not self:
            self._waits_left = _MOST_WAITS

    def _tally_and_clear(self, store: Store, as_of_ms: int) -> Iterator[None]:
        scored = set(self._taken)
        yield from tallies.catching_up(store, as_of_ms)
        self._taken -= scored  # First, since the store may use their numbers again even if we never hear that it has.
        if scored:
            with store.write() as transaction:
                changes.clear(transaction, scored)


def score_pending(store: Store, now_ms: int) -> Iterator[Revision]:
    """Bring the findings up to date, however long that takes, yielding each new revision."""
    return Backlog().score(store, now_ms, lambda: True)


def is_behind(transaction: Transaction, now_ms: int) -> bool:
    """Say whether the stored findings may lack something that the records already give."""
    as_of_ms = changes.scored_until_ms(transaction)
    if as_of_ms is None or as_of_ms < now_ms - GRACE_MS - _LAG_MS:
        return True
    # A supplier whose clock is slow changes the open hour all the time, but only an event gives that a finding.
    changed = merged(changes.pending(transaction).values())
    return bool(changed and windows.due(transaction, changed, as_of_ms))


def _compact(store: Store, closed: Iterable[tuple[Series, str, int]]) -> Iterator[None]:
    """Compact hours, a few of one supplier's at a time, yielding after each write."""
    by_owner: dict[tuple[Series, str], list[HourRewrite]] = defaultdict(list)
    for kind, supplier, hour_ms in closed:
        by_owner[kind, supplier].append(HourRewrite(hour_ms))
    for (kind, supplier), hours in by_owner.items():
        for first in range(0, len(hours), _HOURS_A_WRITE):
            some = hours[first : first + _HOURS_A_WRITE]
            commit(store, [partial(compaction.prepare, kind=kind, hours={supplier: some})])
            yield


def _advance(store: Store, as_of_ms: int) -> int:
    """Move the line between closed and open, and note what it passes. Data that comes after this is late."""
    with store.read() as transaction:
        before_ms: int = marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
        if as_of_ms <= before_ms:
            return before_ms
        recent = Span(before_ms - EVENT_REACH_MS, ALL_TIME.end_ms)
        calls = scoring_inputs.timeline(transaction, registry.load_book(transaction), recent).calls
    # An event that is stored or released from here on notes its own change.
    ended = [call.span for call in calls if before_ms < call.span.end_ms <= as_of_ms]
    with store.write() as transaction:
        marks.put(transaction, Mark.AS_OF_MS, as_of_ms)
        changes.note(transaction, [Span(hour_start(before_ms), hour_start(as_of_ms)), *ended])
    return as_of_ms
