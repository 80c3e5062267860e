"""Users and their secrets. A secret is random, so a fast hash of it is all that is kept."""

import hashlib
import secrets

import sqlalchemy as sa

from reservedesk.roles import Role, User
from reservedesk.store import Transaction, audit
from reservedesk.store.schema import tokens, users
from tariff.errors import ConflictError, Problem, quoted


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def add(transaction: Transaction, user: User, act: audit.Act) -> str:
    """Return the new user's secret, which cannot be read again."""
    if transaction.scalar(sa.select(users.c.name).where(users.c.name == user.name)):
        raise ConflictError(Problem("NAME", f"there is already a user {quoted(user.name)}"))
    details = {"name": user.name, "role": user.role.value, "supplier": user.supplier}
    secret = f"rd_{secrets.token_urlsafe(32)}"
    transaction.execute(users.insert(), details | {"created_ms": act.at_ms})
    transaction.execute(tokens.insert(), {"digest": digest(secret), "user_name": user.name, "created_ms": act.at_ms})
    audit.append(transaction, act, details)
    return secret


def by_digest(transaction: Transaction) -> dict[str, User]:
    rows = transaction.execute(sa.select(tokens.c.digest, users).join(users).where(tokens.c.revoked_ms.is_(None)))
    return {row.digest: User(row.name, Role(row.role), row.supplier) for row in rows}
