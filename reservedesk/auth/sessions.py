"""Signing in. Sessions are kept in memory as well as the store, so a dispatcher can sign in with the store away."""

import math
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import User
from reservedesk.store import Transaction, audit, users
from reservedesk.store.users import Credentials, Session
from tariff.instants import DAY_MS, HOUR_MS

IDLE_MS = 12 * HOUR_MS
LIFE_MS = 30 * DAY_MS
MOST_SESSIONS = 32


@dataclass
class SessionChange:
    """A session's beginning or end, on its way to the store."""

    stamp: AuditStamp
    session: Session
    apply: Callable[[Transaction, Session], bool]
    revision: int | None = None

    def write(self, transaction: Transaction) -> None:
        if self.apply(transaction, self.session):
            audit.append(transaction, self.stamp, {})
        self.revision = audit.latest(transaction)


class Sessions:
    """The open sessions, and when each was last used. `record` has a change written to the store, without waiting."""

    def __init__(self, logins: Credentials, record: Callable[[SessionChange], None], now_ms: int) -> None:
        self._record = record
        self._sessions: dict[str, Session] = {}
        self._used_ms: dict[str, int] = {}
        self._unconfirmed: list[SessionChange] = []
        self._lately_used: set[str] = set()
        self.follow(logins, now_ms)

    def follow(self, logins: Credentials, now_ms: int) -> None:
        """Take up the sessions that other nodes have begun or ended. Our own changes outrank an older reading."""
        self._accounts = logins.accounts
        self._unconfirmed = [item for item in self._unconfirmed if (item.revision or math.inf) > logins.revision]
        self._sessions = {session.digest: session for session in logins.sessions}
        for change in self._unconfirmed:
            self._sessions[change.session.digest] = change.session
            if change.apply is users.end_session:
                del self._sessions[change.session.digest]
        self._used_ms = {digest: self._used_ms.get(digest, now_ms) for digest in self._sessions}

    def take_used(self) -> list[str]:
        """Return the digests of the sessions used here since the last call, so that other nodes do not expire them."""
        used, self._lately_used = list(self._lately_used), set()
        return used

    def note_used(self, digests: Iterable[str], now_ms: int) -> None:
        self._used_ms |= dict.fromkeys(self._used_ms.keys() & digests, now_ms)

    def expire(self, now_ms: int) -> None:
        """End idle sessions in the store too, or a restart would bring them back."""
        for stale in [digest for digest, session in self._sessions.items() if self._is_over(session, now_ms)]:
            self._end(stale, AuditStamp(now_ms, self._sessions[stale].user_name, "session.expire"))

    def begin(self, name: str, now_ms: int) -> str:
        """If the user has too many sessions, those that have been idle longest end."""
        own = sorted((item for item in self._sessions.values() if item.user_name == name), key=self._last_use)
        for oldest in own[: max(0, len(own) + 1 - MOST_SESSIONS)]:
            self._end(oldest.digest, AuditStamp(now_ms, name, "session.expire"))
        token = f"rs_{secrets.token_urlsafe(32)}"
        session = Session(users.digest(token), name, self._accounts[name].credentials, now_ms)
        self._sessions[session.digest], self._used_ms[session.digest] = session, now_ms
        self._keep(SessionChange(AuditStamp(now_ms, name, "session.begin"), session, users.begin_session))
        return token

    def user(self, token: str, now_ms: int) -> User | None:
        session = self._sessions.get(users.digest(token))
        if not session or self._is_over(session, now_ms):
            return None
        account = self._accounts[session.user_name]
        self._used_ms[session.digest] = now_ms
        self._lately_used.add(session.digest)
        return account.user if account.credentials == session.credentials else None

    def end(self, token: str, stamp: AuditStamp) -> None:
        if users.digest(token) in self._sessions:
            self._end(users.digest(token), stamp)

    def _last_use(self, session: Session) -> tuple[int, int]:
        return self._used_ms[session.digest], session.created_ms

    def _is_over(self, session: Session, now_ms: int) -> bool:
        return now_ms - self._used_ms[session.digest] > IDLE_MS or now_ms - session.created_ms > LIFE_MS

    def _end(self, digest: str, stamp: AuditStamp) -> None:
        self._lately_used.discard(digest)
        del self._used_ms[digest]
        self._keep(SessionChange(stamp, self._sessions.pop(digest), users.end_session))

    def _keep(self, change: SessionChange) -> None:
        self._unconfirmed.append(change)
        self._record(change)
