"""Each supplier's Operating Reserve Requirement and Allocation Ratio (OR C.1, C.16-19)."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate
from operator import attrgetter

from tariff.books.rulebook import RequirementRules, RuleBook, StandingRules
from tariff.instants import ALL_TIME, QUARTER_MS, Span, hour_of, inside, merged
from tariff.parties.area import Area
from tariff.parties.entries import Service, Supplier
from tariff.records.overlaps import over, without
from tariff.records.rows import Obligation
from tariff.steps import Steps
from tariff.units import KW_PER_MW, to_kw

_ZERO = Fraction(0)
_KNOWN_STRETCHES = 4


def customer_requirement_kw(obligation: Obligation, rules: RequirementRules) -> Decimal:
    """Return a percentage of a customer's load plus a percentage of its generation (OR C.19)."""
    thermal_mw = obligation.thermal_mw or Decimal(0)
    percent_mw = (
        obligation.load_mw * rules.load_percent
        + (obligation.generation_mw - thermal_mw) * rules.generation_percent
        + thermal_mw * rules.thermal_percent
    )
    return percent_mw * KW_PER_MW / 100


def owed(obligation: Obligation, area: Area) -> list[Obligation]:
    """Leave out the time in which the customer supplies independently, which puts nothing on the area (OR C.25)."""
    parts = [obligation]
    for span in area.exempt.get(obligation.customer, ()):
        parts = [rest for part in parts for rest in without(part, span)]
    return parts


def kept(obligations: Iterable[Obligation], area: Area, rules: RequirementRules) -> Iterator[Obligation]:
    """Yield each customer's last obligation again, for the time after it in which that customer has none.

    Leaving a late customer out would raise every other's ratio. A row of zeros says that it has left, as do its dates.
    """
    by_customer: dict[str, list[Obligation]] = defaultdict(list)
    for row in obligations:
        by_customer[row.customer].append(row)
    for customer, rows in by_customer.items():
        rows.sort(key=attrgetter("start_ms"))
        in_area = [span for span, _ in area.customers.terms(customer)] if customer in area.customers else [ALL_TIME]
        for row, next_ms in zip(rows, [*(row.start_ms for row in rows[1:]), ALL_TIME.end_ms], strict=True):
            if (end_ms := row.span.end_ms) < next_ms and not row.is_zero:
                gap = Span(end_ms, min(next_ms, end_ms + rules.keep_ms))
                for span in merged(map(gap.within, in_area)):
                    yield from owed(over(row, span), area)


@dataclass(frozen=True)
class Allocation:
    """A supplier's requirement at one instant, beside the whole area's."""

    requirement_kw: Fraction
    area_kw: Fraction

    @cached_property
    def ratio(self) -> Fraction:
        """The supplier's part of any loss (OR C.18)."""
        return self.requirement_kw / self.area_kw if self.area_kw else _ZERO


@dataclass(frozen=True)
class HourlyRequirement:
    """A supplier's time-weighted mean requirement for an hour (OR E.2), as if it were not barred."""

    total_kw: Fraction
    spinning_kw: Fraction | None
    barred: bool
    is_kept: bool = False
    """Some customer's obligations are missing, so this rests on its last ones and is no ground for a verdict."""


@dataclass(frozen=True)
class Bar:
    """A time in which a supplier may supply nothing: a suspension, or else a loss of eligibility."""

    span: Span
    is_suspension: bool


def bars(area: Area, supplier: str, rules: StandingRules) -> list[Bar]:
    """Each lasts to the end of its election period, or until it is lifted (OR C.7.c, C.12)."""
    return [
        Bar(rules.barred(area.calendar, entry.effective_from, entry.effective_until), entry.kind == "suspension")
        for entry in area.bars.get(supplier, ())
    ]


