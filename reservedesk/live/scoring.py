"""Score each deployment and hour as it closes, and again whenever its records change."""

from collections.abc import Iterator

from reservedesk import notices
from reservedesk.results.findings import judge
from reservedesk.store import (
    Store,
    Transaction,
    changes,
    dossier,
    findings,
    marks,
    outbox,
    records,
    registry,
    series,
    tallies,
)
from reservedesk.store.findings import Revision
from reservedesk.store.marks import Mark
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, SECOND_MS, Span, hour_start, merged
from tariff.rulebook import Rules
from tariff.tables import EVENTS, OBLIGATIONS
from telemetry.timeline import Timeline

GRACE_MS = 20 * SECOND_MS
"""How long after something ends we wait for its last frames. Later ones make a new revision."""
_WINDOW_MS = 6 * HOUR_MS
_NOTICE_MS = 31 * DAY_MS
"""Older hours get no delivery notice, so that importing history sends no mail."""


def score_pending(store: Store, now_ms: int) -> Iterator[Revision]:
    """Bring the findings up to date, yielding each new revision. If stopped, the rest is done next time."""
    as_of_ms = _advance(store, now_ms - GRACE_MS)
    with store.read() as transaction:
        closed = series.uncompacted(transaction, as_of_ms)
    for kind, supplier, hour_ms in closed:
        with store.write() as transaction:
            series.compact(transaction, kind, supplier, hour_ms)
    with store.read() as transaction:
        pending = changes.pending(transaction)
        windows = _windows(transaction, merged(pending.values()), as_of_ms) if pending else []
    for window in windows:
        with store.read() as transaction:
            concluded = list(judge(loaded := dossier.load(transaction, window)))
        with store.write() as transaction:
            revisions = findings.conclude(transaction, window, concluded, now_ms)
            recent = (item.finding for item in revisions if item.finding.span.end_ms > now_ms - _NOTICE_MS)
            outbox.post_if_news(
                transaction, (notice for line in recent for notice in notices.deliveries(loaded.area, line)), now_ms
            )
        yield from revisions
    if pending:
        with store.write() as transaction:
            changes.clear(transaction, pending)
    tallies.bring_up_to_date(store)


def _advance(store: Store, as_of_ms: int) -> int:
    """Move the line between closed and open, and note what it passes. Data that comes after this is late."""
    with store.write() as transaction:
        before_ms: int = marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
        if as_of_ms <= before_ms:
            return before_ms
        marks.put(transaction, Mark.AS_OF_MS, as_of_ms)
        recent = Span(before_ms - 2 * DAY_MS, ALL_TIME.end_ms)
        calls = dossier.timeline(transaction, registry.load_book(transaction).rules, recent).calls
        ended = [call.span for call in calls if before_ms < call.span.end_ms <= as_of_ms]
        changes.note(transaction, [Span(hour_start(before_ms), hour_start(as_of_ms)), *ended])
    return as_of_ms


def _windows(transaction: Transaction, changed: list[Span], as_of_ms: int) -> list[Span]:
    """Return the windows to score: small enough to hold in memory, and never cutting through an episode."""
    rules = registry.load_book(transaction).rules
    timeline = dossier.timeline(transaction, rules)
    wanted: list[Span] = []
    for change in changed:
        reach = Span(change.start_ms, change.end_ms + dossier.reach_ms(rules))
        closed = reach.within(Span(ALL_TIME.start_ms, hour_start(as_of_ms)))
        wanted += records.covered(transaction, OBLIGATIONS, closed) if closed.duration_ms else []
        wanted += _events_moved(timeline, change, reach, as_of_ms, rules)
        wanted += records.covered(transaction, EVENTS, change)  # Open ones, and where a corrected one used to be.
    episodes = timeline.episodes()
    windows = []
    for span in merged(timeline.widen(span) for span in merged(wanted)):
        start_ms = span.start_ms
        while start_ms < span.end_ms:
            end_ms = min(span.end_ms, start_ms + _WINDOW_MS)
            end_ms = next(
                (episode.end_ms for episode in episodes if episode.start_ms < end_ms < episode.end_ms), end_ms
            )
            windows.append(Span(start_ms, end_ms))
            start_ms = end_ms
    return windows


def _events_moved(timeline: Timeline, change: Span, reach: Span, as_of_ms: int, rules: Rules) -> Iterator[Span]:
    """An event that is still open has no results to move, except its energy in an hour that has closed."""
    for call in timeline.calls:
        span = Span(call.span.start_ms, call.span.end_ms + rules.period_ms + 1)
        settled = span if call.span.end_ms <= as_of_ms else span.within(Span(span.start_ms, hour_start(as_of_ms)))
        if settled.within(reach).duration_ms:
            yield span
