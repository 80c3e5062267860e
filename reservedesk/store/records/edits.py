"""The pieces of a prepared write. Each is small enough for a trip's record to wait for it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.records.visibility import PACKED

T = TypeVar("T")

MOST_COST = 2500
"""The work that one hold of the lock may do, in plain rows: about 15 ms on SQLite, and 50 ms on PostgreSQL."""
_COST_OF_A_PAYLOAD, _BYTES_A_ROW = 4, 500

Writer = Callable[[Transaction, int], object]
"""It is given the revision that it writes."""


class Edit(NamedTuple):
    """A change to a few rows of one table. `stage` makes it in a way that can still be taken back."""

    cost: int
    apply: Writer
    stage: Writer


def cost_of(size: int | None) -> int:
    """Return the cost of a row with a payload of so many bytes, or with none."""
    return 1 if size is None else _COST_OF_A_PAYLOAD + size // _BYTES_A_ROW


def in_parts(items: Iterable[T], cost: Callable[[T], int]) -> Iterator[tuple[int, list[T]]]:
    """Yield as many items at a time as one hold of the lock allows, with their cost."""
    total, part = 0, list[T]()
    for item in items:
        if (own := cost(item)) + total > MOST_COST and part:
            yield total, part
            total, part = 0, []
        total += own
        part.append(item)
    if part:
        yield total, part


def adding(cost: int, write: Writer) -> Edit:
    return Edit(cost, write, write)


def inserting(
    table: sa.Table, items: Iterable[T], cost: Callable[[T], int], values: Callable[[T, int], dict[str, Any]]
) -> list[Edit]:
    """`values` makes an item's row for a revision."""

    def insert(part: list[T], transaction: Transaction, revision: int) -> None:
        transaction.execute(table.insert(), [values(item, revision) | {"revision": revision} for item in part])

    return [adding(total, partial(insert, part)) for total, part in in_parts(items, cost)]


def superseding(table: sa.Table, rows: Iterable[tuple[int, int | None]]) -> list[Edit]:
    """Each row is given by its id, and the size of its payload if it has one."""

    def apply(numbers: list[int], transaction: Transaction, revision: int) -> None:
        statement = table.delete() if table in PACKED else table.update().values(superseded_by=revision)
        transaction.execute(statement.where(table.c.id.in_(numbers)))

    parts = ((total, [number for number, _ in part]) for total, part in in_parts(rows, lambda row: cost_of(row[1])))
    return [Edit(total, partial(apply, numbers), partial(mark, table, numbers)) for total, numbers in parts]


def mark(table: sa.Table, numbers: Sequence[int], transaction: Transaction, revision: int) -> None:
    """Have a staged write supersede some rows. If another has taken one meanwhile, this one will never land."""
    untaken = table.c.id.in_(numbers), table.c.superseded_by.is_(None)
    transaction.execute(table.update().where(*untaken).values(superseded_by=revision))
