"""A resource's telemetry over any span, as a chart that is thinned without losing its extremes."""

import numpy as np

from reservedesk.model.charts import Chart
from reservedesk.reports.scoring import traces
from reservedesk.store import Store
from reservedesk.store.records import series
from tariff.books.rulebook import Rules
from tariff.errors import refuse
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, SECOND_MS, Span
from telemetry.samples.blocks import MISSING
from telemetry.samples.series import TELEMETRY, is_good

_LONGEST_DAYS = 366
_HOURLY_FROM_MS = 2 * DAY_MS


def trend(store: Store, supplier: str, resource: str, span: Span, rules: Rules, now_ms: int) -> Chart:
    """A span with no start means the last hour.

    A span of over two days is drawn from each hour's highest and lowest samples, which the store keeps ready.
    """
    end_ms = now_ms + 1 if span.end_ms == ALL_TIME.end_ms else span.end_ms
    span = Span(end_ms - HOUR_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_DAYS * DAY_MS:
        raise refuse("start", f"this must be before the end, by at most {_LONGEST_DAYS} days")
    is_hourly = span.duration_ms > _HOURLY_FROM_MS
    with store.read() as transaction:
        block = (
            series.extremes(transaction, supplier, span)
            if is_hourly
            else series.load(transaction, TELEMETRY, supplier, span)
        )
    rows = block.by_name.get(resource, TELEMETRY.empty().rows)
    rows = rows[is_good(rows)]
    if is_hourly:
        hours_ms = np.unique(rows["time_ms"] // HOUR_MS) * HOUR_MS
        edges = traces.gaps(np.sort(np.concatenate((hours_ms, hours_ms + HOUR_MS - 1))), span, HOUR_MS - 1)
    else:
        edges = traces.gaps(rows["time_ms"], span, rules.recovery.longest_gap_s * SECOND_MS)
    lines = []
    for name, role, field in (("Basepoint", "base", "basepoint_kw"), ("Actual", "actual", "power_kw")):
        stated = rows[rows[field] != MISSING]
        lines.append(traces.line(name, role, stated["time_ms"], stated[field].astype(np.int64), span, edges))
    return traces.chart(resource, span, lines, {}, {"gap": edges})
