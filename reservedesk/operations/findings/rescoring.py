"""Score all stored time again under this release's rules, and say what that moved.

The service revises a finding only when its records change, and leaves alone what was decided under earlier rules.
A preview does the very same work, and undoes each write.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from compliance.verdicts import EDITION, EDITIONS
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import BILLED, EnergyResult, Finding, FindingKind
from reservedesk.model.results import instant
from reservedesk.model.statements import NO_DOLLARS
from reservedesk.operations.findings import scoring
from reservedesk.operations.statements.drafts import awaiting_revision
from reservedesk.reports.changes.results import DraftRevision, EnergyChange, RescoredVerdict, Rescoring
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.reports.zones import zoned
from reservedesk.store import Store, audit, scoring_inputs, tallies
from reservedesk.store.records import registry
from reservedesk.store.results import findings
from reservedesk.store.results.findings import Revision
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.progress import Say, quiet

Change = tuple[Revision | None, Revision]


def rescore(store: Store, stamp: AuditStamp, *, preview: bool, progress: Say = quiet) -> Rescoring:
    """If this is stopped, running it again does the rest."""
    with store.read() as transaction:
        calendar, as_of_ms = (
            registry.load(transaction)[0].calendar,
            min(scoring_inputs.as_of_ms(transaction), stamp.at_ms),
        )
        windows = scoring.windows(transaction, [Span(ALL_TIME.start_ms, as_of_ms)], as_of_ms)
    counts: Counter[str] = Counter()
    verdicts: list[RescoredVerdict] = []
    energy: list[EnergyChange] = []
    for window in windows:
        progress(f"scoring {calendar.day(window.start_ms)}")
        for before, after in _rescore_window(store, window, stamp, preview=preview):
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


def _rescore_window(store: Store, window: Span, stamp: AuditStamp, *, preview: bool) -> list[Change]:
    """Judging takes no lock. If the service revises the window meanwhile, it is judged again."""
    while True:
        with store.read() as transaction:
            loaded, seen = scoring_inputs.load(transaction, window), findings.current(transaction, window)
            loaded = replace(loaded, as_of_ms=min(loaded.as_of_ms, stamp.at_ms))
            found = list(all_findings(loaded))
        own = [finding for finding in found if finding.kind is not FindingKind.RESERVE_ENERGY]
        lines = [finding for finding in found if finding.kind is FindingKind.RESERVE_ENERGY]
        with store.trial() if preview else store.write() as transaction:
            if findings.current(transaction, window) != seen:
                continue
            suppliers = list(loaded.area.suppliers)
            revisions = findings.conclude(transaction, loaded, own, stamp.at_ms, suppliers=suppliers, rescoring=True)
            for hour in map(hour_of, window.hours()):
                revisions += scoring.conclude_energy(transaction, loaded.area, hour, lines, stamp.at_ms)
        earlier = {item.finding.id: item for item in seen}
        return [(earlier.get(item.finding.id), item) for item in revisions]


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
