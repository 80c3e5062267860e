"""Score all stored time again under this release's rules, and say what that moved.

The service revises a finding only when its records change, and leaves alone what was decided under earlier rules.
A preview does the very same work, and writes nothing.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from compliance.verdicts import EDITION, EDITIONS
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import BILLED, WITHDRAWN, EnergyResult, Finding, FindingKind
from reservedesk.model.results import instant
from reservedesk.model.statements import NO_DOLLARS
from reservedesk.operations.findings import windows
from reservedesk.operations.findings.concluding import conclude_window
from reservedesk.operations.statements.drafts import awaiting_revision
from reservedesk.reports.changes.results import DraftRevision, EnergyChange, RescoredVerdict, Rescoring
from reservedesk.reports.zones import zoned
from reservedesk.store import Store, Transaction, audit, scoring_inputs, tallies
from reservedesk.store.results.findings import Revision
from reservedesk.store.writes.overlay import Overlay
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span
from tariff.progress import Say, quiet
from telemetry.responses.scoring_inputs import ScoringInputs


def rescore(store: Store, stamp: AuditStamp, *, preview: bool, progress: Say = quiet) -> Rescoring:
    """If this is stopped, running it again does the rest."""
    with store.read() as transaction:
        records = Overlay(transaction)
        calendar, as_of_ms = records.area.calendar, min(scoring_inputs.as_of_ms(transaction), stamp.at_ms)
        stored = windows.of_whole_episodes([records], [Span(ALL_TIME.start_ms, as_of_ms)], as_of_ms)
    counts: Counter[str] = Counter()
    verdicts: list[RescoredVerdict] = []
    energy: list[EnergyChange] = []
    for window in stored:
        progress(f"scoring {calendar.day(window.start_ms)}")
        load = partial(_load, window, stamp.at_ms)
        for replaced, after in conclude_window(store, load, stamp.at_ms, rescoring=True, preview=preview):
            before = replaced if replaced and replaced.finding.verdict != WITHDRAWN else None
            counts["revised" if before else "added"] += 1
            if before and after.finding.kind is FindingKind.RESERVE_ENERGY:
                energy += _energy_moved(before.finding, after.finding)
            elif after.finding.kind is not FindingKind.RESERVE_ENERGY:
                verdicts += _verdict_moved(before, after, calendar)
    totals = {"revised": counts["revised"], "added": counts["added"]}
    if not preview:
        tallies.bring_up_to_date(store, as_of_ms)
        with store.write() as transaction:
            audit.append(transaction, stamp, totals | {"rules_edition": EDITION, "verdicts_moved": len(verdicts)})
    drafts = (
        DraftRevision(**{name: getattr(heading, name) for name in DraftRevision.model_fields})
        for heading in awaiting_revision(store, progress)
    )
    return Rescoring(
        preview=preview,
        timezone=calendar.zone.key,
        rules=EDITIONS[EDITION],
        as_of=instant(as_of_ms),
        **totals,
        verdicts=verdicts,
        reserve_energy=energy,
        statements=list(drafts),
    )


def _load(window: Span, now_ms: int, transaction: Transaction) -> ScoringInputs:
    """What the service has closed since we began stays closed. A store that it never served is closed up to now."""
    loaded = scoring_inputs.load(transaction, window)
    return replace(loaded, as_of_ms=now_ms) if loaded.as_of_ms == ALL_TIME.end_ms else loaded


def _verdict_moved(before: Revision | None, after: Revision, calendar: Calendar) -> Iterator[RescoredVerdict]:
    """A pass that has gained a flag counts, and so does a new finding that needs a person."""
    finding, was = after.finding, before.finding.verdict if before else None
    if (was, before.case.queue) != (finding.verdict, after.case.queue) if before else after.case.queue:
        yield RescoredVerdict(
            finding=finding.id,
            supplier=finding.party,
            at=instant(finding.span.start_ms),
            event=finding.event,
            before=was,
            after=finding.verdict,
            lapses=before.case.decision if before and not after.case.decision else None,
            queue=after.case.queue,
            summary=zoned(finding.result.summary, finding.result, calendar),
        )


def _energy_moved(before: Finding, after: Finding) -> Iterator[EnergyChange]:
    was_usd, now_usd = (
        item.result.amount_usd if isinstance(item.result, EnergyResult) and item.verdict == BILLED else NO_DOLLARS
        for item in (before, after)
    )
    if was_usd != now_usd:
        hour = instant(after.span.start_ms)
        yield EnergyChange(
            hour=hour, party=after.party, before_usd=was_usd, after_usd=now_usd, difference_usd=now_usd - was_usd
        )
