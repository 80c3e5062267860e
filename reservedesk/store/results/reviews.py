"""What people did with findings. Each review is one more row, and none is ever changed.

A row that corrects or withdraws a penalty has that penalty's number after its action, as in `correct_penalty 2`.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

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
    penalty: int | None = None
    """The penalty that this corrects or withdraws."""
    id: int = 0
    """Its place in the order of all reviews, once it is stored."""


Threads = dict[str, list[Review]]
"""Each finding's reviews, oldest first."""


def add(transaction: Transaction, made: Iterable[Review]) -> None:
    rows = [
        {name: getattr(review, name) for name in ("finding", "revision", "reason", "actor", "at_ms")}
        | {
            "action": f"{review.action} {review.penalty}" if review.penalty else review.action.value,
            "amount_usd": None if review.amount_usd is None else f"{review.amount_usd:f}",
        }
        for review in made
    ]
    bulk.insert(transaction, reviews, rows)


def _review(row: sa.Row[Any]) -> Review:
    action, _, penalty = row.action.partition(" ")
    said = (Action(action), row.reason, row.actor, row.at_ms, row.amount_usd and Decimal(row.amount_usd))
    return Review(row.finding, row.revision, *said, int(penalty) if penalty else None, row.id)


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
    for column, value in ((reviews.c.finding, finding), (findings.c.party, supplier)):
        query = query.where(column == value) if value else query
    if action:
        query = query.where((reviews.c.action + " ").startswith(f"{action} ", autoescape=True))
    if span:
        query = query.where(reviews.c.at_ms >= span.start_ms, reviews.c.at_ms < span.end_ms)
    rows = transaction.execute(query.order_by(reviews.c.id.desc()).limit(limit).offset(offset))
    return [(row.party, _review(row)) for row in rows]


def threads(transaction: Transaction, ids: Collection[str]) -> Threads:
    found: Threads = {name: [] for name in ids}
    query = sa.select(reviews).where(reviews.c.finding.in_(sa.select(bulk.texts(transaction, ids).c.value)))
    for row in transaction.execute(query.order_by(reviews.c.id)):
        found[row.finding].append(_review(row))
    return found


def last_id(transaction: Transaction) -> int:
    return transaction.scalar(sa.select(sa.func.max(reviews.c.id))) or 0


def ever_confirmed(transaction: Transaction, supplier: str) -> dict[str, int]:
    """Return when each finding starts that has at some time been a supplier's confirmed strike, by its id."""
    struck = sa.select(reviews.c.finding).where(reviews.c.action.in_([Action.CONFIRM.value, Action.FAIL.value]))
    query = sa.select(findings.c.id, findings.c.party, findings.c.start_ms).where(findings.c.id.in_(struck))
    rows = transaction.execute(query.order_by(findings.c.revision))
    return {row.id: row.start_ms for row in rows if row.party == supplier}
