"""What a supplier was asked for in each run of events: from the setpoints sent, or else from the rules (OR E.4)."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from itertools import groupby
from operator import itemgetter

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS, Span, inside, merged
from tariff.parties.entries import Resource, ResourceKind
from tariff.records.rows import SetpointSource
from tariff.steps import Steps
from telemetry.dispatch.timeline import ReserveCall, signal_over, span_of
from telemetry.responses.baseline import Baseline, LeadIn, QuietPeriod
from telemetry.responses.response import Response, unsure_spans
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import MISSING, Block, Rows, starts_run
from telemetry.samples.series import FACTOR_SCALE, Evidence, last_good

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Deployment:
    """One event's signal to one supplier. `span` starts when the signal was sent."""

    call: ReserveCall
    span: Span
    ratio: Fraction
    signal_kw: Fraction
    sent: bool = True
    acknowledged_ms: int | None = None


@dataclass(frozen=True)
class Share:
    """One resource's part in a run."""

    resource: Resource
    kw: Steps
    response: Response
    """From the start of the baseline to just after the run."""
    baseline: Baseline
    basepoint_before_kw: int | None = None
    """Where its basepoint stood a little before the run's first signal."""
    tripped_ms: int | None = None
    """When its own plant tripped, if that bears on this run."""


@dataclass(frozen=True)
class EventRun:
    """Overlapping events, through which the participation factors stay frozen."""

    calls: list[ReserveCall]
    span: Span
    signal_kw: Steps
    factors: dict[str, int]
    """Each resource's last good factor at or before the first signal. One that has sent none is absent."""
    tripped: list[str]
    """The resources that have no factor because their own plant was out at that signal."""
    shares: dict[str, Share]
    deployments: list[Deployment]
    is_recorded: bool
    """Whether the signal comes from the setpoints that were sent, and not from the rules."""
    quiet_period: QuietPeriod | None = None
    """None if the run never signalled this supplier."""

    @property
    def rules(self) -> Rules:
        """The book in force at its first signal judges all of it."""
        return self.calls[0].rules

    def signalled(self) -> Iterator[Span]:
        """Yield, for each event, the time from its first signal to this supplier until its end."""
        return filter(None, (_signalled(call, self.signal_kw) for call in self.calls))


def _signalled(call: ReserveCall, signal_kw: Steps) -> Span | None:
    first = next((piece for piece, kw in signal_kw.pieces(call.span) if kw > 0), None)
    return first and Span(first.start_ms, call.span.end_ms)


def runs(inputs: ScoringInputs, supplier: str, evidence: Evidence) -> list[EventRun]:
    """Return a supplier's runs of events in time order, with each resource's share, samples and baseline.

    A run that ended before the window is only context, and has no shares.
    """
    asked = list(_asked(inputs, supplier, evidence))
    found = _with_quiet_periods(inputs, supplier, [run for run, _ in asked])
    arounds = {
        index: Span(run.quiet_period.hour.end_ms - _lookback_ms(run), run.span.end_ms + run.rules.period_ms + 1)
        for index, run in enumerate(found)
        if run.quiet_period and run.span.end_ms > inputs.window.start_ms
    }
    unsure = _unsure(inputs, supplier, found)
    # In a chain of events, many runs reach back to one quiet hour. They share one copy of each resource's samples.
    wholes = merged(arounds.values())
    for place, indexes in groupby(arounds, lambda index: bisect_left(wholes, arounds[index].end_ms, key=itemgetter(1))):
        whole = wholes[place]
        response_of = cache(partial(_response, evidence, whole, inside(whole, unsure)))
        for index in indexes:
            run, shares_kw, shares = found[index], asked[index][1], {}
            assert run.quiet_period
            before_ms = min(run.signalled()).start_ms - run.rules.flags.basepoint_before_s * SECOND_MS
            at_rest = Span(arounds[index].start_ms, run.quiet_period.before_ms)
            for name in filter(shares_kw.__contains__, inputs.area.fleets[supplier]):
                terms = inputs.area.resources.at(name, run.span.start_ms) or inputs.area.resources.latest(name)
                response = response_of(name, terms.kind)
                shares[name] = Share(
                    terms,
                    shares_kw[name],
                    response.within(arounds[index]),
                    Baseline.of(response.within(at_rest), run.quiet_period, run.rules),
                    last_good(evidence.of(name), "basepoint_kw", before_ms + 1),
                    inputs.timeline.tripped_ms(inputs.area.plant_of(terms), run.span),
                )
            found[index] = replace(run, shares=shares)
    return found


def _lookback_ms(run: EventRun) -> int:
    """A quiet hour that is kept from an earlier run is as long as that run's book made it."""
    assert run.quiet_period
    return max(run.rules.lookback_ms, run.quiet_period.hour.duration_ms)


def lead_in_at(inputs: ScoringInputs, supplier: str, found: list[EventRun], at_ms: int) -> LeadIn | None:
    """Return what a supplier's runs that began before a time leave to later ones, if any of them signalled it."""
    earlier = inputs.lead_ins.get(supplier)
    periods = (run.quiet_period for run in reversed(found) if run.quiet_period and run.span.start_ms < at_ms)
    if not (quiet_period := next(periods, earlier.quiet_period if earlier else None)):
        return None
    unsure = _unsure(inputs, supplier, found)
    return LeadIn(
        at_ms, quiet_period, [part for span in quiet_period.spans(inputs.book.widest) for part in inside(span, unsure)]
    )


