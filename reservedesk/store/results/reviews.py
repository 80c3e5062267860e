"""What people did with findings. Each review is one more row, and none is ever changed."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import sqlalchemy as sa

from compliance.review import Action
from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import findings, reviews
from tariff.instants import Span


@dataclass(frozen=True)
class Review:
    """A decision, a dispute, an answer or a penalty, on one revision of a finding."""

    finding: str
    revision: int
    action: Action
    reason: str
    actor: str
    at_ms: int
    amount_usd: Decimal | None = None


def add(transaction: Transaction, made: Iterable[Review]) -> None:
    rows = [
        vars(review)
        | {"action": review.action.value, "amount_usd": None if review.amount_usd is None else f"{review.amount_usd:f}"}
        for review in made
    ]
    bulk.insert(transaction, reviews, rows)


def find(
    transaction: Transaction,
    span: Span | None = None,
    *,
    finding: str | None = None,
    supplier: str | None = None,
    action: Action | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[tuple[str, Review]]:
    """Return the reviews made in a span, as (supplier, review) pairs, newest first."""
    reviewed = (findings.c.id == reviews.c.finding) & (findings.c.revision == reviews.c.revision)
    query = sa.select(reviews, findings.c.party).join(findings, reviewed)
    for column, value in ((reviews.c.finding, finding), (findings.c.party, supplier), (reviews.c.action, action)):
        query = query.where(column == str(value)) if value else query
    if span:
        query = query.where(reviews.c.at_ms >= span.start_ms, reviews.c.at_ms < span.end_ms)
    rows = transaction.execute(query.order_by(reviews.c.id.desc()).limit(limit).offset(offset))
    return [
        (
            row.party,
            Review(
                row.finding,
                row.revision,
                Action(row.action),
                row.reason,
                row.actor,
                row.at_ms,
                row.amount_usd and Decimal(row.amount_usd),
            ),
        )
        for row in rows
    ]
