"""Alarms, so that they and their acknowledgements survive a restart."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, replace
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import alarms
from tariff.instants import Span
from telemetry.alarms.board import SAME_ALARM_MS, AlarmEntry
from telemetry.alarms.kinds import AlarmKind


def save(transaction: Transaction, entries: Iterable[AlarmEntry]) -> None:
    bulk.upsert(transaction, alarms, [asdict(entry) | {"kind": entry.kind.value} for entry in entries])


def adopt(transaction: Transaction, suppliers: Collection[str | None], entries: list[AlarmEntry], now_ms: int) -> None:
    """Put our own standing alarms in place of those that some suppliers' last owner left standing."""
    ours, standing = {entry.id for entry in entries}, sa.select(alarms).where(alarms.c.cleared_ms.is_(None))
    left = [entry for entry in _entries(transaction, standing) if entry.supplier in suppliers and entry.id not in ours]
    save(transaction, [*entries, *(replace(entry, cleared_ms=now_ms) for entry in left)])


def _entries(transaction: Transaction, query: sa.Select[Any]) -> list[AlarmEntry]:
    return [replace(AlarmEntry(**row._asdict()), kind=AlarmKind(row.kind)) for row in transaction.execute(query)]


def recent(transaction: Transaction, now_ms: int) -> list[AlarmEntry]:
    live = alarms.c.cleared_ms.is_(None) | (alarms.c.cleared_ms >= now_ms - SAME_ALARM_MS)
    return _entries(transaction, sa.select(alarms).where(live).order_by(alarms.c.raised_ms))


def history(transaction: Transaction, span: Span, supplier: str | None, *, limit: int, offset: int) -> list[AlarmEntry]:
    query = sa.select(alarms).where(alarms.c.raised_ms >= span.start_ms, alarms.c.raised_ms < span.end_ms)
    query = query.where(alarms.c.supplier == supplier) if supplier else query
    return _entries(transaction, query.order_by(alarms.c.raised_ms.desc(), alarms.c.id).limit(limit).offset(offset))
