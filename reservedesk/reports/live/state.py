"""The live state of the area: its suppliers, its deployments, and what is left to the default provider."""

from collections.abc import Callable
from fractions import Fraction

from reservedesk.model.results import Instant, Result, instant, mw
from reservedesk.reports.live.alarms import AlarmResult, ForecastResult
from reservedesk.reports.live.events import EventResult, describe_event
from reservedesk.reports.live.suppliers import SupplierState, SupplierView
from tariff.instants import SECOND_MS, next_hour
from tariff.records.rows import Amendment
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall


class Countdown(Result):
    """An active event's recovery time. `seconds_left` is null once the deadline has passed."""

    event: str
    signalled_at: Instant
    deadline: Instant
    seconds_left: int | None
    ends_at: Instant


class ProviderState(Result):
    """What the default provider must hold and deliver: its own part, and that of suppliers who cannot."""

    requirement_mw: float
    uncovered_requirement_mw: float
    must_hold_mw: float
    share_mw: float
    uncovered_signal_mw: float
    must_deliver_mw: float


class LiveState(Result):
    """The state now. The fields from `requirement_mw` on are the area's, and are left out of one supplier's view."""

    time: Instant
    area: str
    timezone: str
    deployments: list[Countdown]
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


def live_state(
    plan: DispatchPlan,
    now_ms: int,
    *,
    suppliers: list[SupplierView],
    alarms: list[AlarmResult],
    forecasts: list[ForecastResult],
    amendments: Callable[[str], list[Amendment]],
    only: str | None,
) -> LiveState:
    """A supplier, named by `only`, sees its own part and nothing of the area's."""
    active = [call for call in plan.active(now_ms) if only is None or call.event.supplier in (None, only)]
    counted_down = active if only is None or any(item.sent.signal_kw for item in suppliers) else []
    common = LiveState(
        time=instant(now_ms),
        area=plan.area.settings.name,
        timezone=plan.area.settings.timezone,
        deployments=[_countdown(call, now_ms, plan.rules.recovery_ms) for call in counted_down],
        suppliers=[item.state for item in suppliers],
        alarms=alarms,
        forecasts=forecasts,
    )
    if only:
        return common
    area_kw, zero = plan.requirements.area_kw(now_ms), Fraction(0)
    required_kw = sum(item.sent.requirement_kw for item in suppliers)
    reserve_kw = sum(item.reserve_kw for item in suppliers)
    loss_kw = sum((call.loss_kw.at(now_ms) for call in active if not call.is_test), zero)
    # With no loss, a supplier's signal is a test's, which nobody need cover.
    share_kw = max(zero, loss_kw - sum(item.sent.signal_kw for item in suppliers)) if loss_kw else 0
    covering_kw = sum(item.sent.signal_kw for item in suppliers if item.state.covered_by_provider) if loss_kw else 0
    return LiveState(
        **{name: getattr(common, name) for name in common.model_fields_set},
        requirement_mw=mw(area_kw),
        next_hour_requirement_mw=mw(plan.requirements.area_kw(next_hour(now_ms))),
        obligations_on_record=plan.requirements.is_on_record(now_ms),
        suppliers_requirement_mw=mw(required_kw),
        suppliers_reserve_mw=mw(reserve_kw),
        loss_mw=mw(loss_kw),
        provider=ProviderState(
            requirement_mw=mw(max(zero, area_kw - required_kw)),
            uncovered_requirement_mw=mw(required_kw - reserve_kw),
            must_hold_mw=mw(max(zero, area_kw - reserve_kw)),
            share_mw=mw(share_kw),
            uncovered_signal_mw=mw(covering_kw),
            must_deliver_mw=mw(share_kw + covering_kw),
        ),
        events=[describe_event(call, amendments(call.event.id), now_ms) for call in active],
    )


def _countdown(call: ReserveCall, now_ms: int, recovery_ms: int) -> Countdown:
    deadline_ms = call.span.start_ms + recovery_ms
    return Countdown(
        event=call.event.id,
        signalled_at=instant(call.span.start_ms),
        deadline=instant(deadline_ms),
        seconds_left=(deadline_ms - now_ms) // SECOND_MS if now_ms < deadline_ms else None,
        ends_at=instant(call.span.end_ms),
    )
