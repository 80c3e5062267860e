"""Everything that scoring and settlement read. A folder and the store each produce one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tariff.instants import ALL_TIME, Span
from tariff.parties import Area
from tariff.records import Tables
from tariff.rulebook import RuleBook, Rules
from telemetry.requirement import Requirements
from telemetry.samples import Evidence
from telemetry.timeline import Timeline


@dataclass(frozen=True)
class Dossier:
    area: Area
    book: RuleBook
    tables: Tables
    evidence: Callable[[str], Evidence]
    """By supplier, so that only one supplier's samples need be in memory."""
    window: Span = ALL_TIME
    """Only what starts in here is scored. Records outside it are context."""
    as_of_ms: int = ALL_TIME.end_ms
    """An hour or a deployment that ends after this is still open, and has no verdict yet."""

    @property
    def rules(self) -> Rules:
        return self.book.rules

    @cached_property
    def requirements(self) -> Requirements:
        return Requirements(self.area, self.rules, self.tables.obligations)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.tables.events, self.tables.amendments, self.rules)

    def outages(self, supplier: str) -> list[Span]:
        return [outage.span for outage in self.tables.outages if outage.supplier in (None, supplier)]

    def is_scored(self, span: Span) -> bool:
        return self.window.holds(span.start_ms) and span.end_ms <= self.as_of_ms
