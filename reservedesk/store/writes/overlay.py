"""The store's records as they would stand once some prepared writes were made. With none, it is the store as it is."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from reservedesk.store import Transaction, scoring_inputs
from reservedesk.store.records import periods, registry, series, table_rows
from reservedesk.store.records.prepared import PreparedWrite
from reservedesk.store.records.table_rows import indexed_span
from reservedesk.store.writes.entries import AREA, AreaDelta
from reservedesk.store.writes.periods import PeriodsDelta
from reservedesk.store.writes.rows import RowsDelta
from reservedesk.store.writes.samples import SamplesDelta
from tariff.books.rulebook import RuleBook
from tariff.instants import ALL_TIME, DAY_MS, Span, merged
from tariff.parties.area import Area
from tariff.records.rows import Record, Tables
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, OUTAGES, TABLES, RecordTable
from telemetry.dispatch.timeline import Timeline
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.metering import Metering
from telemetry.samples.series import SETPOINTS, TELEMETRY, Evidence

EVENT_REACH_MS = 2 * DAY_MS
"""No event lasts this long, even with a test's payback."""


class Overlay:
    """It reads through `transaction`, so keep that open. `stored` is the stored area, if that is already at hand."""

    def __init__(
        self,
        transaction: Transaction,
        writes: Sequence[PreparedWrite] = (),
        stored: tuple[Area, RuleBook] | None = None,
    ) -> None:
        self.transaction = transaction
        self.deltas = {write.delta.table: write.delta for write in writes if write.delta and write.counts.changes}
        self.changed = merged(span for write in writes for span in write.changed)
        """The time whose findings may differ from the stored ones."""
        delta = self.deltas.get(AREA)
        self.area, self.book = (
            (delta.after, delta.book) if isinstance(delta, AreaDelta) else stored or registry.load(transaction)
        )
        self._tables = {name: _Rows(item) for name, item in self.deltas.items() if isinstance(item, RowsDelta)}

    def scoring_inputs(self, window: Span) -> ScoringInputs:
        """`window` must hold whole episodes."""
        stored = scoring_inputs.load(self.transaction, window)
        around = scoring_inputs.context(window, self.book.widest)

        def evidence(supplier: str) -> Evidence:
            carried = self.carried_before(supplier, around.start_ms)
            samples, setpoints = (self._samples(kind, supplier, around) for kind in (TELEMETRY, SETPOINTS))
            return Evidence(join(TELEMETRY, [carried, samples]).distinct(), setpoints)

        tables = self._laid_over(stored.tables, window)
        return replace(stored, area=self.area, book=self.book, tables=tables, evidence=evidence, periods=self.periods)

    def obligations_only(self, span: Span) -> ScoringInputs:
        """Return all that requirements and standing need."""
        stored = scoring_inputs.load_obligations(self.transaction, span)
        rows = Tables(obligations=self._obligations(stored.tables.obligations, span))
        return replace(stored, area=self.area, book=self.book, tables=rows)

    def tables(self, span: Span) -> Tables:
        return self._laid_over(scoring_inputs.tables(self.transaction, span, self.book.widest), span)

    def rows(self, table: RecordTable, span: Span = ALL_TIME, subjects: Iterable[str] | None = None) -> tuple[Any, ...]:
        return self._over(table, table_rows.load(self.transaction, table, span, subjects), span)

    def periods(self, kind: Series, plant: str, span: Span) -> Block:
        delta = self.deltas.get(kind.name)
        rewritten = delta.weeks.get(plant) if isinstance(delta, PeriodsDelta) else None
        return periods.load(self.transaction, kind, plant, span, rewritten)

    def metering(self, plant: str, span: Span) -> Metering:
        no_samples = Evidence(TELEMETRY.empty(), SETPOINTS.empty())
        bare = ScoringInputs(self.area, self.book, Tables(), lambda supplier: no_samples, periods=self.periods)
        return bare.metering(plant, span)

    def carried_before(self, supplier: str, before_ms: int) -> Block:
        if delta := self._rewriting(TELEMETRY, supplier):
            return delta.carried_before(self.transaction, supplier, before_ms)
        return series.carried_before(self.transaction, supplier, before_ms)

    def timeline_around(self, span: Span) -> Timeline:
        """Return at least the whole of each episode that touches a span. One may be a chain of any length."""
        needed = span
        while True:
            near = Span(needed.start_ms - 2 * EVENT_REACH_MS, needed.end_ms + 2 * EVENT_REACH_MS)
            timeline = Timeline(self.rows(EVENTS, near), self.rows(AMENDMENTS, near), self.book)
            whole = timeline.widen(needed)
            if near.start_ms + EVENT_REACH_MS <= whole.start_ms and whole.end_ms <= near.end_ms - EVENT_REACH_MS:
                return timeline
            needed = whole

    def _rewriting(self, kind: Series, supplier: str) -> SamplesDelta | None:
        delta = self.deltas.get(kind.name)
        return delta if isinstance(delta, SamplesDelta) and supplier in delta.rewrites else None

    def _samples(self, kind: Series, supplier: str, span: Span) -> Block:
        if delta := self._rewriting(kind, supplier):
            return delta.load(self.transaction, supplier, span)
        return series.load(self.transaction, kind, supplier, span)

    def _laid_over(self, stored: Tables, window: Span) -> Tables:
        spans = dict.fromkeys(TABLES, window) | {OUTAGES.name: scoring_inputs.context(window, self.book.widest)}
        rows = {name: self._over(table, getattr(stored, name), spans[name]) for name, table in TABLES.items()}
        rows[OBLIGATIONS.name] = self._obligations(stored.obligations, window)
        rows[AMENDMENTS.name] = self.rows(AMENDMENTS, window)  # Those of an event that has been moved here.
        return Tables(**rows)

    def _over(self, table: RecordTable, stored: Sequence[Record], span: Span) -> tuple[Any, ...]:
        own = self._tables.get(table.name)
        return _in_order([*own.kept(stored), *own.touching(span)]) if own else tuple(stored)

    def _obligations(self, stored: Sequence[Record], span: Span) -> tuple[Any, ...]:
        """A customer's last obligation before a span may still stand in it."""
        if not (own := self._tables.get(OBLIGATIONS.name)):
            return tuple(stored)
        earlier = [row for row in self._before_withdrawals if row.span.end_ms <= span.start_ms]
        return _in_order({*own.kept([*stored, *earlier]), *own.touching(span), *own.lasts_before(span.start_ms)})

    @cached_property
    def _before_withdrawals(self) -> set[Record]:
        """The obligations that come to be their customers' last, once later ones are withdrawn."""
        dropped: dict[str, list[Span]] = defaultdict(list)
        for row in self._tables[OBLIGATIONS.name].delta.dropped:
            dropped[row.subject].append(row.span)
        starts_ms = {span.start_ms for spans in dropped.values() for span in merged(spans)}
        spans = (Span(start_ms - 1, start_ms) for start_ms in starts_ms)
        return {row for span in spans for row in table_rows.obligations(self.transaction, span, self.book.widest)}


