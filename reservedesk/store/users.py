"""Users, their secrets and their sessions. A secret is random, so fast hashes of it are all that is kept.

A locked user is one that is revoked while its secret and password are not, so that unlocking lets it back in with them.
"""

import hashlib
import secrets
from collections.abc import Collection
from dataclasses import asdict, dataclass
from functools import cached_property

import sqlalchemy as sa

from reservedesk.model.audit import BY_COMMAND, AuditStamp
from reservedesk.model.broker_logins import BrokerLogin, hashed
from reservedesk.model.users import Role, User
from reservedesk.store import Transaction, audit
from reservedesk.store.database.schema import sessions, tokens, users
from reservedesk.store.records import registry
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse, unknown
from tariff.parties.entries import checked_id

_IN_FORCE = tokens.c.revoked_ms.is_(None), users.c.revoked_ms.is_(None)


@dataclass(frozen=True)
class UserAccount:
    """A user as it is stored."""

    user: User
    created_ms: int
    revoked_ms: int | None
    password_hash: str | None
    credentials: int
    """The audit entry that last changed a secret or password. A session begun under an earlier one is over."""


@dataclass(frozen=True)
class Session:
    """One sign-in, known by the digest of its token."""

    digest: str
    user_name: str
    credentials: int
    created_ms: int


@dataclass(frozen=True)
class Credentials:
    """Every way of logging in, as it stood at one revision of the audit log."""

    revision: int
    by_digest: dict[str, User]
    accounts: dict[str, UserAccount]
    sessions: list[Session]

    def holder(self, secret: str) -> User | None:
        return self.by_digest.get(digest(secret))

    @cached_property
    def revoked_suppliers(self) -> frozenset[str]:
        """The suppliers that have had users, and have none left."""
        had = {account.user.supplier for account in self.accounts.values()}
        return frozenset(name for name in had - {user.supplier for user in self.by_digest.values()} if name)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def check(user: User) -> None:
    if (user.role is Role.SUPPLIER) != (user.supplier is not None):
        raise refuse("supplier", "the role supplier needs this, and no other role takes it")
    for place, text in (("name", user.name), ("supplier", user.supplier)):
        try:
            checked_id(user.name if text is None else text)
        except ValueError as error:
            raise refuse(place, str(error)) from None
    if user.name in (".", ".."):
        raise refuse("name", f"a URL cannot name {quoted(user.name)}, so the user could not be revoked")
    if user.name.startswith("("):
        raise refuse("name", "a name in brackets is kept for the service's own entries in the audit log")
    if BY_COMMAND in " ".join(user.name.casefold().split()):
        raise refuse("name", f"{BY_COMMAND} is kept for marking what commands do in the audit log")


def add(transaction: Transaction, user: User, stamp: AuditStamp) -> str:
    """Return the new user's secret, which cannot be read again."""
    check(user)
    known = list(registry.load(transaction)[0].suppliers) if user.supplier else []
    if user.supplier and known and user.supplier not in known:
        raise refuse("supplier", unknown("supplier", user.supplier, known))
    if transaction.scalar(sa.select(users.c.name).where(users.c.name == user.name)):
        raise ConflictError(Problem("name", f"there is already a user {quoted(user.name)}"))
    details = {"name": user.name, "role": user.role.value, "supplier": user.supplier}
    entry = audit.append(transaction, stamp, details)
    transaction.execute(users.insert(), details | {"created_ms": stamp.at_ms, "credentials": entry})
    return _issue(transaction, user.name, stamp.at_ms)


def rotate(transaction: Transaction, name: str, stamp: AuditStamp) -> str:
    """Replace a user's secret and remove its password, ending its sessions and connections. It undoes a revocation."""
    _change(transaction, name, stamp, revoked_ms=None, password_hash=None)
    _revoke_tokens(transaction, name, stamp.at_ms)
    return _issue(transaction, name, stamp.at_ms)


def revoke(transaction: Transaction, name: str, stamp: AuditStamp) -> None:
    _change(transaction, name, stamp, revoked_ms=stamp.at_ms, password_hash=None)
    _revoke_tokens(transaction, name, stamp.at_ms)


def set_password(transaction: Transaction, name: str, password_hash: str, stamp: AuditStamp) -> None:
    _change(transaction, name, stamp, password_hash=password_hash)


