"""The tables of a records folder. Files, the store and the API all read and show rows through these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tariff.columns import Choice, Column, Flag, Name, Number, Text, Time, read_cells
from tariff.instants import DAY_MS, HOUR_MS
from tariff.parties import Area
from tariff.records import (
    Amendment,
    Blackout,
    Condition,
    Decline,
    Event,
    EventKind,
    Hourly,
    MeterRead,
    Obligation,
    Outage,
    Price,
    Record,
    Schedule,
    SetpointSource,
    Spell,
    Transmission,
)
from tariff.rulebook import Rules

MAX_ROW_DAYS = 3660
MAX_PERIOD_MINUTES = 32 * 24 * 60


@dataclass(frozen=True)
class Table:
    name: str
    record: type[Record]
    columns: tuple[Column, ...]
    check: Callable[[Any, Rules], None] = lambda record, rules: None

    def read(self, cells: Mapping[str, str | None], area: Area, rules: Rules) -> Any:
        """Return one row as a record. Raises ValueError with the cause."""
        record = self.record(**read_cells(self.columns, cells, area))
        if isinstance(record, Hourly | Spell):
            _require(record.span.duration_ms > 0, "end must be after start")
            _require(record.span.duration_ms <= MAX_ROW_DAYS * DAY_MS, "a row may cover ten years at most")
        self.check(record, rules)
        return record

    def show(self, record: Record) -> dict[str, Any]:
        values = ((column, getattr(record, column.field)) for column in self.columns)
        return {column.name: None if value is None else column.show(value) for column, value in values}


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def _check_obligation(row: Obligation, rules: Rules) -> None:
    if row.thermal_mw is not None:
        _require(row.thermal_mw <= row.generation_mw, "thermal_mw is part of generation_mw, so it cannot be greater")
    elif rules.requirement.thermal_percent != rules.requirement.generation_percent:
        _require(not row.generation_mw, "this rule book sets thermal generation apart, so thermal_mw is needed")


def _check_event(row: Event, rules: Rules) -> None:
    _require(row.mw > 0, "mw must be above zero")
    _require(row.end_ms is None or row.end_ms >= row.time_ms, "end is before time")
    _require(row.end_ms is None or row.end_ms <= row.time_ms + DAY_MS, "end is more than a day after time")
    for column, kind in (("plant", EventKind.CONTINGENCY), ("supplier", EventKind.TEST)):
        if row.kind is kind:
            _require(getattr(row, column) is not None, f"a {kind} must name its {column}")
        else:
            _require(getattr(row, column) is None, f"only a {kind} names a {column}")


def _check_meter(row: MeterRead, rules: Rules) -> None:
    _require(row.mw is None or row.mwh is None, "give mw or mwh, not both")


def _check_price(row: Price, rules: Rules) -> None:
    _require(row.start_ms % HOUR_MS == 0, "start must be on the hour")


_START = Time("start", attribute="start_ms")
_END = Time("end", attribute="end_ms")
_OPTIONAL_END = Time("end", attribute="end_ms", required=False)
_TIME = Time("time", attribute="time_ms")
_SUPPLIER = Name("supplier", "supplier")
_OPTIONAL_SUPPLIER = Name("supplier", "supplier", required=False)
_OPTIONAL_PLANT = Name("plant", "plant", required=False)
_PERIOD = (_START, Number("minutes", 1, MAX_PERIOD_MINUTES, places=0), Name("plant", "plant"))
_CONDITIONS = ("spill", "curtailment", "oversupply", "dispatch_order", "frequency", "waiver")

OBLIGATIONS = Table(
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
EVENTS = Table(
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
        Flag("cutout", required=False),
        Text("warnings", required=False),
        Text("override_reason", required=False),
        Text("declared_by", required=False),
        Choice("setpoints", tuple(SetpointSource), required=False),
    ),
    _check_event,
)
AMENDMENTS = Table("amendments", Amendment, (Name("event"), _TIME, Number("mw", 0)))
_DECLINE_COLUMNS = ("id", "time", "kind", "mw", "plant", "unit", "occurred_at", "reason", "declared_by")
DECLINES = Table(
    "declines",
    Decline,
    (*(column for column in EVENTS.columns if column.name in _DECLINE_COLUMNS), Text("override_reason")),
)
OUTAGES = Table("outages", Outage, (_START, _END, _OPTIONAL_SUPPLIER))
TRANSMISSION = Table("transmission", Transmission, (_START, _OPTIONAL_END, _SUPPLIER, Number("firm_mw", 0)))
BLACKOUTS = Table("blackouts", Blackout, (_START, _END, _SUPPLIER))
SCHEDULES = Table(
    "schedules",
    Schedule,
    (
        *_PERIOD,
        Number("mw"),
        Name("tag", required=False),
        Number("reference_mw", required=False),
        Number("payback_mw", required=False),
    ),
)
METERS = Table(
    "meters",
    MeterRead,
    (*_PERIOD, Number("mw", required=False), Number("mwh", -(10**9), 10**9, as_string=True, required=False)),
    _check_meter,
)
PRICES = Table(
    "prices",
    Price,
    (_START, Number("price", as_string=True, blank=True), Number("sharing_price", as_string=True, required=False)),
    _check_price,
)
CONDITIONS = Table("conditions", Condition, (_START, _END, Choice("kind", _CONDITIONS), _OPTIONAL_PLANT))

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
        SCHEDULES,
        METERS,
        PRICES,
        CONDITIONS,
    )
}
