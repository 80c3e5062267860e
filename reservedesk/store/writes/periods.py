"""Store and withdraw schedules and meter reads, by writing each plant's week again with the history of its rows."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import periods as table
from reservedesk.store.records import edits, packing, periods, table_rows, visibility
from reservedesk.store.records.deltas import Delta, Difference, Differences, NotStoredError
from reservedesk.store.records.periods import HISTORY, WEEK_MS, recast, with_history
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, install_nothing
from tariff.errors import MAX_PROBLEMS, ConflictError, Problem
from tariff.instants import MINUTE_MS, Span, merged
from telemetry.samples import displacement, metering
from telemetry.samples.blocks import Block, Integers, Series, join, runs_of
from telemetry.samples.cells import shown
from telemetry.samples.displacement import Displacement
from telemetry.samples.metering import SCHEDULES, extent_of, overlaps

_THIS_REVISION = -1
"""Stands for the revision of a prepared write, which has no number until it is installed."""
_LONGEST_MS = metering.MAX_PERIOD_MINUTES * MINUTE_MS
_READS_A_ROW = 20
"""So many are packed in the time that it takes to insert a plain row."""


class PlacedBlock(NamedTuple):
    """Sorted rows of a series, and where the row that has an index was given."""

    block: Block
    place: Callable[[int], str] = lambda index: ""

    def by_plant(self) -> dict[str, "PlacedBlock"]:
        def part_of(part: slice) -> PlacedBlock:
            return PlacedBlock(self.block.where(part).trimmed(), lambda index: self.place(part.start + index))

        names = self.block.rows["name"]
        return {self.block.names[names[part.start]]: part_of(part) for part in runs_of(names)}


@dataclass(frozen=True, kw_only=True)
class PeriodsDelta(Delta):
    """Each week as it is to be stored, by plant and by its start."""

    weeks: Mapping[str, Mapping[int, Block]]

    def last_touched(self, transaction: Transaction, after: int) -> int | None:
        found = [0]
        for weeks in self.weeks.values():
            rows = np.concatenate([week.rows for week in weeks.values()])
            own = rows[(rows["revision"] == _THIS_REVISION) | (rows["superseded_by"] == _THIS_REVISION)]
            found += (int(rows[name][overlaps(rows, own)].max()) for name in HISTORY)
        return max(found) if max(found) > after else None


class _Week(NamedTuple):
    """A plant's week as it is to be stored."""

    plant: str
    week_ms: int
    block: Block
    replaced: tuple[int, int] | None
    """The id and the size of the one that is stored."""


@dataclass
class _Outcome:
    """What a write comes to, gathered plant by plant."""

    counts: Counter[str] = field(default_factory=Counter)
    replaced: Differences = field(default_factory=Differences)
    added: Differences = field(default_factory=Differences)
    problems: list[Problem] = field(default_factory=list)
    weeks: list[_Week] = field(default_factory=list)
    spans: dict[str, Span] = field(default_factory=dict)
    displaces: bool = False