def lock_all(transaction: Transaction, stamp: AuditStamp) -> None:
    """Lock every user that could log in, and end every session."""
    if names := sorted(user.name for user in by_digest(transaction).values()):
        entry = audit.append(transaction, stamp, {"names": names})
        transaction.execute(
            users.update().where(users.c.revoked_ms.is_(None)).values(revoked_ms=stamp.at_ms, credentials=entry)
        )
    transaction.execute(sessions.delete())


def locked(transaction: Transaction) -> list[User]:
    query = sa.select(users).join(tokens).where(tokens.c.revoked_ms.is_(None), users.c.revoked_ms.is_not(None))
    return [User(row.name, Role(row.role), row.supplier) for row in transaction.execute(query.order_by(users.c.name))]


def unlock(transaction: Transaction, names: Collection[str], stamp: AuditStamp) -> None:
    known, unlockable = accounts(transaction), {user.name for user in locked(transaction)}
    for name in names:
        if name not in known:
            raise NotFoundError(Problem("name", unknown("user", name, known)))
        if name in unlockable:
            _change(transaction, name, stamp, revoked_ms=None)
        elif known[name].revoked_ms is not None:
            raise ConflictError(Problem("name", f"{quoted(name)} was revoked; only a new secret lets it back in"))


def _change(transaction: Transaction, name: str, stamp: AuditStamp, **values: object) -> None:
    entry = audit.append(transaction, stamp, {"name": name})
    if not transaction.execute(users.update().where(users.c.name == name).values(credentials=entry, **values)).rowcount:
        raise NotFoundError(Problem("name", unknown("user", name, accounts(transaction))))
    transaction.execute(sessions.delete().where(sessions.c.user_name == name))


def _issue(transaction: Transaction, name: str, now_ms: int) -> str:
    secret = f"rd_{secrets.token_urlsafe(32)}"
    hashes = {"digest": digest(secret), "broker_hash": hashed(secret)}
    transaction.execute(tokens.insert(), hashes | {"user_name": name, "created_ms": now_ms})
    return secret


def _revoke_tokens(transaction: Transaction, name: str, now_ms: int) -> None:
    transaction.execute(
        tokens.update().where(tokens.c.user_name == name, tokens.c.revoked_ms.is_(None)).values(revoked_ms=now_ms)
    )


def logins(transaction: Transaction) -> Credentials:
    return Credentials(
        audit.latest(transaction), by_digest(transaction), accounts(transaction), open_sessions(transaction)
    )


def accounts(transaction: Transaction) -> dict[str, UserAccount]:
    return {
        row.name: UserAccount(
            User(row.name, Role(row.role), row.supplier),
            row.created_ms,
            row.revoked_ms,
            row.password_hash,
            row.credentials,
        )
        for row in transaction.execute(sa.select(users).order_by(users.c.name))
    }


def by_digest(transaction: Transaction) -> dict[str, User]:
    rows = transaction.execute(sa.select(tokens.c.digest, users).join(users).where(*_IN_FORCE))
    return {row.digest: User(row.name, Role(row.role), row.supplier) for row in rows}


def broker_logins(transaction: Transaction) -> list[BrokerLogin]:
    """Return each supplier's user whose secret stands, by name."""
    columns = sa.select(users.c.name, users.c.supplier, tokens.c.broker_hash).join_from(tokens, users)
    rows = transaction.execute(columns.where(*_IN_FORCE, users.c.role == Role.SUPPLIER.value))
    return sorted((BrokerLogin(*row) for row in rows), key=lambda login: login.name)


def open_sessions(transaction: Transaction) -> list[Session]:
    return [
        Session(**row._asdict()) for row in transaction.execute(sa.select(sessions).order_by(sessions.c.created_ms))
    ]


def begin_session(transaction: Transaction, session: Session) -> bool:
    """Return whether it is new."""
    if transaction.scalar(sa.select(sessions.c.digest).where(sessions.c.digest == session.digest)):
        return False
    transaction.execute(sessions.insert(), asdict(session))
    return True


def end_session(transaction: Transaction, session: Session) -> bool:
    """Return whether it was still open."""
    return bool(transaction.execute(sessions.delete().where(sessions.c.digest == session.digest)).rowcount)
