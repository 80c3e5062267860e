"""Telemetry and setpoints, by supplier and hour: appended as they come, then compacted once the hour has closed.

A compacted hour of telemetry also keeps the landmarks of all time up to its end. A span can then be scored without
searching back for a factor or a limit that was last stated long ago.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction, changes, packing
from reservedesk.store.schema import blocks
from tariff.instants import ALL_TIME, HOUR_MS, Span, hour_start, next_hour
from telemetry import samples
from telemetry.blocks import Block, Series, join
from telemetry.samples import ACKNOWLEDGEMENTS, FILED_SERIES, SETPOINTS, TELEMETRY, Evidence, acknowledged, landmarks

_SERIES = FILED_SERIES | {ACKNOWLEDGEMENTS.name: ACKNOWLEDGEMENTS}
_OWN = (blocks.c.series == sa.bindparam("series"), blocks.c.supplier == sa.bindparam("supplier"))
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
_NEWEST = sa.select(sa.func.max(blocks.c.last_ms)).where(*_OWN)
_INSERT = blocks.insert()


def _values(supplier: str, block: Block, *, compacted: bool, series: str = "") -> dict[str, Any]:
    times_ms = block.rows["time_ms"]
    first_ms, last_ms = int(times_ms.min()), int(times_ms.max())
    return {
        "series": series or block.series.name,
        "supplier": supplier,
        "hour_ms": hour_start(first_ms),
        "first_ms": first_ms,
        "last_ms": last_ms,
        "row_count": len(block),
        "compacted": compacted,
        "payload": packing.compress(block) if compacted else packing.pack(block),
    }


def append(transaction: Transaction, additions: Iterable[tuple[str, Block]]) -> None:
    """Add (supplier, block) pairs."""
    values = [_values(name, part, compacted=False) for name, block in additions for _, part in block.by_hour()]
    if values:
        transaction.execute(_INSERT, values)


def _touching(transaction: Transaction, series: Series, supplier: str, span: Span) -> Sequence[sa.Row[Any, Any]]:
    bounds = span._asdict() | {"end_of_hour_ms": next_hour(span.end_ms - 1)}
    return transaction.execute(_TOUCHING, bounds | {"series": series.name, "supplier": supplier}).all()


def _unpacked(series: Series, rows: Iterable[sa.Row[Any, Any]]) -> Block:
    return join(series, [packing.unpack(series, row.payload) for row in sorted(rows, key=lambda row: row.id)])


def load(transaction: Transaction, series: Series, supplier: str, span: Span) -> Block:
    """Return a supplier's rows in a span, sorted, each once."""
    block = _unpacked(series, _touching(transaction, series, supplier, span)).within(span).distinct()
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
        TELEMETRY, [_unpacked(TELEMETRY, rows), *(load(transaction, TELEMETRY, supplier, end) for end in ends)]
    ).distinct()


def hours_ms(transaction: Transaction, span: Span) -> list[int]:
    """Return the hours of a span that hold any series."""
    hours = sa.select(blocks.c.hour_ms).where(
        blocks.c.hour_ms >= hour_start(span.start_ms), blocks.c.hour_ms < span.end_ms
    )
    return sorted(transaction.scalars(hours.distinct()))


def newest_ms(transaction: Transaction, series: Series, suppliers: Sequence[str]) -> dict[str, int]:
    """Return the time of each supplier's latest row."""
    found = ((name, transaction.scalar(_NEWEST, {"series": series.name, "supplier": name})) for name in suppliers)
    return {name: last_ms for name, last_ms in found if last_ms is not None}


def _compacted_telemetry(supplier: str) -> sa.Select[Any]:
    columns = sa.select(blocks.c.id, blocks.c.hour_ms, blocks.c.landmarks)
    return columns.where(blocks.c.series == TELEMETRY.name, blocks.c.supplier == supplier, blocks.c.compacted)


