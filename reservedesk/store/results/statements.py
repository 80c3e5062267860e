"""Statements as they were issued. Each revision is one more row, and none is ever changed."""

import hashlib
import json
import zlib
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import statement_parts, statements

Json = dict[str, Any]


@dataclass(frozen=True)
class Key:
    month: str
    customer: str
    revision: int

    def of(self, table: sa.Table) -> tuple[sa.ColumnElement[bool], ...]:
        return table.c.month == self.month, table.c.customer == self.customer, table.c.revision == self.revision


def _packed(content: Json) -> bytes:
    return zlib.compress(json.dumps(content, separators=(",", ":")).encode(), 3)


def add(transaction: Transaction, key: Key, heading: Json, document: Json) -> str:
    """Return the SHA-256 of the document. `heading` is the part of it that lists show."""
    values = {"heading": json.dumps(heading), "document": _packed(document)}
    transaction.execute(statements.insert(), vars(key) | values)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def add_part(transaction: Transaction, key: Key, party: str, packed: bytes) -> None:
    transaction.execute(statement_parts.insert(), vars(key) | {"party": party, "payload": packed})


def pack_part(periods: dict[str, list[Json]], charts: list[Json]) -> bytes:
    """A party's periods, by line, and its charts are kept apart from the statement, since they are far larger."""
    return _packed({"periods": periods, "charts": charts})


def document(transaction: Transaction, key: Key) -> Json | None:
    payload = transaction.scalar(sa.select(statements.c.document).where(*key.of(statements)))
    return json.loads(zlib.decompress(payload)) if payload else None


def part(transaction: Transaction, key: Key, party: str) -> Json:
    query = sa.select(statement_parts.c.payload).where(*key.of(statement_parts), statement_parts.c.party == party)
    found: Json = json.loads(zlib.decompress(transaction.execute(query).scalar_one()))
    return found


def headings(
    transaction: Transaction,
    *,
    month: str | None = None,
    customer: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[Json]:
    """Return issued revisions, with the latest month first, and in it each customer's latest first."""
    query = sa.select(statements.c.heading)
    for column, value in ((statements.c.month, month), (statements.c.customer, customer)):
        query = query.where(column == value) if value else query
    order = (statements.c.month.desc(), statements.c.customer, statements.c.revision.desc())
    return [json.loads(text) for text in transaction.scalars(query.order_by(*order).limit(limit).offset(offset))]


def last_month(transaction: Transaction) -> str | None:
    month: str | None = transaction.scalar(sa.select(sa.func.max(statements.c.month)))
    return month
