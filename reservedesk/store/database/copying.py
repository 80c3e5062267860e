"""Copy every table of one store into another that is empty, a few rows at a time."""

from collections.abc import Callable

import sqlalchemy as sa

from reservedesk.store.database.bulk import is_postgresql
from reservedesk.store.database.schema import metadata

_ROWS, _LARGE_ROWS = 2000, 32
"""How many rows are held in memory at once: of most tables, and of those with binary payloads."""


def is_empty(transaction: sa.Connection) -> bool:
    return not any(transaction.scalar(sa.select(table.select().exists())) for table in metadata.sorted_tables)


def copy_tables(
    source: sa.Connection, target: sa.Connection, progress: Callable[[str], None] = lambda text: None
) -> int:
    """Return the number of rows. Each keeps its id, and later ones are numbered on from the last."""
    count = 0
    for table in metadata.sorted_tables:
        is_large = any(isinstance(column.type, sa.LargeBinary) for column in table.columns)
        query = table.select().order_by(*table.primary_key)
        with source.execute(query.execution_options(yield_per=_LARGE_ROWS if is_large else _ROWS)) as rows:
            for batch in rows.partitions():
                target.execute(table.insert(), [row._asdict() for row in batch])
                count += len(batch)
                progress(f"copying {table.name}, {count:,} rows so far")
        if is_postgresql(target):
            _update_sequence_and_statistics(target, table)
    return count


def _update_sequence_and_statistics(transaction: sa.Connection, table: sa.Table) -> None:
    """PostgreSQL's sequence and statistics know nothing of rows that came with their ids."""
    if (column := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        transaction.execute(sa.select(sa.func.setval(sequence, sa.func.max(column))))
    transaction.exec_driver_sql(f"ANALYZE {table.name}")
