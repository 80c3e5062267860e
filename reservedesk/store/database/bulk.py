"""Write many rows in the fastest way that each database has."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from reservedesk.store import Transaction

_COPY_TYPES = {str: "text", int: "int8", bool: "bool", bytes: "bytea"}


def is_postgresql(transaction: Transaction) -> bool:
    return transaction.dialect.name == "postgresql"


def insert(transaction: Transaction, table: sa.Table, columns: Sequence[str], rows: list[tuple[Any, ...]]) -> None:
    """Values go to the driver as they are: none may be null, and integers must be for 64-bit columns."""
    if not rows:
        return
    target = f"{table.name} ({', '.join(columns)})"
    if not is_postgresql(transaction):
        transaction.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", rows)
        return
    import psycopg

    connection: Any = transaction.connection.driver_connection
    try:
        with connection.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([_COPY_TYPES[type(value)] for value in rows[0]])
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        if connection.broken:
            transaction.invalidate()
        raise sa.exc.DBAPIError(None, None, error) from error


def upsert(transaction: Transaction, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows, each in place of any that has its primary key."""
    if rows:
        statement = postgresql.insert(table) if is_postgresql(transaction) else sqlite.insert(table)
        values = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
        transaction.execute(statement.on_conflict_do_update(index_elements=table.primary_key, set_=values), rows)


def texts(transaction: Transaction, values: Collection[str]) -> sa.TableValuedAlias:
    """Return a table of one column, `value`, that costs one parameter however long it is."""
    listed = sa.cast(json.dumps(list(values), ensure_ascii=False), sa.Text)
    if is_postgresql(transaction):
        return sa.func.json_array_elements_text(sa.cast(listed, sa.JSON)).table_valued("value")
    return sa.func.json_each(listed).table_valued("value")