def _with_quiet_periods(inputs: ScoringInputs, supplier: str, asked: list[EventRun]) -> list[EventRun]:
    lead_in = inputs.lead_ins.get(supplier)
    moving = [(span, run.rules) for run in asked for span in run.signalled()]
    moving += ((item.span, item.test.rules) for item in inputs.paybacks if item.test.event.supplier == supplier)
    busy = merged(Span(span.start_ms, span.end_ms + rules.recovery_ms) for span, rules in moving)
    quiet_period, ramping_until_ms = lead_in.quiet_period if lead_in else None, 0
    found = []
    for run in asked:
        if signalled := list(run.signalled()):
            first_ms, is_led_in = min(signalled).start_ms, lead_in and run.span.start_ms < lead_in.until_ms
            # A resource is still ramping soon after an event, so the next one keeps the earlier baseline.
            if quiet_period is None or (first_ms >= ramping_until_ms and not is_led_in):
                quiet_period = QuietPeriod.before(first_ms, busy, quiet_period, run.rules)
            ramping_until_ms = max(span.end_ms for span in signalled) + run.rules.recovery_ms
        found.append(replace(run, quiet_period=quiet_period) if signalled else run)
    return found


def _unsure(inputs: ScoringInputs, supplier: str, found: list[EventRun]) -> list[Span]:
    earlier = inputs.lead_ins[supplier].unsure if supplier in inputs.lead_ins else []
    return merged([*earlier, *(span for run in found for span in unsure_spans(run.signal_kw, run.rules))])


def _response(evidence: Evidence, span: Span, unsure: list[Span], name: str, kind: ResourceKind) -> Response:
    return Response.of(evidence.of(name), kind, span).without(unsure)


def _asked(inputs: ScoringInputs, supplier: str, evidence: Evidence) -> Iterator[tuple[EventRun, dict[str, Steps]]]:
    """Yield each run with its resources' shares. Factors stay frozen from one run to another that adjoins it."""
    frozen_ms = end_ms = 0
    for calls in inputs.timeline.runs(supplier):
        if calls[0].span.start_ms > end_ms:
            frozen_ms = calls[0].span.start_ms
        end_ms = span_of(calls).end_ms
        yield _signal(inputs, supplier, evidence, calls, frozen_ms)


def _signal(
    inputs: ScoringInputs, supplier: str, evidence: Evidence, calls: list[ReserveCall], frozen_ms: int
) -> tuple[EventRun, dict[str, Steps]]:
    """Return the run, and each resource's share of its signal."""
    span = span_of(calls)
    fleet = inputs.area.fleet_at(supplier, span.start_ms)
    tripped = inputs.timeline.tripped_resources(inputs.area, supplier, frozen_ms)
    stated = ((name, last_good(evidence.of(name), "participation", frozen_ms + 1)) for name in fleet)
    factors = {name: factor for name, factor in stated if factor is not None and name not in tripped}
    signal_kw = signal_over(calls, supplier, inputs.requirements)
    total = sum(factors.values())
    outages = merged(inputs.outages(supplier))
    deployments = [
        Deployment(
            call,
            own,
            inputs.requirements.at(supplier, own.start_ms).ratio,
            signal_kw.at(own.start_ms),
            sent=not any(own.within(outage) == own for outage in outages),
        )
        for call in calls
        if (own := _signalled(call, signal_kw))
    ]
    sent = evidence.setpoints.within(span)
    is_recorded = any(call.event.setpoints is SetpointSource.RECORDED for call in calls) and _shows_the_signal(
        sent, fleet, total
    )
    if is_recorded:
        shares_kw = {name: _levels(rows, "share_kw", span) for name, rows in sent.by_name.items()}
        shares_kw = {name: steps for name, steps in shares_kw.items() if any(steps.values)}
        signal_kw = _signal_sent(sent, shares_kw, span)
        derived = {deployment.call.event.id: deployment for deployment in deployments}
        recorded = (_as_sent(call, sent, signal_kw, derived.get(call.event.id)) for call in calls)
        deployments = [deployment for deployment in recorded if deployment]
    else:
        shares_kw = {name: signal_kw.times(Fraction(factor, total)) for name, factor in factors.items() if factor}
    return EventRun(calls, span, signal_kw, factors, tripped, {}, deployments, is_recorded), shares_kw


def _shows_the_signal(sent: Block, fleet: dict[str, ResourceKind], factor_total: int) -> bool:
    """Say whether the recorded setpoints can show what signal was sent.

    They are rows of resources' shares, so a signal that no resource shared may have left no trace in them.
    """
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


def _as_sent(call: ReserveCall, sent: Block, signal_kw: Steps, derived: Deployment | None) -> Deployment | None:
    """Return a deployment as the recorded setpoints show it. `derived` is what the rules alone would give."""
    rows = _in_order(sent.within(call.span))
    times_ms = rows["time_ms"][starts_run(rows["time_ms"])].tolist()
    sent_ms = next((at_ms for at_ms in times_ms if signal_kw.at(at_ms) > 0), None)
    if sent_ms is None:
        owed_nothing = len(rows) and rows["requirement_kw"][rows["time_ms"] == rows["time_ms"][0]][-1] == 0
        return None if owed_nothing or derived is None else replace(derived, sent=False)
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
