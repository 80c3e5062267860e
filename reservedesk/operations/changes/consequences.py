"""All that a change would move: verdicts, strikes, standing and dollars.

The time that it reaches is scored twice, as it is stored and through the change's overlay.
"""

from collections.abc import Iterator, Sequence

from compliance.review import Decision
from compliance.standing import Failure, standings
from compliance.verdicts import Verdict
from reservedesk.model.findings import WITHDRAWN, Finding, FindingKind
from reservedesk.model.results import instant
from reservedesk.operations.changes import dollars
from reservedesk.operations.findings.standing import strike_statuses
from reservedesk.operations.findings.windows import of_whole_episodes
from reservedesk.reports.changes.results import Consequences, StandingChange, StrikeChange, VerdictChange
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.reports.scoring.report import StrikeStatus, standing_result
from reservedesk.reports.zones import zoned
from reservedesk.store import scoring_inputs
from reservedesk.store.records import changes
from reservedesk.store.results import findings
from reservedesk.store.results.findings import Revision
from reservedesk.store.writes.entries import AREA
from reservedesk.store.writes.overlay import EVENT_REACH_MS, Overlay
from tariff.instants import Span, inside, merged, outside
from tariff.progress import Say
from tariff.records.tables import OBLIGATIONS

Failures = dict[str, tuple[Failure, Decision | None]]
_STANDING = ("strikes", "sixth_strike_at", "eligibility", "average_requirement_mw")


def consequences(before: Overlay, after: Overlay, now_ms: int, progress: Say) -> Consequences:
    verdicts: list[VerdictChange] = []
    old: Failures = {}
    new: Failures = {}
    windows, refigured, awaiting = windows_of(before, after, now_ms), 0, 0
    for rescoring in (Rescoring(before, after, window, progress) for window in windows):
        verdicts += rescoring.verdicts
        old |= rescoring.failures_before
        new |= rescoring.failures_after
        refigured, awaiting = refigured + rescoring.refigured, awaiting + rescoring.awaiting_rescore
    calendar, strikes, standing = after.area.calendar, list[StrikeChange](), list[StandingChange]()
    if old != new or (windows and after.deltas.keys() & {OBLIGATIONS.name, AREA}):
        years = sorted({calendar.fiscal_year(at_ms) for span in windows for at_ms in (span.start_ms, span.end_ms - 1)})
        others = _other_failures(before, years, merged(windows), now_ms, progress)
        strikes = list(_strikes(others | old, others | new))
        standing = [
            item for year in years for item in _standing((before, others | old), (after, others | new), year, now_ms)
        ]
    settled = list(dollars.settled(before, after, dollars.months(after, now_ms), progress))
    return Consequences(
        timezone=after.area.settings.timezone,
        verdicts=sorted(verdicts, key=lambda item: (item.at, item.supplier)),
        refigured=refigured,
        strikes=strikes,
        standing=standing,
        statements=[item for totals, _ in settled for item in totals],
        lines=[line for _, lines in settled for line in lines],
        awaiting_rescore=awaiting,
    )


def windows_of(before: Overlay, after: Overlay, now_ms: int) -> list[Span]:
    return of_whole_episodes([before, after], after.changed, min(scoring_inputs.as_of_ms(after.transaction), now_ms))


class Rescoring:
    """One window, scored without a change and with it."""

    def __init__(self, before: Overlay, after: Overlay, window: Span, progress: Say) -> None:
        calendar, stored = after.area.calendar, _stored(before, window)
        progress(f"scoring {calendar.day(window.start_ms)}")
        old, new = _judged(before, window, stored), _judged(after, window, stored)
        self.failures_before, self.failures_after = _failures(stored, old), _failures(stored, new)
        self.awaiting_rescore = sum(item.awaits_rescore for item in stored.values())
        self.verdicts: list[VerdictChange] = []
        self.refigured = 0
        """How many stored findings would keep their verdicts, with other figures."""
        for name, finding in (old | new).items():
            was, would_be = (side[name].verdict if name in side else None for side in (old, new))
            decision = stored[name].case.decision if name in stored else None
            stays = name in new and findings.case_after(stored.get(name), finding).decision
            if was != would_be or (decision and not stays and old.get(name) != new.get(name)):
                change = VerdictChange(
                    finding=name,
                    supplier=finding.party,
                    at=instant(finding.span.start_ms),
                    event=finding.event,
                    before=was,
                    after=would_be or WITHDRAWN,
                    lapses=None if stays else decision,
                    summary=zoned(finding.result.summary, finding.result, calendar) if would_be else None,
                )
                self.verdicts.append(change)
            elif name in stored and old[name] != new[name]:
                self.refigured += 1


