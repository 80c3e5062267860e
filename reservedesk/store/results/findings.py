"""What the service concluded. A changed result is a new revision; the old one stays.

A revision's row also says where its review stands. That follows from `reviews`, and is kept here so that the queue is
one look at an index.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sqlalchemy as sa

from compliance.review import Decision, QueueReason, ReviewCase
from compliance.standing import Failure
from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import (
    WITHDRAWN,
    DeploymentResult,
    EnergyGap,
    EnergyResult,
    Finding,
    FindingKind,
    HourResult,
)
from reservedesk.model.results import parsed
from reservedesk.store import MAX_PARAMETERS, Transaction, audit
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import findings
from reservedesk.store.records import pruned
from tariff.instants import ALL_TIME, DAY_MS, Span
from telemetry.responses.scoring_inputs import ScoringInputs

_RESULTS: dict[FindingKind, Any] = {
    FindingKind.DEPLOYMENT: DeploymentResult,
    FindingKind.HOUR: HourResult,
    FindingKind.RESERVE_ENERGY: EnergyResult | EnergyGap,
}
_LATEST = findings.c.latest == sa.true()
_STRUCK = (Decision.CONFIRMED.value, Decision.RESCINDED.value)
_SHORT_SPAN_MS = 62 * DAY_MS


@dataclass(frozen=True)
class Revision:
    """One version of a finding, and where its review stands."""

    finding: Finding
    number: int
    concluded_ms: int
    case: ReviewCase

    @property
    def awaits_rescore(self) -> bool:
        """It was decided under earlier rules, so only `rescore` may revise it."""
        return bool(self.case.decision) and self.finding.edition != EDITION


def _new_case(finding: Finding) -> ReviewCase:
    if not isinstance(result := finding.result, DeploymentResult):
        return ReviewCase(finding.verdict, False, False)
    return ReviewCase(
        finding.verdict, any(part.flags for part in result.resources), result.open and finding.verdict != WITHDRAWN
    )


def case_after(before: Revision | None, finding: Finding) -> ReviewCase:
    """Return where a finding's review would stand once it was concluded."""
    if before is None:
        return _new_case(finding)
    if before.finding == finding:
        return before.case
    if finding.verdict == WITHDRAWN:
        return before.case.revised(_new_case(finding), "the records no longer give such a finding")
    cause = (
        "its records changed"
        if before.finding.edition == finding.edition
        else f"it was scored again under the rules of {EDITIONS[finding.edition]}"
    )
    return before.case.revised(_new_case(finding), f"{cause}: {finding.result.summary}")


def why_moved(before: Revision | None, after: Revision) -> str | None:
    """Say how a new revision moves a decision or a failure, if it does."""
    if before is None:
        return None
    if before.finding.verdict != after.finding.verdict:
        return after.case.moved
    if after.case.decision is not Decision.CONFIRMED:
        return None
    if before.finding.span.start_ms != after.finding.span.start_ms:
        return "the time of its event was corrected"
    return "the events that it overlaps have changed" if before.finding.run != after.finding.run else None


def stands(item: Revision, again: Finding | None, loaded: ScoringInputs, *, rescoring: bool = False) -> bool:
    """Say whether a stored finding stays as it is, whatever scoring now gives for it.

    What was decided under earlier rules waits for `rescore`. A suspension withdraws no strike that is on record.
    """
    finding, decision = item.finding, item.case.decision
    if finding.party not in loaded.area.suppliers:
        return False
    if item.awaits_rescore and not rescoring:
        return True
    is_strike = finding.verdict == Verdict.FAIL or decision is Decision.CONFIRMED
    return again is None and is_strike and loaded.requirements.is_barred(finding.party, finding.span.start_ms)


def _revision(row: sa.Row[Any]) -> Revision:
    span = Span(row.start_ms, row.end_ms)
    kind = FindingKind(row.kind)
    finding = Finding(row.id, kind, row.party, span, row.verdict, parsed(_RESULTS[kind], row.document))
    decision, lapsed = (text and Decision(text) for text in (row.decision, row.lapsed))
    disputed = row.queue == QueueReason.DISPUTED
    case = replace(_new_case(finding), decision=decision, lapsed=lapsed, disputed=disputed, moved=row.moved)
    return Revision(finding, row.revision, row.concluded_ms, case)


