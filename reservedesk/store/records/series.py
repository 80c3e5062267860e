"""Telemetry and setpoints, by supplier and hour: appended as they come, then compacted once the hour has closed.

A factor or a limit holds until it is stated again, so scoring a span needs some samples from before it. Each compacted
hour of telemetry therefore also stores its carried samples: the few, from any time up to its end, that state the values
then in force.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import blocks
from reservedesk.store.records import packing, visibility
from tariff.instants import ALL_TIME, HOUR_MS, Span, hour_start, merged, next_hour
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.series import (
    ACKNOWLEDGEMENTS,
    FILED_SERIES,
    SETPOINTS,
    TELEMETRY,
    Evidence,
    acknowledged,
    carried_samples,
)

_SERIES = FILED_SERIES | {ACKNOWLEDGEMENTS.name: ACKNOWLEDGEMENTS}
CURRENT = visibility.current(blocks)
_OWN = (blocks.c.series == sa.bindparam("series"), blocks.c.supplier == sa.bindparam("supplier"), CURRENT)
_TOUCHING = (
    sa.select(blocks.c.id, blocks.c.payload)
    .where(
        *_OWN,
        blocks.c.last_ms >= sa.bindparam("start_ms"),
        blocks.c.last_ms < sa.bindparam("end_of_hour_ms"),
        blocks.c.first_ms < sa.bindparam("end_ms"),
    )
    .order_by(blocks.c.last_ms)
)

Addition = tuple[str, int, Block]
"""A supplier, a time, and rows that all have that time."""


def block_values(supplier: str, block: Block, *, compacted: bool) -> dict[str, Any]:
    """Return the row of `blocks` that holds some rows of one hour."""
    times_ms = block.rows["time_ms"]
    first_ms, last_ms = int(times_ms.min()), int(times_ms.max())
    return {
        "series": block.series.name,
        "supplier": supplier,
        "hour_ms": hour_start(first_ms),
        "first_ms": first_ms,
        "last_ms": last_ms,
        "row_count": len(block),
        "compacted": compacted,
        "payload": packing.compress(block) if compacted else packing.pack(block),
    }


def append(transaction: Transaction, additions: Iterable[Addition]) -> None:
    """Write one uncompressed block for each series, supplier and hour."""
    hours: dict[tuple[Series, str, int], list[Block]] = defaultdict(list)
    for supplier, time_ms, block in additions:
        if len(block):
            hours[block.series, supplier, hour_start(time_ms)].append(block)
    if rows := [
        block_values(supplier, join(kind, parts), compacted=False) for (kind, supplier, _), parts in hours.items()
    ]:
        transaction.execute(blocks.insert(), rows)


def touching(transaction: Transaction, series: Series, supplier: str, span: Span) -> Sequence[Any]:
    """Return the id and payload of each block that may hold rows of a span."""
    own = {"series": series.name, "supplier": supplier, "end_of_hour_ms": next_hour(span.end_ms - 1)}
    return transaction.execute(_TOUCHING, span._asdict() | own).all()


def unpacked(series: Series, rows: Iterable[Any]) -> Block:
    """Join the payloads of some rows of `blocks`, in the order in which they were written."""
    return packing.unpack_all(series, [row.payload for row in sorted(rows, key=attrgetter("id"))])


def load(transaction: Transaction, series: Series, supplier: str, span: Span) -> Block:
    """Return a supplier's rows in a span, sorted, each once."""
    block = unpacked(series, touching(transaction, series, supplier, span)).within(span).distinct()
    if series is SETPOINTS and len(block):
        return acknowledged(block, load(transaction, ACKNOWLEDGEMENTS, supplier, span))
    return block


def extremes(transaction: Transaction, supplier: str, span: Span) -> Block:
    """Return at least each hour's highest and lowest samples in a span, without unpacking the hours inside it."""
    inner = Span(next_hour(span.start_ms), hour_start(span.end_ms))
    kept = sa.select(blocks.c.id, sa.func.coalesce(blocks.c.extremes, blocks.c.payload).label("payload"))
    query = kept.where(*_OWN, blocks.c.last_ms >= inner.start_ms, blocks.c.last_ms < inner.end_ms)
    rows = transaction.execute(query, {"series": TELEMETRY.name, "supplier": supplier})
    ends = (Span(span.start_ms, inner.start_ms), Span(inner.end_ms, span.end_ms))
    return join(
        TELEMETRY, [unpacked(TELEMETRY, rows), *(load(transaction, TELEMETRY, supplier, end) for end in ends)]
    ).distinct()


