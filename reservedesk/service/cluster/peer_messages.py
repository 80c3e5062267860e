"""What nodes tell each other through the broker, each second and at once on a decision. It needs no database."""

import msgspec

from reservedesk.model.audit import AuditStamp
from reservedesk.service.storage.decisions import DecisionMessage
from telemetry.alarms.kinds import Alarm, AlarmKind


class Acknowledged(msgspec.Struct):
    """Alarms that a person has just acknowledged, by kind and supplier, since their ids differ between nodes."""

    stamp: AuditStamp
    alarms: list[tuple[AlarmKind, str | None]]


class PeerMessage(msgspec.Struct):
    """All that one node has to tell the others."""

    store: str
    """Tells our nodes from those of another installation on the same broker."""
    node: str
    name: str
    time_ms: int
    decisions: list[DecisionMessage]
    """Repeated, for any node that missed them and cannot read the store."""
    alarms: list[Alarm]
    """The conditions that only a supplier's owner can see."""
    sessions_used: list[str]
    acknowledged: Acknowledged | None = None
    linked: frozenset[str] = frozenset()
    """The suppliers in its `links.toml`."""


encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder(PeerMessage).decode
