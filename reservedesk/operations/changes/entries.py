"""Rows of a table sent to the running service: obligations, prices, meter reads and the like."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from reservedesk.model.audit import AuditStamp
from reservedesk.reports.changes.results import StoredRows
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import periods, registry, table_rows
from tariff.errors import MAX_PROBLEMS, InputError, Problem, nearest, quoted
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.parties.area import Area
from tariff.records.overlaps import over, reconcile
from tariff.records.tables import OBLIGATIONS, RecordTable
from telemetry.samples.blocks import Series
from telemetry.samples.cells import block_of

Placed = list[tuple[str, Any]]


def enter(
    store: Store,
    table: RecordTable,
    rows: Sequence[Mapping[str, str | None]],
    stamp: AuditStamp,
    *,
    correction: bool,
) -> StoredRows:
    """Store all the rows or none. What has not yet happened may be revised freely; the past needs `correction`."""
    with store.write() as transaction:
        read = _read(transaction, table, rows)
        revision = audit.append(transaction, stamp, {"rows": len(rows), "correction": correction})
        past, coming = _split(transaction, table, read, stamp.at_ms) if not correction else (read, [])
        before = table_rows.put(transaction, table, past, revision=revision, correction=correction)
        after = table_rows.put(transaction, table, coming, revision=revision, correction=True)
        warnings = _likely_misspelt(filter(None, (row.get("customer") for row in rows)), registry.load(transaction)[0])
    counts = StoredRows(
        added=before.added + after.added,
        revised=before.revised + after.revised,
        unchanged=before.unchanged + after.unchanged,
    )
    return counts.replace(warnings=warnings) if warnings else counts


def enter_periods(
    store: Store, series: Series, rows: Sequence[Mapping[str, str | None]], stamp: AuditStamp, *, correction: bool
) -> StoredRows:
    with store.read() as transaction:
        area, book = registry.load(transaction)
    block, numbers = block_of(series, rows, area, book.rules.metering)
    with store.write() as transaction:
        revision = audit.append(transaction, stamp, {"rows": len(rows), "correction": correction})
        free_from_ms = ALL_TIME.start_ms if correction else stamp.at_ms
        counts = periods.put(
            transaction, block, lambda index: f"row {numbers[index] + 1}", revision=revision, free_from_ms=free_from_ms
        )
    return StoredRows(**vars(counts))


def withdraw(store: Store, table: RecordTable, rows: Sequence[Mapping[str, str | None]], stamp: AuditStamp) -> int:
    with store.write() as transaction:
        read = _read(transaction, table, rows)
        revision = audit.append(transaction, stamp, {"rows": [table.show(row) for _, row in read]})
        table_rows.withdraw(transaction, table, read, revision=revision)
    return len(read)


def _likely_misspelt(customers: Iterable[str], area: Area) -> list[str]:
    """A customer need not be listed, but a misspelt one adds to the area's requirement and lowers every signal."""
    known = area.customer_ids
    near = ((name, nearest(name, known)) for name in sorted(set(customers) - set(known))[:MAX_PROBLEMS])
    return [
        f"{quoted(name)} is stored as a new customer; if you meant {quoted(meant)}, correct its MW to 0"
        for name, meant in near
        if meant
    ]


def _read(transaction: Transaction, table: RecordTable, rows: Sequence[Mapping[str, str | None]]) -> Placed:
    area, book = registry.load(transaction)
    read: Placed = []
    problems = []
    for number, cells in enumerate(rows, 1):
        try:
            read.append((f"row {number}", table.read(cells, area, book.rules)))
        except ValueError as error:
            problems.append(Problem(f"row {number}", str(error)))
    if problems:
        raise InputError(*problems)
    return reconcile(read)


def _split(transaction: Transaction, table: RecordTable, rows: Placed, now_ms: int) -> tuple[Placed, Placed]:
    """A revised obligation for this hour moves the signal from now on; the part that has run stands (OR E.2)."""
    hour, ahead = hour_of(now_ms), Span(now_ms, ALL_TIME.end_ms)
    in_force = {row.subject for row in table_rows.load(transaction, table, Span(hour.start_ms, now_ms))}
    past: Placed = []
    coming: Placed = []
    for place, row in rows:
        if row.span.start_ms >= now_ms:
            coming.append((place, row))
        elif table is OBLIGATIONS and row.span.holds(now_ms) and row.subject in in_force:
            coming.append((place, over(row, row.span.within(ahead))))
            if row.span.start_ms < hour.start_ms:
                past.append((place, over(row, Span(row.span.start_ms, hour.start_ms))))
        else:
            past.append((place, row))
    return past, coming
