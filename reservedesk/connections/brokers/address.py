"""Where a shared broker is, and how a node logs in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from reservedesk.connections import tls
from tariff.errors import refuse
from telemetry.links.addresses import is_loopback

NODE_USER = "(service)"
"""The nodes' login. It cannot clash with a user's, since no user's name may start with a bracket."""
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """What `--broker` names. `context` is None for a connection without TLS."""

    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    context: ssl.SSLContext | None = None

    @classmethod
    def parse(cls, url: str, password: str | None = None, ca: Path | None = None) -> "BrokerAddress":
        """A password in the URL wins over `password`. No error repeats the URL, since it may hold a password."""
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            (parts.hostname or "").encode("idna")
        except (ValueError, KeyError):
            parts, port = urlsplit(""), 0
        if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/") or parts.query or parts.fragment:
            raise refuse("--broker", "use mqtts://[USER@]HOST[:PORT], or mqtt:// for no TLS")
        if ca and parts.scheme == "mqtt":
            raise refuse("--broker-ca", "this needs a broker whose URL starts with mqtts://")
        password = unquote(parts.password) if parts.password else password
        user = unquote(parts.username) if parts.username else NODE_USER if password else None
        context = tls.client_context(ca, "--broker-ca") if parts.scheme == "mqtts" else None
        return cls(parts.hostname, port, user, password, context)

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"
