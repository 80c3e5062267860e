"""Users and sessions, as they are published."""

from reservedesk.model.results import Instant, Result
from reservedesk.model.users import Role


class NamedUser(Result):
    """The user that something was done to."""

    name: str


class UserResult(NamedUser):
    """A user, with its supplier if its role has one."""

    role: Role
    supplier: str | None


class UserAccountResult(UserResult):
    """A user as an administrator sees it."""

    has_password: bool
    created_at: Instant
    revoked_at: Instant | None


class AddedUser(UserResult):
    """A new user and its secret, which cannot be read again."""

    secret: str


class RotatedSecret(NamedUser):
    """A user's new secret, which cannot be read again."""

    secret: str


class SessionToken(Result):
    """A token that works like a secret, until its session ends."""

    token: str


class SignedOut(Result):
    """An empty answer."""
