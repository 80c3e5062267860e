"""What a dispatcher is warned of about a request for reserves. A warning never blocks a deployment (OR A.9, A.12)."""

from collections.abc import Iterable, Iterator

from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS
from tariff.records.rows import Decline, Event, EventKind
from tariff.units import mw_text, to_kw
from telemetry.alarms.conditions import missing_text
from telemetry.dispatch.cover import REASON_WORDS, CoverReason
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall


def warnings(
    event: Event, plan: DispatchPlan, declined: Iterable[Decline] = (), lost: CoverReason | None = None
) -> Iterator[str]:
    """Yield `kind: sentence` for each thing that is unusual about an event that is not yet in the plan."""
    rules = plan.rules.dispatch
    late_ms = event.time_ms - _occurred_ms(event)
    if event.kind is EventKind.CONTINGENCY and late_ms > rules.notice_minutes * MINUTE_MS:
        minutes, seconds = divmod(late_ms // SECOND_MS, 60)
        yield f"late_notice: reported after {minutes} min {seconds} s; the limit is {rules.notice_minutes} min (A.9)"
    standing = (call for call in reversed(plan.timeline.real) if not call.event.voided)
    earlier = [call for call in standing if call.event.plant == event.plant and not event.supplier]
    if repeated := next((call for call in earlier if _is_repeat(event, call)), None):
        ended = f"ended at {plan.area.calendar.clock_text(repeated.span.end_ms)}"
        fate = "is still deployed" if repeated.span.end_ms > event.time_ms else ended
        yield f"repeat_request: this looks like the same contingency as {repeated.event.id}, which {fate} (A.9.b)"
    for item in declined:
        if (item.kind, item.plant) == (event.kind, event.plant) and 0 <= event.time_ms - item.time_ms < HOUR_MS:
            when = plan.area.calendar.clock_text(item.time_ms)
            yield f"declined_before: {item.declared_by} declined a request like this at {when} (A.12)"
            break
    since_ms = _occurred_ms(event) - rules.wind_cutout_minutes * MINUTE_MS
    cutout = next((call.event for call in earlier if call.event.cutout and _occurred_ms(call.event) > since_ms), None)
    if event.cutout and cutout:
        yield f"wind_cutout: this is within {rules.wind_cutout_minutes} min of the cut-out {cutout.id} (A.9.b)"
    yield from size_warnings(event, plan, lost)


def size_warnings(event: Event, plan: DispatchPlan, lost: CoverReason | None) -> Iterator[str]:
    """Yield those that hold for an amendment too. `lost` is why a supplier under test cannot be counted on."""
    if lost:
        yield f"supplier_in_trouble: {event.supplier} may not be able to answer: {REASON_WORDS[lost]} (C.29)"
    plant = plan.area.plants.at(event.plant or "", event.time_ms)
    if plant and plant.nameplate_mw is not None and event.mw > plant.nameplate_mw:
        yield f"over_nameplate: {event.mw:f} MW exceeds {plant.id}'s nameplate, {plant.nameplate_mw:f} MW (A.9.a.v)"
    if missing := plan.requirements.missing_customers(event.time_ms):
        yield f"missing_customers: {missing_text(missing)}"
    others_kw = sum(call.loss_kw.at(event.time_ms) for call in plan.timeline.real if call.event.id != event.id)
    active_kw, area_kw = others_kw + to_kw(event.mw), plan.requirements.area_kw(event.time_ms)
    if event.kind is not EventKind.TEST and active_kw > area_kw:
        yield (
            f"over_requirement: the active loss of {mw_text(active_kw)} is more than the area's requirement "
            f"of {mw_text(area_kw)}, so each supplier is sent only its own (E.4.c)"
        )


def _occurred_ms(event: Event) -> int:
    return event.time_ms if event.occurred_ms is None else event.occurred_ms


def _is_repeat(event: Event, earlier: ReserveCall) -> bool:
    """A contingency that had already occurred at the earlier request is the same one. With no time, go by nearness."""
    if event.kind is EventKind.SHARING:
        return earlier.span.holds(event.time_ms)
    if event.unit and earlier.event.unit and event.unit != earlier.event.unit:
        return False
    if event.occurred_ms is None:
        return event.time_ms < earlier.span.end_ms + HOUR_MS
    return _occurred_ms(earlier.event) - HOUR_MS < event.occurred_ms <= earlier.event.time_ms
