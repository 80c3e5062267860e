"""The reserve energy that a supplier delivered in each hour (OR B.6.f, C.20, E.8)."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from tariff.instants import HOUR_MS, SECOND_MS, Span, hour_of
from tariff.units import KW_PER_MW
from telemetry.blocks import Rows, between
from telemetry.deployment import Run, Share
from telemetry.dossier import Dossier
from telemetry.samples import Evidence, states

KW_MS_PER_MWH = KW_PER_MW * HOUR_MS


@dataclass(frozen=True)
class Delivery:
    supplier: str
    hour_ms: int
    response_mwh: Fraction
    signal_mwh: Fraction
    ratio: Fraction
    """The mean allocation ratio while events were active."""

    @property
    def delivered_mwh(self) -> Fraction:
        """A supplier is paid for no more than it was asked, and never pays."""
        return min(max(self.response_mwh, Fraction(0)), self.signal_mwh)


def deliveries(dossier: Dossier, supplier: str, runs: list[Run], evidence: Evidence) -> list[Delivery]:
    """Test energy nets to zero, so it is not settled (OR C.29.b)."""
    hold_ms = dossier.rules.energy.sample_holds_s * SECOND_MS
    parts: dict[int, list[tuple[Run, Span]]] = defaultdict(list)
    for run in runs:
        if not all(call.is_test for call in run.calls):
            for hour_ms in run.span.hours():
                parts[hour_ms].append((run, run.span.within(hour_of(hour_ms))))
    found = []
    for hour_ms, active in parts.items():
        if signal := sum((run.signal_kw.integral(span) for run, span in active), Fraction(0)):
            response = sum(
                _response_kw_ms(evidence.of(name), share, span, hold_ms)
                for run, span in active
                for name, share in run.shares.items()
            )
            ratio = _mean_ratio(dossier, supplier, [span for _, span in active])
            found.append(Delivery(supplier, hour_ms, Fraction(response, KW_MS_PER_MWH), signal / KW_MS_PER_MWH, ratio))
    return found


def _response_kw_ms(samples: Rows, share: Share, span: Span, hold_ms: int) -> int:
    """Integrate MW − basepoint, less any head start. A good sample holds until the next of any quality."""
    rows = between(samples, span.start_ms - hold_ms, span.end_ms)
    times_ms = rows["time_ms"]
    until_ms = np.minimum(np.append(times_ms[1:], span.end_ms)[: len(rows)], times_ms + hold_ms)
    held_ms = np.maximum(until_ms - np.maximum(times_ms, span.start_ms), 0)
    response_kw = share.kind.direction * (rows["power_kw"].astype(np.int64) - rows["basepoint_kw"])
    return int(((response_kw - max(0, share.pre_error.error_kw)) * held_ms)[states(rows, "basepoint_kw")].sum())


def _mean_ratio(dossier: Dossier, supplier: str, spans: list[Span]) -> Fraction:
    total = Fraction(0)
    for span in spans:
        edges_ms = [span.start_ms, *dossier.requirements.changes_ms(span), span.end_ms]
        for start_ms, end_ms in pairwise(edges_ms):
            total += dossier.requirements.at(supplier, start_ms).ratio * (end_ms - start_ms)
    return total / sum(span.duration_ms for span in spans)
