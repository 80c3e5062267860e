"""Rewrite a supplier's hour as one compressed block, with any rows that an import adds to it.

Each compacted hour of telemetry also stores its carried samples. Rewriting an hour can change those of the hours after
it, so these are brought up to date too, as far as the first that comes out as it is stored.

A block is always inserted before those that it replaces are deleted. Ids therefore only rise, which is how
`visibility` tells which blocks are new.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import blocks
from reservedesk.store.records import edits, packing, series, visibility
from reservedesk.store.records.prepared import PreparedWrite
from tariff.instants import ALL_TIME, HOUR_MS, Span, hour_of, inside, merged
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.series import TELEMETRY, carried_samples, extremes


class HourRewrite(NamedTuple):
    """An hour to compact. Rows of `added` displace any with their identity, and `displaced` are kept on record."""

    hour_ms: int
    added: Block | None = None
    displaced: Block | None = None


class _Rewrite(NamedTuple):
    """One supplier's part of a write."""

    edits: list[edits.Edit]
    changed: list[Span]
    conflicts: Callable[[Any], bool]
    """Says whether a block of that supplier which is stored meanwhile makes this out of date."""


def prepare(transaction: Transaction, kind: Series, hours: Mapping[str, Iterable[HourRewrite]]) -> PreparedWrite:
    """Each supplier's hours must be in time order. Frames that are appended meanwhile stay, for the next compaction."""
    rewrites = {name: found for name, own in hours.items() if (found := _rewrite(transaction, kind, name, own))}
    if not rewrites:
        return PreparedWrite()
    spans = sa.select(blocks.c.supplier, blocks.c.first_ms, blocks.c.last_ms, blocks.c.compacted)
    spans = spans.where(blocks.c.series + "" == kind.name)  # Written so that the revisions are used.
    return PreparedWrite(
        visibility.watch(
            transaction, blocks, spans, lambda row: row.supplier in rewrites and rewrites[row.supplier].conflicts(row)
        ),
        [edit for rewrite in rewrites.values() for edit in rewrite.edits],
        changed=merged(span for rewrite in rewrites.values() for span in rewrite.changed),
    )


def _rewrite(transaction: Transaction, kind: Series, supplier: str, hours: Iterable[HourRewrite]) -> _Rewrite | None:
    carrying = _Carrying(transaction, supplier)
    inserted: list[dict[str, Any]] = []
    superseded: list[dict[str, Any]] = []
    replaced: list[tuple[int, int]] = []
    added: list[Span] = []
    reach_ms = ALL_TIME.start_ms
    for item in hours:
        hour = hour_of(item.hour_ms)
        rows = series.touching(transaction, kind, supplier, hour)
        if not len(block := join(kind, [item.added or kind.empty(), series.unpacked(kind, rows)]).distinct()):
            continue
        inserted.append(values := series.block_values(supplier, block, compacted=True))
        replaced += ((row.id, len(row.payload)) for row in rows)
        reach_ms = hour.end_ms
        if kind is TELEMETRY:
            values["extremes"] = packing.compress(extremes(block))
            values["landmarks"] = packing.compress(carrying.through(hour, block))
        if item.added:
            times_ms = item.added.rows["time_ms"]
            added.append(Span(int(times_ms.min()), int(times_ms.max()) + 1))
        if item.displaced:
            superseded.append(series.block_values(supplier, item.displaced, compacted=True))
    if not inserted:
        return None
    carrying.up_to(ALL_TIME.end_ms)
    reach_ms = max([reach_ms, *(span.end_ms for span in carrying.changed)])

    def conflicts(row: Any) -> bool:
        return bool(row.first_ms < reach_ms if row.compacted else inside(Span(row.first_ms, row.last_ms + 1), added))

    def on_record(values: dict[str, Any], revision: int) -> dict[str, Any]:
        return values | {"series": f"{kind.name} superseded by {revision}"}

    return _Rewrite(
        [
            *edits.inserting(blocks, superseded, _cost, on_record),
            *edits.inserting(blocks, inserted, _cost, lambda values, _: values),
            *edits.superseding(blocks, replaced),
            *(
                edits.Edit(cost, partial(_set_carried, part), partial(_copy_with_carried, part))
                for cost, part in edits.in_parts(carrying.updates, lambda update: edits.cost_of(update.size))
            ),
        ],
        merged([*carrying.changed, *(span.whole_hours() for span in added)]),
        conflicts,
    )


