"""Events and declined requests as they are published, and what an event has sent or would send."""

from collections.abc import Container, Iterable
from fractions import Fraction

from reservedesk.model.results import Instant, Result, instant, mw
from tariff.records.rows import Amendment, Decline, EventKind, SetpointSource
from tariff.records.tables import AMENDMENTS, DECLINES, EVENTS
from tariff.units import nearest
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall


class EventWarning(Result):
    """A rule that the request for reserves seems to break. It never blocks the deployment."""

    kind: str
    text: str


class AmendmentResult(Result):
    """An event's new MW, from `time` on."""

    event: str
    time: Instant
    mw: float


class EventResult(Result):
    """An event as it was declared, and as it stands now. `end` is an early release; `ends_at` is when it does end."""

    id: str
    time: Instant
    kind: EventKind
    mw: float
    plant: str | None
    supplier: str | None
    end: Instant | None
    unit: str | None
    occurred_at: Instant | None
    reason: str | None
    cutout: bool | None
    warnings: list[EventWarning]
    override_reason: str | None
    declared_by: str | None
    setpoints: SetpointSource | None
    ends_at: Instant
    active: bool
    current_mw: float
    amendments: list[AmendmentResult]


class SentSignal(Result):
    """What one supplier is now asked to deploy."""

    supplier: str
    deployment_mw: float


class DispatchedEvent(EventResult):
    """An event just after a decision on it. `unsent` names the suppliers whose setpoints may not have gone out."""

    signals: list[SentSignal]
    unsent: list[str]
    stored: bool


class PreviewSignal(Result):
    """What one supplier is asked for now, and what it would be asked for."""

    supplier: str
    covered_by_provider: bool
    now_mw: float
    deployment_mw: float
    requirement_mw: float


class EventPreview(EventResult):
    """What declaring an event now would send, and what it would leave to the default provider."""

    signals: list[PreviewSignal]
    provider_mw: float


class DeclineResult(Result):
    """A request for reserves that the dispatcher turned down (OR A.12)."""

    id: str
    time: Instant
    kind: EventKind
    mw: float
    plant: str | None
    unit: str | None
    occurred_at: Instant | None
    reason: str | None
    declared_by: str | None
    override_reason: str


class RecordedDecline(DeclineResult):
    """A decline just after it was made, and whether it has reached the store."""

    stored: bool


def describe_event(call: ReserveCall, amendments: Iterable[Amendment], now_ms: int) -> EventResult:
    lines = (line.partition(": ") for line in (call.event.warnings or "").splitlines())
    declared = EVENTS.show(call.event)
    declared["warnings"] = [EventWarning(kind=kind, text=text) for kind, _, text in lines]
    return EventResult(
        **declared,
        ends_at=instant(call.span.end_ms),
        active=call.span.holds(now_ms),
        current_mw=mw(call.loss_kw.at(now_ms)),
        amendments=[AmendmentResult(**AMENDMENTS.show(amendment)) for amendment in amendments],
    )


def describe_decline(decline: Decline) -> DeclineResult:
    return DeclineResult(**DECLINES.show(decline))


def sent_signals(dispatcher: Dispatcher, suppliers: Iterable[str], now_ms: int) -> list[SentSignal]:
    """For a supplier that another node owns, give what the plan asks of it."""
    plan, signals = dispatcher.plan, []
    for name in suppliers:
        if name in dispatcher.epochs and (sent := dispatcher.latest[name].sent):
            signal_kw = sent.signal_kw
        else:
            signal_kw = nearest(plan.signal(name, plan.requirements.at(name, now_ms), now_ms).signal_kw)
        signals.append(SentSignal(supplier=name, deployment_mw=mw(signal_kw)))
    return signals


def preview_event(
    dispatcher: Dispatcher, plan: DispatchPlan, event_id: str, uncovered: Container[str | None]
) -> EventPreview:
    """`plan` has the event added. `uncovered` are the suppliers whose share the default provider must cover."""
    call = next(call for call in plan.timeline.calls if call.event.id == event_id)
    now_ms, signals, relied_on_kw = call.event.time_ms, [], Fraction(0)
    for name, latest in dispatcher.latest.items():
        allocation = plan.requirements.at(name, now_ms)
        ask = plan.signal(name, allocation, now_ms)
        is_uncovered = name in uncovered or dispatcher.is_left_with_nothing(plan, name, ask.engaged_since_ms or now_ms)
        relied_on_kw += 0 if is_uncovered else ask.signal_kw
        if call.event.supplier in (None, name):
            signal = PreviewSignal(
                supplier=name,
                covered_by_provider=is_uncovered,
                now_mw=mw(latest.sent.signal_kw if latest.sent else 0),
                deployment_mw=mw(ask.signal_kw),
                requirement_mw=mw(allocation.requirement_kw),
            )
            signals.append(signal)
    loss_kw = sum((real.loss_kw.at(now_ms) for real in plan.timeline.real), Fraction(0))
    provider_mw = mw(loss_kw - relied_on_kw if loss_kw else 0)
    return EventPreview(**dict(describe_event(call, [], now_ms)), signals=signals, provider_mw=provider_mw)
