"""Mosquitto's password and ACL files, as text. Neither format can escape a character."""

from base64 import b64decode
from collections.abc import Sequence
from contextlib import suppress

from reservedesk.connections.brokers.address import NODE_USER
from reservedesk.model.broker_logins import SALT_BYTES, BrokerLogin, hashed
from telemetry.links import mqtt

_SERVICE_TOPICS = ("reserves/v1/#", "reservedesk/v1/#")
_SUPPLIER_RIGHTS = (("write", mqtt.TELEMETRY), ("read", mqtt.RECEIPTS), ("read", mqtt.SETPOINTS))
_HEADING = "# Written by `reservedesk broker sync`, which undoes any edit.\n"


def password_file(logins: Sequence[BrokerLogin], service_password: str, before: str = "") -> str:
    """`before` is the last such file. The service keeps its salt, so that the same logins give the same text."""
    lines = [f"{NODE_USER}:{hashed(service_password, _service_salt(before))}\n"]
    return "".join([_HEADING, *lines, *(f"{login.name}:{login.hashed}\n" for login in logins)])


def _service_salt(text: str) -> bytes | None:
    line = next((line for line in text.splitlines() if line.startswith(f"{NODE_USER}:")), "")
    with suppress(IndexError, ValueError):
        if len(salt := b64decode(line.split("$")[3])) == SALT_BYTES:
            return salt
    return None


def acl_file(logins: Sequence[BrokerLogin]) -> str:
    """Topics are spelt out. Only a `pattern` line would give '%' a meaning."""
    lines = [f"user {NODE_USER}", *(f"topic readwrite {topic}" for topic in _SERVICE_TOPICS)]
    for login in logins:
        lines += ["", f"user {login.name}"]
        lines += (f"topic {right} {mqtt.topic(login.supplier, leaf)}" for right, leaf in _SUPPLIER_RIGHTS)
    return _HEADING + "\n".join(lines) + "\n"
