"""A supplier's login as Mosquitto holds it. The store keeps each secret's hash in that form too."""

import hashlib
import secrets
from base64 import b64encode
from dataclasses import dataclass, field

SALT_BYTES = 12
_ITERATIONS = 101
"""Mosquitto's own. It checks every connection again on each reload, on its one thread, and our secrets are random."""


@dataclass(frozen=True)
class BrokerLogin:
    """One line of Mosquitto's password file, and the supplier whose topics it may use."""

    name: str
    supplier: str
    hashed: str = field(repr=False)

    @property
    def obstacle(self) -> str | None:
        """Why Mosquitto would misread this login, which must then be left out."""
        if not all(text and text.isprintable() and text == text.strip() for text in (self.name, self.supplier)):
            return "its name or its supplier is not an id"
        if ":" in self.name or self.name.startswith(("#", "(")):
            return "Mosquitto cannot take a name that holds ':' or starts with '#' or '('"
        if any(character in self.supplier for character in "+#/"):
            return "a supplier whose id holds '+', '#' or '/' would reach the topics of others"
        return None


def hashed(secret: str, salt: bytes | None = None) -> str:
    """Return a secret's hash as `mosquitto_passwd` writes it."""
    salt = salt or secrets.token_bytes(SALT_BYTES)
    key = hashlib.pbkdf2_hmac("sha512", secret.encode(errors="surrogateescape"), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${b64encode(salt).decode()}${b64encode(key).decode()}"
