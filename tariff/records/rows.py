"""The rows of a records folder, other than its series. MW and prices are exact decimals, as they were written."""

from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Any

from msgspec import Struct

from tariff.instants import ALL_TIME, HOUR_MS, Span, next_hour


class Record(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One row of a table. Two rows disagree if they share a `subject`, their spans overlap, and they differ."""

    @property
    def subject(self) -> str:
        return ""

    @property
    def span(self) -> Span:
        raise NotImplementedError


Placed = Sequence[tuple[str, Any]]
"""Records, each with the place where it was given, such as a file and line."""


class HourlyRecord(Record, frozen=True, kw_only=True):
    """A level that holds from `start_ms` to `end_ms`, or to the end of that hour."""

    start_ms: int
    end_ms: int | None = None

    @property
    def span(self) -> Span:
        return Span(self.start_ms, self.end_ms or next_hour(self.start_ms))


class Obligation(HourlyRecord, frozen=True, kw_only=True):
    """A customer's load and generation, from which its reserve requirement follows (OR C.19)."""

    customer: str
    load_mw: Decimal
    generation_mw: Decimal
    thermal_mw: Decimal | None = None

    @property
    def subject(self) -> str:
        return self.customer

    @property
    def is_zero(self) -> bool:
        """A row of zeros says that the customer has left, until it has another."""
        return not self.load_mw and not self.generation_mw


class Transmission(HourlyRecord, frozen=True, kw_only=True):
    """The firm transmission that a supplier holds for its reserve (OR C.33)."""

    supplier: str
    firm_mw: Decimal

    @property
    def subject(self) -> str:
        return self.supplier


class EventKind(StrEnum):
    """Why reserve is called on: a plant's trip, a request from the sharing group, or a capability test."""

    CONTINGENCY = "contingency"
    SHARING = "sharing"
    TEST = "test"


class SetpointSource(StrEnum):
    """Where scoring learns what an event asked of each resource."""

    RECORDED = "recorded"
    """The service dispatched the event, and the setpoints table says what it sent."""
    DERIVED = "derived"
    """The event is history from elsewhere, and its shares are worked out from the rules."""


class Event(Record, frozen=True, kw_only=True):
    """A call on reserves. `time_ms` is the signal's; `end_ms` is an early release."""

    id: str
    time_ms: int
    kind: EventKind
    mw: Decimal
    plant: str | None = None
    supplier: str | None = None
    end_ms: int | None = None
    unit: str | None = None
    occurred_ms: int | None = None
    reason: str | None = None
    cutout: bool | None = None
    warnings: str | None = None
    override_reason: str | None = None
    declared_by: str | None = None
    setpoints: SetpointSource | None = None
    voided: str | None = None
    """Why it was declared in error. What was sent still stands, but nobody is judged on it or billed for it."""

    @property
    def subject(self) -> str:
        return self.id

    @property
    def span(self) -> Span:
        return ALL_TIME  # An id is used once, whenever the event was.


class Decline(Record, frozen=True, kw_only=True):
    """A request for reserves that the dispatcher turned down (OR A.12). It deploys nothing."""

    id: str
    time_ms: int
    kind: EventKind
    mw: Decimal
    override_reason: str
    plant: str | None = None
    unit: str | None = None
    occurred_ms: int | None = None
    reason: str | None = None
    declared_by: str | None = None

    @property
    def subject(self) -> str:
        return self.id

    @property
    def span(self) -> Span:
        return Span(self.time_ms, self.time_ms + 1)


class Amendment(Record, frozen=True, kw_only=True):
    """A change to an event's MW, from a time on."""

    event: str
    time_ms: int
    mw: Decimal
    warnings: str | None = None
    override_reason: str | None = None

    @property
    def subject(self) -> str:
        return self.event

    @property
    def span(self) -> Span:
        return Span(self.time_ms, self.time_ms + 1)


class IntervalRecord(Record, frozen=True, kw_only=True):
    """A row that holds from `start_ms` to `end_ms`. Such rows may overlap, so only an identical one is a repeat."""

    start_ms: int
    end_ms: int

    @property
    def subject(self) -> str:
        return "/".join(str(getattr(self, name) or "") for name in self.__struct_fields__)

    @property
    def span(self) -> Span:
        return Span(self.start_ms, self.end_ms)


class Outage(IntervalRecord, frozen=True, kw_only=True):
    """A time in which our own side sent or received nothing, for one supplier or for all."""

    supplier: str | None = None


class Blackout(IntervalRecord, frozen=True, kw_only=True):
    """An agreed window in which a supplier cannot accept a test's energy (OR C.29.a)."""

    supplier: str


class ConditionKind(StrEnum):
    """A circumstance that changes how imbalance or a balancing service is billed."""

    SPILL = "spill"
    CURTAILMENT = "curtailment"
    OVERSUPPLY = "oversupply"
    DISPATCH_ORDER = "dispatch_order"
    FREQUENCY = "frequency"
    WAIVER = "waiver"
    PATTERN = "pattern"
    INTENTIONAL = "intentional"


class Condition(IntervalRecord, frozen=True, kw_only=True):
    """A time in which a condition held for a plant or, with no plant, for all of them."""

    kind: ConditionKind
    plant: str | None = None
    reason: str | None = None


class WaiverStatus(StrEnum):
    """Whether a request for a waiver has been answered, and how."""

    REQUESTED = "requested"
    GRANTED = "granted"
    REFUSED = "refused"


class Waiver(IntervalRecord, frozen=True, kw_only=True):
    """A request to waive a persistent deviation penalty, and its answer (GI D.4-6)."""

    id: str
    plant: str
    requested_ms: int
    reason: str
    status: WaiverStatus = WaiverStatus.REQUESTED
    decided_ms: int | None = None
    decision: str | None = None
    granted_start_ms: int | None = None
    granted_end_ms: int | None = None

    @property
    def subject(self) -> str:
        return self.id

    @property
    def granted(self) -> Span | None:
        part = Span(self.granted_start_ms or self.start_ms, self.granted_end_ms or self.end_ms)
        return part if self.status is WaiverStatus.GRANTED else None


class Assignment(IntervalRecord, frozen=True, kw_only=True):
    """Balancing capacity that was bought for one plant (ACS III.E.4, III.F.4)."""

    plant: str
    mw: Decimal
    usd_per_kw_day: Decimal
    reference: str | None = None

    @property
    def subject(self) -> str:
        return f"{self.plant}/{self.reference or ''}"


class Price(Record, frozen=True, kw_only=True):
    """An hour's energy index and reserve-sharing index, in $/MWh (OR G)."""

    start_ms: int
    price: Decimal | None = None
    sharing_price: Decimal | None = None

    @property
    def span(self) -> Span:
        return Span(self.start_ms, self.start_ms + HOUR_MS)


class Tables(Struct, frozen=True, kw_only=True):
    """Rows by table. No two rows of a table disagree."""

    obligations: tuple[Obligation, ...] = ()
    events: tuple[Event, ...] = ()
    amendments: tuple[Amendment, ...] = ()
    declines: tuple[Decline, ...] = ()
    outages: tuple[Outage, ...] = ()
    transmission: tuple[Transmission, ...] = ()
    blackouts: tuple[Blackout, ...] = ()
    prices: tuple[Price, ...] = ()
    conditions: tuple[Condition, ...] = ()
    waivers: tuple[Waiver, ...] = ()
    assignments: tuple[Assignment, ...] = ()
