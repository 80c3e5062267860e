"""Score each deployment and hour as it closes, and again whenever its records change."""

from collections.abc import Iterator

from compliance.scoring import SupplierScoring
from reservedesk.model.findings import DeploymentResult, Finding, HourResult
from reservedesk.reports import notices
from reservedesk.reports.scoring.findings import energy_findings, supplier_findings
from reservedesk.store import Store, Transaction, marks, scoring_inputs, tallies
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, registry, series, table_rows
from reservedesk.store.results import findings, outbox
from reservedesk.store.results.findings import Revision
from settlement.reserve_energy.delivery import Delivery
from tariff.books.rulebook import Rules
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, Span, hour_of, hour_start, merged
from tariff.parties.area import Area
from tariff.records.tables import EVENTS, OBLIGATIONS
from telemetry.dispatch.timeline import Timeline
from telemetry.responses.scoring_inputs import ScoringInputs

GRACE_MS = 20 * SECOND_MS
"""How long after something ends we wait for its last frames. Later ones make a new revision."""
_LAG_MS = MINUTE_MS
"""Passes come every few seconds, so scoring that has not moved for this long has stopped."""
_WINDOW_MS = 6 * HOUR_MS
_NOTICE_MS = 31 * DAY_MS
"""Older hours get no delivery notice, so that importing history sends no mail."""
_OLD_HOURS_A_PASS = 100
"""How many suppliers' hours from before yesterday to compact at a time, so that a backfill delays no new finding."""
_PARTS_A_WRITE = 1000
"""About how many suppliers, findings and resources in them go into one write. Receipts wait while it lasts."""


def score_pending(store: Store, now_ms: int) -> Iterator[Revision]:
    """Bring the findings up to date, yielding each new revision. If stopped, the rest is done next time."""
    as_of_ms = _advance(store, now_ms - GRACE_MS)
    with store.read() as transaction:
        closed = series.uncompacted(transaction, as_of_ms)
    old = sum(hour_ms < as_of_ms - DAY_MS for _, _, hour_ms in closed)
    for kind, supplier, hour_ms in closed[: min(old, _OLD_HOURS_A_PASS)] + closed[old:]:
        with store.read() as transaction:
            prepared = series.prepare(transaction, kind, supplier, hour_ms)
        if prepared:
            with store.write() as transaction:
                series.install(transaction, prepared)
    with store.read() as transaction:
        pending = changes.pending(transaction)
        due = windows(transaction, merged(pending.values()), as_of_ms) if pending else []
    for window in due:
        with store.read() as transaction:
            yield from _conclude(store, scoring_inputs.load(transaction, window), now_ms)
    if pending:
        with store.write() as transaction:
            changes.clear(transaction, pending)
    tallies.bring_up_to_date(store, as_of_ms)


def is_behind(transaction: Transaction, now_ms: int) -> bool:
    """Say whether the stored findings may lack something that the records already give."""
    as_of_ms = marks.get(transaction, Mark.AS_OF_MS)
    if as_of_ms is None or as_of_ms < now_ms - GRACE_MS - _LAG_MS:
        return True
    changed = merged(changes.pending(transaction).values())
    if changed and changed[0].start_ms < hour_start(as_of_ms):
        return True
    # A supplier whose clock is slow changes the open hour all the time, but only an event gives that a finding.
    return bool(changed and windows(transaction, changed, as_of_ms))


def _conclude(store: Store, loaded: ScoringInputs, now_ms: int) -> Iterator[Revision]:
    """Write a few suppliers' findings at a time, and then each hour's lines of energy, which sum to zero, together."""
    delivered: list[Delivery] = []
    for suppliers, found in _batches(loaded, delivered):
        with store.write() as transaction:
            revisions = findings.conclude(transaction, loaded, found, now_ms, suppliers=suppliers)
        yield from revisions
    lines = energy_findings(loaded, delivered)
    for hour in map(hour_of, loaded.window.hours()):
        with store.write() as transaction:
            revisions = conclude_energy(transaction, loaded.area, hour, lines, now_ms)
        yield from revisions


