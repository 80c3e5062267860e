"""Add users, and change or revoke their secrets and passwords."""

from collections.abc import Collection

from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import User
from reservedesk.reports.live.users import AddedUser, NamedUser, RotatedSecret
from reservedesk.store import Store, users
from reservedesk.store.records import registry
from tariff.errors import ConflictError, Problem


def add(store: Store, user: User, stamp: AuditStamp) -> AddedUser:
    with store.write() as transaction:
        secret = users.add(transaction, user, stamp)
    return AddedUser(name=user.name, role=user.role, supplier=user.supplier, secret=secret)


def has_suppliers(store: Store) -> bool:
    """Until it has, a user may be added for any supplier, but cannot log in."""
    with store.read() as transaction:
        return bool(list(registry.load(transaction)[0].suppliers))


def rotate(store: Store, name: str, stamp: AuditStamp) -> RotatedSecret:
    with store.write() as transaction:
        return RotatedSecret(name=name, secret=users.rotate(transaction, name, stamp))


def revoke(store: Store, name: str, stamp: AuditStamp) -> NamedUser:
    if name == stamp.actor:
        raise ConflictError(Problem("name", "you cannot revoke yourself, or there might be no admin left"))
    with store.write() as transaction:
        users.revoke(transaction, name, stamp)
    return NamedUser(name=name)


def unlock(store: Store, names: Collection[str] | None, stamp: AuditStamp) -> tuple[list[User], list[User]]:
    """Let these users back in after a restore, or with None every one. Return those unlocked, and those still not."""
    with store.write() as transaction:
        before = users.locked(transaction)
        users.unlock(transaction, [user.name for user in before] if names is None else sorted(set(names)), stamp)
        after = users.locked(transaction)
    return [user for user in before if user not in after], after


def set_password(store: Store, name: str, password_hash: str, stamp: AuditStamp) -> None:
    with store.write() as transaction:
        users.set_password(transaction, name, password_hash, stamp)