class _Rows:
    """What one table loses and gains, sorted so that a window's part is quickly found."""

    def __init__(self, delta: RowsDelta) -> None:
        self.delta = delta

    @cached_property
    def _superseded(self) -> set[Record]:
        return set(self.delta.superseded)

    @cached_property
    def _inserted(self) -> list[list[Record]]:
        by_subject: dict[str, list[Record]] = defaultdict(list)
        for row in _in_order(self.delta.inserted):
            by_subject[row.subject].append(row)
        return list(by_subject.values())

    def kept(self, stored: Iterable[Record]) -> Iterable[Record]:
        return (row for row in stored if row not in self._superseded)

    def touching(self, span: Span) -> Iterable[Record]:
        for rows in self._inserted:
            last = bisect_left(rows, span.end_ms, key=lambda row: indexed_span(row).start_ms)
            yield from rows[_ended_by(rows, span.start_ms) : last]

    def lasts_before(self, at_ms: int) -> Iterable[Record]:
        return (rows[count - 1] for rows in self._inserted if (count := _ended_by(rows, at_ms)))


def _ended_by(rows: Sequence[Record], at_ms: int) -> int:
    return bisect_right(rows, at_ms, key=lambda row: indexed_span(row).end_ms)


def _in_order(rows: Iterable[Record]) -> tuple[Any, ...]:
    return tuple(sorted(rows, key=lambda row: (indexed_span(row).start_ms, row.subject)))