def lead_in(transaction: Transaction, supplier: str, before_ms: int) -> Block:
    """Return the samples from before a time on which results after it can depend."""
    closed = _compacted_telemetry(supplier).where(blocks.c.last_ms < hour_start(before_ms))
    last = transaction.execute(closed.order_by(blocks.c.last_ms.desc()).limit(1)).first()
    since_ms = last.hour_ms + HOUR_MS if last else ALL_TIME.start_ms
    late = sa.select(blocks.c.id, blocks.c.payload).where(
        blocks.c.compacted == sa.false(),
        blocks.c.hour_ms < since_ms,
        blocks.c.series + "" == TELEMETRY.name,  # Written so that the far smaller index of open hours is used.
        blocks.c.supplier == supplier,
    )
    parts = [
        *([packing.unpack(TELEMETRY, last.landmarks)] if last else []),
        _unpacked(TELEMETRY, transaction.execute(late)),
        load(transaction, TELEMETRY, supplier, Span(since_ms, before_ms)),
    ]
    return landmarks(join(TELEMETRY, parts).distinct())


def evidence(transaction: Transaction, supplier: str, span: Span) -> Evidence:
    parts = [lead_in(transaction, supplier, span.start_ms), load(transaction, TELEMETRY, supplier, span)]
    return Evidence(join(TELEMETRY, parts).distinct(), load(transaction, SETPOINTS, supplier, span))


def uncompacted(transaction: Transaction, before_ms: int) -> list[tuple[Series, str, int]]:
    """Return each (series, supplier, hour) that closed before a time and has appended rows, oldest first."""
    keys = sa.select(blocks.c.series, blocks.c.supplier, blocks.c.hour_ms).distinct()
    rows = transaction.execute(keys.where(blocks.c.compacted == sa.false(), blocks.c.hour_ms < hour_start(before_ms)))
    return [(_SERIES[row.series], row.supplier, row.hour_ms) for row in sorted(rows, key=lambda row: row.hour_ms)]


def compact(
    transaction: Transaction, series: Series, supplier: str, hour_ms: int, addition: Block | None = None
) -> None:
    """Rewrite an hour as one compressed block. Rows of `addition` displace any with their identity."""
    hour = Span(hour_ms, hour_ms + HOUR_MS)
    rows = _touching(transaction, series, supplier, hour)
    block = join(series, [addition or series.empty(), _unpacked(series, rows)]).distinct()
    if rows:
        transaction.execute(
            blocks.delete().where(blocks.c.id == sa.bindparam("number")), [{"number": row.id} for row in rows]
        )
    values = _values(supplier, block, compacted=True)
    if series is TELEMETRY:
        marks = landmarks(join(series, [lead_in(transaction, supplier, hour_ms), block]).distinct())
        values["landmarks"], values["extremes"] = packing.compress(marks), packing.pack(samples.extremes(block))
        changes.note(transaction, [Span(hour_ms, _carry_forward(transaction, supplier, hour.end_ms, marks))])
    transaction.execute(_INSERT, values)


def _carry_forward(transaction: Transaction, supplier: str, since_ms: int, marks: Block) -> int:
    """Bring later hours' landmarks up to date. Return the end of the time that the new samples can affect."""
    following = _compacted_telemetry(supplier).add_columns(blocks.c.payload).order_by(blocks.c.last_ms).limit(1)
    while row := transaction.execute(following.where(blocks.c.last_ms >= since_ms)).first():
        since_ms = row.hour_ms + HOUR_MS
        marks = landmarks(join(TELEMETRY, [marks, packing.unpack(TELEMETRY, row.payload)]).distinct())
        stored = packing.unpack(TELEMETRY, row.landmarks)
        both = join(TELEMETRY, [stored, marks])
        same, differs = both.where(both.order()).repeats()
        if len(stored) == len(marks) == same.sum() and not differs.any():
            return since_ms
        transaction.execute(blocks.update().where(blocks.c.id == row.id).values(landmarks=packing.compress(marks)))
    return ALL_TIME.end_ms


def keep_superseded(transaction: Transaction, supplier: str, block: Block, revision: int) -> None:
    """Keep one hour's rows that a correction displaces."""
    name = f"{block.series.name} superseded by {revision}"
    transaction.execute(_INSERT, _values(supplier, block, compacted=True, series=name))
