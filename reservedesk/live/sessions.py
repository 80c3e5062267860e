"""Signing in. Sessions are kept in memory as well as the store, so a dispatcher can sign in with the store away."""

import asyncio
import secrets
from collections import OrderedDict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from time import monotonic

import argon2

from reservedesk.live.recorder import Recorder
from reservedesk.live.snapshot import SESSION_LIFE_MS, Snapshot
from reservedesk.roles import User
from reservedesk.store import Transaction, audit, users
from reservedesk.store.audit import Act
from reservedesk.store.users import Session
from tariff.errors import refuse
from tariff.instants import HOUR_MS

IDLE_MS = 12 * HOUR_MS
PASSWORD_LENGTHS = range(12, 257)
FREE_GUESSES = 5
_FREE_GUESSES_PER_ADDRESS = 20
_LONGEST_WAIT_S = 300
_FORGET_S = 3600
_MOST_REMEMBERED = 10_000

_HASHER = argon2.PasswordHasher()
# One at a time: each hash takes 64 MB, and dispatch needs the other core.
_HASHING = ThreadPoolExecutor(1, "passwords")


class TooManyGuessesError(Exception):
    def __init__(self, wait_s: int) -> None:
        super().__init__(f"too many wrong passwords; wait {wait_s} s, or sign in with your secret")
        self.wait_s = wait_s


async def hash_password(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS:
        raise refuse("password", f"use {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} characters")
    return await asyncio.wrap_future(_HASHING.submit(_HASHER.hash, password.encode(errors="replace")))


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_bytes())


def _matches(password_hash: str | None, password: str) -> bool:
    """An unknown name costs a hash too, so that the time taken does not tell which names exist."""
    with suppress(argon2.exceptions.VerificationError):
        return _HASHER.verify(password_hash or _decoy(), password.encode(errors="replace"))
    return False


class Throttle:
    """Each guess past the free ones doubles the wait before the next."""

    def __init__(self, free: int, now_s: Callable[[], float] = monotonic) -> None:
        self._free = free
        self._now_s = now_s
        self._guesses: OrderedDict[str, tuple[int, float]] = OrderedDict()

    def wait_s(self, key: str) -> float:
        count, last_s = self._guesses.get(key, (0, 0))
        return (
            0
            if count < self._free
            else max(0, last_s + min(2 ** (count - self._free + 1), _LONGEST_WAIT_S) - self._now_s())
        )

    def count(self, key: str) -> None:
        count, last_s = self._guesses.pop(key, (0, 0))
        self._guesses[key] = count + 1 if self._now_s() - last_s < _FORGET_S else 1, self._now_s()
        if len(self._guesses) > _MOST_REMEMBERED:
            self._guesses.popitem(last=False)

    def forgive(self, key: str, guesses: int | None = None) -> None:
        count, last_s = self._guesses.pop(key, (0, 0))
        if guesses is not None and count > guesses:
            self._guesses[key] = count - guesses, last_s


@dataclass(frozen=True)
class _Change:
    act: Act
    session: Session
    apply: Callable[[Transaction, Session], None]

    def write(self, transaction: Transaction) -> None:
        audit.append(transaction, self.act, {})
        self.apply(transaction, self.session)


class Sessions:
    def __init__(self, restored: Iterable[Session], recorder: Recorder, now_ms: int) -> None:
        self._recorder = recorder
        self._sessions = {session.digest: session for session in restored}
        self._used_ms = dict.fromkeys(self._sessions, now_ms)
        self._by_name, self._by_address = Throttle(FREE_GUESSES), Throttle(_FREE_GUESSES_PER_ADDRESS)

    async def check(self, snapshot: Snapshot, name: str, password: str, address: str) -> bool:
        """A user's secret serves as a password too. It cannot be guessed, so others' guesses never lock it out."""
        holder, account = snapshot.users.get(users.digest(password)), snapshot.accounts.get(name)
        if holder and holder.name == name:
            return True
        if wait_s := max(self._by_name.wait_s(name), self._by_address.wait_s(address)):
            raise TooManyGuessesError(int(wait_s) + 1)
        # Counted before it is checked, so that guesses made side by side are slowed too.
        self._by_name.count(name)
        self._by_address.count(address)
        password_hash = account.password_hash if account and account.revoked_ms is None else None
        if not await asyncio.wrap_future(_HASHING.submit(_matches, password_hash, password)):
            return False
        self._by_name.forgive(name)
        self._by_address.forgive(address, 1)
        return True

    def expire(self, now_ms: int) -> None:
        """End idle sessions in the store too, or a restart would bring them back."""
        for stale in [digest for digest, used_ms in self._used_ms.items() if now_ms - used_ms > IDLE_MS]:
            self._end(stale, Act(now_ms, self._sessions[stale].user_name, "session.expire"))

    def begin(self, snapshot: Snapshot, name: str, now_ms: int) -> str:
        token = f"rs_{secrets.token_urlsafe(32)}"
        session = Session(users.digest(token), name, snapshot.accounts[name].credentials, now_ms)
        self._sessions[session.digest], self._used_ms[session.digest] = session, now_ms
        self._recorder.keep(_Change(Act(now_ms, name, "session.begin"), session, users.begin_session))
        return token

    def user(self, snapshot: Snapshot, token: str, now_ms: int) -> User | None:
        session = self._sessions.get(users.digest(token))
        if (
            not session
            or now_ms - self._used_ms[session.digest] > IDLE_MS
            or now_ms - session.created_ms > SESSION_LIFE_MS
        ):
            return None
        account = snapshot.accounts[session.user_name]
        self._used_ms[session.digest] = now_ms
        return account.user if account.credentials == session.credentials else None

    def end(self, token: str, act: Act) -> None:
        if users.digest(token) in self._sessions:
            self._end(users.digest(token), act)

    def _end(self, digest: str, act: Act) -> None:
        del self._used_ms[digest]
        self._recorder.keep(_Change(act, self._sessions.pop(digest), users.end_session))
