"""Changes from rows that are given cell by cell, as by a form or in JSON."""

from collections.abc import Mapping, Sequence

from reservedesk.operations.changes.change import Change
from reservedesk.store import Store
from reservedesk.store.records import registry
from reservedesk.store.writes.periods import PlacedBlock
from tariff.errors import MAX_PROBLEMS, InputError, Problem
from tariff.parties.area import Area
from tariff.records.overlaps import reconcile
from tariff.records.rows import Placed
from tariff.records.tables import TABLES, RecordTable
from telemetry.samples.cells import block_of
from telemetry.samples.metering import PERIOD_SERIES

Cells = Mapping[str, str | None]


def of_rows(store: Store, table: str, rows: Sequence[Cells], *, withdrawn: bool = False) -> Change:
    """Store some rows of one table, or withdraw them. A row that is withdrawn is given just as it is stored."""
    with store.read() as transaction:
        known = area, _ = registry.load(transaction)
    if table in PERIOD_SERIES:
        block, numbers = block_of(PERIOD_SERIES[table], rows, area)
        placed = {table: PlacedBlock(block, lambda index: f"row {numbers[index] + 1}")}
        return (
            Change(withdrawn_periods=placed, read_against=known)
            if withdrawn
            else Change(periods=placed, read_against=known)
        )
    read = {table: _read(TABLES[table], rows, area)}
    return Change(withdrawn_rows=read, read_against=known) if withdrawn else Change(rows=read, read_against=known)


def _read(table: RecordTable, rows: Sequence[Cells], area: Area) -> Placed:
    read, problems = [], []
    for number, cells in enumerate(rows, 1):
        try:
            read.append((f"row {number}", table.read(cells, area)))
        except ValueError as error:
            problems.append(Problem(f"row {number}", str(error)))
            if len(problems) > MAX_PROBLEMS:
                break
    if problems:
        raise InputError(*problems)
    return reconcile(read)
