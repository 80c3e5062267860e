"""What dispatch works from: the area, its requirements, and the events that the service has signalled."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, chain, pairwise, starmap

from tariff.books.rulebook import Rules
from tariff.instants import Span, merged
from tariff.parties.area import Area
from tariff.steps import Steps
from tariff.units import nearest
from telemetry.dispatch.capability import Payback, paybacks
from telemetry.dispatch.requirement import Allocation, Requirements
from telemetry.dispatch.timeline import ReserveCall, Timeline, signal_kw


@dataclass(frozen=True)
class SupplierSignal:
    """What is asked of a supplier at one instant. A negative signal pays back a test's energy."""

    signal_kw: Fraction = Fraction(0)
    ends_ms: int | None = None
    engaged_since_ms: int | None = None
    """When this unbroken stretch of events began, which is when the factors were frozen."""


@dataclass(frozen=True)
class DispatchPlan:
    """The records that dispatch works from. A change to any of them makes a new plan."""

    area: Area
    rules: Rules
    """Those in force now. A response to an event is judged by the event's own."""
    requirements: Requirements
    timeline: Timeline

    @cached_property
    def paybacks(self) -> list[Payback]:
        return list(paybacks(self.timeline, self.requirements))

    @cached_property
    def _tests(self) -> dict[str | None, list[ReserveCall]]:
        tests = defaultdict(list)
        for test in self.timeline.tests:
            tests[test.event.supplier].append(test)
        return tests

    def active(self, at_ms: int) -> list[ReserveCall]:
        return [call for call in (*self.timeline.real, *self.timeline.tests) if call.span.holds(at_ms)]

    @cached_property
    def _last_engaged(self) -> dict[tuple[str | None, int], tuple[list[ReserveCall], Span | None]]:
        return {}

    def _engaged(self, tested: str | None, at_ms: int) -> tuple[list[ReserveCall], Span | None]:
        """Return the events that are active at a time, and the unbroken stretch of events that they belong to.

        Every supplier with no tests gets the same answer, so the last one is kept.
        """
        known, tests = self._last_engaged, self._tests[tested]
        if (tested, at_ms) not in known:
            stretches = merged([*self.timeline.active, *(test.span for test in tests)])
            known.clear()
            known[tested, at_ms] = (
                [call for call in (*self.timeline.real, *tests) if call.span.holds(at_ms)],
                next((span for span in stretches if span.holds(at_ms)), None),
            )
        return known[tested, at_ms]

    def signal(self, supplier: str, allocation: Allocation, at_ms: int) -> SupplierSignal:
        active, stretch = self._engaged(supplier if self._tests[supplier] else None, at_ms)
        if stretch:
            signal = signal_kw(active, allocation, at_ms)
            return SupplierSignal(signal, stretch.end_ms if signal else None, stretch.start_ms)
        for payback in self.paybacks:
            if payback.test.event.supplier == supplier and payback.span.holds(at_ms):
                follows_on = payback.span.start_ms == payback.test.span.end_ms
                since_ms = (payback.test.span if follows_on else payback.span).start_ms
                return SupplierSignal(
                    -min(payback.lowered_kw, allocation.requirement_kw), payback.span.end_ms, since_ms
                )
        return SupplierSignal()

    @cached_property
    def _edges_ms(self) -> list[int]:
        edges_ms = [(*call.span, *call.loss_kw.times_ms) for call in self.timeline.calls]
        return sorted({*chain(*edges_ms, *(payback.span for payback in self.paybacks))})

    def next_change_ms(self, after_ms: int, until_ms: int) -> int:
        """Return the first instant at which some signal may change, or `until_ms` if none does before it."""
        later_ms = self._edges_ms[bisect_right(self._edges_ms, after_ms) :]
        return min([until_ms, *later_ms[:1], *self.requirements.changes_ms(Span(after_ms, until_ms))])

    def recent_changes_ms(self, now_ms: int) -> list[int]:
        """Return each instant of the last ten minutes at which some signal may have changed."""
        since_ms, edges_ms = now_ms - self.rules.recovery_ms, self._edges_ms
        recent_ms = edges_ms[bisect_right(edges_ms, since_ms) : bisect_right(edges_ms, now_ms)]
        return [*recent_ms, *self.requirements.changes_ms(Span(since_ms, now_ms + 1))]

    @cached_property
    def loss_kw(self) -> Steps:
        """The sum of the active contingencies and sharing events."""
        changes_kw: dict[int, Fraction] = defaultdict(Fraction)
        for call in self.timeline.real:
            for at_ms, before_kw, kw in call.loss_kw.changes():
                changes_kw[at_ms] += kw - before_kw
        times_ms = sorted(changes_kw)
        return Steps.of(zip(times_ms, accumulate(changes_kw[at_ms] for at_ms in times_ms), strict=True))

    @cached_property
    def _loss_ranges(self) -> Callable[[Span], list[tuple[int, Fraction, Fraction]]]:
        """Gives the start, least loss and greatest loss of each part of a span in which no requirement changes.

        Every supplier asks for the same span, so the last answer is kept.
        """
        loss_kw, requirements = self.loss_kw, self.requirements

        def ranges(span: Span) -> list[tuple[int, Fraction, Fraction]]:
            parts = starmap(Span, pairwise([span.start_ms, *requirements.changes_ms(span), span.end_ms]))
            return [(part.start_ms, *loss_kw.extremes(part)) for part in parts]

        return lru_cache(1)(ranges)

    def recent_signals_kw(self, supplier: str, now_ms: int) -> tuple[int, int]:
        """Return the lowest and the highest that a supplier has been raised by in the last ten minutes."""
        window, levels_kw = Span(now_ms - self.rules.recovery_ms, now_ms + 1), []
        for at_ms, *losses_kw in self._loss_ranges(window):
            allocation = self.requirements.at(supplier, at_ms)
            levels_kw += [min(kw * allocation.ratio, allocation.requirement_kw) for kw in losses_kw]
        low_kw, high_kw = min(levels_kw), max(levels_kw)
        for test in self._tests[supplier]:
            least_kw, most_kw = test.loss_kw.capped(allocation.requirement_kw).extremes(window)
            low_kw, high_kw = max(low_kw, least_kw), max(high_kw, most_kw)
        return nearest(low_kw), nearest(high_kw)
