"""Everything that scoring and settlement read. A folder and the store each produce one."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tariff.books.rulebook import RuleBook, Rules
from tariff.instants import ALL_TIME, Span, merged
from tariff.parties.area import Area
from tariff.records.rows import Tables
from telemetry.dispatch.capability import Payback, paybacks
from telemetry.dispatch.requirement import Requirements
from telemetry.dispatch.timeline import Timeline
from telemetry.responses.baseline import LeadIn
from telemetry.samples.blocks import Block, Rows, Series
from telemetry.samples.doubts import measurements
from telemetry.samples.metering import METERS, SCHEDULES, Metering
from telemetry.samples.plausibility import CONTEXT_MS, measured_samples
from telemetry.samples.series import Evidence


@dataclass(frozen=True)
class PrunedSpans:
    """The spans whose samples were dropped, by supplier and in time order."""

    spans: Mapping[str, list[Span]] = field(default_factory=dict)

    @classmethod
    def of(cls, spans: Mapping[str, Iterable[Span]]) -> "PrunedSpans":
        return cls({supplier: merged(spans[supplier]) for supplier in sorted(spans)})

    def __bool__(self) -> bool:
        return bool(self.spans)

    def touches(self, span: Span, supplier: str | None = None) -> bool:
        """Say whether any of a span was pruned for a supplier, or with None for any."""
        for own in self.spans.values() if supplier is None else [self.spans.get(supplier, [])]:
            index = bisect_right(own, span.start_ms, key=lambda item: item.end_ms)
            if index < len(own) and own[index].overlaps(span):
                return True
        return False


@dataclass(frozen=True)
class ScoringInputs:
    """An area's rules, records and samples, and the window of time to score."""

    area: Area
    book: RuleBook
    tables: Tables
    evidence: Callable[[str], Evidence]
    """By supplier, so that only one supplier's samples need be in memory."""
    window: Span = ALL_TIME
    """Only what starts in here is scored. Records outside it are context."""
    as_of_ms: int = ALL_TIME.end_ms
    """An hour or a deployment that ends after this is still open, and has no verdict yet."""
    periods: Callable[[Series, str, Span], Block] = lambda series, plant, span: series.empty()
    """One plant's schedules or meter reads: at least those that touch the span."""
    pruned: PrunedSpans = field(default_factory=PrunedSpans)
    """Nothing that would rest on these spans is judged."""
    lead_ins: Mapping[str, LeadIn] = field(default_factory=dict)
    """By supplier, where `tables` begins inside an episode."""

    def metering(self, plant: str, span: Span) -> Metering:
        """Return a plant's schedules and reads, with a gap for each that is no measurement."""
        around = Span(span.start_ms - CONTEXT_MS, span.end_ms + CONTEXT_MS)

        def measured(series: Series) -> Rows:
            rows, rules = self.periods(series, plant, span).rows, self.rules.metering
            return measurements(rows, plant, self.area, rules, lambda: self.periods(series, plant, around).rows)

        return Metering(measured(SCHEDULES), measured(METERS))

    def measured(self, supplier: str) -> Evidence:
        """Return a supplier's evidence, less any value that is no measurement. Verdicts and bills rest on this."""
        held = self.evidence(supplier)
        return Evidence(measured_samples(held.samples, self.area, self.rules.metering), held.setpoints)

    @property
    def rules(self) -> Rules:
        return self.book.rules

    @cached_property
    def requirements(self) -> Requirements:
        return Requirements(self.area, self.book, self.tables.obligations)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.tables.events, self.tables.amendments, self.rules)

    @cached_property
    def paybacks(self) -> list[Payback]:
        return list(paybacks(self.timeline, self.requirements))

    @cached_property
    def _outages(self) -> dict[str | None, list[Span]]:
        by_supplier = defaultdict(list)
        for outage in self.tables.outages:
            by_supplier[outage.supplier].append(outage.span)
        return dict(by_supplier)

    def outages(self, supplier: str) -> list[Span]:
        """Return the outages that touched a supplier, in time order."""
        return sorted([*self._outages.get(None, ()), *self._outages.get(supplier, ())])

    def is_scored(self, span: Span) -> bool:
        return self.window.holds(span.start_ms) and span.end_ms <= self.as_of_ms
