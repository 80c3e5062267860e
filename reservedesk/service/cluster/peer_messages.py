"""What nodes tell each other through the broker, each second and at once on a decision. It needs no database."""

import msgspec

from reservedesk.model.audit import AuditStamp
from reservedesk.service.storage.decisions import DispatchDecision
from tariff.records.rows import Amendment, Event
from tariff.records.tables import AMENDMENTS, EVENTS
from telemetry.alarms.kinds import Alarm, AlarmKind


class DecisionMessage(msgspec.Struct):
    """A `DispatchDecision` on the wire. It has either an event or an amendment."""

    stamp: AuditStamp
    revision: int | None
    event: Event | None = None
    amendment: Amendment | None = None

    @classmethod
    def of(cls, decision: DispatchDecision) -> "DecisionMessage":
        if isinstance(record := decision.record, Event):
            return cls(decision.stamp, decision.revision, event=record)
        assert isinstance(record, Amendment)
        return cls(decision.stamp, decision.revision, amendment=record)

    def decision(self) -> DispatchDecision:
        if self.event:
            return DispatchDecision(self.stamp, EVENTS, self.event, self.revision)
        assert self.amendment
        return DispatchDecision(self.stamp, AMENDMENTS, self.amendment, self.revision)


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
