"""The findings that need a person, one at a time or in runs of like hours."""

import heapq
import re
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from compliance.review import QueueReason
from reservedesk.model.findings import FindingKind
from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import findings
from reservedesk.store.results.findings import Revision, latest
from tariff.instants import Span

_FIGURE = re.compile(r"(?<= )-?\d[\d.,:]*(?= |$)")


@dataclass
class Run:
    """One supplier's adjoining hours that wait for one reason, or else a single finding."""

    party: str
    span: Span
    ids: list[str]
    revisions: int
    """The sum of its findings' revision numbers."""


def _waiting(reason: QueueReason, party: str | None, *columns: sa.ColumnElement[Any]) -> sa.Select[Any]:
    query = sa.select(*columns).where(findings.c.latest == sa.true(), findings.c.queue == reason.value)
    return query.where(findings.c.party + "" == party) if party else query  # The queue's index is the smaller.


def waiting(
    transaction: Transaction, reasons: Collection[QueueReason], party: str | None, *, limit: int, offset: int
) -> list[Revision]:
    """Return the review queue, oldest first."""
    keys: list[tuple[int, str, str]] = []
    for reason in reasons:
        query = _waiting(reason, party, *findings.c["start_ms", "party", "id"])
        keys += map(tuple, transaction.execute(query.order_by(*query.selected_columns).limit(offset + limit)))
    return latest(transaction, [key[-1] for key in sorted(keys)[offset : offset + limit]])


def runs(
    transaction: Transaction, reasons: Collection[QueueReason], party: str | None, *, limit: int, offset: int
) -> list[Run]:
    """Return the review queue in runs, oldest first."""
    found = (_first_runs(transaction, reason, party, offset + limit) for reason in reasons)
    return list(heapq.merge(*found, key=_order))[offset : offset + limit]


def _order(run: Run) -> tuple[int, str, str]:
    return run.span.start_ms, run.party, run.ids[0]


def _first_runs(transaction: Transaction, reason: QueueReason, party: str | None, most: int) -> list[Run]:
    """Read in time order, and only until the first `most` runs have all ended."""
    found: list[Run] = []
    open_runs: dict[tuple[object, ...], Run] = {}
    reach_ms = 0
    with closing(_rows(transaction, reason, party)) as rows:
        for row in rows:
            is_full = len(found) >= most and row.start_ms > found[-1].span.start_ms
            if is_full and row.start_ms > reach_ms:
                break
            likeness = _likeness(row, reason)
            if (run := open_runs.get(likeness)) and run.span.end_ms == row.start_ms:
                run.span, run.revisions = Span(run.span.start_ms, row.end_ms), run.revisions + row.revision
                run.ids.append(row.id)
            elif is_full:
                continue
            else:
                found.append(Run(row.party, Span(row.start_ms, row.end_ms), [row.id], row.revision))
                open_runs[likeness] = found[-1]
            reach_ms = max(reach_ms, row.end_ms)
    return sorted(found, key=_order)


def _likeness(row: sa.Row[Any], reason: QueueReason) -> tuple[object, ...]:
    """Hours are alike if their sentences differ only in their figures. Each dispute must be read by itself."""
    if row.kind != FindingKind.HOUR or reason is QueueReason.DISPUTED:
        return (row.id,)
    return row.party, row.verdict, row.lapsed, _FIGURE.sub("", row.summary)


def _rows(transaction: Transaction, reason: QueueReason, party: str | None) -> Generator[sa.Row[Any], None, None]:
    summary = (
        sa.cast(findings.c.document, postgresql.JSON)["summary"].astext
        if bulk.is_postgresql(transaction)
        else sa.func.json_extract(findings.c.document, "$.summary")
    )
    columns = findings.c["id", "revision", "kind", "party", "start_ms", "end_ms", "verdict", "lapsed"]
    query = _waiting(reason, party, *columns, summary.label("summary")).order_by(findings.c.start_ms)
    with transaction.execute(query.execution_options(yield_per=1000)) as rows:
        yield from rows
