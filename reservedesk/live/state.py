"""The live state, alarms and events as the API publishes them."""

from fractions import Fraction

from reservedesk.live.desk import Desk, Raised
from reservedesk.results.documents import Json, mw, ratio
from tariff.instants import iso, iso_or_none, next_hour
from tariff.records import Amendment
from tariff.tables import AMENDMENTS, EVENTS
from telemetry.alarms import UNCOVERED
from telemetry.blocks import MISSING
from telemetry.samples import FACTOR_SCALE, TOTAL_FIELDS, TOTALS
from telemetry.timeline import Call


def event_document(call: Call, amendments: list[Amendment], now_ms: int) -> Json:
    lines = (line.partition(": ") for line in (call.event.warnings or "").splitlines())
    return EVENTS.show(call.event) | {
        "ends_at": iso(call.span.end_ms),
        "active": call.span.holds(now_ms),
        "current_mw": mw(call.loss_kw.at(now_ms)),
        "warnings": [{"kind": kind, "text": text} for kind, _, text in lines],
        "amendments": [AMENDMENTS.show(amendment) for amendment in amendments],
    }


def alarm_documents(desk: Desk, supplier: str | None) -> list[Json]:
    desk.update_alarms(desk.clock.now_ms())
    return [_alarm(raised) for raised in desk.alarms.values() if supplier in (None, raised.alarm.supplier)]


def _alarm(raised: Raised) -> Json:
    alarm = raised.alarm
    return {"kind": alarm.kind.value, "supplier": alarm.supplier, "since": iso(raised.since_ms), "text": alarm.text}


def state(desk: Desk, only: str | None = None) -> Json:
    """A supplier, named by `only`, sees its own part and nothing of the area's."""
    now_ms, plan = desk.clock.now_ms(), desk.events.plan
    alarms = alarm_documents(desk, only)
    suppliers = [_supplier(desk, name, now_ms) for name in desk.dispatcher.latest if only in (None, name)]
    shown = {"time": iso(now_ms), "area": plan.area.settings.name, "timezone": plan.area.settings.timezone}
    if only:
        return shown | {"suppliers": suppliers, "alarms": alarms}
    sent = {name: latest.sent for name, latest in desk.dispatcher.latest.items() if latest.sent}
    uncovered = [item for name, item in sent.items() if _is_uncovered(desk, name)]
    area_kw = plan.requirements.area_kw(now_ms)
    loss_kw = sum((call.loss_kw.at(now_ms) for call in plan.timeline.real), Fraction(0))
    # With no loss, a supplier's signal is a test's, which nobody need cover.
    share_kw = max(Fraction(0), loss_kw - sum(item.signal_kw for item in sent.values())) if loss_kw else 0
    covering_kw = sum(item.signal_kw for item in uncovered) if loss_kw else 0
    active = [call for call in plan.timeline.calls if call.span.holds(now_ms)]
    return shown | {
        "requirement_mw": mw(area_kw),
        "next_hour_requirement_mw": mw(plan.requirements.area_kw(next_hour(now_ms))),
        "obligations_on_record": plan.requirements.is_on_record(now_ms),
        "loss_mw": mw(loss_kw),
        "provider": {
            "requirement_mw": mw(max(Fraction(0), area_kw - sum(item.requirement_kw for item in sent.values()))),
            "uncovered_requirement_mw": mw(sum(item.requirement_kw for item in uncovered)),
            "share_mw": mw(share_kw),
            "uncovered_signal_mw": mw(covering_kw),
            "must_deliver_mw": mw(share_kw + covering_kw),
        },
        "events": [event_document(call, desk.events.amendments(call.event.id), now_ms) for call in active],
        "suppliers": suppliers,
        "alarms": alarms,
    }


def _is_uncovered(desk: Desk, supplier: str) -> bool:
    return any((kind, supplier) in desk.alarms for kind in UNCOVERED)


def _supplier(desk: Desk, supplier: str, now_ms: int) -> Json:
    latest = desk.dispatcher.latest[supplier]
    sent, frame = latest.sent, latest.frame
    assert sent, "every supplier is sent setpoints as soon as it is in the plan"
    values = {field: latest.values(field) for field in ("power_kw", "basepoint_kw", "max_kw", "min_kw", "spin_kw")}
    factors, kinds = latest.values("participation"), desk.events.plan.area.fleets[supplier]
    totals_kw = [
        int(latest.totals.rows[column.field][0]) if latest.totals else MISSING for column in TOTALS.columns[2:]
    ]
    return {
        "supplier": supplier,
        "link": "stale" if desk.dispatcher.is_stale(supplier, now_ms) else "up" if frame else "waiting",
        "ems": None if frame is None else "down" if frame.ems_down else "up",
        "heard_at": iso_or_none(latest.heard_ms),
        "covered_by_provider": _is_uncovered(desk, supplier),
        "requirement_mw": mw(sent.requirement_kw),
        "next_hour_requirement_mw": mw(sent.next_hour_requirement_kw),
        "allocation_ratio": ratio(sent.ratio),
        "deployment_mw": mw(sent.signal_kw),
        "ends_at": iso_or_none(sent.ends_ms),
        "epoch": sent.epoch,
        "seq": sent.seq,
        "acknowledged_seq": latest.acknowledged_seq,
        **{name: None if kw == MISSING else mw(kw) for name, kw in zip(TOTAL_FIELDS, totals_kw, strict=True)},
        "resources": [
            {
                "resource": name,
                "kind": kinds[name].value,
                "mw": mw(values["power_kw"].get(name)),
                **{f"{key}_mw": mw(values[f"{key}_kw"].get(name)) for key in ("basepoint", "max", "min", "spin")},
                "participation": factors[name] / FACTOR_SCALE if name in factors else None,
                "share_mw": mw(share_kw),
                "setpoint_mw": mw(setpoint_kw),
            }
            for name, share_kw, setpoint_kw in zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True)
        ],
    }
