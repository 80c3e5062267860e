"""Store and withdraw telemetry, setpoints and totals that came in a file.

An hour's block holds only the rows in force. So each write also leaves, beside it, the rows that it displaced and the
identities of those that it added. They are all that is needed to withdraw that write.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import blocks
from reservedesk.store.records import compaction, packing, pruned, series
from reservedesk.store.records.compaction import ADDED_BY, SUPERSEDED_BY, HourRewrite, Rewrite
from reservedesk.store.records.deltas import Delta, Difference, Differences, NotStoredError
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, install_nothing
from reservedesk.store.writes.rows import note_withdrawal
from tariff.errors import ConflictError, Problem, quoted
from tariff.instants import DAY_MS, HOUR_MS, Span, hour_of, hour_start, iso, merged, outside
from telemetry.responses.scoring_inputs import PrunedSpans
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.cells import shown
from telemetry.samples.series import TELEMETRY, carried_samples


@dataclass(frozen=True)
class Samples:
    """Rows of one series, which are asked for a supplier at a time, since all of them may not fit in memory."""

    kind: Series
    suppliers: Collection[str]
    given: Callable[[str], Block]
    withdrawn: Callable[[str], Block] | None = None
    source: str = ""
    place: Callable[[str, int], str] = lambda name, time_ms: ""


@dataclass(frozen=True, kw_only=True)
class SamplesDelta(Delta):
    """Each supplier's hours as they are to be stored."""

    kind: Series
    rewrites: Mapping[str, Rewrite]

    def last_touched(self, transaction: Transaction, after: int) -> int | None:
        own = (_revisions(transaction, self.kind, name, item.payloads, after) for name, item in self.rewrites.items())
        return max((revision for found in own for revision in found), default=None)

    def load(self, transaction: Transaction, supplier: str, span: Span) -> Block:
        """Return what `series.load` would, once this was written."""
        stored, payloads = series.load(transaction, self.kind, supplier, span), self.rewrites[supplier].payloads
        hours_ms = [hour_ms for hour_ms in payloads if hour_of(hour_ms).overlaps(span)]
        stays = ~np.isin(stored.rows["time_ms"] // HOUR_MS * HOUR_MS, hours_ms)
        rewritten = packing.unpack_all(self.kind, (payloads[hour_ms] for hour_ms in hours_ms))
        return join(self.kind, [stored.where(stays), rewritten.within(span)]).distinct()

    def carried_before(self, transaction: Transaction, supplier: str, before_ms: int) -> Block:
        """Return what `series.carried_before` would, once this was written."""
        carried, since_ms = self.rewrites[supplier].carried, hour_start(before_ms)
        last_ms = max((hour_ms for hour_ms in carried if hour_ms < since_ms), default=None)
        stored = series.last_compacted(transaction, supplier, since_ms)
        if last_ms is None or (stored and stored.hour_ms > last_ms):
            earlier = series.carried_before(transaction, supplier, since_ms)
        else:
            earlier, since_ms = packing.unpack(TELEMETRY, carried[last_ms]), last_ms + HOUR_MS
        later = self.load(transaction, supplier, Span(since_ms, before_ms))
        return carried_samples(join(TELEMETRY, [earlier, later]).distinct())


@dataclass
class _Outcome:
    counts: Counter[str] = field(default_factory=Counter)
    replaced: Differences = field(default_factory=Differences)
    added: Differences = field(default_factory=Differences)
    spans: list[Span] = field(default_factory=list)
    displaces: bool = False


def prepare(transaction: Transaction, samples: Samples, remnants: PrunedSpans) -> PreparedWrite:
    """A pruned hour takes no rows, except the `remnants` of one that an export had pruned too."""
    kind, outcome, gone = samples.kind, _Outcome(), pruned.load(transaction)

    def hours(supplier: str) -> Iterator[HourRewrite]:
        given = dict(samples.given(supplier).by_hour())
        going = dict(samples.withdrawn(supplier).by_hour()) if samples.withdrawn else {}
        for hour_ms in sorted({*given, *going}):
            parts = given.pop(hour_ms, kind.empty()), going.pop(hour_ms, kind.empty())
            if rewrite := _hour(transaction, samples, supplier, hour_ms, *parts, outcome):
                if gone.touches(hour_of(hour_ms), supplier) and not remnants.touches(hour_of(hour_ms), supplier):
                    cause = f"the hour from {iso(hour_ms)} of {quoted(supplier)} was pruned, and takes no more rows"
                    raise ConflictError(Problem(samples.source, cause))
                yield rewrite

    rewrites = compaction.rewrites(transaction, kind, {supplier: hours(supplier) for supplier in samples.suppliers})
    delta = SamplesDelta(
        table=kind.name,
        replaced=outcome.replaced.listed,
        added=outcome.added.listed,
        spans=merged(outcome.spans),
        displaces=outcome.displaces,
        kind=kind,
        rewrites=rewrites,
    )
    install = note_withdrawal if outcome.counts["withdrawn"] else install_nothing
    write = compaction.as_write(transaction, kind, rewrites)
    return unless_pruned(transaction, replace(write, install=install, counts=RowCounts(**outcome.counts), delta=delta))


def _hour(
    transaction: Transaction, samples: Samples, supplier: str, hour_ms: int, new: Block, going: Block, outcome: _Outcome
) -> HourRewrite | None:
    kind = samples.kind
    stored = series.load(transaction, kind, supplier, hour_of(hour_ms))
    if not going.is_in(stored, exactly=True).all():
        raise NotStoredError(kind.name, max(_revisions(transaction, kind, supplier, [hour_ms], 0), default=None))
    # A stored row stands, with the time that it was received, unless it is corrected.
    fresh = new.where(~new.is_in(stored, exactly=True))
    is_revised, dropped = fresh.is_in(stored), going.where(~going.is_in(new))
    revised, added, old = fresh.where(is_revised), fresh.where(~is_revised), stored.where(stored.is_in(fresh))
    outcome.counts.update(added=len(added), revised=len(revised), unchanged=len(new) - len(fresh))
    outcome.counts.update(withdrawn=len(dropped))

    def note(to: Differences, rows: Block, sides: Callable[[Block], tuple[Block | None, Block | None]]) -> None:
        def difference(index: int) -> Difference:
            row = rows.where(slice(index, index + 1))
            before, after = (side and next(shown(side)) for side in sides(row))
            name, at_ms = row.names[row.rows["name"][0]], int(row.rows["time_ms"][0])
            return Difference(at_ms, before or None, after or None, partial(samples.place, name, at_ms))

        to.note(rows.rows["time_ms"], difference)

    note(outcome.replaced, revised, lambda row: (_same_as(row, old), row))
    note(outcome.replaced, dropped, lambda row: (row, None))
    note(outcome.added, added, lambda row: (None, row))
    if not len(fresh) and not len(dropped):
        return None
    outcome.displaces |= not old.is_in(going).all()
    outcome.spans.append(hour_of(hour_ms))
    return HourRewrite(hour_ms, fresh, join(kind, [old, dropped]))


def _same_as(row: Block, among: Block) -> Block:
    near = among.where(among.rows["time_ms"] == row.rows["time_ms"][0])
    return near.where(near.is_in(row))


def _revisions(
    transaction: Transaction, kind: Series, supplier: str, hours_ms: Collection[int], after: int
) -> set[int]:
    """Return the revisions after a given one that wrote rows from a file to some of a supplier's hours."""
    query = sa.select(blocks.c.revision, blocks.c.hour_ms).where(
        blocks.c.revision > after,
        blocks.c.supplier == supplier,
        blocks.c.series.startswith(f"{kind.name} "),
        series.CURRENT,
    )
    return {row.revision for row in transaction.execute(query) if row.hour_ms in hours_ms}


def suppliers_written(transaction: Transaction, kind: Series, revision: int) -> list[str]:
    names = [words.format(kind.name, revision) for words in (ADDED_BY, SUPERSEDED_BY)]
    return sorted(transaction.scalars(sa.select(blocks.c.supplier).where(blocks.c.series.in_(names)).distinct()))


def _on_record(transaction: Transaction, name: str, supplier: str) -> list[Any]:
    own = blocks.c.series == name, blocks.c.supplier == supplier
    return list(transaction.execute(sa.select(blocks.c.id, blocks.c.hour_ms, blocks.c.payload).where(*own)))


def superseded_by(transaction: Transaction, kind: Series, revision: int, supplier: str) -> Block:
    return series.unpacked(kind, _on_record(transaction, SUPERSEDED_BY.format(kind.name, revision), supplier))


def added_by(transaction: Transaction, kind: Series, revision: int, supplier: str) -> Block:
    """Return the rows that a revision added, as it wrote them: either the next to displace one has it, or the hour."""
    later = sa.select(blocks.c.id, blocks.c.hour_ms, blocks.c.payload).where(
        blocks.c.revision > revision,
        blocks.c.supplier == supplier,
        blocks.c.series.startswith(SUPERSEDED_BY.format(kind.name, "")),
        series.CURRENT,
    )
    displaced, parts = transaction.execute(later).all(), []
    for row in _on_record(transaction, ADDED_BY.format(kind.name, revision), supplier):
        earlier = series.unpacked(kind, (item for item in displaced if item.hour_ms == row.hour_ms))
        held = join(kind, [earlier, series.load(transaction, kind, supplier, hour_of(row.hour_ms))]).distinct()
        parts.append(held.where(held.is_in(packing.unpack(kind, row.payload))))
    return join(kind, parts)


def unless_pruned(transaction: Transaction, write: PreparedWrite) -> PreparedWrite:
    """Return a write that is no longer current once more of the time that it changes has been pruned."""
    if not write.changed:
        return write
    extent = Span(write.changed[0].start_ms - DAY_MS, write.changed[-1].end_ms)
    gone = pruned.load(transaction, extent)
    return replace(write, is_current=lambda later: write.is_current(later) and pruned.load(later, extent) == gone)


def prepare_pruned(transaction: Transaction, remnants: PrunedSpans) -> PreparedWrite:
    """What is left of an export's pruned hours must not be scored here either, unless this store has samples there."""
    known, new = pruned.load(transaction), list[tuple[str, Span]]()
    for supplier, spans in remnants.spans.items():
        for span in spans:
            held = map(hour_of, series.hours_ms(transaction, span, supplier))
            new += ((supplier, part) for part in outside(span, [*held, *known.spans.get(supplier, ())]))

    def install(transaction: Transaction, revision: int) -> None:
        for supplier, span in new:
            pruned.add(transaction, supplier, span)

    return PreparedWrite(lambda later: not new or pruned.load(later) == known, install=install)
