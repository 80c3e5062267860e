"""Passwords: hashing them, checking them, and slowing down whoever guesses."""

import asyncio
import secrets
import sys
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache

import argon2

from reservedesk.admission.allowances import Allowances
from reservedesk.processes import lower_priority
from reservedesk.store.users import Credentials
from tariff.errors import refuse

PASSWORD_LENGTHS = range(12, 257)
FREE_GUESSES = 5
_FREE_GUESSES_PER_ADDRESS = 20
_LONGEST_WAIT_S = 300
_FORGET_S = 3600
_MOST_REMEMBERED = 10_000
_INVISIBLE = "\u200b\ufeff"
MOST_WAITING = 16
SIGN_INS_PER_S, SIGN_INS_AT_ONCE = 1, 1000
"""For each user. Every one is an entry in the audit log."""

# OWASP's memory and one core, with three times its passes. The library's default would take 64 MB and every core.
_HASHER = argon2.PasswordHasher(time_cost=6, memory_cost=19 * 2**10, parallelism=1)
# One at a time, and behind dispatch. Only on Linux has a thread a priority of its own.
_HASHING = ThreadPoolExecutor(1, "passwords", lower_priority if sys.platform == "linux" else None)


class TooManyGuessesError(Exception):
    """No password is checked for this name or address until `wait_s` has passed."""

    def __init__(self, wait_s: int, cause: str, advice: str = ", or sign in with your secret") -> None:
        super().__init__(f"{cause}; wait {wait_s} s{advice}")
        self.wait_s = wait_s


def as_issued(pasted: str) -> str:
    """Return a secret or a token without the spaces that copying it picked up. A password's own spaces count."""
    return pasted.strip().strip(_INVISIBLE).strip()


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

    def __init__(self, free: int, now_s: Callable[[], float]) -> None:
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


class Passwords:
    """Checks passwords, and slows down wrong guesses at one name or from one address."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._by_name, self._by_address = Throttle(FREE_GUESSES, now_s), Throttle(_FREE_GUESSES_PER_ADDRESS, now_s)
        self._sign_ins = Allowances(SIGN_INS_PER_S, SIGN_INS_AT_ONCE, now_s)
        self._waiting = asyncio.Semaphore(MOST_WAITING)

    def count_sign_in(self, name: str) -> None:
        if not self._sign_ins.take(name):
            raise TooManyGuessesError(1, "this user has signed in too often", ", and keep its token")

    async def check(self, logins: Credentials, name: str, password: str, address: str) -> bool:
        """A user's secret serves as a password too. It cannot be guessed, so others' guesses never lock it out."""
        holder, account = logins.holder(as_issued(password)), logins.accounts.get(name)
        if holder and holder.name == name:
            return True
        if wait_s := max(self._by_name.wait_s(name), self._by_address.wait_s(address)):
            raise TooManyGuessesError(int(wait_s) + 1, "too many wrong passwords")
        if self._waiting.locked():
            raise TooManyGuessesError(1, "too many passwords are waiting to be checked")
        # Counted before it is checked, so that guesses made side by side are slowed too.
        self._by_name.count(name)
        self._by_address.count(address)
        password_hash = account.password_hash if account and account.revoked_ms is None else None
        async with self._waiting:
            if not await asyncio.wrap_future(_HASHING.submit(_matches, password_hash, password)):
                return False
        self._by_name.forgive(name)
        self._by_address.forgive(address, 1)
        return True
