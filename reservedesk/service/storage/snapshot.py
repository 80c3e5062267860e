"""What the service keeps in memory of the store, so that it can dispatch with the store away."""

import asyncio
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from reservedesk.store import Store, alarms, audit, holds, marks, users
from reservedesk.store.holds import Hold
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry, table_rows
from reservedesk.store.users import Credentials
from tariff.books.rulebook import RuleBook
from tariff.instants import ALL_TIME, DAY_MS, Span
from tariff.parties.area import Area
from tariff.records.rows import Amendment, Blackout, Decline, Event, Obligation
from tariff.records.tables import AMENDMENTS, BLACKOUTS, DECLINES, EVENTS
from telemetry.alarms.board import AlarmEntry
from telemetry.clock import Clock
from telemetry.dispatch.requirement import Requirements

RECENT_MS = DAY_MS
_AHEAD_MS, _RENEW_MS = 8 * DAY_MS, DAY_MS
"""Obligations may be stored for years ahead. A node holds a week of them, which is how long it can do without more."""


@dataclass(frozen=True)
class Snapshot:
    """What dispatch and logins need of the store, as it stood at one revision of the audit log."""

    revision: int
    registry_revision: int
    records_version: object
    records_read_ms: int
    area: Area
    book: RuleBook
    obligations: tuple[Obligation, ...]
    requirements: Requirements
    events: tuple[Event, ...]
    declared_here: frozenset[str]
    amendments: tuple[Amendment, ...]
    blackouts: tuple[Blackout, ...]
    declines: tuple[Decline, ...]
    logins: Credentials
    hold: Hold


class Snapshots:
    """Holds the latest snapshot, and gives each newer one to `on_change`."""

    def __init__(self, store: Store, clock: Clock, on_change: Callable[[Snapshot], None]) -> None:
        self.latest = _read_snapshot(store, clock.now_ms())
        self._on_change = on_change
        self._store = store
        self._clock = clock
        self._one_at_a_time = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "snapshots")

    async def reload(self) -> bool:
        """Return whether there is a newer snapshot."""
        async with self._one_at_a_time:
            reading = self._thread.submit(_read_snapshot, self._store, self._clock.now_ms(), self.latest)
            if (snapshot := await asyncio.wrap_future(reading)) is self.latest:
                return False
            self.latest = snapshot
            self._on_change(snapshot)
            return True


def _read_snapshot(store: Store, now_ms: int, last: Snapshot | None = None) -> Snapshot:
    """Return `last` itself if it is recent and nothing has been written since. Otherwise reuse its unchanged parts."""
    with store.read() as transaction:
        revision = audit.latest(transaction)
        is_recent = last is not None and abs(now_ms - last.records_read_ms) < _RENEW_MS
        if last and is_recent and last.revision == revision:
            return last
        registry_revision, ahead = registry.revision(transaction), Span(now_ms - RECENT_MS, ALL_TIME.end_ms)
        kept = last if last and last.registry_revision == registry_revision else None
        area, book = (kept.area, kept.book) if kept else registry.load(transaction)
        version = table_rows.version(transaction)
        logins, hold = users.logins(transaction), holds.current(transaction)
        if kept and is_recent and kept.records_version == version:
            return replace(kept, revision=revision, logins=logins, hold=hold)
        obligations = table_rows.obligations(transaction, Span(ahead.start_ms, now_ms + _AHEAD_MS), book.rules)
        is_same = kept is not None and kept.obligations == obligations
        return Snapshot(
            revision,
            registry_revision,
            version,
            now_ms,
            area,
            book,
            obligations,
            kept.requirements if kept and is_same else Requirements(area, book, obligations),
            table_rows.load(transaction, EVENTS),
            table_rows.declared_here(transaction, ahead),
            table_rows.load(transaction, AMENDMENTS),
            table_rows.load(transaction, BLACKOUTS, ahead),
            table_rows.load(transaction, DECLINES),
            logins,
            hold,
        )


@dataclass(frozen=True)
class SavedState:
    """Where the last run left off."""

    last_seq: int
    test_seed: str
    alarms: list[AlarmEntry]


def read_saved_state(store: Store, now_ms: int) -> SavedState:
    with store.read() as transaction:
        last_seq, test_seed = marks.get(transaction, Mark.SEQ) or 0, marks.get(transaction, Mark.TEST_SEED)
        standing = alarms.recent(transaction, now_ms)
    if test_seed is None:  # Only the first run waits for the writers' lock, which a frozen node may have.
        with store.write() as transaction:
            test_seed = marks.get(transaction, Mark.TEST_SEED) or secrets.token_hex(16)
            marks.put(transaction, Mark.TEST_SEED, test_seed)
    return SavedState(last_seq, test_seed, standing)
