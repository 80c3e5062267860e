"""All that importing a folder as a correction would change: verdicts, strikes, standing and dollars.

The import is prepared and not installed, to learn which time it reaches. That time is then scored and settled twice,
as stored and with the folder laid over it. The store is never locked.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from compliance.review import Decision
from compliance.standing import Failure, standings
from compliance.verdicts import Verdict
from reservedesk.files.folders.folder import Folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import WITHDRAWN, Finding, FindingKind
from reservedesk.model.results import instant
from reservedesk.operations.changes import importing
from reservedesk.operations.changes.overlay import Overlay
from reservedesk.operations.findings.standing import strike_statuses
from reservedesk.operations.findings.windows import of_whole_episodes
from reservedesk.reports.changes.results import (
    ImportPreview,
    LineChange,
    StandingChange,
    StatementChange,
    StrikeChange,
    VerdictChange,
)
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.reports.scoring.report import standing_result
from reservedesk.reports.statements import comparison, publishing
from reservedesk.reports.zones import zoned
from reservedesk.store import Store, Transaction, scoring_inputs, statement_inputs
from reservedesk.store.records import changes, registry
from reservedesk.store.results import findings, statements
from settlement.statement import Month
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, Span, merged, outside, to_ms
from tariff.progress import Say, quiet
from tariff.records.rows import Tables
from telemetry.responses.scoring_inputs import ScoringInputs

Failures = dict[str, tuple[Failure, Decision | None]]
_STANDING = ("strikes", "sixth_strike_at", "eligibility", "average_requirement_mw")


@dataclass(frozen=True)
class _Reach:
    """The time that an import touches, and the windows that must be scored again for it."""

    changed: list[Span]
    windows: list[Span]
    backlog: list[Span]
    """Windows that the service has yet to score, whose failures count toward standing all the same."""
    on_record: list[Span]


def preview(folder: Folder, store: Store, stamp: AuditStamp, progress: Say = quiet) -> ImportPreview:
    parts = importing.preparers(folder, stamp.at_ms, correction=True)
    with store.read() as transaction:
        writes = [part.prepare(transaction) for part in parts]
        tallies, changed = importing.counted(parts, writes), merged(span for item in writes for span in item.changed)
        del writes
        moved = {name for name, tally in tallies.items() if tally.added or tally.revised}
        overlay = Overlay(folder, *registry.with_entries(transaction, folder.registry.area, folder.registry.book))
        reach = _reach(transaction, folder, overlay, changed, stamp.at_ms)
        windows = reach.windows
        verdicts, before, after = _rescored(transaction, overlay, reach, progress)
        moves_standing = bool(moved & {"obligations", "area"})
        if before != after or (moves_standing and windows):
            _add_backlog(transaction, reach, (before, after), progress)
        strikes = list(_strikes(before, after))
        spans = [Span(at_ms, at_ms + 1) for at_ms in (to_ms(item.at) for item in strikes)]
        spans += windows if moves_standing else []
        totals, lines = _dollars(transaction, overlay, reach, _months(overlay, reach, moved), progress)
        return ImportPreview(
            timezone=overlay.area.settings.timezone,
            tables=importing.imported(tallies).tables,
            verdicts=verdicts,
            strikes=strikes,
            standing=list(_standing(transaction, overlay, spans, before, after, stamp.at_ms)),
            statements=totals,
            lines=lines,
            awaiting_rescore=sum(
                item.awaits_rescore for window in windows for item in findings.current(transaction, window)
            ),
        )


def _reach(transaction: Transaction, folder: Folder, overlay: Overlay, changed: list[Span], now_ms: int) -> _Reach:
    as_of_ms, waiting = min(scoring_inputs.as_of_ms(transaction), now_ms), merged(changes.pending(transaction).values())
    incoming = Tables(
        **{name: tuple(row for _, row in importing.spelt_as_stored(transaction, folder, name)) for name in folder.rows}
    )
    on_record = [
        *statement_inputs.on_record(transaction, now_ms),
        *(row.span.within(Span(ALL_TIME.start_ms, now_ms)) for row in incoming.obligations),
        *(row.span for row in incoming.prices),
        *(Span(event.time_ms, event.time_ms + 1) for event in incoming.events),
        *overlay.metered_spans(folder.series),
    ]
    return _Reach(
        changed,
        of_whole_episodes(transaction, overlay.book, changed, as_of_ms, incoming),
        of_whole_episodes(transaction, registry.load_book(transaction), waiting, as_of_ms),
        merged(on_record),
    )


def _rescored(
    transaction: Transaction, overlay: Overlay, reach: _Reach, progress: Say
) -> tuple[list[VerdictChange], Failures, Failures]:
    """Return the verdicts that would change, and every failure with its decision, before and after."""
    before: Failures = {item.finding: (item, decision) for item, decision in findings.failures(transaction, None)}
    calendar, verdicts = overlay.area.calendar, []
    after = dict(before)
    for window in reach.windows:
        progress(f"scoring {calendar.day(window.start_ms)}")
        stored = scoring_inputs.load(transaction, window)
        old, new = _judged(transaction, stored), _judged(transaction, overlay.over(stored))
        _conclude(transaction, before, window, old)
        lapses = _conclude(transaction, after, window, new)
        for name, finding in (old | new).items():
            was, would_be = (side[name].verdict if name in side else None for side in (old, new))
            if was != would_be or (name in lapses and old.get(name) != new.get(name)):
                change = VerdictChange(
                    finding=name,
                    supplier=finding.party,
                    at=instant(finding.span.start_ms),
                    event=finding.event,
                    before=was,
                    after=would_be or WITHDRAWN,
                    lapses=lapses.get(name),
                    summary=zoned(finding.result.summary, finding.result, calendar) if would_be else None,
                )
                verdicts.append(change)
    return sorted(verdicts, key=lambda item: (item.at, item.supplier)), before, after


def _add_backlog(transaction: Transaction, reach: _Reach, sides: tuple[Failures, Failures], progress: Say) -> None:
    """It may be a whole history that was never served, so it is scored only if the standing depends on it."""
    waiting = [part for window in reach.backlog for part in outside(window, merged(reach.windows))]
    for number, window in enumerate(waiting, 1):
        progress(f"scoring earlier records, {number:,} of {len(waiting):,}")
        found = _judged(transaction, scoring_inputs.load(transaction, window))
        for failures in sides:
            _conclude(transaction, failures, window, found)


def _judged(transaction: Transaction, loaded: ScoringInputs) -> dict[str, Finding]:
    found = {finding.id: finding for finding in all_findings(loaded) if finding.kind is not FindingKind.RESERVE_ENERGY}
    stored = findings.current(transaction, loaded.window, kinds=[FindingKind.DEPLOYMENT, FindingKind.HOUR])
    return found | {
        item.finding.id: item.finding for item in stored if findings.stands(item, found.get(item.finding.id), loaded)
    }


def _conclude(
    transaction: Transaction, failures: Failures, window: Span, found: dict[str, Finding]
) -> dict[str, Decision]:
    """Replace a window's failures as the service would. Return the decisions that would lapse."""
    stored = {item.finding.id: item for item in findings.current(transaction, window)}
    for name in [name for name, (failure, _) in failures.items() if window.holds(failure.at_ms)]:
        del failures[name]
    cases = {name: findings.case_after(stored.get(name), finding) for name, finding in found.items()}
    for name, finding in found.items():
        if finding.verdict == Verdict.FAIL or cases[name].decision in (Decision.CONFIRMED, Decision.RESCINDED):
            failure = Failure(name, finding.party, finding.span.start_ms, (), run=finding.run)
            failures[name] = failure, cases[name].decision
    decided = ((name, item.case.decision) for name, item in stored.items() if item.case.decision)
    return {name: decision for name, decision in decided if name not in cases or not cases[name].decision}


