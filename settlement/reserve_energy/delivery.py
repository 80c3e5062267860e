"""The reserve energy that a supplier delivered in each hour (OR B.6.f, C.20, E.8)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import HOUR_MS, SECOND_MS, Span, hour_of
from tariff.parties.entries import Resource
from tariff.units import KW_PER_MW
from telemetry.responses.baseline import restless_kw
from telemetry.responses.deployment import EventRun, Share
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Rows, between
from telemetry.samples.series import Evidence, has_good

KW_MS_PER_MWH = KW_PER_MW * HOUR_MS


class ResourceDelivery(NamedTuple):
    """One resource's response in one run and hour."""

    resource: Resource
    deployed: list[Span]
    """When it had a share."""
    response_kw_ms: int


@dataclass(frozen=True)
class Delivery:
    """The energy that one supplier was asked for in one hour, and the energy that it gave."""

    supplier: str
    hour_ms: int
    response_mwh: Fraction
    signal_mwh: Fraction
    ratio: Fraction
    """The mean allocation ratio while events were active."""
    of_plants: tuple[ResourceDelivery, ...] = ()
    """The parts of the resources that are also metered as plants."""

    @property
    def delivered_mwh(self) -> Fraction:
        """A supplier is paid for no more than it was asked, and never pays."""
        return min(max(self.response_mwh, Fraction(0)), self.signal_mwh)

    def credited_mwh(self, part: ResourceDelivery) -> Fraction:
        """Return a resource's part of what is paid for, in proportion to its response."""
        paid = self.delivered_mwh / self.response_mwh if self.response_mwh > 0 else 0
        return Fraction(part.response_kw_ms, KW_MS_PER_MWH) * paid


def deliveries(inputs: ScoringInputs, supplier: str, runs: list[EventRun], evidence: Evidence) -> list[Delivery]:
    """Test energy nets to zero, so it is not settled (OR C.29.b)."""
    hours: dict[int, list[tuple[EventRun, Span]]] = defaultdict(list)
    for run in runs:
        if not all(call.is_test for call in run.calls):
            for hour_ms in run.span.hours():
                hours[hour_ms].append((run, run.span.within(hour_of(hour_ms))))
    found = []
    for hour_ms, active in hours.items():
        if signal := sum((run.signal_kw.integral(span) for run, span in active), Fraction(0)):
            parts = [part for run, span in active for part in _parts(run, span, evidence, run.rules)]
            found.append(
                Delivery(
                    supplier,
                    hour_ms,
                    Fraction(sum(part.response_kw_ms for part in parts), KW_MS_PER_MWH),
                    signal / KW_MS_PER_MWH,
                    _mean_ratio(inputs, supplier, [span for _, span in active]),
                    tuple(part for part in parts if inputs.area.plant_of(part.resource)),
                )
            )
    return found


def _parts(run: EventRun, active: Span, evidence: Evidence, rules: Rules) -> Iterator[ResourceDelivery]:
    for name, share in run.shares.items():
        span = active.within(Span(active.start_ms, share.tripped_ms or active.end_ms))
        deployed = [piece for piece, kw in share.kw.pieces(span) if kw > 0]
        yield ResourceDelivery(
            share.resource, deployed or [span], _response_kw_ms(evidence.of(name), share, span, rules)
        )


def head_start_kw(share: Share, rules: Rules) -> int:
    """Return what a resource was already giving above its basepoint before the signal, which is not paid for.

    That is its pre-error. One minute says little of a restless resource, so for that it is the quiet hour's mean.
    """
    baseline = share.baseline
    is_restless = restless_kw(baseline.swing.kw, share.resource.tolerance_mw, rules)
    return max(0, baseline.swing.mean_kw if is_restless else baseline.pre_error_kw)


def _response_kw_ms(samples: Rows, share: Share, span: Span, rules: Rules) -> int:
    """Integrate MW − basepoint, less any head start. A good sample holds until the next of any quality."""
    hold_ms = rules.energy.sample_holds_s * SECOND_MS
    rows = between(samples, span.start_ms - hold_ms, span.end_ms)
    times_ms = rows["time_ms"]
    until_ms = np.minimum(np.append(times_ms[1:], span.end_ms)[: len(rows)], times_ms + hold_ms)
    held_ms = np.maximum(until_ms - np.maximum(times_ms, span.start_ms), 0)
    response_kw = share.resource.kind.direction * (rows["power_kw"].astype(np.int64) - rows["basepoint_kw"])
    return int(((response_kw - head_start_kw(share, rules)) * held_ms)[has_good(rows, "basepoint_kw")].sum())


def _mean_ratio(inputs: ScoringInputs, supplier: str, spans: list[Span]) -> Fraction:
    total = Fraction(0)
    for span in spans:
        edges_ms = [span.start_ms, *inputs.requirements.changes_ms(span), span.end_ms]
        for start_ms, end_ms in pairwise(edges_ms):
            total += inputs.requirements.at(supplier, start_ms).ratio * (end_ms - start_ms)
    return total / sum(span.duration_ms for span in spans)
