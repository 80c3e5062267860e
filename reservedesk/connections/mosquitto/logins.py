"""Mosquitto's password and ACL files, as text. Neither format can escape a character."""

import hashlib
import secrets
from base64 import b64decode, b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from reservedesk.connections.brokers.address import NODE_USER
from telemetry.links import mqtt

_SERVICE_TOPICS = ("reserves/v1/#", "reservedesk/v1/#")
_SUPPLIER_RIGHTS = (("write", mqtt.TELEMETRY), ("read", mqtt.RECEIPTS), ("read", mqtt.SETPOINTS))
_SALT_BYTES = 12
_ITERATIONS = 101
"""Mosquitto's own. It checks every connection again on each reload, on its one thread, and our secrets are random."""
_HEADING = "# Written by `reservedesk broker sync`, which undoes any edit.\n"


@dataclass(frozen=True)
class BrokerLogin:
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
    salt = salt or secrets.token_bytes(_SALT_BYTES)
    key = hashlib.pbkdf2_hmac("sha512", secret.encode(errors="surrogateescape"), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${b64encode(salt).decode()}${b64encode(key).decode()}"


def password_file(logins: Sequence[BrokerLogin], service_password: str, before: str = "") -> str:
    """`before` is the last such file. The service keeps its salt, so that the same logins give the same text."""
    lines = [f"{NODE_USER}:{hashed(service_password, _service_salt(before))}\n"]
    return "".join([_HEADING, *lines, *(f"{login.name}:{login.hashed}\n" for login in logins)])


def _service_salt(text: str) -> bytes | None:
    line = next((line for line in text.splitlines() if line.startswith(f"{NODE_USER}:")), "")
    with suppress(IndexError, ValueError):
        if len(salt := b64decode(line.split("$")[3])) == _SALT_BYTES:
            return salt
    return None


def acl_file(logins: Sequence[BrokerLogin]) -> str:
    """Topics are spelt out. Only a `pattern` line would give '%' a meaning."""
    lines = [f"user {NODE_USER}", *(f"topic readwrite {topic}" for topic in _SERVICE_TOPICS)]
    for login in logins:
        lines += ["", f"user {login.name}"]
        lines += (f"topic {right} {mqtt.topic(login.supplier, leaf)}" for right, leaf in _SUPPLIER_RIGHTS)
    return _HEADING + "\n".join(lines) + "\n"