def _case_values(case: ReviewCase) -> dict[str, str | None]:
    values = {"decision": case.decision, "lapsed": case.lapsed, "queue": case.queue}
    return {name: value.value if value else None for name, value in values.items()} | {"moved": case.moved}


def _starting_in(span: Span) -> sa.Select[Any]:
    return sa.select(findings).where(_LATEST, findings.c.start_ms >= span.start_ms, findings.c.start_ms < span.end_ms)


def current(
    transaction: Transaction,
    span: Span = ALL_TIME,
    *,
    kinds: Collection[FindingKind] = (),
    party: str | None = None,
    verdict: str | None = None,
    event: str | None = None,
    newest_first: bool = False,
    limit: int | None = None,
    offset: int = 0,
) -> list[Revision]:
    query = _starting_in(span).where(findings.c.verdict == verdict if verdict else findings.c.verdict != WITHDRAWN)
    if party:
        query = query.where(findings.c.party == party)
    if len(kinds) == 1:
        query = query.where(findings.c.kind == next(iter(kinds)).value)
    elif kinds:
        # Said this way round, so that the rows come off an index that is already in time order.
        query = query.where(findings.c.kind.not_in([kind.value for kind in FindingKind if kind not in kinds]))
    if event:
        # Not LIKE, which ignores case in SQLite alone.
        without = sa.func.replace(findings.c.document, f'"event":{json.dumps(event)},', "")
        query = query.where(without != findings.c.document)
    order = findings.c.start_ms.desc() if newest_first else findings.c.start_ms
    query = query.order_by(order, findings.c.party, findings.c.id).limit(limit).offset(offset)
    return [_revision(row) for row in transaction.execute(query)]


def latest(transaction: Transaction, ids: Sequence[str]) -> list[Revision]:
    """Return the latest revision of each finding that exists, in the order asked."""
    query = sa.select(findings).order_by(findings.c.revision)
    batches = (ids[first : first + MAX_PARAMETERS] for first in range(0, len(ids), MAX_PARAMETERS))
    found = {row.id: row for batch in batches for row in transaction.execute(query.where(findings.c.id.in_(batch)))}
    return [_revision(found[name]) for name in ids if name in found]


def failures(
    transaction: Transaction, party: str | None, span: Span = ALL_TIME
) -> list[tuple[Failure, Decision | None]]:
    """Return each failure, and each other finding that a reviewer made a strike, without its causes or event.

    Only those that start in `span` are returned, so a run of overlapping events may be cut short at its edges.
    """
    columns = _starting_in(span).with_only_columns(*findings.c["id", "party", "start_ms", "run", "decision"])
    # Adding "" keeps the database off a column's index. A short span has fewer findings than the store has decisions.
    is_short = span.duration_ms <= _SHORT_SPAN_MS
    struck = (findings.c.decision + "" if is_short else findings.c.decision).in_(_STRUCK)
    decided = columns if is_short else sa.select(*columns.selected_columns).where(_LATEST)
    queries = (columns.where(findings.c.verdict == Verdict.FAIL.value), decided.where(struck))
    rows = {row.id: row for query in queries for row in transaction.execute(query)}
    return [
        (Failure(name, supplier, start_ms, (), run=run), decision and Decision(decision))
        for name, supplier, start_ms, run, decision in sorted(rows.values(), key=lambda row: (row.start_ms, row.id))
        if party in (None, supplier) and span.holds(start_ms)
    ]


def suppliers_judged(transaction: Transaction, span: Span) -> set[str]:
    """Return the suppliers that have a deployment or an hour which starts in a span, and is not withdrawn."""
    judged = (findings.c.kind != FindingKind.RESERVE_ENERGY.value, findings.c.verdict != WITHDRAWN)
    return set(transaction.scalars(_starting_in(span).with_only_columns(findings.c.party + "").where(*judged)))


def history(transaction: Transaction, finding_id: str) -> list[Revision]:
    rows = transaction.execute(sa.select(findings).where(findings.c.id == finding_id).order_by(findings.c.revision))
    return [_revision(row) for row in rows]


def set_cases(transaction: Transaction, items: Sequence[Revision]) -> None:
    """Record where each of these revisions' reviews now stands."""
    this = (findings.c.id == sa.bindparam("name"), findings.c.revision == sa.bindparam("number"))
    rows = [_case_values(item.case) | {"name": item.finding.id, "number": item.number} for item in items]
    transaction.execute(findings.update().where(*this), rows)


