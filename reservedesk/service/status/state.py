"""The live state of the area and each supplier, as the API publishes it."""

import asyncio
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress

from reservedesk.model.results import Json, mw, ratio
from reservedesk.service.dispatch.forecasts import reserve_now
from reservedesk.service.ingest.arrivals import Arrival
from reservedesk.service.node import Node
from reservedesk.service.status.alarm_documents import alarm_documents, forecast_documents
from reservedesk.service.status.event_documents import event_document
from reservedesk.store.leases import DUTIES
from tariff.instants import SECOND_MS, iso, iso_or_none, next_hour
from tariff.units import round_to_tenth_mw
from telemetry.dispatch.timeline import Call
from telemetry.links import mqtt
from telemetry.samples.blocks import MISSING
from telemetry.samples.messages import Setpoints
from telemetry.samples.series import FACTOR_SCALE, TOTAL_FIELDS, TOTALS


def _owner(desk: Node, supplier: str) -> str | None:
    cluster = desk.membership.cluster
    lease = cluster.leases.get(supplier)
    return cluster.nodes[lease.node].name if lease and lease.node in cluster.nodes else None


def node_documents(desk: Node) -> list[Json]:
    cluster = desk.membership.cluster
    return [
        {
            "name": node.name,
            "is_this_node": node.id == desk.membership.id,
            "fit": node.fit,
            "scores": DUTIES in (held := cluster.held_by(node.id)),
            "suppliers": sorted(held.keys() - {DUTIES}),
        }
        for node in sorted(cluster.nodes.values(), key=lambda node: node.name)
    ]


def connection_document(desk: Node, supplier: str) -> Json:
    def shown(item: Arrival) -> Json:
        times = {"received_at": iso(item.received_ms), "time": iso_or_none(item.time_ms)}
        return times | {name: getattr(item, name) for name in ("seq", "samples", "outcome", "reason", "start")}

    link = _supplier(desk, supplier, desk.clock.now_ms(), desk.annunciator.uncovered).document
    dialled, kind = desk.links.of(supplier), desk.links.kind_of(supplier)
    channels = [
        {
            "name": item.name,
            "link": "up" if item.connected else "down",
            "fault": "; ".join(item.faults.values()) or None,
        }
        for item in (dialled.channels if dialled else ())
    ]
    return {key: link[key] for key in ("supplier", "link", "heard_at", "seq", "acknowledged_seq")} | {
        "protocol": kind or "mqtt",
        "node": _owner(desk, supplier),
        "connections": sum(item["link"] == "up" for item in channels)
        if dialled
        else None
        if kind
        else desk.broker.connections_of(supplier),
        "channels": channels,
        "topics": None if kind else mqtt.topic(supplier, "#"),
        "frames": [shown(item) for item in reversed(desk.arrivals.frames[supplier])],
        "refusals": [shown(item) for item in reversed(desk.arrivals.refusals[supplier])],
    }


@dataclass(frozen=True)
class _Supplier:
    document: Json
    sent: Setpoints
    is_uncovered: bool
    reserve_kw: int
    """What it can be counted on for, held or being delivered, up to its requirement."""


async def state(desk: Node, only: str | None = None) -> Json:
    """A supplier, named by `only`, sees its own part and nothing of the area's."""
    while True:
        plan, now_ms, alarms, uncovered = (
            desk.events.plan,
            desk.clock.now_ms(),
            alarm_documents(desk, only),
            desk.annunciator.uncovered,
        )
        suppliers = []
        for name in [name for name in desk.dispatcher.latest if only in (None, name)]:
            suppliers.append(_supplier(desk, name, now_ms, uncovered))
            await asyncio.sleep(0)  # So that a trip never waits for a whole fleet to be described.
        if plan is desk.events.plan:
            break
    active = [call for call in plan.active(now_ms) if only is None or call.event.supplier in (None, only)]
    shown = {
        "time": iso(now_ms),
        "area": plan.area.settings.name,
        "timezone": plan.area.settings.timezone,
        "deployments": [
            _countdown(call, now_ms, plan.rules.recovery_ms)
            for call in active
            if not only or any(item.sent.signal_kw for item in suppliers)
        ],
        "suppliers": [item.document for item in suppliers],
        "alarms": alarms,
        "forecasts": forecast_documents(desk, only),
    }
    return shown if only else shown | _area(desk, suppliers, active, now_ms)


def _countdown(call: Call, now_ms: int, recovery_ms: int) -> Json:
    deadline_ms = call.span.start_ms + recovery_ms
    return {
        "event": call.event.id,
        "signalled_at": iso(call.span.start_ms),
        "deadline": iso(deadline_ms),
        "seconds_left": (deadline_ms - now_ms) // SECOND_MS if now_ms < deadline_ms else None,
        "ends_at": iso(call.span.end_ms),
    }


