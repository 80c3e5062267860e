"""What a supplier was asked for in each run of events: from the setpoints sent, or else from the rules (OR E.4)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tariff.entries import ResourceKind
from tariff.instants import Span, merged
from tariff.records import SetpointSource
from tariff.steps import Steps
from telemetry.blocks import MISSING, Block, Rows, starts_run
from telemetry.dossier import Dossier
from telemetry.response import PreError, pre_error
from telemetry.samples import FACTOR_SCALE, Evidence, last_good
from telemetry.timeline import Call, signal_over, span_of

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Deployment:
    """One event's signal to one supplier. `span` starts when the signal was sent."""

    call: Call
    span: Span
    ratio: Fraction
    signal_kw: Fraction
    sent: bool = True
    acknowledged_ms: int | None = None


@dataclass(frozen=True)
class Share:
    kind: ResourceKind
    kw: Steps
    pre_error: PreError


@dataclass(frozen=True)
class Run:
    """Overlapping events, through which the participation factors stay frozen."""

    calls: list[Call]
    span: Span
    signal_kw: Steps
    factors: dict[str, int]
    """Each resource's last good factor at or before the first signal. One that has sent none is absent."""
    shares: dict[str, Share]
    deployments: list[Deployment]

    def signalled(self) -> Iterator[Span]:
        """Yield, for each event, the time from its first signal to this supplier until its end."""
        for call in self.calls:
            if first := next((piece for piece, kw in self.signal_kw.pieces(call.span) if kw > 0), None):
                yield Span(first.start_ms, call.span.end_ms)


def runs(dossier: Dossier, supplier: str, evidence: Evidence) -> list[Run]:
    found: list[Run] = []
    settled_ms = frozen_ms = ramping_until_ms = 0
    for calls in dossier.timeline.runs(supplier):
        start_ms = calls[0].span.start_ms
        if not found or start_ms > found[-1].span.end_ms:
            frozen_ms = start_ms
        run, shares_kw = _signal(dossier, supplier, evidence, calls, frozen_ms)
        if signalled := list(run.signalled()):
            # A resource is still ramping soon after an event, so the next one keeps the earlier pre-error.
            if signalled[0].start_ms >= ramping_until_ms:
                settled_ms = signalled[0].start_ms
            ramping_until_ms = max(span.end_ms for span in signalled) + dossier.rules.recovery_ms
        shares = {
            name: Share(kind, shares_kw[name], pre_error(evidence.of(name), kind, settled_ms, dossier.rules))
            for name, kind in dossier.area.fleets[supplier].items()
            if name in shares_kw
        }
        found.append(replace(run, shares=shares))
    return found


def _signal(
    dossier: Dossier, supplier: str, evidence: Evidence, calls: list[Call], frozen_ms: int
) -> tuple[Run, dict[str, Steps]]:
    """Return the run, and each resource's share of its signal."""
    span = span_of(calls)
    fleet = dossier.area.fleet_at(supplier, span.start_ms)
    stated = ((name, last_good(evidence.of(name), "participation", frozen_ms + 1)) for name in fleet)
    factors = {name: factor for name, factor in stated if factor is not None}
    signal_kw = signal_over(calls, supplier, dossier.requirements)
    total = sum(factors.values())
    outages = merged(dossier.outages(supplier))
    deployments = [
        Deployment(
            call,
            call.span,
            dossier.requirements.at(supplier, call.span.start_ms).ratio,
            signal_kw.at(call.span.start_ms),
            sent=not any(call.span.duration_ms and call.span.within(outage) == call.span for outage in outages),
        )
        for call in calls
        if signal_kw.at(call.span.start_ms) > 0
    ]
    sent = evidence.setpoints.within(span)
    if any(call.event.setpoints is SetpointSource.RECORDED for call in calls) and _tells(sent, fleet, total):
        shares_kw = {name: _levels(rows, "share_kw", span) for name, rows in sent.by_name.items()}
        shares_kw = {name: steps for name, steps in shares_kw.items() if any(steps.values)}
        signal_kw = _signal_sent(sent, shares_kw, span)
        derived = {deployment.call.event.id: deployment for deployment in deployments}
        recorded = (_as_sent(call, sent, signal_kw, derived.get(call.event.id)) for call in calls)
        deployments = [deployment for deployment in recorded if deployment]
    else:
        shares_kw = {name: signal_kw.times(Fraction(factor, total)) for name, factor in factors.items() if factor}
    return Run(calls, span, signal_kw, factors, {}, deployments), shares_kw


def _tells(sent: Block, fleet: dict[str, ResourceKind], factor_total: int) -> bool:
    """Setpoints are rows of resources' shares, so they cannot always show a signal that no resource shared."""
    shows_signal = (sent.rows["deployment_kw"] != MISSING).any() or sent.rows["share_kw"].any()
    return bool(shows_signal or factor_total or (fleet and not len(sent)))


def _levels(rows: Rows, field: str, span: Span) -> Steps:
    """Each value holds until the next is sent: a supplier that hears nothing keeps its share to the event's end."""
    values = np.maximum(rows[field], 0)
    changed = np.flatnonzero(starts_run(values))
    points = zip(rows["time_ms"][changed].tolist(), map(Fraction, values[changed].tolist()), strict=True)
    return Steps.of([*points, (span.end_ms, _ZERO)])


def _in_order(sent: Block) -> Rows:
    return sent.rows.take(np.lexsort((sent.rows["seq"], sent.rows["time_ms"])))


def _signal_sent(sent: Block, shares_kw: dict[str, Steps], span: Span) -> Steps:
    if (sent.rows["deployment_kw"] != MISSING).all():
        return _levels(_in_order(sent), "deployment_kw", span)
    changes_ms = {at_ms for steps in shares_kw.values() for at_ms in steps.times_ms}
    return Steps.of((at_ms, sum((steps.at(at_ms) for steps in shares_kw.values()), _ZERO)) for at_ms in changes_ms)


def _as_sent(call: Call, sent: Block, signal_kw: Steps, derived: Deployment | None) -> Deployment | None:
    rows = _in_order(sent.within(call.span))
    if len(rows) and rows["requirement_kw"][rows["time_ms"] == rows["time_ms"][0]][-1] == 0:
        return None
    times_ms = rows["time_ms"][starts_run(rows["time_ms"])].tolist()
    sent_ms = next((at_ms for at_ms in times_ms if signal_kw.at(at_ms) > 0), None)
    if sent_ms is None:
        return derived and Deployment(call, call.span, derived.ratio, derived.signal_kw, sent=False)
    first = rows[rows["time_ms"] == sent_ms][-1]
    since = rows["acknowledged_ms"][(rows["time_ms"] > sent_ms) | (rows["seq"] == first["seq"])]
    since = since[since != MISSING]
    ratio = derived.ratio if derived else _ZERO
    return Deployment(
        call,
        Span(sent_ms, call.span.end_ms),
        ratio if first["allocation_ratio"] == MISSING else Fraction(int(first["allocation_ratio"]), FACTOR_SCALE),
        signal_kw.at(sent_ms),
        acknowledged_ms=int(since.min()) if len(since) else None,
    )
