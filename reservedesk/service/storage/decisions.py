"""What is decided while running: events, amendments, declines and our own outages.

Several nodes may store one decision, and one node may store it again after a commit whose answer was lost. So storing
one that is already there changes nothing, and two versions of an event give the same result in either order.
"""

from collections.abc import Collection
from dataclasses import dataclass

import msgspec
from msgspec.structs import replace

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Transaction, audit
from reservedesk.store.records import table_rows
from reservedesk.store.writes import rows as row_writes
from tariff.instants import Span, iso
from tariff.records.rows import Amendment, Decline, Event, Outage, Record
from tariff.records.tables import AMENDMENTS, DECLINES, EVENTS, OUTAGES, RecordTable

SERVICE = "(service)"


def combined(first: Event, second: Event) -> Event:
    """Return the earlier declaration of an id, with the earlier end."""
    event = min(first, second, key=lambda item: (item.time_ms, msgspec.json.encode(replace(item, end_ms=None))))
    ends_ms = [max(item.end_ms, event.time_ms) for item in (first, second) if item.end_ms is not None]
    return replace(event, end_ms=min(ends_ms, default=None))


@dataclass
class DispatchDecision:
    """An event, an amendment or a decline, with who decided it, on its way to the store."""

    stamp: AuditStamp
    table: RecordTable
    record: Record
    revision: int | None = None
    """A number in the audit log by which it was stored, once the recorder has committed it."""

    def __str__(self) -> str:
        """Say enough for a person to make it again, such as `event.amend of 'trip-1' at ... by ana (350 MW)`."""
        stamp, record = self.stamp, self.record
        assert isinstance(record, Event | Amendment | Decline)
        return f"{stamp.action} of {record.subject!r} at {iso(stamp.at_ms)} by {stamp.actor} ({record.mw:f} MW)"

    def is_stored_by(self, revision: int) -> bool:
        return self.revision is not None and self.revision <= revision

    def write(self, transaction: Transaction) -> int:
        record, stored = self.record, table_rows.find(transaction, self.table, self.record)
        if isinstance(record, Event) and stored and stored.declared_by:
            record = combined(stored, record)
        if stored == record or isinstance(stored, Decline):
            return audit.latest(transaction)
        revision = audit.append(transaction, self.stamp, self.table.show(record))
        row_writes.put(transaction, self.table, [("", record)], revision=revision)
        return revision


class DecisionMessage(msgspec.Struct, omit_defaults=True):
    """A `DispatchDecision` as JSON, for another node or for the journal. It has one of the three records."""

    stamp: AuditStamp
    revision: int | None
    event: Event | None = None
    amendment: Amendment | None = None
    decline: Decline | None = None

    @classmethod
    def of(cls, decision: DispatchDecision) -> "DecisionMessage":
        if isinstance(record := decision.record, Event):
            return cls(decision.stamp, decision.revision, event=record)
        if isinstance(record, Decline):
            return cls(decision.stamp, decision.revision, decline=record)
        assert isinstance(record, Amendment)
        return cls(decision.stamp, decision.revision, amendment=record)

    def decision(self) -> DispatchDecision:
        record = self.event or self.amendment or self.decline
        assert record
        table = EVENTS if self.event else AMENDMENTS if self.amendment else DECLINES
        return DispatchDecision(self.stamp, table, record, self.revision)


@dataclass(frozen=True)
class ProviderOutage:
    """An outage of ours, for some suppliers or, with None, for all."""

    span: Span
    cause: str
    suppliers: Collection[str] | None = None

    def write(self, transaction: Transaction) -> None:
        names: list[str | None] = [None] if self.suppliers is None else [*sorted(self.suppliers)]
        if names and self.span.duration_ms > 0:
            rows = [Outage(**self.span._asdict(), supplier=name) for name in names]
            detail = OUTAGES.show(rows[0]) | ({"supplier": None, "suppliers": names} if len(names) > 1 else {})
            revision = audit.append(transaction, AuditStamp(self.span.end_ms, SERVICE, f"outage.{self.cause}"), detail)
            row_writes.put(transaction, OUTAGES, [("", row) for row in rows], revision=revision)
