"""The tables of a records folder. Files, the store and the API all read and show rows through these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tariff.instants import DAY_MS, HOUR_MS
from tariff.parties.area import Area
from tariff.records.columns import Boolean, Choice, Name, Number, RecordColumn, Text, Time, read_cells
from tariff.records.rows import (
    Amendment,
    Assignment,
    Blackout,
    Condition,
    ConditionKind,
    Decline,
    Event,
    EventKind,
    HourlyRecord,
    IntervalRecord,
    Obligation,
    Outage,
    Price,
    Record,
    SetpointSource,
    Transmission,
    Waiver,
    WaiverStatus,
)

MAX_ROW_DAYS = 3660


@dataclass(frozen=True)
class RecordTable:
    """A table's name, its kind of row, its columns, and a `check` of each whole row."""

    name: str
    record: type[Record]
    columns: tuple[RecordColumn, ...]
    check: Callable[[Any], None] = lambda record: None

    def read(self, cells: Mapping[str, str | None], area: Area) -> Any:
        """Return one row as a record. Raises ValueError with the cause."""
        return self.build(read_cells(self.columns, cells, area))

    def build(self, fields: Mapping[str, Any]) -> Any:
        record = self.record(**fields)
        if isinstance(record, HourlyRecord | IntervalRecord):
            _require(record.span.duration_ms > 0, "end must be after start")
            _require(record.span.duration_ms <= MAX_ROW_DAYS * DAY_MS, "a row may cover ten years at most")
        self.check(record)
        return record

    def show(self, record: Record) -> dict[str, Any]:
        values = ((column, getattr(record, column.field)) for column in self.columns)
        return {column.name: None if value is None else column.show(value) for column, value in values}


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def _check_obligation(row: Obligation) -> None:
    if row.thermal_mw is not None:
        _require(row.thermal_mw <= row.generation_mw, "thermal_mw is part of generation_mw, so it cannot be greater")


def _check_event(row: Event) -> None:
    _require(row.mw > 0, "mw must be above zero")
    _require(row.end_ms is None or row.end_ms >= row.time_ms, "end is before time")
    _require(row.end_ms is None or row.end_ms <= row.time_ms + DAY_MS, "end is more than a day after time")
    for column, kind in (("plant", EventKind.CONTINGENCY), ("supplier", EventKind.TEST)):
        if row.kind is kind:
            _require(getattr(row, column) is not None, f"a {kind} must name its {column}")
        else:
            _require(getattr(row, column) is None, f"only a {kind} names a {column}")


def _check_waiver(row: Waiver) -> None:
    is_granted = row.granted is not None
    _require(is_granted or not (row.granted_start_ms or row.granted_end_ms), "only a granted waiver has a granted part")
    part = row.granted or row.span
    _require(part.duration_ms > 0 and part.within(row.span) == part, "the granted part must lie within start and end")


def _check_price(row: Price) -> None:
    _require(row.start_ms % HOUR_MS == 0, "start must be on the hour")


_START = Time("start", attribute="start_ms")
_END = Time("end", attribute="end_ms")
_OPTIONAL_END = Time("end", attribute="end_ms", required=False)
_TIME = Time("time", attribute="time_ms")
_SUPPLIER = Name("supplier", "supplier")
_OPTIONAL_SUPPLIER = Name("supplier", "supplier", required=False)
_OPTIONAL_PLANT = Name("plant", "plant", required=False)
_PLANT = Name("plant", "plant")
_WARNED = Text("warnings", required=False), Text("override_reason", required=False)

OBLIGATIONS = RecordTable(
    "obligations",
    Obligation,
    (
        _START,
        _OPTIONAL_END,
        Name("customer"),
        Number("load_mw", 0),
        Number("generation_mw", 0),
        Number("thermal_mw", 0, required=False),
    ),
    _check_obligation,
)
EVENTS = RecordTable(
    "events",
    Event,
    (
        Name("id"),
        _TIME,
        Choice("kind", tuple(EventKind)),
        Number("mw", 0),
        _OPTIONAL_PLANT,
        _OPTIONAL_SUPPLIER,
        _OPTIONAL_END,
        Text("unit", required=False),
        Time("occurred_at", attribute="occurred_ms", required=False),
        Text("reason", required=False),
        Boolean("cutout", required=False),
        *_WARNED,
        Text("declared_by", required=False),
        Choice("setpoints", tuple(SetpointSource), required=False),
        Text("voided", required=False),
    ),
    _check_event,
)
AMENDMENTS = RecordTable("amendments", Amendment, (Name("event"), _TIME, Number("mw", 0), *_WARNED))
_DECLINE_COLUMNS = ("id", "time", "kind", "mw", "plant", "unit", "occurred_at", "reason", "declared_by")
DECLINES = RecordTable(
    "declines",
    Decline,
    (*(column for column in EVENTS.columns if column.name in _DECLINE_COLUMNS), Text("override_reason")),
)
OUTAGES = RecordTable("outages", Outage, (_START, _END, _OPTIONAL_SUPPLIER))
TRANSMISSION = RecordTable("transmission", Transmission, (_START, _OPTIONAL_END, _SUPPLIER, Number("firm_mw", 0)))
BLACKOUTS = RecordTable("blackouts", Blackout, (_START, _END, _SUPPLIER))
PRICES = RecordTable(
    "prices",
    Price,
    (_START, Number("price", as_string=True, blank=True), Number("sharing_price", as_string=True, required=False)),
    _check_price,
)
CONDITIONS = RecordTable(
    "conditions",
    Condition,
    (_START, _END, Choice("kind", tuple(ConditionKind)), _OPTIONAL_PLANT, Text("reason", required=False)),
)
WAIVERS = RecordTable(
    "waivers",
    Waiver,
    (
        Name("id"),
        _PLANT,
        _START,
        _END,
        Time("requested_at", attribute="requested_ms"),
        Text("reason"),
        Choice("status", tuple(WaiverStatus), required=False),
        Time("decided_at", attribute="decided_ms", required=False),
        Text("decision", required=False),
        Time("granted_start", attribute="granted_start_ms", required=False),
        Time("granted_end", attribute="granted_end_ms", required=False),
    ),
    _check_waiver,
)
ASSIGNMENTS = RecordTable(
    "assignments",
    Assignment,
    (
        _START,
        _END,
        _PLANT,
        Number("mw", 0),
        Number("usd_per_kw_day", 0, as_string=True),
        Name("reference", required=False),
    ),
)

TABLES = {
    table.name: table
    for table in (
        OBLIGATIONS,
        EVENTS,
        AMENDMENTS,
        DECLINES,
        OUTAGES,
        TRANSMISSION,
        BLACKOUTS,
        PRICES,
        CONDITIONS,
        WAIVERS,
        ASSIGNMENTS,
    )
}


def party_columns(table: RecordTable) -> dict[str, str]:
    """Return the field that names each kind of party, of those that a table names."""
    return {column.name: column.field for column in table.columns if column.name in ("supplier", "plant", "customer")}
