"""What the service keeps in memory of the store, so that it can dispatch with the store away."""

import secrets
from dataclasses import dataclass, replace
from functools import cached_property

from reservedesk.model.users import User
from reservedesk.store import Store, alarms, audit, marks, users
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry, table_rows
from reservedesk.store.users import Session, UserAccount
from tariff.instants import ALL_TIME, DAY_MS, Span
from tariff.parties import Area
from tariff.records.rows import Amendment, Blackout, Event, Obligation
from tariff.records.tables import AMENDMENTS, BLACKOUTS, EVENTS
from tariff.rulebook import RuleBook
from telemetry.alarms.board import AlarmEntry
from telemetry.dispatch.requirement import Requirements

RECENT_MS = DAY_MS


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
    accounts: dict[str, UserAccount]
    sessions: list[Session]

    @cached_property
    def revoked(self) -> frozenset[str]:
        """The suppliers that have had users, and have none left."""
        had = {account.user.supplier for account in self.accounts.values()}
        return frozenset(name for name in had - {user.supplier for user in self.users.values()} if name)


def read_snapshot(store: Store, now_ms: int, last: Snapshot | None = None) -> Snapshot:
    """Return `last` itself if nothing has been written since, and otherwise reuse its unchanged parts."""
    with store.read() as transaction:
        revision = audit.latest(transaction)
        if last and last.revision == revision:
            return last
        registry_revision, ahead = registry.revision(transaction), Span(now_ms - RECENT_MS, ALL_TIME.end_ms)
        kept = last if last and last.registry_revision == registry_revision else None
        area, book = (kept.area, kept.book) if kept else registry.load(transaction)
        version = table_rows.version(transaction)
        logins = users.by_digest(transaction), users.accounts(transaction), users.open_sessions(transaction)
        if kept and kept.records_version == version:
            return replace(kept, revision=revision, users=logins[0], accounts=logins[1], sessions=logins[2])
        obligations = table_rows.obligations(transaction, ahead, book.rules)
        is_same = kept is not None and kept.obligations == obligations
        return Snapshot(
            revision,
            registry_revision,
            version,
            area,
            book,
            obligations,
            kept.requirements if kept and is_same else Requirements(area, book.rules, obligations),
            table_rows.load(transaction, EVENTS),
            table_rows.declared_here(transaction, ahead),
            table_rows.load(transaction, AMENDMENTS),
            table_rows.load(transaction, BLACKOUTS, ahead),
            *logins,
        )


@dataclass(frozen=True)
class Resumption:
    """Where the last run left off."""

    last_seq: int
    test_seed: str
    alarms: list[AlarmEntry]


def resume(store: Store, now_ms: int) -> Resumption:
    with store.read() as transaction:
        last_seq, test_seed = marks.get(transaction, Mark.SEQ) or 0, marks.get(transaction, Mark.TEST_SEED)
        standing = alarms.recent(transaction, now_ms)
    if test_seed is None:  # Only the first run waits for the writers' lock, which a frozen node may have.
        with store.write() as transaction:
            test_seed = marks.get(transaction, Mark.TEST_SEED) or secrets.token_hex(16)
            marks.put(transaction, Mark.TEST_SEED, test_seed)
    return Resumption(last_seq, test_seed, standing)
