"""Statements about many rows at once, which SQLite and PostgreSQL each spell in their own way."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite


def is_postgresql(transaction: sa.Connection) -> bool:
    return transaction.dialect.name == "postgresql"


def insert(transaction: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        transaction.execute(table.insert(), rows)


def insert_json(
    transaction: sa.Connection, table: sa.Table, columns: Sequence[str], packed: str, **common: str | int
) -> None:
    """Insert a JSON array of rows, with some values in common. No text in them may hold a control character.

    The database unpacks them far sooner than we could send each.
    """
    listed = sa.cast(sa.bindparam("packed"), sa.Text)
    cells: list[sa.ColumnElement[Any]]
    if is_postgresql(transaction):
        row = sa.func.jsonb_array_elements(sa.cast(listed, postgresql.JSONB)).table_valued("value").c.value
        cells = [row.op("->>")(sa.literal_column(str(index))) for index in range(len(columns))]
    else:
        row = sa.func.json_each(listed).table_valued("value").c.value
        cells = [sa.func.json_extract(row, f"$[{index}]") for index in range(len(columns))]
    typed = (sa.cast(cell, table.c[name].type) for name, cell in zip(columns, cells, strict=True))
    shared = (sa.literal(value, table.c[name].type) for name, value in common.items())
    transaction.execute(table.insert().from_select([*columns, *common], sa.select(*typed, *shared)), {"packed": packed})


def upsert(transaction: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows, each in place of any that has its primary key."""
    if rows:
        statement = postgresql.insert(table) if is_postgresql(transaction) else sqlite.insert(table)
        values = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
        transaction.execute(statement.on_conflict_do_update(index_elements=table.primary_key, set_=values), rows)


def texts(transaction: sa.Connection, values: Collection[str]) -> sa.TableValuedAlias:
    """Return a table of one column, `value`, that costs one parameter however long it is."""
    listed = sa.cast(json.dumps(list(values), ensure_ascii=False), sa.Text)
    if is_postgresql(transaction):
        return sa.func.json_array_elements_text(sa.cast(listed, sa.JSON)).table_valued("value")
    return sa.func.json_each(listed).table_valued("value")
