"""When each event runs, and the signal that it gives each supplier (OR A.9.b, C.20, C.28, E.4)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from tariff.books.rulebook import RuleBook, Rules
from tariff.instants import HOUR_MS, MINUTE_MS, Span, hour_start, merged, next_hour, overlapping_joined
from tariff.parties.area import Area
from tariff.records.rows import Amendment, Event, EventKind
from tariff.steps import Steps
from tariff.units import to_kw
from telemetry.dispatch.requirement import Allocation, Requirements


def natural_end_ms(kind: EventKind, signal_ms: int, rules: Rules) -> int:
    """Return when an event ends if nobody releases it."""
    if kind is EventKind.SHARING:
        return signal_ms + rules.dispatch.sharing_minutes * MINUTE_MS
    if kind is EventKind.TEST:
        return signal_ms + rules.raise_ms
    runs_into_next_hour = signal_ms - hour_start(signal_ms) > rules.dispatch.next_hour_after_minutes * MINUTE_MS
    return next_hour(signal_ms) + HOUR_MS * runs_into_next_hour


@dataclass(frozen=True)
class ReserveCall:
    """An event as it ran: a call on reserves, with its amendments applied and its true end worked out."""

    event: Event
    span: Span
    loss_kw: Steps
    rules: Rules = field(compare=False, repr=False)
    """What responses to it are judged by: the book in force at the first signal of its run of overlapping events."""
    cut_short: bool = False
    """A test that a real event ended."""

    @property
    def is_test(self) -> bool:
        return self.event.kind is EventKind.TEST

    @property
    def occurred_ms(self) -> int:
        """When the plant tripped, where that is given, and otherwise the signal's time."""
        return self.span.start_ms if self.event.occurred_ms is None else min(self.event.occurred_ms, self.span.start_ms)


def signal_kw(calls: Iterable[ReserveCall], allocation: Allocation, at_ms: int) -> Fraction:
    """Return MW loss × allocation ratio, or a test's own MW, and never more than the requirement (OR E.4)."""
    ratio = allocation.ratio
    asked_kw = sum((call.loss_kw.at(at_ms) * (1 if call.is_test else ratio) for call in calls), Fraction(0))
    return min(asked_kw, allocation.requirement_kw)


def signal_over(run: list[ReserveCall], supplier: str, requirements: Requirements) -> Steps:
    span = span_of(run)
    changes_ms = {*span, *requirements.changes_ms(span), *(at_ms for call in run for at_ms in call.loss_kw.times_ms)}
    return Steps.of((at_ms, signal_kw(run, requirements.at(supplier, at_ms), at_ms)) for at_ms in changes_ms)


def span_of(run: list[ReserveCall]) -> Span:
    return Span(run[0].span.start_ms, max(call.span.end_ms for call in run))


