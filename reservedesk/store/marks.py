"""The few values that the service must find again after a restart."""

import json
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.schema import marks


class Mark(StrEnum):
    ALIVE_MS = "alive_ms"
    AS_OF_MS = "as_of_ms"
    EPOCH = "epoch"
    SEQ = "seq"
    FROZEN_FACTORS = "frozen_factors"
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