def _cost(values: dict[str, Any]) -> int:
    return edits.cost_of(len(values["payload"]))


class _CarriedUpdate(NamedTuple):
    """New carried samples for a stored hour that is not rewritten."""

    number: int
    carried: bytes
    size: int
    """Of its payload."""


def _set_carried(updates: list[_CarriedUpdate], transaction: Transaction, revision: int) -> None:
    values = [{"number": update.number, "landmarks": update.carried} for update in updates]
    transaction.execute(blocks.update().where(blocks.c.id == sa.bindparam("number")), values)


def _copy_with_carried(updates: list[_CarriedUpdate], transaction: Transaction, revision: int) -> None:
    """A staged write must leave the blocks in force as they are."""
    kept = [column for column in blocks.c if column.name not in ("id", "landmarks", "revision", "superseded_by")]
    new = sa.bindparam("carried", type_=sa.LargeBinary), sa.literal(revision, sa.BigInteger)
    copy = sa.select(*kept, *new).where(blocks.c.id == sa.bindparam("number"))
    values = [{"number": update.number, "carried": update.carried} for update in updates]
    transaction.execute(blocks.insert().from_select([*kept, "landmarks", "revision"], copy), values)
    edits.mark(blocks, [update.number for update in updates], transaction, revision)


@dataclass
class _Carrying:
    """Works out a supplier's carried samples from hour to hour, and the time on which they can have a new effect."""

    _transaction: Transaction
    _supplier: str
    updates: list[_CarriedUpdate] = field(default_factory=list)
    changed: list[Span] = field(default_factory=list)
    _carried: Block | None = None
    _at_ms: int = 0

    def through(self, hour: Span, block: Block) -> Block:
        """Return the carried samples at the end of an hour that is to hold a block."""
        self.up_to(hour.start_ms)
        if self._carried is None:
            self._carried = series.carried_before(self._transaction, self._supplier, hour.start_ms)
        self._carried, self._at_ms = _carried_on(self._carried, block), hour.end_ms
        self.changed.append(hour)
        return self._carried

    def up_to(self, until_ms: int) -> None:
        """Go through the stored hours that follow the last rewritten one."""
        if self._carried is None or self._at_ms >= until_ms:
            return
        since_ms, execute = self._at_ms, self._transaction.execute
        stored = series.compacted_telemetry(self._supplier).where(blocks.c.last_ms < until_ms).limit(1)
        following = stored.add_columns(blocks.c.payload).order_by(blocks.c.last_ms)
        while row := execute(following.where(blocks.c.last_ms >= self._at_ms)).first():
            self._at_ms = row.hour_ms + HOUR_MS
            self._carried = _carried_on(self._carried, packing.unpack(TELEMETRY, row.payload))
            if _is_same(self._carried, packing.unpack(TELEMETRY, row.carried)):
                self.changed.append(Span(since_ms, self._at_ms))
                self._carried = packing.unpack(
                    TELEMETRY, execute(stored.order_by(blocks.c.last_ms.desc())).one().carried
                )
                return
            self.updates.append(_CarriedUpdate(row.id, packing.compress(self._carried), len(row.payload)))
        self.changed.append(Span(since_ms, until_ms))


def _carried_on(carried: Block, hour: Block) -> Block:
    return carried_samples(join(TELEMETRY, [carried, carried_samples(hour)]).distinct())


def _is_same(first: Block, second: Block) -> bool:
    both = join(TELEMETRY, [first, second])
    same, differs = both.where(both.order()).repeats()
    return bool(len(first) == len(second) == same.sum() and not differs.any())
