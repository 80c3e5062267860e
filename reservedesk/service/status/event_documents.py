"""Events as the API publishes them, and what one would send."""

from fractions import Fraction

from reservedesk.model.results import Json, mw
from reservedesk.service.node import Node
from tariff.instants import iso
from tariff.records.rows import Amendment, Event
from tariff.records.tables import AMENDMENTS, EVENTS
from tariff.units import Exact
from telemetry.dispatch.timeline import Call


def event_document(call: Call, amendments: list[Amendment], now_ms: int) -> Json:
    lines = (line.partition(": ") for line in (call.event.warnings or "").splitlines())
    return EVENTS.show(call.event) | {
        "ends_at": iso(call.span.end_ms),
        "active": call.span.holds(now_ms),
        "current_mw": mw(call.loss_kw.at(now_ms)),
        "warnings": [{"kind": kind, "text": text} for kind, _, text in lines],
        "amendments": [AMENDMENTS.show(amendment) for amendment in amendments],
    }


def preview_document(desk: Node, event: Event) -> Json:
    """Say what declaring an event now would send, without sending it."""
    plan, now_ms, uncovered = desk.events.plan_with(event), event.time_ms, desk.annunciator.uncovered
    signals, relied_on_kw = [], Fraction(0)
    for name, latest in desk.dispatcher.latest.items():
        allocation = plan.requirements.at(name, now_ms)
        ask = plan.ask(name, allocation, now_ms)
        is_tripped = desk.dispatcher.is_left_with_nothing(plan, name, ask.engaged_since_ms or now_ms)
        signal_kw, is_uncovered = ask.signal_kw, name in uncovered or is_tripped
        relied_on_kw += 0 if is_uncovered else signal_kw
        if event.supplier in (None, name):
            figures: dict[str, Exact] = {
                "now_mw": latest.sent.signal_kw if latest.sent else 0,
                "deployment_mw": signal_kw,
                "requirement_mw": allocation.requirement_kw,
            }
            signals.append(
                {"supplier": name, "covered_by_provider": is_uncovered} | {key: mw(kw) for key, kw in figures.items()}
            )
    loss_kw = sum((call.loss_kw.at(now_ms) for call in plan.timeline.real), Fraction(0))
    call = next(call for call in plan.timeline.calls if call.event.id == event.id)
    return event_document(call, [], now_ms) | {
        "signals": signals,
        "provider_mw": mw(loss_kw - relied_on_kw if loss_kw else 0),
    }
