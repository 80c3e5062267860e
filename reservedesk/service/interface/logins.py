"""Signing in and out. Secrets and sessions are checked in memory, so a dispatcher can sign in with the store away."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from reservedesk.auth.passwords import Passwords, as_issued, hash_password
from reservedesk.auth.sessions import Sessions
from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import instant
from reservedesk.model.users import User
from reservedesk.operations import users
from reservedesk.reports.live.users import SessionToken, UserAccountResult
from reservedesk.service.cluster.refresher import Refresher
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.store import Store, StoreError
from tariff.errors import refuse
from telemetry.clock import Clock


@dataclass(frozen=True)
class LoginControl:
    """Who a token belongs to, sessions, and a user's own password. Guesses are slowed by the caller's `address`."""

    _store: Store
    _clock: Clock
    _snapshots: Snapshots
    _refresher: Refresher
    _sessions: Sessions
    _passwords: Passwords

    async def user(self, token: str) -> User | None:
        """Take a secret or a session's token. The store is asked only about one that we do not know."""
        if user := self.known(token):
            return user
        await self._refresher.try_refresh()
        return self.known(token)

    def known(self, token: str) -> User | None:
        token = as_issued(token)
        return self._sessions.user(token, self._clock.now_ms()) or self._snapshots.latest.logins.holder(token)

    def accounts(self) -> list[UserAccountResult]:
        return [
            UserAccountResult(
                **vars(account.user),
                has_password=bool(account.password_hash),
                created_at=instant(account.created_ms),
                revoked_at=instant(account.revoked_ms),
            )
            for account in self._snapshots.latest.logins.accounts.values()
        ]

    async def sign_in(self, name: str, password: str, address: str) -> SessionToken | None:
        if not await self._is_right(name, password, address):
            return None
        self._passwords.count_sign_in(name)
        return self._begin(name)

    def sign_out(self, token: str, user: User) -> None:
        self._sessions.end(as_issued(token), AuditStamp(self._clock.now_ms(), user.name, "session.end"))

    async def set_password(self, user: User, *, current: str, new: str, address: str) -> SessionToken:
        """The user's sessions end, and a new one begins."""
        if not await self._is_right(user.name, current, address):
            raise refuse("current", "this is neither your password nor your secret")
        hashed, stamp = await hash_password(new), AuditStamp(self._clock.now_ms(), user.name, "user.password")
        await asyncio.to_thread(users.set_password, self._store, user.name, hashed, stamp)
        with suppress(StoreError):
            await self._refresher.refresh()
        return self._begin(user.name)

    def _begin(self, name: str) -> SessionToken:
        return SessionToken(token=self._sessions.begin(name, self._clock.now_ms()))

    async def _is_right(self, name: str, password: str, address: str) -> bool:
        await self._refresher.try_refresh()
        logins = self._snapshots.latest.logins
        is_right = await self._passwords.check(logins, name, password, address)
        # The user may have been revoked while the password was being hashed.
        return is_right and self._snapshots.latest.logins.accounts[name] == logins.accounts[name]
