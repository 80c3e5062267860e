"""The statements and the charges that a change would move. Each month is settled twice, without it and with it."""

from collections.abc import Iterable, Iterator

from reservedesk.operations.statements.history import StatementHistory, under_ids_of
from reservedesk.reports.changes.results import LineChange, StatementChange
from reservedesk.reports.statements import comparison, publishing
from reservedesk.store import statement_inputs
from reservedesk.store.writes.entries import AREA
from reservedesk.store.writes.overlay import Overlay
from settlement.statement import Month
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, Span, merged
from tariff.progress import Say
from telemetry.samples.metering import METERS


def months(after: Overlay, now_ms: int) -> list[Span]:
    """A persistent run carries a change into the next month or the last, and a part-built plant into all later ones."""
    area = after.area
    tiers = (tier for name in area.rate_book_names for tier in area.rate_book(name).rates.penalty.tiers)
    margin_ms = max((tier.hours * HOUR_MS for tier in tiers), default=DAY_MS)
    is_building = METERS.name in after.deltas and any(entry.first_unit_on for entry in area.plant_entries)
    reached = merged(
        Span(span.start_ms - margin_ms, ALL_TIME.end_ms if is_building else span.end_ms + margin_ms)
        for span in (*after.changed, *(span for delta in after.deltas.values() for span in delta.spans))
    )
    whole_months = merged(
        Span(area.calendar.month_of(span.start_ms).start_ms, area.calendar.month_of(span.end_ms - 1).end_ms)
        for span in map(ALL_TIME.within, reached)
    )
    stored = (part for span in whole_months for part in statement_inputs.on_record(after.transaction, now_ms, span))
    passed = Span(ALL_TIME.start_ms, max(now_ms, area.calendar.month_of(min(now_ms, ALL_TIME.end_ms - 1)).end_ms))
    own = (span.within(passed) for name, delta in after.deltas.items() if name != AREA for span in delta.spans)
    return sorted({month for part in merged([*stored, *own]) for month in area.calendar.months(part)})


def settled(
    before: Overlay, after: Overlay, spans: Iterable[Span], progress: Say
) -> Iterator[tuple[list[StatementChange], list[LineChange]]]:
    """Yield what moves in each month. One that has no rate book has no statements."""
    sides = [statement_inputs.load(before.transaction, side) for side in (before, after)]
    for month in (month for month in spans if all(side.area.has_rates(month.start_ms) for side in sides)):
        progress(f"settling {(name := after.area.calendar.month_text(month.start_ms))}")
        exact = [Month(side, side.area.calendar.month(name, "month")).statement() for side in sides]
        old, new = publishing.published(under_ids_of(exact[1], exact[0])), publishing.published(exact[1])
        issued = StatementHistory(before.transaction, after.area).latest(name)
        was, would_be = ({item.customer: item for item in side.statements} for side in (old, new))
        pairs = (
            [side.get(who) or publishing.heading(who) for side in (was, would_be)] for who in sorted(was | would_be)
        )
        totals = [
            StatementChange(
                month=name,
                customer=first.customer,
                before_usd=first.total_usd,
                after_usd=second.total_usd,
                difference_usd=second.total_usd - first.total_usd,
                gaps_before=first.gaps,
                gaps_after=second.gaps,
                issued_revision=issued[first.customer].revision if first.customer in issued else None,
            )
            for first, second in pairs
            if first.digest != second.digest
        ]
        yield totals, [LineChange(month=name, **line.given()) for line in comparison.adjustments(old.lines, new.lines)]
