"""The few values that the service must find again after a restart."""

import json
from collections.abc import Container, Mapping
from enum import StrEnum
from typing import Any

import msgspec
import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import marks


class Mark(StrEnum):
    """The name of one such value."""

    ALIVE_MS = "alive_ms"
    """For each node: the time up to which it served its suppliers, or has recorded that it did not."""
    AS_OF_MS = "as_of_ms"
    SEQ = "seq"
    FROZEN_FACTORS = "frozen_factors"
    """For each supplier."""
    HELD = "held"
    """For each event of a restored backup: whether it still waits for a dispatcher before it may move a plant."""
    LAST_LANDED = "last_landed"
    """The revision of the last staged write that landed."""
    LAST_WITHDRAWAL = "last_withdrawal"
    TALLIED = "tallied"
    TEST_SEED = "test_seed"


_GET = sa.select(marks.c.value).where(marks.c.name == sa.bindparam("mark"))
_UPDATE = marks.update().where(marks.c.name == sa.bindparam("mark"))


def get(transaction: Transaction, mark: Mark) -> Any:
    text = transaction.scalar(_GET, {"mark": mark.value})
    return None if text is None else json.loads(text)


def put(transaction: Transaction, mark: Mark, value: object) -> None:
    text = json.dumps(value)
    if not transaction.execute(_UPDATE, {"mark": mark.value, "value": text}).rowcount:
        transaction.execute(marks.insert(), {"name": mark.value, "value": text})


def _keyed(mark: Mark) -> sa.ColumnElement[bool]:
    return marks.c.name.between(f"{mark.value}/", f"{mark.value}0")  # '0' is the character after '/'.


def each(transaction: Transaction, mark: Mark) -> dict[str, Any]:
    """Return, by key, a mark that has one value for each node or supplier."""
    rows = transaction.execute(sa.select(marks).where(_keyed(mark)))
    return {row.name.partition("/")[2]: msgspec.json.decode(row.value) for row in rows}


def put_each(transaction: Transaction, mark: Mark, values: Mapping[str, object]) -> None:
    rows = [
        {"name": f"{mark.value}/{key}", "value": msgspec.json.encode(value).decode()} for key, value in values.items()
    ]
    bulk.upsert(transaction, marks, rows)


def keep_only(transaction: Transaction, mark: Mark, keys: Container[str]) -> None:
    for key in each(transaction, mark):
        if key not in keys:
            transaction.execute(marks.delete().where(marks.c.name == f"{mark.value}/{key}"))
