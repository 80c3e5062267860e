"""Statements as they were issued. Each revision is one more row, and none is ever changed."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from reservedesk.model.results import Result, parsed
from reservedesk.model.statements import PartyDetail, Settlement, StatementHeading
from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import statement_parts, statements


@dataclass(frozen=True)
class StatementKey:
    """Names one issued revision."""

    month: str
    customer: str
    revision: int

    def of(self, table: sa.Table) -> tuple[sa.ColumnElement[bool], ...]:
        return table.c.month == self.month, table.c.customer == self.customer, table.c.revision == self.revision


def _packed(content: Result) -> bytes:
    return zlib.compress(json.dumps(content.to_dict(), separators=(",", ":")).encode(), 3)


@dataclass(frozen=True)
class PackedStatement:
    """One customer's statement, ready to be stored. Packing is slow, so it is done before the store is locked."""

    key: StatementKey
    heading: str
    """Kept apart too, for lists."""
    document: bytes
    details: Mapping[str, bytes]
    """By party."""
    sha256: str


def pack(key: StatementKey, statement: Settlement, details: Mapping[str, bytes]) -> PackedStatement:
    (heading,) = statement.statements
    sha256 = hashlib.sha256(json.dumps(statement.to_dict(), sort_keys=True).encode()).hexdigest()
    return PackedStatement(key, json.dumps(heading.to_dict()), _packed(statement), details, sha256)


def pack_detail(detail: PartyDetail) -> bytes:
    return _packed(detail)


def add(transaction: Transaction, issued: Sequence[PackedStatement]) -> None:
    wholes = [vars(item.key) | {"heading": item.heading, "document": item.document} for item in issued]
    parts = [
        vars(item.key) | {"party": party, "payload": payload}
        for item in issued
        for party, payload in item.details.items()
    ]
    bulk.insert(transaction, statements, wholes)
    bulk.insert(transaction, statement_parts, parts)


def load(transaction: Transaction, key: StatementKey) -> Settlement | None:
    payload = transaction.scalar(sa.select(statements.c.document).where(*key.of(statements)))
    return parsed(Settlement, zlib.decompress(payload)) if payload else None


def detail(transaction: Transaction, key: StatementKey, party: str) -> PartyDetail:
    query = sa.select(statement_parts.c.payload).where(*key.of(statement_parts), statement_parts.c.party == party)
    return parsed(PartyDetail, zlib.decompress(transaction.execute(query).scalar_one()))


def headings(
    transaction: Transaction,
    *,
    month: str | None = None,
    customer: str | None = None,
    renamed: Mapping[str, str] | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[StatementHeading]:
    """Return issued revisions, with the latest month first, and in it each customer's latest first.

    `renamed` gives today's id for each former one, and revisions are then chosen and ordered by that.
    """
    issued_to = statements.c.customer
    holder = sa.case(dict(renamed), value=issued_to, else_=issued_to) if renamed else issued_to
    query = sa.select(statements.c.heading)
    for column, value in ((statements.c.month, month), (holder, customer)):
        query = query.where(column == value) if value else query
    order = (statements.c.month.desc(), holder, statements.c.revision.desc())
    return [
        parsed(StatementHeading, text)
        for text in transaction.scalars(query.order_by(*order).limit(limit).offset(offset))
    ]