def _strikes(before: Failures, after: Failures) -> Iterator[StrikeChange]:
    old, new = (strike_statuses(list(side.values())) for side in (before, after))
    for strike in sorted(old | new, key=lambda strike: (strike.at_ms, strike.supplier)):
        if (was := old.get(strike, "none")) != (would_be := new.get(strike, "none")):
            yield StrikeChange(
                finding=strike.finding, supplier=strike.supplier, at=instant(strike.at_ms), before=was, after=would_be
            )


def _standing(
    transaction: Transaction, overlay: Overlay, spans: list[Span], before: Failures, after: Failures, now_ms: int
) -> Iterator[StandingChange]:
    calendar = overlay.area.calendar
    for year in sorted({calendar.fiscal_year(at_ms) for span in spans for at_ms in (span.start_ms, span.end_ms - 1)}):
        stored = scoring_inputs.load_obligations(transaction, calendar.fiscal_year_span(year))
        old, new = (
            {
                item.supplier: standing_result(item, calendar, side.book.of_year(calendar, item.fiscal_year))
                for item in standings(
                    side, sorted(strike_statuses(list(failures.values())), key=lambda strike: strike.at_ms), now_ms
                )
                if item.fiscal_year == year
            }
            for side, failures in ((stored, before), (overlay.over(stored), after))
        )
        for supplier in sorted(old | new):
            was, would_be = old.get(supplier), new.get(supplier)
            figures = {name: (getattr(was, name, None), getattr(would_be, name, None)) for name in _STANDING}
            if any(first != second for first, second in figures.values()):
                yield StandingChange(
                    supplier=supplier,
                    fiscal_year=year,
                    before=was.summary if was else None,
                    after=would_be.summary if would_be else None,
                    **{f"{name}_before": first for name, (first, _) in figures.items()},
                    **{f"{name}_after": second for name, (_, second) in figures.items()},
                )