def conclude_energy(
    transaction: Transaction, area: Area, hour: Span, lines: list[Finding], now_ms: int
) -> list[Revision]:
    """Record those of the lines that are for an hour, with the notices that they call for."""
    revisions = findings.conclude_energy(transaction, hour, [line for line in lines if line.span == hour], now_ms)
    if hour.end_ms > now_ms - _NOTICE_MS:
        made = (notice for item in revisions for notice in notices.deliveries(area, item.finding))
        outbox.post_if_changed(transaction, made, now_ms)
    return revisions


def _batches(loaded: ScoringInputs, delivered: list[Delivery]) -> Iterator[tuple[list[str], list[Finding]]]:
    """Yield a few suppliers with all their findings, adding the energy that they delivered to `delivered`."""
    suppliers: list[str] = []
    found: list[Finding] = []
    parts = 0
    for supplier in loaded.area.suppliers:
        scoring = SupplierScoring(loaded, supplier)
        own = supplier_findings(scoring)
        suppliers.append(supplier)
        found += own
        delivered += scoring.delivered()
        results = (item.result for item in own if isinstance(item.result, DeploymentResult | HourResult))
        parts += 1 + sum(1 + len(result.resources) for result in results)
        if parts >= _PARTS_A_WRITE:
            yield suppliers, found
            suppliers, found, parts = [], [], 0
    if suppliers:
        yield suppliers, found


def _advance(store: Store, as_of_ms: int) -> int:
    """Move the line between closed and open, and note what it passes. Data that comes after this is late."""
    with store.write() as transaction:
        before_ms: int = marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
        if as_of_ms <= before_ms:
            return before_ms
        marks.put(transaction, Mark.AS_OF_MS, as_of_ms)
        recent = Span(before_ms - 2 * DAY_MS, ALL_TIME.end_ms)
        calls = scoring_inputs.timeline(transaction, registry.load_book(transaction).rules, recent).calls
        ended = [call.span for call in calls if before_ms < call.span.end_ms <= as_of_ms]
        changes.note(transaction, [Span(hour_start(before_ms), hour_start(as_of_ms)), *ended])
    return as_of_ms


def windows(transaction: Transaction, changed: list[Span], as_of_ms: int) -> list[Span]:
    """Return the windows to score: small enough to hold in memory, and never cutting through an episode."""
    rules = registry.load_book(transaction).rules
    timeline = scoring_inputs.timeline(transaction, rules)
    wanted: list[Span] = []
    for change in changed:
        reach = Span(change.start_ms, change.end_ms + scoring_inputs.reach_ms(rules))
        closed = reach.within(Span(ALL_TIME.start_ms, hour_start(as_of_ms)))
        wanted += table_rows.covered(transaction, OBLIGATIONS, closed) if closed.duration_ms else []
        wanted += _events_moved(timeline, change, reach, as_of_ms, rules)
        wanted += table_rows.covered(transaction, EVENTS, change)  # Open ones, and where a corrected one used to be.
    episodes = timeline.episodes()
    found = []
    for span in merged(timeline.widen(span) for span in merged(wanted)):
        start_ms = span.start_ms
        while start_ms < span.end_ms:
            end_ms = min(span.end_ms, start_ms + _WINDOW_MS)
            end_ms = next(
                (episode.end_ms for episode in episodes if episode.start_ms < end_ms < episode.end_ms), end_ms
            )
            found.append(Span(start_ms, end_ms))
            start_ms = end_ms
    return found


def _events_moved(timeline: Timeline, change: Span, reach: Span, as_of_ms: int, rules: Rules) -> Iterator[Span]:
    """An event that is still open has no results to move, except its energy in an hour that has closed."""
    for call in timeline.calls:
        span = Span(call.span.start_ms, call.span.end_ms + rules.period_ms + 1)
        settled = span if call.span.end_ms <= as_of_ms else span.within(Span(span.start_ms, hour_start(as_of_ms)))
        if settled.duration_ms and Span(span.start_ms - rules.lookback_ms, settled.end_ms).overlaps(reach):
            yield span
