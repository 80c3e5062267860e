"""What the service keeps in memory of the store, so that it can dispatch with the store away."""

import secrets
from dataclasses import dataclass, replace

from reservedesk.live.forecasts import memory_ms
from reservedesk.live.recorder import outage
from reservedesk.roles import User
from reservedesk.store import Store, alarms, audit, marks, records, registry, series, users
from reservedesk.store.marks import Mark
from reservedesk.store.users import Account, Session
from tariff.instants import ALL_TIME, DAY_MS, SECOND_MS, Span
from tariff.parties import Area
from tariff.records import Amendment, Blackout, Event, Obligation
from tariff.rulebook import RuleBook
from tariff.tables import AMENDMENTS, BLACKOUTS, EVENTS
from telemetry.blocks import Block
from telemetry.board import Entry
from telemetry.dispatch import Frozen
from telemetry.messages import MAX_AHEAD_S
from telemetry.requirement import Requirements

RECENT_MS = DAY_MS
SESSION_LIFE_MS = 30 * DAY_MS


@dataclass(frozen=True)
class Snapshot:
    revision: int
    registry_revision: int
    records_version: object
    area: Area
    book: RuleBook
    obligations: tuple[Obligation, ...]
    requirements: Requirements
    events: tuple[Event, ...]
    declared_here: frozenset[str]
    amendments: tuple[Amendment, ...]
    blackouts: tuple[Blackout, ...]
    users: dict[str, User]
    """By the digest of each secret."""
    accounts: dict[str, Account]


def read_snapshot(store: Store, now_ms: int, last: Snapshot | None = None) -> Snapshot:
    """Return `last` itself if nothing has been written since, and otherwise reuse its unchanged parts."""
    with store.read() as transaction:
        revision = audit.latest(transaction)
        if last and last.revision == revision:
            return last
        registry_revision, ahead = registry.revision(transaction), Span(now_ms - RECENT_MS, ALL_TIME.end_ms)
        kept = last if last and last.registry_revision == registry_revision else None
        area, book = (kept.area, kept.book) if kept else registry.load(transaction)
        version, logins = records.version(transaction), (users.by_digest(transaction), users.accounts(transaction))
        if kept and kept.records_version == version:
            return replace(kept, revision=revision, users=logins[0], accounts=logins[1])
        obligations = records.obligations(transaction, ahead)
        is_same = kept is not None and kept.obligations == obligations
        return Snapshot(
            revision,
            registry_revision,
            version,
            area,
            book,
            obligations,
            kept.requirements if kept and is_same else Requirements(area, book.rules, obligations),
            records.load(transaction, EVENTS),
            records.declared_here(transaction, ahead),
            records.load(transaction, AMENDMENTS),
            records.load(transaction, BLACKOUTS, ahead),
            *logins,
        )


@dataclass(frozen=True)
class Resumption:
    """Where the last run left off."""

    epoch: int
    last_seq: int
    frozen: dict[str, Frozen]
    test_seed: str
    samples: dict[str, Block]
    """Each supplier's last good values, and all its samples of the last few minutes."""
    alarms: list[Entry]
    sessions: list[Session]


def resume(store: Store, snapshot: Snapshot, now_ms: int) -> Resumption:
    """Take over the store: a new epoch, and the time since the last run recorded as our own outage."""
    with store.write() as transaction:
        epoch = (marks.get(transaction, Mark.EPOCH) or 0) + 1
        test_seed = marks.get(transaction, Mark.TEST_SEED) or secrets.token_hex(16)
        alive_ms = marks.get(transaction, Mark.ALIVE_MS)
        if alive_ms is not None and alive_ms < now_ms:
            outage(Span(alive_ms, now_ms), "downtime").write(transaction)
        for mark, value in ((Mark.EPOCH, epoch), (Mark.TEST_SEED, test_seed), (Mark.ALIVE_MS, now_ms)):
            marks.put(transaction, mark, value)
        last_seq, frozen = marks.get(transaction, Mark.SEQ) or 0, marks.get(transaction, Mark.FROZEN_FACTORS) or {}
        recent = Span(now_ms - memory_ms(snapshot.book.rules), now_ms + MAX_AHEAD_S * SECOND_MS + 1)
        samples = {name: series.evidence(transaction, name, recent).samples for name in snapshot.area.suppliers}
        sessions = users.open_sessions(transaction, now_ms - SESSION_LIFE_MS)
        return Resumption(epoch, last_seq, frozen, test_seed, samples, alarms.recent(transaction, now_ms), sessions)