def _months(overlay: Overlay, reach: _Reach, moved: set[str]) -> list[Span]:
    """A persistent run carries a change into the next month or the last, and a part-built plant into all later ones."""
    area = overlay.area
    spans = [ALL_TIME] if "area" in moved else [*reach.changed, *overlay.metered_spans(moved)]
    tiers = (tier for name in area.rate_book_names for tier in area.rate_book(name).rates.penalty.tiers)
    margin_ms = max((tier.hours * HOUR_MS for tier in tiers), default=DAY_MS)
    is_building = "meters" in moved and any(entry.first_unit_on for entry in area.plant_entries)
    wide = merged(
        Span(span.start_ms - margin_ms, ALL_TIME.end_ms if is_building else span.end_ms + margin_ms) for span in spans
    )
    parts = (part for span in wide for known in reach.on_record if (part := span.within(known)).duration_ms)
    return sorted({month for part in merged(parts) for month in area.calendar.months(part)})


def _dollars(
    transaction: Transaction, overlay: Overlay, reach: _Reach, months: list[Span], progress: Say
) -> tuple[list[StatementChange], list[LineChange]]:
    sides = statement_inputs.load(transaction), statement_inputs.load(transaction, overlay.over, reach.changed)
    totals: list[StatementChange] = []
    lines: list[LineChange] = []
    for month in (month for month in months if all(side.area.has_rates(month.start_ms) for side in sides)):
        progress(f"settling {(name := overlay.area.calendar.month_text(month.start_ms))}")
        old, new = (publishing.published(Month(side, month).statement()) for side in sides)
        lines += (LineChange(month=name, **line.given()) for line in comparison.adjustments(old.lines, new.lines))
        issued = {item.customer: item.revision for item in reversed(statements.headings(transaction, month=name))}
        before, after = ({item.customer: item for item in side.statements} for side in (old, new))
        for customer in sorted(before | after):
            was, would_be = (side.get(customer) or publishing.heading(customer) for side in (before, after))
            if was.digest != would_be.digest:
                change = StatementChange(
                    month=name,
                    customer=customer,
                    before_usd=was.total_usd,
                    after_usd=would_be.total_usd,
                    difference_usd=would_be.total_usd - was.total_usd,
                    gaps_before=was.gaps,
                    gaps_after=would_be.gaps,
                    issued_revision=issued.get(customer),
                )
                totals.append(change)
    return totals, lines
