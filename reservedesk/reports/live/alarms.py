"""Alarms and strike forecasts, as they are published."""

from typing import Literal, Self

from reservedesk.model.results import Instant, Result, instant
from telemetry.alarms.board import AlarmEntry
from telemetry.alarms.kinds import AlarmKind


class AlarmResult(Result):
    """One alarm, standing or cleared. `times` counts how often its condition has come."""

    id: str
    kind: AlarmKind
    supplier: str | None
    since: Instant
    text: str
    state: Literal["unacknowledged", "acknowledged", "cleared"]
    times: int
    cleared_at: Instant | None
    acknowledged_at: Instant | None
    acknowledged_by: str | None

    @classmethod
    def of(cls, entry: AlarmEntry) -> Self:
        return cls(
            id=entry.id,
            kind=entry.kind,
            supplier=entry.supplier,
            since=instant(entry.raised_ms),
            text=entry.text,
            state="cleared" if entry.cleared_ms else "acknowledged" if entry.acknowledged_by else "unacknowledged",
            times=entry.times,
            cleared_at=instant(entry.cleared_ms),
            acknowledged_at=instant(entry.acknowledged_ms),
            acknowledged_by=entry.acknowledged_by,
        )


class AcknowledgedAlarms(Result):
    """The ids of the alarms that had not been acknowledged before."""

    acknowledged: list[str]


class ForecastResult(Result):
    """A strike that a supplier will earn at `at`, if nothing changes."""

    kind: AlarmKind
    supplier: str
    resource: str | None
    event: str | None
    short_mw: float
    at: Instant
    text: str
