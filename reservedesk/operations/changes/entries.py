"""Rows of a table sent to the running service: obligations, prices, meter reads and the like."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from reservedesk.model.audit import AuditStamp
from reservedesk.reports.changes.results import StoredRows
from reservedesk.store import Store, Transaction
from reservedesk.store.records import periods, registry, table_rows
from reservedesk.store.records.prepared import PreparedWrite, Preparer, commit
from tariff.books.rulebook import Rules
from tariff.errors import MAX_PROBLEMS, InputError, Problem, nearest, quoted, refuse_any
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.parties.area import Area
from tariff.records.overlaps import over, reconcile
from tariff.records.tables import OBLIGATIONS, RecordTable
from tariff.records.thermal import thermal_problems
from telemetry.samples.blocks import Series
from telemetry.samples.cells import block_of
from telemetry.samples.plausibility import record_problems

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
    with store.read() as transaction:
        area, book = registry.load(transaction)
    read = _read(table, rows, area, book.rules)
    refuse_any(thermal_problems(read, book))

    def prepare(transaction: Transaction) -> PreparedWrite:
        refuse_any(record_problems(read, book.rules.metering, partial(table_rows.load, transaction, table)))
        split = read if correction else _split(transaction, table, read, stamp.at_ms)
        free_from_ms = ALL_TIME.start_ms if correction else stamp.at_ms
        return table_rows.prepare(transaction, table, split, free_from_ms=free_from_ms)

    counts = _commit(store, prepare, stamp, {"rows": len(rows), "correction": correction})
    warnings = _likely_misspelt(filter(None, (row.get("customer") for row in rows)), area)
    return counts.replace(warnings=warnings) if warnings else counts


def enter_periods(
    store: Store, series: Series, rows: Sequence[Mapping[str, str | None]], stamp: AuditStamp, *, correction: bool
) -> StoredRows:
    with store.read() as transaction:
        area, book = registry.load(transaction)
    block, numbers = block_of(series, rows, area)
    prepare = partial(
        periods.prepare,
        block=block,
        area=area,
        rules=book.rules.metering,
        place=lambda index: f"row {numbers[index] + 1}",
        free_from_ms=ALL_TIME.start_ms if correction else stamp.at_ms,
    )
    return _commit(store, prepare, stamp, {"rows": len(rows), "correction": correction})


def withdraw(store: Store, table: RecordTable, rows: Sequence[Mapping[str, str | None]], stamp: AuditStamp) -> int:
    with store.read() as transaction:
        area, book = registry.load(transaction)
    read = _read(table, rows, area, book.rules)
    prepare = partial(table_rows.prepare_withdrawal, table=table, rows=read)
    _commit(store, prepare, stamp, {"rows": [table.show(row) for _, row in read]})
    return len(read)


def _commit(store: Store, prepare: Preparer, stamp: AuditStamp, detail: Mapping[str, object]) -> StoredRows:
    (write,) = commit(store, [lambda transaction: replace(prepare(transaction), detail=detail)], stamp)
    return StoredRows(**vars(write.counts))


def _likely_misspelt(customers: Iterable[str], area: Area) -> list[str]:
    """A customer need not be listed, but a misspelt one adds to the area's requirement and lowers every signal."""
    known = area.customer_ids
    near = ((name, nearest(name, known)) for name in sorted(set(customers) - set(known))[:MAX_PROBLEMS])
    return [
        f"{quoted(name)} is stored as a new customer; if you meant {quoted(meant)}, correct its MW to 0"
        for name, meant in near
        if meant
    ]


def _read(table: RecordTable, rows: Sequence[Mapping[str, str | None]], area: Area, rules: Rules) -> Placed:
    read: Placed = []
    problems = []
    for number, cells in enumerate(rows, 1):
        try:
            read.append((f"row {number}", table.read(cells, area, rules)))
        except ValueError as error:
            problems.append(Problem(f"row {number}", str(error)))
            if len(problems) > MAX_PROBLEMS:
                break
    if problems:
        raise InputError(*problems)
    return reconcile(read)


def _split(transaction: Transaction, table: RecordTable, rows: Placed, now_ms: int) -> Placed:
    """A revised obligation for this hour moves the signal from now on; the part that has run stands (OR E.2)."""
    hour, ahead = hour_of(now_ms), Span(now_ms, ALL_TIME.end_ms)
    in_force = {row.subject for row in table_rows.load(transaction, table, Span(hour.start_ms, now_ms))}
    split: Placed = []
    for place, row in rows:
        if table is OBLIGATIONS and row.span.start_ms < now_ms < row.span.end_ms and row.subject in in_force:
            if row.span.start_ms < hour.start_ms:
                split.append((place, over(row, Span(row.span.start_ms, hour.start_ms))))
            split.append((place, over(row, row.span.within(ahead))))
        else:
            split.append((place, row))
    return split
