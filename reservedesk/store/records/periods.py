"""Schedules and meter reads, in a block for each plant and week. A corrected row is superseded, never overwritten."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import periods
from reservedesk.store.records import packing, visibility
from tariff.instants import ALL_TIME, DAY_MS, MINUTE_MS, Span, merged
from telemetry.samples import metering
from telemetry.samples.blocks import Block, Mask, Series, join
from telemetry.samples.cells import shown
from telemetry.samples.metering import PERIOD_SERIES

WEEK_MS = 7 * DAY_MS
HISTORY = ("revision", "superseded_by")
_REACH_MS = WEEK_MS + metering.MAX_PERIOD_MINUTES * MINUTE_MS
"""No row ends later than this after the start of its week."""
_CURRENT = visibility.current(periods)
_OWN = (periods.c.series == sa.bindparam("kind"), periods.c.plant == sa.bindparam("name"), _CURRENT)
_TOUCHING = (
    sa.select(periods.c.week_ms, periods.c.payload)
    .where(*_OWN, periods.c.week_ms.between(sa.bindparam("first_week_ms"), sa.bindparam("last_week_ms")))
    .where(periods.c.last_ms > sa.bindparam("start_ms"))
)
_WEEK = sa.select(periods.c.id, periods.c.payload).where(*_OWN, periods.c.week_ms == sa.bindparam("week_ms"))


@cache
def with_history(series: Series) -> Series:
    """Each row also names the revision that wrote it, and the one that superseded it or 0."""
    return replace(series, dtype=np.dtype([*series.dtype.descr, *((field, "<i8") for field in HISTORY)]))


def recast(block: Block, series: Series, **values: int) -> Block:
    """Give a block the columns of another series. Those that it lacks take `values`, or else zero."""
    rows = np.zeros(len(block), series.dtype)
    for field in series.dtype.names or ():
        rows[field] = block.rows[field] if field in (block.rows.dtype.names or ()) else values.get(field, 0)
    return Block(series, block.names, rows)


def weeks(transaction: Transaction, series: Series, plant: str, span: Span) -> dict[int, Block]:
    """Return each of a plant's weeks that may touch a span, with the history of its rows."""
    bounds = {"first_week_ms": span.start_ms - _REACH_MS, "last_week_ms": span.end_ms - 1, "start_ms": span.start_ms}
    rows = transaction.execute(_TOUCHING, bounds | {"kind": series.name, "name": plant})
    return {row.week_ms: packing.unpack(with_history(series), row.payload) for row in rows}


def stored_week(transaction: Transaction, series: Series, plant: str, week_ms: int) -> Any:
    """Return the id and the payload of one week, or None."""
    return transaction.execute(_WEEK, {"kind": series.name, "name": plant, "week_ms": week_ms}).first()


def touching(series: Series, span: Span) -> tuple[sa.ColumnElement[bool], ...]:
    """Choose every plant's weeks that may touch a span."""
    near = periods.c.week_ms.between(span.start_ms - _REACH_MS, span.end_ms - 1)
    return periods.c.series == series.name, near, periods.c.last_ms > span.start_ms, _CURRENT


def _is_touching(block: Block, span: Span) -> Mask:
    return (block.rows["time_ms"] < span.end_ms) & (metering.ends_ms(block.rows) > span.start_ms)


def load(
    transaction: Transaction, series: Series, plant: str, span: Span, rewritten: Mapping[int, Block] | None = None
) -> Block:
    """Return a plant's current rows that touch a span, sorted. Any `rewritten` weeks stand in for the stored ones."""
    near = {at_ms: week for at_ms, week in (rewritten or {}).items() if span.start_ms - _REACH_MS < at_ms < span.end_ms}
    held = join(with_history(series), list((weeks(transaction, series, plant, span) | near).values()))
    current = recast(held.where((held.rows["superseded_by"] == 0) & _is_touching(held, span)), series)
    return current.where(current.order())


def covered(transaction: Transaction, span: Span = ALL_TIME) -> list[Span]:
    """Return, for each week near a span that has or has had rows, the time from the first to the end of the last."""
    extents = sa.select(sa.func.min(periods.c.first_ms), sa.func.max(periods.c.last_ms)).group_by(periods.c.week_ms)
    rows = (row for kind in PERIOD_SERIES.values() for row in transaction.execute(extents.where(*touching(kind, span))))
    return merged(Span(*row).within(span) for row in rows)


def revisions(
    transaction: Transaction,
    series: Series,
    span: Span,
    *,
    plant: str | None,
    superseded: bool,
    newest_first: bool,
    page: slice,
) -> list[dict[str, Any]]:
    """Return one page of the rows that touch a span, by time and plant, each with its revision."""
    query = sa.select(periods.c.week_ms, periods.c.payload).where(*touching(series, span))
    query = query.where(periods.c.plant == plant) if plant else query
    query = query.order_by(periods.c.week_ms.desc() if newest_first else periods.c.week_ms, periods.c.plant)
    kind, found, passed = with_history(series), [], 0
    with transaction.execute(query.execution_options(yield_per=100)) as stored:
        for _, week in groupby(stored, lambda row: row.week_ms):
            parts = (packing.unpack(kind, row.payload) for row in week)
            block = join(kind, [part.where(_is_touching(part, span)) for part in parts])
            block = block if superseded else block.where(block.rows["superseded_by"] == 0)
            order = np.argsort(block.rows["time_ms"], kind="stable")[:: -1 if newest_first else 1]
            chosen = block.where(order[max(0, page.start - passed) : page.stop - passed])
            for cells, (revision, later) in zip(shown(chosen), chosen.rows[list(HISTORY)].tolist(), strict=True):
                found.append(cells | {"revision": revision, "superseded_by": later or None})
            if (passed := passed + len(block)) >= page.stop:
                break
    return found
