"""What the service concluded. A changed result is a new revision; the old one stays."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from reservedesk.results.findings import WITHDRAWN, Finding, Kind
from reservedesk.store import Transaction
from reservedesk.store.schema import findings
from tariff.instants import ALL_TIME, Span

_LATEST = findings.c.latest == sa.true()


@dataclass(frozen=True)
class Revision:
    finding: Finding
    number: int
    concluded_ms: int


def _revision(row: sa.Row[Any]) -> Revision:
    finding = Finding(
        row.id, Kind(row.kind), row.party, Span(row.start_ms, row.end_ms), row.verdict, json.loads(row.document)
    )
    return Revision(finding, row.revision, row.concluded_ms)


def _starting_in(span: Span) -> sa.Select[Any]:
    return sa.select(findings).where(_LATEST, findings.c.start_ms >= span.start_ms, findings.c.start_ms < span.end_ms)


def current(
    transaction: Transaction,
    span: Span = ALL_TIME,
    *,
    kinds: Collection[Kind] = (),
    party: str | None = None,
    verdict: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[Revision]:
    query = _starting_in(span).where(findings.c.verdict == verdict if verdict else findings.c.verdict != WITHDRAWN)
    if kinds:
        query = query.where(findings.c.kind.in_([kind.value for kind in kinds]))
    if party:
        query = query.where(findings.c.party == party)
    query = query.order_by(findings.c.start_ms, findings.c.party, findings.c.id).limit(limit).offset(offset)
    return [_revision(row) for row in transaction.execute(query)]


def history(transaction: Transaction, finding_id: str) -> list[Revision]:
    rows = transaction.execute(sa.select(findings).where(findings.c.id == finding_id).order_by(findings.c.revision))
    return [_revision(row) for row in rows]


def conclude(transaction: Transaction, window: Span, concluded: Sequence[Finding], now_ms: int) -> list[Revision]:
    """Record all the findings of a window, withdrawing any other that starts in it. Return the new revisions."""
    stored = {row.id: _revision(row) for row in transaction.execute(_starting_in(window))}
    wanted = {name: replace(item.finding, verdict=WITHDRAWN) for name, item in stored.items()}
    wanted |= {finding.id: finding for finding in concluded}
    changed = [finding for name, finding in wanted.items() if name not in stored or stored[name].finding != finding]
    # A corrected event can move a deployment here from another window, with revisions of its own.
    numbers = {name: item.number for name, item in stored.items()}
    for finding in changed:
        if finding.id not in numbers and finding.kind is Kind.DEPLOYMENT:
            numbers[finding.id] = len(history(transaction, finding.id))
    revisions = [Revision(finding, numbers.get(finding.id, 0) + 1, now_ms) for finding in changed]
    if earlier := [{"name": item.finding.id} for item in revisions if item.number > 1]:
        transaction.execute(
            findings.update().where(findings.c.id == sa.bindparam("name")).values(latest=False), earlier
        )
    if revisions:
        transaction.execute(findings.insert(), [_values(item) for item in revisions])
    return revisions


def _values(item: Revision) -> dict[str, Any]:
    finding = item.finding
    return finding.span._asdict() | {
        "id": finding.id,
        "revision": item.number,
        "kind": finding.kind.value,
        "party": finding.party,
        "verdict": finding.verdict,
        "concluded_ms": item.concluded_ms,
        "latest": True,
        "document": json.dumps(finding.document, separators=(",", ":")),
    }