def are_latest(transaction: Transaction, seen: Mapping[str, Revision | None]) -> bool:
    """Say whether findings, by id, are still as they were seen, with their reviews. None is one that did not exist."""
    state = (findings.c[name] for name in ("id", "revision", "decision", "lapsed", "queue", "moved"))
    query = sa.select(*state).where(findings.c.id.in_(sa.select(bulk.texts(transaction, seen).c.value)))
    stored = {row.id: tuple(row[1:]) for row in transaction.execute(query.order_by(findings.c.revision))}
    return stored == {name: (item.number, *_case_values(item.case).values()) for name, item in seen.items() if item}


class Conclusion:
    """The revisions that scoring gives, worked out and packed before the store is locked."""

    def __init__(self, revised: list[tuple[Revision | None, Revision]]) -> None:
        self.revised = revised
        """Each with the one that it replaces, if any."""
        self._rows = [_values(after) for _, after in revised]

    def is_current(self, transaction: Transaction) -> bool:
        return are_latest(transaction, {after.finding.id: before for before, after in self.revised})

    def install(self, transaction: Transaction) -> None:
        for before, after in self.revised:
            finding = after.finding
            if reason := why_moved(before, after):
                detail = {"finding": finding.id, "revision": after.number, "supplier": finding.party}
                stamp = AuditStamp(after.concluded_ms, "(scoring)", "finding.move")
                audit.append(transaction, stamp, detail | {"reason": reason, "was_confirmed": after.case.is_noticed})
        if earlier := [{"name": before.finding.id} for before, _ in self.revised if before]:
            transaction.execute(
                findings.update().where(findings.c.id == sa.bindparam("name")).values(latest=False), earlier
            )
        bulk.insert(transaction, findings, self._rows)


def conclude(
    transaction: Transaction,
    loaded: ScoringInputs,
    concluded: Sequence[Finding],
    now_ms: int,
    *,
    suppliers: Collection[str],
    rescoring: bool = False,
) -> Conclusion:
    """Take all of some suppliers' deployments and hours in a window, withdrawing any other that starts in it."""
    own = (findings.c.party.in_(suppliers), findings.c.kind != FindingKind.RESERVE_ENERGY.value)
    return _revise(
        transaction, loaded.window, own, concluded, now_ms, partial(stands, loaded=loaded, rescoring=rescoring)
    )


def conclude_energy(transaction: Transaction, window: Span, lines: Sequence[Finding], now_ms: int) -> Conclusion:
    """Take all of a window's lines of reserve energy, withdrawing any other that starts in it."""
    return _revise(transaction, window, [findings.c.kind == FindingKind.RESERVE_ENERGY.value], lines, now_ms)


def _revise(
    transaction: Transaction,
    window: Span,
    replaced: Sequence[sa.ColumnElement[bool]],
    concluded: Sequence[Finding],
    now_ms: int,
    is_standing: Callable[[Revision, Finding | None], bool] = lambda item, again: False,
) -> Conclusion:
    """Return what puts findings in the place of those of a window that `replaced` selects. This only reads."""
    stored = {row.id: _revision(row) for row in transaction.execute(_starting_in(window).where(*replaced))}
    gone = pruned.load(transaction, window)  # A finding that can no longer be judged stands.
    wanted = {
        name: replace(item.finding, verdict=WITHDRAWN)
        for name, item in stored.items()
        if not item.finding.is_pruned(gone)
    }
    wanted |= {finding.id: finding for finding in concluded}
    revised = []
    for name, finding in wanted.items():
        before = stored.get(name)
        if before is None and finding.kind is FindingKind.DEPLOYMENT:
            # A corrected event can move a deployment here from another window, with revisions of its own.
            before = next(reversed(history(transaction, name)), None)
        if before and (
            before.finding == finding or is_standing(before, None if finding.verdict == WITHDRAWN else finding)
        ):
            continue
        after = Revision(finding, before.number + 1 if before else 1, now_ms, case_after(before, finding))
        revised.append((before, after))
    return Conclusion(revised)


def _values(item: Revision) -> dict[str, Any]:
    finding = item.finding
    return {
        **finding.span._asdict(),
        **_case_values(item.case),
        "id": finding.id,
        "revision": item.number,
        "kind": finding.kind.value,
        "party": finding.party,
        "verdict": finding.verdict,
        "concluded_ms": item.concluded_ms,
        "latest": True,
        "run": finding.run,
        "document": json.dumps(finding.result.to_dict(), separators=(",", ":")),
    }
