"""Alarms and forecasts as the API publishes them."""

from reservedesk.model.results import Json, mw
from reservedesk.service.node import Node
from tariff.instants import iso, iso_or_none
from telemetry.alarms.board import AlarmEntry


def alarm_document(entry: AlarmEntry) -> Json:
    return {
        "id": entry.id,
        "kind": entry.kind.value,
        "supplier": entry.supplier,
        "since": iso(entry.raised_ms),
        "text": entry.text,
        "state": "cleared" if entry.cleared_ms else "acknowledged" if entry.acknowledged_by else "unacknowledged",
        "times": entry.times,
        "cleared_at": iso_or_none(entry.cleared_ms),
        "acknowledged_at": iso_or_none(entry.acknowledged_ms),
        "acknowledged_by": entry.acknowledged_by,
    }


def alarm_documents(desk: Node, supplier: str | None) -> list[Json]:
    desk.update_alarms(desk.clock.now_ms())
    return [
        alarm_document(entry)
        for entry in desk.annunciator.board.standing.values()
        if supplier in (None, entry.supplier)
    ]


def forecast_documents(desk: Node, supplier: str | None) -> list[Json]:
    return [
        {
            "kind": item.kind.value,
            "supplier": item.supplier,
            "resource": item.resource,
            "event": item.event,
            "short_mw": mw(item.short_kw),
            "at": iso(item.deadline_ms),
            "text": item.text,
        }
        for name, forecasts in desk.forecaster.by_supplier.items()
        if supplier in (None, name)
        for item in forecasts
    ]
