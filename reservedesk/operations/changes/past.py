"""Whether a change is to the past, and so must be a correction.

It is, if it replaces or withdraws a value for time that has passed, or if new terms reach back and move a result. A
measurement that was missing is only late. But a new row must not quietly undo what a person has decided or issued.
"""

from collections.abc import Iterator
from itertools import islice

from reservedesk.operations.changes import dollars
from reservedesk.operations.changes.consequences import Rescoring, windows_of
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.reports.changes.differences import moved_statement, moved_verdict, replaced_entry, replaced_row
from reservedesk.store import statement_inputs
from reservedesk.store.results import findings, statements
from reservedesk.store.writes.entries import AREA
from reservedesk.store.writes.overlay import Overlay
from reservedesk.store.writes.samples import SamplesDelta
from tariff.errors import MAX_PROBLEMS, Problem
from tariff.instants import ALL_TIME, Span
from tariff.parties import keyed
from tariff.progress import Say
from tariff.records.tables import OBLIGATIONS, PRICES
from tariff.wording import short_list
from telemetry.samples.metering import PERIOD_SERIES

_MEASURED = (OBLIGATIONS.name, PRICES.name, *PERIOD_SERIES)
"""A missing row of these is a gap. In any other table it says that nothing happened."""
_MOST_SHOWN = 5


def corrected(proposal: Proposal, progress: Say) -> list[Problem]:
    """Return the first few ways in which a change is to the past, if it is."""
    if (found := replaced(proposal)) or proposal.change.is_ruling:
        return found
    subject = "its entries alone " if len(proposal.after.deltas) > 1 else ""
    for moves, which in ((_moved_by_terms, subject), (_decisions_undone, "")):
        if shown := list(islice(next(filter(None, moves(proposal, progress)), ()), _MOST_SHOWN)):
            return [Problem(proposal.change.place, f"this reaches back, and {which}{text}") for text in shown]
    return []


def replaced(proposal: Proposal) -> list[Problem]:
    """Return those ways that show without scoring or settling anything."""
    found = [] if proposal.change.is_ruling else list(islice(_replaced(proposal), MAX_PROBLEMS + 1))
    if found and proposal.change.title:  # Its author typed no rows, so naming each would not help.
        return [Problem("", f"this changes the {short_list(list(proposal.after.deltas))} of time that has passed")]
    return found


def _replaced(proposal: Proposal) -> Iterator[Problem]:
    now_ms, calendar = proposal.stamp.at_ms, proposal.before.area.calendar
    if delta := proposal.area_delta:
        for key, (old, new) in delta.values.items():
            if (fields := keyed.overwritten(key, old, new)) and _has_records(proposal, delta.reaches.get(key)):
                yield Problem(proposal.change.place, replaced_entry(key, old, new, fields))
    for table, own in proposal.after.deltas.items():
        for item in (item for item in own.replaced if item.start_ms < now_ms):
            yield Problem(item.place(), replaced_row(table, item.before or {}, item.after, calendar))


def _has_records(proposal: Proposal, span: Span | None) -> bool:
    passed = (span or Span(0, 0)).within(Span(ALL_TIME.start_ms, proposal.stamp.at_ms))
    return bool(passed.duration_ms and statement_inputs.on_record(proposal.transaction, passed.end_ms, passed))


def _moved_by_terms(proposal: Proposal, progress: Say) -> Iterator[list[str]]:
    """Yield what the entries alone would move, a month or a window at a time, so that the first is found soon."""
    after = proposal.with_only([write for write in proposal.writes if write.delta is proposal.area_delta])
    spans = [*after.deltas[AREA].spans, *after.changed] if AREA in after.deltas else []
    if not spans or not _has_records(proposal, Span(min(spans).start_ms, ALL_TIME.end_ms)):
        return
    before, now_ms, calendar = proposal.before, proposal.stamp.at_ms, after.area.calendar
    months = [month for month in dollars.months(after, now_ms) if month.start_ms < now_ms]
    for totals, lines in dollars.settled(before, after, _issued_first(after, months), progress):
        billed = {line.customer for line in lines}
        yield [moved_statement(item) for item in totals if item.customer in billed or item.issued_revision]
    for window in reversed(windows_of(before, after, now_ms)):
        rescoring = Rescoring(before, after, window, progress)
        yield [moved_verdict(item, calendar) for item in rescoring.verdicts]
        if rescoring.refigured:
            yield [f"would change the figures of findings on {calendar.day(window.start_ms)}"]


def _decisions_undone(proposal: Proposal, progress: Say) -> Iterator[list[str]]:
    after = proposal.with_only([write for write in proposal.writes if not isinstance(write.delta, SamplesDelta)])
    added = {name: delta.spans for name, delta in after.deltas.items() if name != AREA}
    before, now_ms, calendar = proposal.before, proposal.stamp.at_ms, after.area.calendar
    has_claims = bool(added.keys() - set(_MEASURED))
    touched = {month for spans in added.values() for span in spans for month in calendar.months(span)}
    issued = sorted(month for month in touched if month.end_ms <= now_ms and _is_issued(after, month))
    for totals, _ in dollars.settled(before, after, issued, progress):
        yield [
            moved_statement(item) for item in totals if item.issued_revision and (has_claims or not item.gaps_before)
        ]
    for window in windows_of(before, after, now_ms) if has_claims else ():
        if any(item.case.decision for item in findings.current(proposal.transaction, window)):
            yield [
                moved_verdict(item, calendar)
                for item in Rescoring(before, after, window, progress).verdicts
                if item.lapses
            ]


def _is_issued(records: Overlay, month: Span) -> bool:
    name = records.area.calendar.month_text(month.start_ms)
    return bool(statements.headings(records.transaction, month=name, limit=1))


def _issued_first(records: Overlay, months: list[Span]) -> list[Span]:
    return sorted(months, key=lambda month: (_is_issued(records, month), month), reverse=True)
