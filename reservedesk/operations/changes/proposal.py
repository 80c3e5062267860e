"""A change that has been prepared against the store, and is not yet written."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.change import Change, Intent
from reservedesk.operations.changes.spellings import with_stored_tags
from reservedesk.store import Transaction
from reservedesk.store.records import registry, table_rows
from reservedesk.store.records.prepared import PreparedWrite, Preparer
from reservedesk.store.writes import entries, periods, rows, samples
from reservedesk.store.writes.entries import AreaDelta
from reservedesk.store.writes.overlay import Overlay
from reservedesk.store.writes.periods import PlacedBlock
from reservedesk.store.writes.rows import RowsDelta
from tariff.instants import ALL_TIME, Span, hour_start
from tariff.records.overlaps import over
from tariff.records.rows import Placed
from tariff.records.tables import EVENTS, OBLIGATIONS, TABLES, RecordTable
from telemetry.samples.metering import PERIOD_SERIES, SCHEDULES


@dataclass(frozen=True)
class Proposal:
    """`before` reads the store as it is, and `after` as it would be."""

    transaction: Transaction
    change: Change
    writes: Sequence[PreparedWrite]
    intent: Intent
    stamp: AuditStamp

    @cached_property
    def area_delta(self) -> AreaDelta | None:
        return next((write.delta for write in self.writes if isinstance(write.delta, AreaDelta)), None)

    @cached_property
    def before(self) -> Overlay:
        known = self.area_delta and (self.area_delta.before, registry.load_book(self.transaction))
        return Overlay(self.transaction, (), known or self.change.read_against)

    @cached_property
    def after(self) -> Overlay:
        return self.with_only(self.writes)

    def with_only(self, writes: Sequence[PreparedWrite]) -> Overlay:
        return Overlay(self.transaction, writes, (self.before.area, self.before.book))

    def rows_delta(self, table: RecordTable) -> RowsDelta | None:
        return delta if isinstance(delta := self.after.deltas.get(table.name), RowsDelta) else None

    def fresh(self, table: RecordTable) -> Placed:
        """Return the given rows of a table that are not stored already."""
        return delta.fresh if (delta := self.rows_delta(table)) else ()


def preparers(change: Change, now_ms: int, *, correction: bool) -> list[Preparer]:
    """Each table is prepared by itself, and again only if its own records change meanwhile."""
    parts: list[Preparer] = []
    if change.entries:
        parts.append(partial(entries.prepare, given=change.entries, place=change.place, is_whole=change.is_exact))
    if change.pruned:
        parts.append(partial(samples.prepare_pruned, remnants=change.pruned))
    from_ms = None if correction or change.is_trusted else now_ms
    parts += (partial(_rows, change, TABLES[name], from_ms) for name in {**change.rows, **change.withdrawn_rows})
    parts += (partial(_periods, change, name) for name in {**change.periods, **change.withdrawn_periods})
    parts += (partial(samples.prepare, samples=own, remnants=change.pruned) for own in change.samples.values())
    return parts


def _rows(change: Change, table: RecordTable, now_ms: int | None, transaction: Transaction) -> PreparedWrite:
    given = change.rows.get(table.name, ())
    if table is OBLIGATIONS and now_ms is not None:
        given = _from_now_on(transaction, given, now_ms)
    write = rows.prepare(transaction, table, given, change.withdrawn_rows.get(table.name, ()))
    return samples.unless_pruned(transaction, write) if table is EVENTS else write


def _from_now_on(transaction: Transaction, given: Placed, now_ms: int) -> Placed:
    """A revised obligation for this hour moves the signal from now on; the part that has run stands (OR E.2)."""
    run, ahead = Span(hour_start(now_ms), now_ms), Span(now_ms, ALL_TIME.end_ms)
    in_force = set(table_rows.subjects(transaction, OBLIGATIONS, run))
    split = []
    for place, row in given:
        is_revision = row.span.start_ms < now_ms < row.span.end_ms and row.subject in in_force
        parts = (row.span.within(part) for part in (Span(ALL_TIME.start_ms, run.start_ms), ahead))
        split += [(place, over(row, part)) for part in parts if part.duration_ms] if is_revision else [(place, row)]
    return split


def _periods(change: Change, name: str, transaction: Transaction) -> PreparedWrite:
    nothing = PlacedBlock(PERIOD_SERIES[name].empty())
    given = change.periods.get(name, nothing)
    if name == SCHEDULES.name and not change.is_trusted:
        given = with_stored_tags(transaction, given)
    return periods.prepare(
        transaction, given, change.withdrawn_periods.get(name, nothing), may_double=change.is_trusted
    )
