"""Rewrite a supplier's hour as one compressed block, with any rows that an import adds to it.

Each compacted hour of telemetry also stores its carried samples. Rewriting an hour can change those of the hours after
it, so these are brought up to date too, as far as the first that comes out as it is stored.

A block is always inserted before those that it replaces are deleted. Ids therefore only rise, which is how
`visibility` tells which blocks are new.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.lib import recfunctions

from reservedesk.store import Transaction, marks
from reservedesk.store.database.schema import blocks
from reservedesk.store.marks import Mark
from reservedesk.store.records import edits, packing, series, visibility
from reservedesk.store.records.prepared import PreparedWrite
from tariff.instants import ALL_TIME, HOUR_MS, Span, hour_of, inside, merged
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.series import TELEMETRY, carried_samples, extremes

SUPERSEDED_BY, ADDED_BY = "{} superseded by {}", "{} added by {}"
"""The series of the blocks that say what a revision did to an hour. They take a series' name and the revision."""


class HourRewrite(NamedTuple):
    """An hour to compact. It gains the rows of `added`, and loses those of `displaced`, which are kept on record."""

    hour_ms: int
    added: Block | None = None
    displaced: Block | None = None


class Rewrite(NamedTuple):
    """One supplier's part of a write."""

    edits: list[edits.Edit]
    changed: list[Span]
    conflicts: Callable[[Any], bool]
    """Says whether a block of that supplier which is stored meanwhile makes this out of date."""
    payloads: dict[int, bytes]
    carried: dict[int, bytes]
    """Both are packed, by the start of their hour."""


def prepare(transaction: Transaction, kind: Series, hours: Mapping[str, Iterable[HourRewrite]]) -> PreparedWrite:
    return as_write(transaction, kind, rewrites(transaction, kind, hours))


def rewrites(transaction: Transaction, kind: Series, hours: Mapping[str, Iterable[HourRewrite]]) -> dict[str, Rewrite]:
    """Each supplier's hours must be in time order. Frames that are appended meanwhile stay, for the next compaction."""
    return {name: found for name, own in hours.items() if (found := _rewrite(transaction, kind, name, own))}


def as_write(transaction: Transaction, kind: Series, rewrites: Mapping[str, Rewrite]) -> PreparedWrite:
    if not rewrites:
        return PreparedWrite()
    spans = sa.select(blocks.c.supplier, blocks.c.first_ms, blocks.c.last_ms, blocks.c.compacted)
    spans = spans.where(blocks.c.series + "" == kind.name)  # Written so that the revisions are used.
    withdrawal = marks.get(transaction, Mark.LAST_WITHDRAWAL)  # An hour that is emptied gets no new block.
    has_no_rival = visibility.watch(
        transaction, blocks, spans, lambda row: row.supplier in rewrites and rewrites[row.supplier].conflicts(row)
    )
    return PreparedWrite(
        lambda later: marks.get(later, Mark.LAST_WITHDRAWAL) == withdrawal and has_no_rival(later),
        [edit for rewrite in rewrites.values() for edit in rewrite.edits],
        changed=merged(span for rewrite in rewrites.values() for span in rewrite.changed),
    )


def _rewrite(transaction: Transaction, kind: Series, supplier: str, hours: Iterable[HourRewrite]) -> Rewrite | None:
    carrying = _Carrying(transaction, supplier)
    inserted: list[dict[str, Any]] = []
    history: list[dict[str, Any]] = []
    replaced: list[tuple[int, int]] = []
    touched: list[Span] = []
    payloads: dict[int, bytes] = {}
    for item in hours:
        hour = hour_of(item.hour_ms)
        rows = series.touching(transaction, kind, supplier, hour)
        if not rows and not item.added:
            continue
        held = series.unpacked(kind, rows).distinct()
        held = held.where(~held.is_in(item.displaced)) if item.displaced else held
        block = join(kind, [item.added or kind.empty(), held]).distinct()
        values = series.block_values(supplier, block, compacted=True) if block else {"payload": packing.pack(block)}
        payloads[item.hour_ms] = values["payload"]
        inserted += [values] if block else []
        replaced += ((row.id, len(row.payload)) for row in rows)
        if kind is TELEMETRY:
            values |= {"extremes": packing.compress(extremes(block)), "landmarks": carrying.through(hour, block)}
        history += (own := list(_history(supplier, item)))
        touched += (Span(values["first_ms"], values["last_ms"] + 1) for values in own)
    if not payloads:
        return None
    carrying.up_to(ALL_TIME.end_ms)
    reach_ms = max([max(payloads) + HOUR_MS, *(span.end_ms for span in carrying.changed)])

    touched = merged(touched)

    def conflicts(row: Any) -> bool:
        return bool(row.first_ms < reach_ms if row.compacted else inside(Span(row.first_ms, row.last_ms + 1), touched))

    def on_record(values: dict[str, Any], revision: int) -> dict[str, Any]:
        return values | {"series": values["series"].format(kind.name, revision)}

    return Rewrite(
        [
            *edits.inserting(blocks, history, _cost, on_record),
            *edits.inserting(blocks, inserted, _cost, lambda values, _: values),
            *edits.superseding(blocks, replaced),
            *(
                edits.Edit(cost, partial(_set_carried, part), partial(_copy_with_carried, part))
                for cost, part in edits.in_parts(carrying.updates, lambda update: edits.cost_of(update.size))
            ),
        ],
        merged([*carrying.changed, *(span.whole_hours() for span in touched)]),
        conflicts,
        payloads,
        carrying.packed,
    )


def _history(supplier: str, item: HourRewrite) -> Iterator[dict[str, Any]]:
    if item.displaced:
        yield series.block_values(supplier, item.displaced, compacted=True) | {"series": SUPERSEDED_BY}
    if added := item.added:
        rows = added.rows[list(added.series.identity)]
        identities = Block(_identities_of(added.series), added.names, recfunctions.repack_fields(rows))
        yield series.block_values(supplier, identities, compacted=True) | {"series": ADDED_BY, "row_count": 0}


@cache
def _identities_of(kind: Series) -> Series:
    return replace(kind, dtype=np.dtype([(name, kind.dtype[name]) for name in kind.identity]))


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
    packed: dict[int, bytes] = field(default_factory=dict)
    _carried: Block | None = None
    _at_ms: int = 0

    def through(self, hour: Span, block: Block) -> bytes:
        """Return the carried samples, packed, at the end of an hour that is to hold a block."""
        self.up_to(hour.start_ms)
        if self._carried is None:
            self._carried = series.carried_before(self._transaction, self._supplier, hour.start_ms)
        self._carried, self._at_ms = _carried_on(self._carried, block), hour.end_ms
        self.changed.append(hour)
        return self.packed.setdefault(hour.start_ms, packing.compress(self._carried))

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
            self.packed[row.hour_ms] = packing.compress(self._carried)
            self.updates.append(_CarriedUpdate(row.id, self.packed[row.hour_ms], len(row.payload)))
        self.changed.append(Span(since_ms, until_ms))


def _carried_on(carried: Block, hour: Block) -> Block:
    return carried_samples(join(TELEMETRY, [carried, carried_samples(hour)]).distinct())


def _is_same(first: Block, second: Block) -> bool:
    both = join(TELEMETRY, [first, second])
    same, differs = both.where(both.order()).repeats()
    return bool(len(first) == len(second) == same.sum() and not differs.any())