class Requirements:
    """Each supplier's requirement and allocation ratio at any time, worked out from the customers' obligations.

    Each instant is under the rule book in force then, so a row that crosses the edge of a rule period has two levels.
    """

    def __init__(self, area: Area, book: RuleBook, obligations: Sequence[Obligation]) -> None:
        self._area = area
        self._book = book
        periods = [(span, own.rules) for span, own in book.over()]
        changes: dict[str | None, dict[int, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        self._on_record = merged({row.span for row in obligations})
        self.kept = [
            over(row, span)
            for period, rules in periods
            for row in kept(obligations, area, rules.requirement)
            if row.span.overlaps(period)
            for span in inside(row.span.within(period), self._on_record)
        ]
        """What stands in for each customer that has no obligations while others do."""
        self._missing: dict[str, list[Span]] = defaultdict(list)
        for row in self.kept:
            self._missing[row.customer].append(row.span)
        for spans in self._missing.values():
            spans.sort()
        for row in (*(part for given in obligations for part in owed(given, area)), *self.kept):
            for period, rules in periods:
                if (span := row.span.within(period)).duration_ms:
                    requirement_kw = customer_requirement_kw(row, rules.requirement)
                    for party in (row.customer, None):
                        changes[party][span.start_ms] += requirement_kw
                        changes[party][span.end_ms] -= requirement_kw
        self._change_times_ms = sorted(changes[None])
        self._area_kw = _levels(changes.pop(None))
        self._customer_kw = {customer: _levels(deltas) for customer, deltas in changes.items()}
        self._recorded = Steps.of(
            (at_ms, Fraction(1 - edge)) for span in self._on_record for edge, at_ms in enumerate(span)
        )
        self._edges_ms = sorted({*self._change_times_ms, *self._recorded.times_ms})
        self._known: dict[tuple[int, int], dict[str, Allocation]] = {}

    @cached_property
    def hours_ms(self) -> list[int]:
        """The start of each hour that has an obligations record, for any customer."""
        return sorted({hour_ms for span in self._on_record for hour_ms in span.hours()})

    def is_on_record(self, at_ms: int) -> bool:
        return bool(self._recorded.at(at_ms))

    def has_begun(self, at_ms: int) -> bool:
        """Say whether any obligations start at or before a time, so that there is a requirement to keep."""
        return bool(self._on_record) and self._on_record[0].start_ms <= at_ms

    def missing_customers(self, at_ms: int) -> list[str]:
        """Return the customers whose last requirement is being kept, since others have obligations and they do not."""
        return sorted(name for name, spans in self._missing.items() if inside(Span(at_ms, at_ms + 1), spans))

    def area_kw(self, at_ms: int) -> Fraction:
        """Return the sum over all customers, or the largest contingency if that is greater (study 4.2)."""
        return max(self._area_kw.at(self._last_on_record(at_ms)), to_kw(self._area.largest_contingency_mw(at_ms)))

    def at(self, supplier: str, at_ms: int) -> Allocation:
        """Return the allocation for dispatch. A time with no obligations keeps the last ones."""
        # The last few answers are kept. One changes only with the obligations, or at a local midnight.
        stretch = bisect_right(self._edges_ms, at_ms), at_ms // QUARTER_MS
        if (known := self._known.get(stretch)) is None:
            self._known = dict([*self._known.items(), (stretch, known := {})][-_KNOWN_STRETCHES:])
        if supplier not in known:
            known[supplier] = self._allocation(supplier, at_ms)
        return known[supplier]

    def _allocation(self, supplier: str, at_ms: int) -> Allocation:
        terms = self._area.suppliers.at(supplier, at_ms)
        if terms is None or self.is_barred(supplier, at_ms):
            return Allocation(_ZERO, self.area_kw(at_ms))
        source_ms = self._last_on_record(at_ms)
        halves_kw = self._halves_kw(terms, at_ms, lambda steps: steps.at(source_ms))
        return Allocation(sum(halves_kw, _ZERO), self.area_kw(at_ms))

    def hourly(self, supplier: str, hour_ms: int, parts: Sequence[Span] = ()) -> HourlyRequirement:
        """Return the mean over an hour that is on record, or over some parts of it if any of those is on record."""
        hour, terms = hour_of(hour_ms), self._area.suppliers.at(supplier, hour_ms)
        if terms is None:
            return HourlyRequirement(_ZERO, None, barred=False)
        times_ms = self._change_times_ms
        if bisect_right(times_ms, hour.start_ms) == bisect_right(times_ms, hour.end_ms - 1):
            spinning_kw, rest_kw = self._halves_kw(terms, hour_ms, lambda steps: steps.at(hour.start_ms))
        else:
            parts = parts if any(map(self._recorded.integral, parts)) else [hour]
            recorded_ms = sum(map(self._recorded.integral, parts))
            totals = self._halves_kw(terms, hour_ms, lambda steps: sum(map(steps.integral, parts), _ZERO))
            spinning_kw, rest_kw = (total / recorded_ms for total in totals)
        return HourlyRequirement(
            spinning_kw + rest_kw,
            spinning_kw if terms.customers_of(Service.SPINNING) else None,
            self.is_barred(supplier, hour_ms),
            any(inside(hour, self._missing[name]) for name in terms.customers if name in self._missing),
        )

    def is_barred(self, supplier: str, at_ms: int) -> bool:
        """A suspended or ineligible supplier supplies nothing (OR C.7.c, C.12)."""
        return self.bar(supplier, at_ms) is not None

    def bar(self, supplier: str, at_ms: int) -> Bar | None:
        if supplier not in self._area.bars:
            return None
        own = bars(self._area, supplier, self._book.at(at_ms).rules.standing)
        return next((bar for bar in own if bar.span.holds(at_ms)), None)

    def changes_ms(self, span: Span) -> list[int]:
        """Return each instant inside `span` at which some requirement may change."""
        times_ms = self._change_times_ms
        revised_ms = times_ms[bisect_right(times_ms, span.start_ms) : bisect_right(times_ms, span.end_ms - 1)]
        return sorted({*revised_ms, *(hour_ms for hour_ms in span.hours() if hour_ms > span.start_ms)})

    def _halves_kw(self, terms: Supplier, at_ms: int, read: Callable[[Steps], Fraction]) -> tuple[Fraction, Fraction]:
        """Return the spinning and supplemental reserve that a supplier carries. `read` gives one customer's whole."""

        def whole_kw(customers: Iterable[str]) -> Fraction:
            return sum((read(self._customer_kw[name]) for name in customers if name in self._customer_kw), _ZERO)

        spinning, supplemental = map(terms.customers_of, Service)
        part = _part(self._book.at(at_ms).rules.requirement.spinning_percent)
        spinning_kw = (first_kw := whole_kw(spinning)) * part
        return spinning_kw, first_kw - spinning_kw if supplemental == spinning else whole_kw(supplemental) * (1 - part)

    def _last_on_record(self, at_ms: int) -> int:
        index = bisect_right(self._on_record, at_ms, key=lambda span: span.start_ms)
        return min(at_ms, self._on_record[index - 1].end_ms - 1) if index else at_ms


@cache
def _part(percent: Decimal) -> Fraction:
    return Fraction(percent) / 100


def _levels(changes: dict[int, Decimal]) -> Steps:
    times_ms = sorted(changes)
    return Steps(tuple(times_ms), tuple(map(Fraction, accumulate(changes[at_ms] for at_ms in times_ms))))
