"""What nodes tell each other through the broker, each second and at once on a decision. It needs no database."""

import msgspec

from reservedesk.live.decisions import Decision
from reservedesk.store.audit import Act
from tariff.records import Amendment, Event
from tariff.tables import AMENDMENTS, EVENTS
from telemetry.alarms import Alarm, Kind


class Decided(msgspec.Struct):
    act: Act
    revision: int | None
    event: Event | None = None
    amendment: Amendment | None = None

    @classmethod
    def of(cls, decision: Decision) -> "Decided":
        if isinstance(record := decision.record, Event):
            return cls(decision.act, decision.revision, event=record)
        assert isinstance(record, Amendment)
        return cls(decision.act, decision.revision, amendment=record)

    def decision(self) -> Decision:
        if self.event:
            return Decision(self.act, EVENTS, self.event, self.revision)
        assert self.amendment
        return Decision(self.act, AMENDMENTS, self.amendment, self.revision)


class Acknowledged(msgspec.Struct):
    act: Act
    alarms: list[tuple[Kind, str | None]]


class News(msgspec.Struct):
    store: str
    """Tells our nodes from those of another installation on the same broker."""
    node: str
    name: str
    time_ms: int
    decisions: list[Decided]
    """Repeated, for any node that missed them and cannot read the store."""
    alarms: list[Alarm]
    """The conditions that only a supplier's owner can see."""
    sessions_used: list[str]
    acknowledged: Acknowledged | None = None
    linked: frozenset[str] = frozenset()
    """The suppliers in its `links.toml`."""


encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder(News).decode