class Timeline:
    """All events in time order, as calls. `real` are the contingencies and sharing events, and `tests` the rest."""

    def __init__(self, events: Iterable[Event], amendments: Iterable[Amendment], book: RuleBook) -> None:
        self._book = book
        self._amendments: dict[str, list[Amendment]] = defaultdict(list)
        for amendment in sorted(amendments, key=lambda amendment: amendment.time_ms):
            self._amendments[amendment.event].append(amendment)
        ordered = sorted(events, key=lambda event: (event.time_ms, event.id))
        self.real = list(self._real(event for event in ordered if event.kind is not EventKind.TEST))
        self.active = merged(call.span for call in self.real)
        """When any contingency or sharing event was active."""
        self._out: tuple[int | None, set[str]] = None, set()
        self._trips: dict[str, list[ReserveCall]] = defaultdict(list)
        for call in self.real:
            if call.event.plant and not call.event.voided:
                self._trips[call.event.plant].append(call)
        tests = (event for event in ordered if event.kind is EventKind.TEST)
        self.tests = [self._call(event, self.active, event.time_ms) for event in tests]

    @property
    def calls(self) -> list[ReserveCall]:
        return sorted([*self.real, *self.tests], key=lambda call: call.span.start_ms)

    def runs(self, supplier: str) -> list[list[ReserveCall]]:
        """Group the events that concern a supplier into runs of overlapping ones, in time order."""
        runs: list[list[ReserveCall]] = []
        end_ms = 0
        own_tests = [call for call in self.tests if call.event.supplier == supplier]
        for call in sorted([*self.real, *own_tests], key=lambda call: call.span.start_ms):
            if not runs or call.span.start_ms >= end_ms:
                runs.append([])
            runs[-1].append(call)
            end_ms = max(end_ms, call.span.end_ms)
        return runs

    def trips(self, plant: str | None) -> list[ReserveCall]:
        return self._trips.get(plant or "", [])

    def tripped_ms(self, plant: str | None, span: Span) -> int | None:
        """Return when a plant tripped, if it did so in a span or its contingency was active in it."""
        own = (call for call in self.trips(plant) if span.holds(call.occurred_ms) or call.span.overlaps(span))
        return min((call.occurred_ms for call in own), default=None)

    def tripped_resources(self, area: Area, supplier: str, at_ms: int) -> list[str]:
        """Return the resources whose own plant has an active contingency. None is asked to cover itself."""
        known_ms, out = self._out
        if known_ms != at_ms:  # Every supplier asks about the same instant.
            out = {call.event.plant for call in self.real if call.event.plant and call.span.holds(at_ms)}
            self._out = at_ms, out
        return [
            name
            for plant in sorted(out)
            for name in area.resources_of_plants.get(plant, ())
            if (terms := area.resources.at(name, at_ms)) and (terms.supplier, area.plant_of(terms)) == (supplier, plant)
        ]

    def episodes(self) -> list[Span]:
        """Return the whole hours that must be scored together: an event, its baseline, and the ramp back from it."""
        rules = self._book.widest

        def reach(call: ReserveCall) -> Span:
            payback_ms = (call.span.duration_ms + HOUR_MS * call.cut_short) if call.is_test else 0
            return Span(call.span.start_ms - rules.lookback_ms, call.span.end_ms + payback_ms + rules.recovery_ms)

        return overlapping_joined(reach(call).whole_hours() for call in self.calls)

    def widen(self, span: Span) -> Span:
        """Widen a span to whole hours and whole episodes, so that it can be scored by itself."""
        hours = span.whole_hours()
        return merged([hours, *(episode for episode in self.episodes() if episode.overlaps(hours))])[0]

    def _real(self, events: Iterable[Event]) -> Iterator[ReserveCall]:
        run_start_ms = run_end_ms = 0
        for event in events:
            if event.time_ms >= run_end_ms:
                run_start_ms = event.time_ms
            yield (call := self._call(event, [], run_start_ms))
            run_end_ms = max(run_end_ms, call.span.end_ms)

    def _call(self, event: Event, real_spans: list[Span], run_start_ms: int) -> ReserveCall:
        end_ms = natural_end_ms(event.kind, event.time_ms, self._book.at(event.time_ms).rules)
        if event.end_ms is not None:
            end_ms = event.end_ms if event.kind is EventKind.TEST else min(end_ms, event.end_ms)
        span = Span(event.time_ms, end_ms)
        interruption = next((real for real in real_spans if real.overlaps(span)), None)
        if interruption:
            span = Span(span.start_ms, max(span.start_ms, interruption.start_ms))
        amended = [(item.time_ms, to_kw(item.mw)) for item in self._amendments[event.id] if span.holds(item.time_ms)]
        loss_kw = Steps.of([(span.start_ms, to_kw(event.mw)), *amended, (span.end_ms, Fraction(0))])
        return ReserveCall(event, span, loss_kw, self._book.at(run_start_ms).rules, cut_short=interruption is not None)
