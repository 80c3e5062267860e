"""Start the unannounced capability tests (OR C.29)."""

from reservedesk.model.audit import AuditStamp
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.storage.decisions import SERVICE
from reservedesk.store.records.table_rows import DECLARE
from tariff.units import KW_PER_MW, nearest, round_to
from telemetry.dispatch import capability


def start_scheduled_test(events: EventRegister, seed: str, now_ms: int) -> None:
    """Start one, if one is due and the whole area has been quiet for the recovery time."""
    plan, every_days = events.plan, events.plan.area.settings.test_every_days
    if not every_days or events.hold.tests:
        return
    if any(call.span.end_ms + plan.rules.recovery_ms > now_ms for call in plan.timeline.real):
        return
    for supplier in plan.area.suppliers:
        event_id = capability.scheduled_test(supplier, now_ms, every_days=every_days, seed=seed, rules=plan.rules)
        if event_id and event_id not in events.by_id and not events.obstacle(supplier, now_ms):
            whole_kw = nearest(plan.requirements.at(supplier, now_ms).requirement_kw)
            if mw := round_to(whole_kw * plan.rules.tests.scheduled_percent / 100 / KW_PER_MW, 3):
                cells = {"id": event_id, "kind": "test", "supplier": supplier, "mw": f"{mw:f}", "reason": "unannounced"}
                events.declare(cells, None, AuditStamp(now_ms, SERVICE, DECLARE))
                return
