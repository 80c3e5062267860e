"""A resource's telemetry over any span: as a chart that is thinned without losing its extremes, or sample by sample."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from reservedesk.model.charts import Chart, ChartLine
from reservedesk.model.paging import Paging
from reservedesk.model.results import Json
from reservedesk.reports.scoring import traces
from reservedesk.store import Store, Transaction, scoring_inputs
from reservedesk.store.records import series
from tariff.books.rulebook import RuleBook, Rules
from tariff.errors import refuse
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, SECOND_MS, Span, hour_of, merged
from telemetry.samples import cells
from telemetry.samples.blocks import MISSING, Block, Rows, Series
from telemetry.samples.series import SETPOINTS, TELEMETRY, is_good

_LONGEST_DAYS = 366
_HOURLY_FROM_MS = 2 * DAY_MS
_LABEL_ROOM = 8
"""An event is named only if no other's name is within this part of the chart's width."""


def _bounded(span: Span, now_ms: int) -> Span:
    """A span with no start means the last hour."""
    end_ms = now_ms + 1 if span.end_ms == ALL_TIME.end_ms else span.end_ms
    span = Span(end_ms - HOUR_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_DAYS * DAY_MS:
        raise refuse("start", f"this must be before the end, by at most {_LONGEST_DAYS} days")
    return span


def _by_hour(
    transaction: Transaction, kind: Series, supplier: str, resource: str, spans: Iterable[Span]
) -> Iterator[Block]:
    """Yield one resource's rows an hour at a time, since the store keeps them with the rest of its fleet's."""
    for span in spans:
        for hour_ms in series.hours_ms(transaction, span, supplier):
            block = series.load(transaction, kind, supplier, hour_of(hour_ms).within(span))
            if resource in block.names:
                yield block.where(block.rows["name"] == block.names.index(resource))


def _rows(kind: Series, blocks: Iterable[Block]) -> Rows:
    return np.concatenate([kind.empty().rows, *(block.rows for block in blocks)])


def trend(store: Store, supplier: str, resource: str, span: Span, book: RuleBook, now_ms: int) -> Chart:
    """A span of over two days is drawn from each hour's highest and lowest samples, which the store keeps ready.

    Its setpoints are then drawn only around events, since at other times they are the basepoint.
    """
    span = _bounded(span, now_ms)
    rules = book.at(min(span.end_ms - 1, now_ms)).rules
    is_hourly = span.duration_ms > _HOURLY_FROM_MS
    with store.read() as transaction:
        timeline = scoring_inputs.timeline(transaction, book, Span(span.start_ms - DAY_MS, span.end_ms))
        calls = [
            call for call in timeline.calls if call.event.supplier in (None, supplier) and call.span.overlaps(span)
        ]
        if is_hourly:
            rows = series.extremes(transaction, supplier, span).by_name.get(resource, TELEMETRY.empty().rows)
            signalled = merged(call.span.whole_hours().within(span) for call in calls)
        else:
            rows, signalled = _rows(TELEMETRY, _by_hour(transaction, TELEMETRY, supplier, resource, [span])), [span]
        sent = _rows(SETPOINTS, _by_hour(transaction, SETPOINTS, supplier, resource, signalled))
    rows, past = rows[is_good(rows)], span.within(Span(0, now_ms + 1))
    if is_hourly:
        hours_ms = np.unique(rows["time_ms"] // HOUR_MS) * HOUR_MS
        edges = traces.gaps(np.sort(np.concatenate((hours_ms, hours_ms + HOUR_MS - 1))), span, HOUR_MS - 1)
    else:
        edges = traces.gaps(rows["time_ms"], span, rules.recovery.longest_gap_s * SECOND_MS)

    def line(name: str, role: str, field: str) -> ChartLine:
        stated = rows[rows[field] != MISSING]
        return traces.line(name, role, stated["time_ms"], stated[field].astype(np.int64), span, edges)

    lines = [
        line("Basepoint", "base", "basepoint_kw"),
        _setpoints(sent, span, rules),
        line("Actual", "actual", "power_kw"),
    ]
    marks: dict[str, int] = {}
    for call in calls:
        at_ms = max(call.span.start_ms, span.start_ms)
        if all((at_ms - other_ms) * _LABEL_ROOM > span.duration_ms for other_ms in marks.values()):
            marks[call.event.id] = at_ms
    gaps = [gap.within(past) for gap in edges if gap.overlaps(past)]
    return traces.chart(resource, span, lines, marks, {"event": [call.span for call in calls], "gap": gaps})


def _setpoints(sent: Rows, span: Span, rules: Rules) -> ChartLine:
    """Draw them as steps. Nothing is drawn after one has expired."""
    sent = sent[sent["setpoint_kw"] != MISSING]
    times_ms, levels_kw = sent["time_ms"], sent["setpoint_kw"].astype(np.int64)
    life_ms = rules.dispatch.setpoint_life_s * SECOND_MS
    until_ms = np.where(np.diff(times_ms, append=ALL_TIME.end_ms) <= life_ms, np.roll(times_ms, -1) - 1, times_ms)
    corners_ms = np.column_stack((times_ms, np.maximum(until_ms, times_ms))).ravel()
    return traces.line(
        "Setpoint", "target", corners_ms, levels_kw.repeat(2), span, traces.gaps(times_ms, span, life_ms)
    )


def samples(store: Store, supplier: str, resource: str, span: Span, page: Paging, now_ms: int) -> list[Json]:
    """Return a page of the samples as they were stored, good or not."""
    found: list[Json] = []
    skip = page.offset
    with store.read() as transaction:
        for block in _by_hour(transaction, TELEMETRY, supplier, resource, [_bounded(span, now_ms)]):
            found += islice(cells.shown(Block(TELEMETRY, block.names, block.rows[skip:])), page.limit - len(found))
            skip = max(0, skip - len(block))
            if len(found) == page.limit:
                break
    return found
