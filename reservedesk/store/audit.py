"""The append-only log of decisions. Each entry's digest covers the one before, so an edit or a removal shows."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from reservedesk.model.audit import AuditEntry, AuditStamp
from reservedesk.model.results import instant
from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import audit
from tariff.instants import Span


def _digest(previous: str, number: int, at_ms: int, actor: str, action: str, detail: str) -> str:
    return hashlib.sha256(json.dumps([previous, number, at_ms, actor, action, detail]).encode()).hexdigest()


def append(transaction: Transaction, stamp: AuditStamp, detail: Mapping[str, object]) -> int:
    """Return the entry's number, which is also the revision of whatever it wrote."""
    return append_each(transaction, stamp, [detail])[0]


def append_each(transaction: Transaction, stamp: AuditStamp, details: Sequence[Mapping[str, object]]) -> range:
    """Make an entry for each detail, and return their numbers."""
    last = transaction.execute(sa.select(audit.c.id, audit.c.digest).order_by(audit.c.id.desc()).limit(1)).first()
    first, digest = (last.id + 1, last.digest) if last else (1, "")
    rows = []
    for number, detail in enumerate(details, first):
        text = json.dumps(detail, sort_keys=True)
        digest = _digest(digest, number, stamp.at_ms, stamp.actor, stamp.action, text)
        done = {"at_ms": stamp.at_ms, "actor": stamp.actor, "action": stamp.action}
        rows.append(done | {"id": number, "detail": text, "digest": digest})
    bulk.insert(transaction, audit, rows)
    return range(first, first + len(rows))


def latest(transaction: Transaction) -> int:
    return transaction.scalar(sa.select(sa.func.max(audit.c.id))) or 0


def first_break(transaction: Transaction) -> int | None:
    """Return the number of the first entry that does not follow from those before it."""
    previous = ""
    with transaction.execute(sa.select(audit).order_by(audit.c.id).execution_options(yield_per=1000)) as rows:
        for row in rows:
            if row.digest != _digest(previous, row.id, row.at_ms, row.actor, row.action, row.detail):
                return int(row.id)
            previous = row.digest
    return None


def _detail(text: str) -> Any:
    """An entry that was tampered with must still be shown."""
    try:
        return json.loads(text)
    except ValueError:
        return {"unreadable": text}


def search(
    transaction: Transaction,
    span: Span | None = None,
    *,
    text: str | None = None,
    actor: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[AuditEntry]:
    """Return entries, newest first. `text` is looked for, in any case, in who, what and the detail."""
    query = sa.select(audit).order_by(audit.c.id.desc()).limit(limit).offset(offset)
    if span:
        query = query.where(audit.c.at_ms >= span.start_ms, audit.c.at_ms < span.end_ms)
    if actor:
        query = query.where(audit.c.actor == actor)
    if text:
        places = ((audit.c.actor, text), (audit.c.action, text), (audit.c.detail, json.dumps(text)[1:-1]))
        query = query.where(sa.or_(*(column.icontains(sought, autoescape=True) for column, sought in places)))
    return _entries(transaction, query)


def get(transaction: Transaction, number: int) -> AuditEntry:
    return _entries(transaction, sa.select(audit).where(audit.c.id == number))[0]


def changes(
    transaction: Transaction,
    *,
    revision: int | None = None,
    action: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[AuditEntry]:
    """Return the entries of changes that took effect, newest first. In JSON, no user's text can pass for a key."""
    text = audit.c.detail
    query = sa.select(audit).where(text.contains('"wrote": {'), ~text.contains('"stage": "begun"'))
    if revision is not None:
        is_staged = text.contains('"stage": "done"')
        landed = is_staged & text.contains(f'"revision": {revision},')
        query = query.where(audit.c.id >= revision, ((audit.c.id == revision) & ~is_staged) | landed)
    query = query.where(audit.c.action == action) if action else query
    return _entries(transaction, query.order_by(audit.c.id.desc()).limit(limit).offset(offset))


def _entries(transaction: Transaction, query: sa.Select[Any]) -> list[AuditEntry]:
    return [
        AuditEntry(
            entry=row.id,
            at=instant(row.at_ms),
            actor=row.actor,
            action=row.action,
            detail=_detail(row.detail),
            digest=row.digest,
        )
        for row in transaction.execute(query)
    ]
