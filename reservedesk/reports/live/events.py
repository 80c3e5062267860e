"""Events and declined requests as they are published, and what an event has sent or would send."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import Amount, Instant, Json, Result, instant, mw
from reservedesk.reports.live.provider import ShortfallResult, reasons
from tariff.instants import HOUR_MS
from tariff.records.rows import Amendment, Decline, Event, EventKind, SetpointSource
from tariff.records.tables import AMENDMENTS, DECLINES, EVENTS
from tariff.units import KW_PER_MW, Exact, nearest, round_to
from telemetry.dispatch.cover import CoverReason, SupplierCover, provider_cover
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall

AMEND, RELEASE, DECLINE = "event.amend", "event.release", "event.decline"
"""Those decisions' actions in the audit log."""


class EventWarning(Result):
    """A rule that the request for reserves seems to break. It never blocks the deployment."""

    kind: str
    text: str


class AmendmentResult(Result):
    """An event's new MW, from `time` on."""

    event: str
    time: Instant
    mw: float
    warnings: list[EventWarning]
    override_reason: str | None


class EventResult(Result):
    """An event as it was declared, and as it stands now. `end` is an early release; `ends_at` is when it does end.

    One that is `held` came back with a backup, and nothing is sent for it until dispatch is resumed.
    """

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
    voided: str | None
    ends_at: Instant
    active: bool
    held: bool
    current_mw: float
    amendments: list[AmendmentResult]


class EventAction(Result):
    """One thing that was done to an event. `by` is null where that is not on record, as for an event from a file."""

    at: Instant
    by: str | None
    action: Literal["declared", "amended", "released"]
    mw: float | None = None
    warnings: list[EventWarning] = []
    override_reason: str | None = None


class EnergyOfTest(Result):
    """A test's energy so far: what its stored setpoints asked for, and what the samples show (OR C.29.b)."""

    raise_sent_mwh: Amount
    raise_measured_mwh: Amount | None
    payback_sent_mwh: Amount
    payback_measured_mwh: Amount | None
    payback_ends_at: Instant | None


class EventInFull(EventResult):
    """An event with who did what, and when. Send `revision` with a decision, to have it refused if that has moved."""

    revision: str
    history: list[EventAction]
    test_energy: EnergyOfTest | None


class SentSignal(Result):
    """What one supplier is now asked to deploy."""

    supplier: str
    deployment_mw: float


class DispatchedEvent(EventResult):
    """An event just after a decision on it. `unsent` names the suppliers whose setpoints have not left the node."""

    signals: list[SentSignal]
    unsent: list[str]
    stored: bool
    provider_mw: float
    provider_reasons: list[ShortfallResult]


class PreviewSignal(Result):
    """What one supplier is asked for now, and what it would be asked for."""

    supplier: str
    covered_by_provider: bool
    trouble: CoverReason | None
    uncovered_mw: float
    now_mw: float
    deployment_mw: float
    requirement_mw: float


class EventPreview(EventResult):
    """What declaring or amending an event now would send, and what it would leave to the default provider."""

    signals: list[PreviewSignal]
    provider_mw: float
    provider_reasons: list[ShortfallResult]
    revision: str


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


def mwh(kw_ms: Exact) -> Decimal:
    return round_to(Fraction(kw_ms) / KW_PER_MW / HOUR_MS, 2)


def _warned(fields: Json, text: str | None) -> Json:
    return fields | {"warnings": _warnings(text)}


def _warnings(text: str | None) -> list[EventWarning]:
    lines = (line.partition(": ") for line in (text or "").splitlines())
    return [EventWarning(kind=kind, text=sentence) for kind, _, sentence in lines]


def describe_event(
    call: ReserveCall, amendments: Iterable[Amendment], now_ms: int, *, is_held: bool = False
) -> EventResult:
    return EventResult(
        **_warned(EVENTS.show(call.event), call.event.warnings),
        ends_at=instant(call.span.end_ms),
        active=call.span.holds(now_ms),
        held=is_held and call.span.holds(now_ms),
        current_mw=mw(call.loss_kw.at(now_ms)),
        amendments=[AmendmentResult(**_warned(AMENDMENTS.show(item), item.warnings)) for item in amendments],
    )


def event_history(event: Event, amendments: Iterable[Amendment], stamps: Iterable[AuditStamp]) -> list[EventAction]:
    """`stamps` are those of the decisions on this event."""
    actors = {(stamp.action, stamp.at_ms): stamp.actor for stamp in stamps}

    def deployed(record: Event | Amendment, by: str | None) -> EventAction:
        return EventAction(
            at=instant(record.time_ms),
            by=by,
            action="declared" if record is event else "amended",
            mw=float(record.mw),
            warnings=_warnings(record.warnings),
            override_reason=record.override_reason,
        )

    releases = sorted((at_ms, by) for (action, at_ms), by in actors.items() if action == RELEASE)
    return [
        deployed(event, event.declared_by),
        *(deployed(item, actors.get((AMEND, item.time_ms))) for item in amendments),
        *(EventAction(at=instant(at_ms), by=by, action="released") for at_ms, by in releases),
    ]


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
    dispatcher: Dispatcher,
    plan: DispatchPlan,
    event_id: str,
    covers: Mapping[str, SupplierCover],
    warnings: str | None,
    revision: str,
    now_ms: int,
) -> EventPreview:
    """`plan` has the decision added, and `covers` are under it. Suppliers in trouble come first."""
    call = next(call for call in plan.timeline.calls if call.event.id == event_id)
    signals = [
        PreviewSignal(
            supplier=name,
            covered_by_provider=cover.lost is not None,
            trouble=cover.trouble,
            uncovered_mw=mw(cover.uncovered_kw),
            now_mw=mw(sent.signal_kw if (sent := dispatcher.latest[name].sent) else 0),
            deployment_mw=mw(cover.signal_kw),
            requirement_mw=mw(plan.requirements.at(name, now_ms).requirement_kw),
        )
        for name, cover in sorted(covers.items(), key=lambda pair: -pair[1].uncovered_kw)
        if call.event.supplier in (None, name)
    ]
    provider = provider_cover(plan, covers, now_ms)
    return EventPreview(
        **_warned(dict(describe_event(call, [], now_ms)), warnings),
        signals=signals,
        provider_mw=mw(provider.must_deliver_kw),
        provider_reasons=reasons(provider),
        revision=revision,
    )
