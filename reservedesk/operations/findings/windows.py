"""Which time must be scored again when records change, in windows that are small enough to hold in memory.

A window never ends inside an episode. It may start inside one, between two events, since what an event leaves to later
ones never moves an earlier one. A new trip in a long chain is therefore judged by itself.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence

from reservedesk.store import Transaction, scoring_inputs
from reservedesk.store.records import registry, table_rows
from reservedesk.store.records.deltas import Delta
from reservedesk.store.writes.overlay import EVENT_REACH_MS, Overlay
from tariff.books.rulebook import Rules
from tariff.instants import (
    ALL_TIME,
    DAY_MS,
    HOUR_MS,
    SECOND_MS,
    Span,
    hour_start,
    inside,
    merged,
    next_hour,
    overlapping_joined,
)
from tariff.records.tables import EVENTS, OBLIGATIONS
from telemetry.dispatch.timeline import Timeline

_MOST_HOURS, _RESOURCE_HOURS = 6, 5000
"""The size of a window. A new verdict may have to wait for one to be scored."""


def live_ms(as_of_ms: int) -> int:
    """Return the start of the time that is scored in every pass: the open hour, and the one before it."""
    return hour_start(as_of_ms) - HOUR_MS


def due(transaction: Transaction, changed: Sequence[Span], as_of_ms: int, waiting: Sequence[Span] = ()) -> list[Span]:
    """Return, in time order, the windows to score for some changes and for those that were already `waiting`."""
    book, since_ms = registry.load_book(transaction), min([*changed, *waiting]).start_ms
    timeline = scoring_inputs.timeline(transaction, book, Span(since_ms - EVENT_REACH_MS, ALL_TIME.end_ms))
    episodes, busy = timeline.episodes(), stretches(timeline, book.widest)
    wanted = []
    for span in merged([*_moved(transaction, timeline, book.widest, changed, as_of_ms, {}), *waiting]):
        start_ms = start_of(busy, span.start_ms)
        has_closed = next_hour(start_ms) <= as_of_ms
        wanted.append(
            Span(hour_start(start_ms) if has_closed else start_ms, _end_of(episodes, next_hour(span.end_ms - 1)))
        )
    return list(_cut(transaction, merged(wanted), episodes, as_of_ms))


def of_whole_episodes(sides: Sequence[Overlay], changed: Sequence[Span], as_of_ms: int) -> list[Span]:
    """Return the windows for some changes, which are in order. Each can be read by itself, on any of the sides."""
    if not changed:
        return []
    transaction, extent = sides[0].transaction, Span(changed[0].start_ms, changed[-1].end_ms)
    episodes: list[Span] = []
    moved: list[Span] = []
    for side in sides:
        timeline = side.timeline_around(Span(extent.start_ms - DAY_MS, extent.end_ms + DAY_MS))
        episodes += timeline.episodes()
        moved += _moved(transaction, timeline, side.book.widest, changed, as_of_ms, side.deltas)
    episodes, hours = overlapping_joined(episodes), (span.whole_hours() for span in moved)
    wanted = merged(Span(start_of(episodes, span.start_ms), _end_of(episodes, span.end_ms)) for span in hours)
    return list(_cut(transaction, wanted, episodes, as_of_ms))


def stretches(timeline: Timeline, rules: Rules) -> list[Span]:
    """Return the times in which events follow each other so closely that they must be judged together."""
    gap_ms = rules.period_ms + rules.recovery.clock_allowance_s * SECOND_MS + 1
    return merged(Span(call.span.start_ms, call.span.end_ms + gap_ms) for call in timeline.calls)


def start_of(spans: Sequence[Span], at_ms: int) -> int:
    """Return the start of the span that holds a time, or else that time. The spans are in order, and do not overlap."""
    index = bisect_right(spans, at_ms, key=lambda span: span.end_ms)
    return min(at_ms, spans[index].start_ms) if index < len(spans) else at_ms


def _end_of(spans: Sequence[Span], at_ms: int) -> int:
    index = bisect_left(spans, at_ms, key=lambda span: span.start_ms)
    return max(at_ms, spans[index - 1].end_ms) if index else at_ms


def _moved(
    transaction: Transaction,
    timeline: Timeline,
    rules: Rules,
    changed: Iterable[Span],
    as_of_ms: int,
    deltas: Mapping[str, Delta],
) -> Iterator[Span]:
    """Yield the hours and the events whose findings may have moved. `deltas` are rows that are not stored yet."""
    obliged, signalled = (deltas[table.name].spans if table.name in deltas else [] for table in (OBLIGATIONS, EVENTS))
    reaches = merged(Span(span.start_ms, span.end_ms + scoring_inputs.reach_ms(rules)) for span in changed)
    for reach in reaches:
        if (closed := reach.within(Span(ALL_TIME.start_ms, hour_start(as_of_ms)))).duration_ms:
            yield from (*table_rows.covered(transaction, OBLIGATIONS, closed), *inside(closed, obliged))
        yield from table_rows.covered(transaction, EVENTS, reach)  # Open ones, and where a corrected one used to be.
        yield from inside(reach, signalled)
    for call in timeline.calls:
        span = Span(call.span.start_ms, call.span.end_ms + rules.period_ms + 1)
        # An event that is still open has no results to move, except its energy in an hour that has closed.
        settled = span if call.span.end_ms <= as_of_ms else span.within(Span(span.start_ms, hour_start(as_of_ms)))
        if settled.duration_ms and inside(Span(span.start_ms - rules.lookback_ms, settled.end_ms), reaches):
            yield span


def _cut(transaction: Transaction, wanted: list[Span], episodes: list[Span], as_of_ms: int) -> Iterator[Span]:
    resources = registry.count_resources(transaction) if wanted else 0
    length_ms = max(1, min(_MOST_HOURS, _RESOURCE_HOURS // max(1, resources))) * HOUR_MS
    for span in wanted:
        start_ms = span.start_ms
        while start_ms < span.end_ms:
            end_ms = hour_start(start_ms) + length_ms
            end_ms = min(end_ms, live_ms(as_of_ms)) if start_ms < live_ms(as_of_ms) else end_ms
            yield (window := Span(start_ms, min(span.end_ms, _end_of(episodes, end_ms))))
            start_ms = window.end_ms