def _stored(records: Overlay, window: Span) -> dict[str, Revision]:
    found = findings.current(records.transaction, window, kinds=[FindingKind.DEPLOYMENT, FindingKind.HOUR])
    return {item.finding.id: item for item in found}


def _judged(records: Overlay, window: Span, stored: dict[str, Revision]) -> dict[str, Finding]:
    """Return a window's findings as the service would leave them."""
    loaded = records.scoring_inputs(window)
    found = {finding.id: finding for finding in all_findings(loaded) if finding.kind is not FindingKind.RESERVE_ENERGY}
    return found | {
        name: item.finding
        for name, item in stored.items()
        if item.finding.is_pruned(loaded.pruned) or findings.stands(item, found.get(name), loaded)
    }


def _failures(stored: dict[str, Revision], found: dict[str, Finding]) -> Failures:
    decisions = {name: findings.case_after(stored.get(name), finding).decision for name, finding in found.items()}
    return {
        name: (Failure(name, finding.party, finding.span.start_ms, (), run=finding.run), decisions[name])
        for name, finding in found.items()
        if finding.verdict == Verdict.FAIL or decisions[name] in (Decision.CONFIRMED, Decision.RESCINDED)
    }


def _other_failures(
    records: Overlay, years: list[int], windows: Sequence[Span], now_ms: int, progress: Say
) -> Failures:
    """Return the failures of some fiscal years outside some windows, including those that are still to be scored."""
    transaction, spans = records.transaction, merged(map(records.area.calendar.fiscal_year_span, years))
    waiting = [part for span in merged(changes.pending(transaction).values()) for part in inside(span, spans)]
    backlog = of_whole_episodes([records], waiting, min(scoring_inputs.as_of_ms(transaction), now_ms))
    parts = [part for window in backlog for part in outside(window, windows)]
    scored = merged([*windows, *parts])
    near = Span(spans[0].start_ms - EVENT_REACH_MS, spans[-1].end_ms + EVENT_REACH_MS)
    found: Failures = {
        item.finding: (item, decision)
        for item, decision in findings.failures(transaction, None, near)
        if not inside(Span(item.at_ms, item.at_ms + 1), scored)
    }
    for number, window in enumerate(parts, 1):
        progress(f"scoring earlier records, {number:,} of {len(parts):,}")
        stored = _stored(records, window)
        found |= _failures(stored, _judged(records, window, stored))
    return found


def _statuses(failures: Failures) -> dict[Failure, StrikeStatus]:
    """They go in the store's order, which settles a tie between two events of one instant."""
    return strike_statuses(sorted(failures.values(), key=lambda pair: (pair[0].at_ms, pair[0].finding)))


def _strikes(before: Failures, after: Failures) -> Iterator[StrikeChange]:
    old, new = ({strike.finding: status for strike, status in _statuses(side).items()} for side in (before, after))
    for failure, _ in sorted((before | after).values(), key=lambda pair: (pair[0].at_ms, pair[0].supplier)):
        name, at = failure.finding, instant(failure.at_ms)
        if (was := old.get(name, "none")) != (would_be := new.get(name, "none")):
            yield StrikeChange(finding=name, supplier=failure.supplier, at=at, before=was, after=would_be)


def _standing(
    before: tuple[Overlay, Failures], after: tuple[Overlay, Failures], year: int, now_ms: int
) -> Iterator[StandingChange]:
    calendar = after[0].area.calendar
    old, new = (
        {
            item.supplier: standing_result(item, calendar, side.book.of_year(calendar, year))
            for item in standings(
                side.obligations_only(calendar.fiscal_year_span(year)),
                sorted(_statuses(failures), key=lambda strike: strike.at_ms),
                now_ms,
            )
            if item.fiscal_year == year
        }
        for side, failures in (before, after)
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