def _area(desk: Node, suppliers: list[_Supplier], active: list[Call], now_ms: int) -> Json:
    requirements, zero = desk.events.plan.requirements, Fraction(0)
    area_kw, required_kw = requirements.area_kw(now_ms), sum(item.sent.requirement_kw for item in suppliers)
    reserve_kw, uncovered = (
        sum(item.reserve_kw for item in suppliers),
        [item.sent for item in suppliers if item.is_uncovered],
    )
    loss_kw = sum((call.loss_kw.at(now_ms) for call in active if not call.is_test), zero)
    # With no loss, a supplier's signal is a test's, which nobody need cover.
    share_kw = max(zero, loss_kw - sum(item.sent.signal_kw for item in suppliers)) if loss_kw else 0
    covering_kw = sum(sent.signal_kw for sent in uncovered) if loss_kw else 0
    return {
        "requirement_mw": mw(area_kw),
        "next_hour_requirement_mw": mw(requirements.area_kw(next_hour(now_ms))),
        "obligations_on_record": requirements.is_on_record(now_ms),
        "suppliers_requirement_mw": mw(required_kw),
        "suppliers_reserve_mw": mw(reserve_kw),
        "loss_mw": mw(loss_kw),
        "provider": {
            "requirement_mw": mw(max(zero, area_kw - required_kw)),
            "uncovered_requirement_mw": mw(required_kw - reserve_kw),
            "must_hold_mw": mw(max(zero, area_kw - reserve_kw)),
            "share_mw": mw(share_kw),
            "uncovered_signal_mw": mw(covering_kw),
            "must_deliver_mw": mw(share_kw + covering_kw),
        },
        "events": [event_document(call, desk.events.amendments(call.event.id), now_ms) for call in active],
    }


def _total_kw(values_kw: list[int | None]) -> int | None:
    """Sum what is known. Missing is never zero, so with nothing known there is no sum."""
    return sum(known) if (known := [kw for kw in values_kw if kw is not None]) else None


def _supplier(desk: Node, supplier: str, now_ms: int, uncovered: set[str | None]) -> _Supplier:
    dispatcher = desk.dispatcher
    latest, kinds = dispatcher.latest[supplier], dispatcher.plan.area.fleets[supplier]
    sent, frame = latest.sent, latest.frame
    assert sent, "every supplier is sent setpoints as soon as it is in the plan"
    values = {name: latest.values(f"{name}_kw") for name in ("power", "basepoint", "max", "min", "spin")}
    factors, fresh = latest.values("participation"), dispatcher.basepoints_kw(supplier, now_ms)
    energy_kwh = latest.values("energy_kwh", since_ms=now_ms - dispatcher.plan.rules.capacity.energy_life_ms)
    held_kw = reserve_now(dispatcher, supplier, now_ms)
    delivered_kw = {name: kinds[name].direction * (values["power"][name] - kw) for name, kw in fresh.items()}
    storage = compress(latest.resources, dispatcher.fleet(supplier, now_ms).is_storage.tolist())
    uncounted = {name for name in storage if name in fresh and name not in energy_kwh}
    total_held_kw = _total_kw([0 if name in uncounted else kw for name, kw in held_kw.items()])
    total_delivered_kw = _total_kw(
        [delivered_kw.get(name) for name, kw in zip(sent.resources, sent.shares_kw, strict=True) if kw]
    )
    reserve_kw = (total_held_kw or 0) + (max(0, total_delivered_kw or 0) if sent.signal_kw > 0 else 0)
    is_short = total_held_kw is not None and round_to_tenth_mw(reserve_kw) < round_to_tenth_mw(sent.requirement_kw)
    totals_kw = [
        int(latest.totals.rows[column.field][0]) if latest.totals else MISSING for column in TOTALS.columns[2:]
    ]
    document = {
        "supplier": supplier,
        "link": "stale" if dispatcher.is_stale(supplier, now_ms) else "up" if frame else "waiting",
        "ems": None if frame is None else "down" if frame.ems_down else "up",
        "heard_at": iso_or_none(latest.heard_ms),
        "covered_by_provider": supplier in uncovered,
        "requirement_mw": mw(sent.requirement_kw),
        "next_hour_requirement_mw": mw(sent.next_hour_requirement_kw),
        "held_mw": mw(total_held_kw),
        "is_short": is_short,
        "allocation_ratio": ratio(sent.ratio),
        "deployment_mw": mw(sent.signal_kw),
        "delivered_mw": mw(total_delivered_kw),
        "ends_at": iso_or_none(sent.ends_ms),
        "epoch": sent.epoch,
        "seq": sent.seq,
        "acknowledged_seq": latest.acknowledged_seq,
        **{name: None if kw == MISSING else mw(kw) for name, kw in zip(TOTAL_FIELDS, totals_kw, strict=True)},
        "resources": [
            {
                "resource": name,
                "kind": kinds[name].value,
                "fresh": name in fresh,
                "mw": mw(values["power"].get(name)),
                **{f"{key}_mw": mw(values[key].get(name)) for key in ("basepoint", "max", "min", "spin")},
                "participation": factors[name] / FACTOR_SCALE if name in factors else None,
                "energy_mwh": mw(energy_kwh.get(name)),
                "held_mw": mw(held_kw[name]),
                "share_mw": mw(share_kw),
                "setpoint_mw": mw(setpoint_kw),
                "delivered_mw": mw(delivered_kw.get(name)),
            }
            for name, share_kw, setpoint_kw in zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True)
        ],
    }
    # A supplier that reports no limits is taken at its word here. Its hour will be undetermined.
    counted_kw = 0 if supplier in uncovered or frame is None else reserve_kw if is_short else sent.requirement_kw
    return _Supplier(document, sent, supplier in uncovered, counted_kw)
