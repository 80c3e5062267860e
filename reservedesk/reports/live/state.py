"""The live state of the area: its suppliers, its deployments, and what is left to the default provider."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import groupby, pairwise

from reservedesk.model.results import Amount, Instant, Result, instant, mw
from reservedesk.reports.live.alarms import AlarmResult, ForecastResult
from reservedesk.reports.live.events import EventResult, describe_event, mwh
from reservedesk.reports.live.provider import ProviderState, provider_state
from reservedesk.reports.live.suppliers import SupplierState, SupplierView
from tariff.instants import SECOND_MS, Span, next_hour
from tariff.records.rows import Amendment
from telemetry.dispatch.cover import provider_cover
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall


class Countdown(Result):
    """An active event's recovery time, from its last increase. `seconds_left` is null once the deadline has passed."""

    event: str
    signalled_at: Instant
    deadline: Instant
    seconds_left: int | None
    ends_at: Instant


class PaybackState(Result):
    """A test's energy on its way back (OR C.29.b). `paid_mwh` is what the lowered signal has asked for so far."""

    event: str
    supplier: str
    lowered_mw: float
    starts_at: Instant
    ends_at: Instant
    paid_mwh: Amount
    owed_mwh: Amount


class LiveState(Result):
    """The state now. The fields from `requirement_mw` on are the area's, and are left out of one supplier's view."""

    time: Instant
    area: str
    timezone: str
    deployments: list[Countdown]
    paybacks: list[PaybackState]
    suppliers: list[SupplierState]
    alarms: list[AlarmResult]
    forecasts: list[ForecastResult]
    requirement_mw: float | None = None
    next_hour_requirement_mw: float | None = None
    obligations_on_record: bool | None = None
    suppliers_requirement_mw: float | None = None
    suppliers_reserve_mw: float | None = None
    loss_mw: float | None = None
    provider: ProviderState | None = None
    events: list[EventResult] | None = None
    held_events: list[str] | None = None


def live_state(
    plan: DispatchPlan,
    now_ms: int,
    *,
    suppliers: list[SupplierView],
    alarms: list[AlarmResult],
    forecasts: list[ForecastResult],
    amendments: Callable[[str], list[Amendment]],
    held: list[str],
    only: str | None,
) -> LiveState:
    """A supplier, named by `only`, sees its own part and nothing of the area's."""
    active = [call for call in plan.active(now_ms) if only is None or call.event.supplier in (None, only)]
    counted_down = active if only is None or any(item.sent.signal_kw for item in suppliers) else []
    common = LiveState(
        time=instant(now_ms),
        area=plan.area.settings.name,
        timezone=plan.area.settings.timezone,
        deployments=[_countdown(call, now_ms, call.rules.recovery_ms) for call in counted_down],
        paybacks=list(_paybacks(plan, now_ms, only)),
        suppliers=[item.state for item in suppliers],
        alarms=alarms,
        forecasts=forecasts,
    )
    if only:
        return common
    area_kw = plan.requirements.area_kw(now_ms)
    required_kw = sum(item.sent.requirement_kw for item in suppliers)
    reserve_kw = sum(item.reserve_kw for item in suppliers)
    cover = provider_cover(plan, {item.state.supplier: item.cover for item in suppliers}, now_ms)
    return LiveState(
        **{name: getattr(common, name) for name in common.model_fields_set},
        requirement_mw=mw(area_kw),
        next_hour_requirement_mw=mw(plan.requirements.area_kw(next_hour(now_ms))),
        obligations_on_record=plan.requirements.is_on_record(now_ms),
        suppliers_requirement_mw=mw(required_kw),
        suppliers_reserve_mw=mw(reserve_kw),
        loss_mw=mw(cover.loss_kw),
        provider=provider_state(cover, area_kw, required_kw, reserve_kw),
        held_events=held,
        events=[describe_event(call, amendments(call.event.id), now_ms) for call in active],
    )


def _countdown(call: ReserveCall, now_ms: int, recovery_ms: int) -> Countdown:
    rises_ms = [at_ms for at_ms, before_kw, kw in call.loss_kw.changes() if kw > before_kw]
    deadline_ms = max(rises_ms, default=call.span.start_ms) + recovery_ms
    return Countdown(
        event=call.event.id,
        signalled_at=instant(call.span.start_ms),
        deadline=instant(deadline_ms),
        seconds_left=(deadline_ms - now_ms) // SECOND_MS if now_ms < deadline_ms else None,
        ends_at=instant(call.span.end_ms),
    )


def _paybacks(plan: DispatchPlan, now_ms: int, only: str | None) -> Iterator[PaybackState]:
    """Yield one for each test that has ended, until ten minutes after it is paid back."""
    for test, own in groupby(plan.paybacks, lambda payback: payback.test):
        parts, supplier = list(own), test.event.supplier or ""
        if only in (None, supplier) and test.span.end_ms <= now_ms < parts[-1].span.end_ms + test.rules.recovery_ms:
            paid_kw_ms = sum(
                (
                    -plan.signal(supplier, plan.requirements.at(supplier, at_ms), at_ms).signal_kw * (until_ms - at_ms)
                    for part in parts
                    if (past := part.span.within(Span(0, now_ms))).duration_ms > 0
                    for at_ms, until_ms in pairwise([past.start_ms, *plan.requirements.changes_ms(past), past.end_ms])
                ),
                Fraction(0),
            )
            current = next((part for part in parts if part.span.end_ms > now_ms), parts[-1])
            yield PaybackState(
                event=test.event.id,
                supplier=supplier,
                lowered_mw=mw(current.lowered_kw),
                starts_at=instant(current.span.start_ms),
                ends_at=instant(parts[-1].span.end_ms),
                paid_mwh=mwh(paid_kw_ms),
                owed_mwh=mwh(current.lowered_kw * test.span.duration_ms),
            )
