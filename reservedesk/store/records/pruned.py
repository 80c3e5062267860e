"""The hours whose samples were pruned, by supplier. Nothing in them is scored again, so their findings stand."""

from collections import defaultdict

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import pruned
from tariff.instants import ALL_TIME, Span
from telemetry.responses.scoring_inputs import PrunedSpans


def load(transaction: Transaction, span: Span = ALL_TIME) -> PrunedSpans:
    """Return the parts of a span that were pruned."""
    query = sa.select(pruned).where(pruned.c.end_ms > span.start_ms, pruned.c.start_ms < span.end_ms)
    spans: dict[str, list[Span]] = defaultdict(list)
    for row in transaction.execute(query):
        spans[row.supplier].append(Span(row.start_ms, row.end_ms).within(span))
    return PrunedSpans.of(spans)


def add(transaction: Transaction, supplier: str, span: Span) -> None:
    """Record a newly pruned span. If it starts where a recorded one ends, the two are joined."""
    before = pruned.update().where(pruned.c.supplier == supplier, pruned.c.end_ms == span.start_ms)
    if not transaction.execute(before.values(end_ms=span.end_ms)).rowcount:
        transaction.execute(pruned.insert(), {"supplier": supplier, **span._asdict()})