def prepare(transaction: Transaction, given: PlacedBlock, withdrawn: PlacedBlock, *, may_double: bool) -> PreparedWrite:
    """Store rows over whatever they overlap. `withdrawn` must be stored as given.

    Unless it `may_double`, a schedule with no tag is refused beside one that has a tag.
    """
    series, outcome, extents = given.block.series, _Outcome(), {}
    nothing, new, going = PlacedBlock(series.empty()), given.by_plant(), withdrawn.by_plant()
    for plant in {**new, **going}:
        both = new.get(plant, nothing), going.get(plant, nothing)
        extents[plant] = extent_of(np.concatenate([part.block.rows for part in both]))
        _rewrite(transaction, plant, extents[plant], *both, outcome, may_double=may_double)
        if len(outcome.problems) > MAX_PROBLEMS:
            break
    if outcome.problems:
        raise ConflictError(*outcome.problems)
    spans, rewritten = merged(outcome.spans.values()), outcome.weeks
    trips = table_rows.trip_hours(transaction, Span(spans[0].start_ms, spans[-1].end_ms)) if spans else {}
    weeks: dict[str, dict[int, Block]] = defaultdict(dict)
    for week in rewritten:
        weeks[week.plant][week.week_ms] = week.block
    return PreparedWrite(
        _unchanged(transaction, series, extents),
        [
            *edits.inserting(table, rewritten, lambda week: len(week.block) // _READS_A_ROW + 1, _week_values),
            *edits.superseding(table, (week.replaced for week in rewritten if week.replaced)),
        ],
        table_rows.rescoring_later_trips(transaction) if rewritten else install_nothing,
        changed=[trip for plant, span in outcome.spans.items() for trip in trips[plant] if trip.overlaps(span)],
        counts=RowCounts(**outcome.counts),
        delta=PeriodsDelta(
            table=series.name,
            replaced=outcome.replaced.listed,
            added=outcome.added.listed,
            spans=spans,
            displaces=outcome.displaces,
            weeks=dict(weeks),
        ),
    )


def written_by(transaction: Transaction, series: Series, revision: int, span: Span) -> tuple[Block, Block]:
    """Return the rows that a revision inserted, and those that it superseded, sorted. `span` is that of its delta."""
    # What is left of a row that was split lies outside the span.
    span = Span(span.start_ms - _LONGEST_MS, span.end_ms + _LONGEST_MS)
    query = sa.select(table.c.payload).where(*periods.touching(series, span), table.c.revision >= revision)
    parts: dict[str, list[Block]] = {name: [] for name in HISTORY}
    for payload in transaction.scalars(query):
        week = packing.unpack(with_history(series), payload)
        for name, found in parts.items():
            found.append(recast(week.where(week.rows[name] == revision), series))
    return join(series, parts["revision"]).distinct(), join(series, parts["superseded_by"]).distinct()


def _rewrite(
    transaction: Transaction,
    plant: str,
    extent: Span,
    new: PlacedBlock,
    withdrawn: PlacedBlock,
    outcome: _Outcome,
    *,
    may_double: bool,
) -> None:
    series = new.block.series
    weeks = periods.weeks(transaction, series, plant, extent)
    held = join(with_history(series), list(weeks.values()))
    current = np.flatnonzero(held.rows["superseded_by"] == 0)
    going, current = _withdrawn_among(held, current, withdrawn)
    change = displacement.displace(recast(held.where(current), series), new.block)
    doubles = displacement.new_doubles(change) if series is SCHEDULES and not may_double else ()
    for index, cause in chain(displacement.partly_replaced(change), islice(doubles, MAX_PROBLEMS + 1)):
        outcome.problems.append(Problem(new.place(int(change.new_order[index])), cause))
    _note(outcome, change, new, withdrawn)
    outcome.displaces |= bool(change.gone.any())
    fresh = change.new.where(~change.repeated)
    if (len(fresh) or len(going)) and not outcome.problems:
        rows = held.rows.copy()
        rows["superseded_by"][np.append(going, current[change.stored_order[change.gone]])] = _THIS_REVISION
        inserted = recast(join(series, [fresh, change.remainders()[0]]), held.series, revision=_THIS_REVISION)
        both = join(held.series, [replace(held, rows=rows), inserted])
        outcome.weeks += _rewritten_weeks(transaction, plant, both, set(weeks))
        outcome.spans[plant] = extent_of(np.concatenate([fresh.rows, withdrawn.block.rows]))


def _withdrawn_among(held: Block, current: Integers, withdrawn: PlacedBlock) -> tuple[Integers, Integers]:
    """Part the indexes of the current rows into those that are withdrawn, and those that stay."""
    if not len(given := withdrawn.block):
        return current[:0], current
    stored = recast(held.where(current), given.series)
    if not (is_stored := given.is_in(stored, exactly=True)).all():
        index = int(is_stored.argmin())
        near = held.rows[overlaps(held.rows, given.rows[index : index + 1])]
        raise NotStoredError(withdrawn.place(index), max(int(near[name].max(initial=0)) for name in HISTORY) or None)
    is_going = stored.is_in(given)
    return current[is_going], current[~is_going]


def _note(outcome: _Outcome, change: Displacement, new: PlacedBlock, withdrawn: PlacedBlock) -> None:
    """A new row that takes the place of a withdrawn one is counted as its revision."""
    swap = displacement.displace(withdrawn.block, new.block)

    def note(to: Differences, chosen: Integers, of: Displacement, old: Integers | None) -> None:
        def difference(at: int) -> Difference:
            before = None if old is None else _cells(of.stored, old[chosen[at]])
            place = partial(new.place, int(of.new_order[chosen[at]]))
            return Difference(int(starts_ms[at]), before, _cells(of.new, chosen[at]), place)

        starts_ms = of.new.rows["time_ms"][chosen]
        to.note(starts_ms, difference)

    swapped = np.flatnonzero(swap.rivals >= 0)
    is_other = ~np.isin(change.new_order, swap.new_order[swapped])
    revised = np.flatnonzero(is_other & (change.rivals >= 0))
    added = np.flatnonzero(is_other & (change.rivals < 0) & ~change.repeated)
    note(outcome.replaced, swapped, swap, swap.rivals)
    note(outcome.replaced, revised, change, change.rivals)
    note(outcome.added, added, change, None)
    dropped = join(new.block.series, [swap.stored.where(~swap.gone), swap.remainders()[0]])
    starts_ms = dropped.rows["time_ms"]
    outcome.replaced.note(starts_ms, lambda at: Difference(int(starts_ms[at]), _cells(dropped, at), None, str))
    revisions, repeats = len(swapped) + len(revised), int(change.repeated.sum())
    outcome.counts.update(added=len(added), revised=revisions, unchanged=repeats, withdrawn=len(dropped))


def _cells(block: Block, index: int) -> dict[str, Any]:
    return next(shown(block.where(slice(index, index + 1))))


def _unchanged(transaction: Transaction, series: Series, extents: dict[str, Span]) -> Callable[[Transaction], bool]:
    """Return a check that no week has been written since which rows over these plants' spans can touch."""

    def conflicts(row: Any) -> bool:
        extent = extents.get(row.plant)
        return bool(extent and row.week_ms <= extent.end_ms and row.last_ms > extent.start_ms // WEEK_MS * WEEK_MS)

    own = table.c.series + "" == series.name  # Written so that the revisions are used.
    weeks = sa.select(table.c.plant, table.c.week_ms, table.c.last_ms).where(own)
    return visibility.watch(transaction, table, weeks, conflicts)


def _rewritten_weeks(transaction: Transaction, plant: str, block: Block, loaded_ms: set[int]) -> Iterator[_Week]:
    """Yield the whole of each week in which this revision writes or supersedes a row."""
    weeks_ms: Integers = block.rows["time_ms"] // WEEK_MS * WEEK_MS
    changed = (block.rows["revision"] == _THIS_REVISION) | (block.rows["superseded_by"] == _THIS_REVISION)
    for week_ms in np.unique(weeks_ms[changed]).tolist():
        week, stored = block.where(weeks_ms == week_ms), periods.stored_week(transaction, block.series, plant, week_ms)
        if stored and week_ms not in loaded_ms:
            week = join(block.series, [packing.unpack(block.series, stored.payload), week])
        replaced = (stored.id, len(stored.payload)) if stored else None
        yield _Week(plant, week_ms, week.where(week.order()).trimmed(), replaced)


def _week_values(week: _Week, revision: int) -> dict[str, Any]:
    rows = week.block.rows.copy()
    for name in HISTORY:
        rows[name][rows[name] == _THIS_REVISION] = revision
    return {
        "series": week.block.series.name,
        "plant": week.plant,
        "week_ms": week.week_ms,
        "first_ms": int(rows["time_ms"].min()),
        "last_ms": int(metering.ends_ms(rows).max()),
        "payload": packing.compress(replace(week.block, rows=rows)),
    }