def hours_ms(transaction: Transaction, span: Span, supplier: str | None = None) -> list[int]:
    """Return the hours of a span that hold any series."""
    hours = sa.select(blocks.c.hour_ms).where(
        blocks.c.hour_ms >= hour_start(span.start_ms), blocks.c.hour_ms < span.end_ms, CURRENT
    )
    hours = hours.where(blocks.c.supplier == supplier) if supplier else hours
    return sorted(transaction.scalars(hours.distinct()))


def newest_ms(transaction: Transaction, series: Series, suppliers: Collection[str]) -> dict[str, int]:
    """Return the time of each supplier's latest row."""
    name = bulk.texts(transaction, suppliers).c.value
    own = sa.select(blocks.c.last_ms).where(blocks.c.series == series.name, blocks.c.supplier == name, CURRENT)
    query = sa.select(name, own.order_by(blocks.c.last_ms.desc()).limit(1).scalar_subquery())
    return {supplier: last_ms for supplier, last_ms in transaction.execute(query).all() if last_ms is not None}


def compacted_telemetry(supplier: str) -> sa.Select[Any]:
    columns = sa.select(blocks.c.id, blocks.c.hour_ms, blocks.c.landmarks.label("carried"))
    return columns.where(blocks.c.series == TELEMETRY.name, blocks.c.supplier == supplier, blocks.c.compacted, CURRENT)


def last_compacted(transaction: Transaction, supplier: str, before_ms: int) -> Any:
    """Return the start and the carried samples of the last compacted hour that ends by a time, or None."""
    closed = compacted_telemetry(supplier).where(blocks.c.last_ms < hour_start(before_ms))
    return transaction.execute(closed.order_by(blocks.c.last_ms.desc()).limit(1)).first()


def carried_before(transaction: Transaction, supplier: str, before_ms: int) -> Block:
    """Return the carried samples at a time: those from before it on which later results can depend."""
    last = last_compacted(transaction, supplier, before_ms)
    since_ms = last.hour_ms + HOUR_MS if last else ALL_TIME.start_ms
    late = sa.select(blocks.c.id, blocks.c.payload).where(
        blocks.c.compacted == sa.false(),
        blocks.c.hour_ms < since_ms,
        blocks.c.series + "" == TELEMETRY.name,  # Written so that the far smaller index of open hours is used.
        blocks.c.supplier == supplier,
        CURRENT,
    )
    parts = [
        *([packing.unpack(TELEMETRY, last.carried)] if last else []),
        unpacked(TELEMETRY, transaction.execute(late)),
        load(transaction, TELEMETRY, supplier, Span(since_ms, before_ms)),
    ]
    return carried_samples(join(TELEMETRY, parts).distinct())


def load_with_carried(transaction: Transaction, supplier: str, span: Span, earlier: Iterable[Span] = ()) -> Block:
    """Return a span's telemetry, with the samples that are carried into it, and those of any `earlier` spans."""
    parts = [load(transaction, TELEMETRY, supplier, each) for each in merged([*earlier, span])]
    return join(TELEMETRY, [carried_before(transaction, supplier, span.start_ms), *parts]).distinct()


def evidence(transaction: Transaction, supplier: str, span: Span, earlier: Iterable[Span] = ()) -> Evidence:
    return Evidence(
        load_with_carried(transaction, supplier, span, earlier), load(transaction, SETPOINTS, supplier, span)
    )


def uncompacted(transaction: Transaction, before_ms: int) -> list[tuple[Series, str, int]]:
    """Return each (series, supplier, hour) that closed before a time and has appended rows, oldest first."""
    keys = sa.select(blocks.c.series, blocks.c.supplier, blocks.c.hour_ms).where(CURRENT).distinct()
    rows = transaction.execute(keys.where(blocks.c.compacted == sa.false(), blocks.c.hour_ms < hour_start(before_ms)))
    return [(_SERIES[row.series], row.supplier, row.hour_ms) for row in sorted(rows, key=lambda row: row.hour_ms)]
