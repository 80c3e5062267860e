"""Spinning and supplemental reserve that a customer buys from the provider (ACS II.E-F).

Each service is one half of the customer's requirement, by default. A half is billed whenever no supplier carries it,
and at a higher default rate while its supplier is suspended.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from settlement.lines import Account, Charge, Gap, Line, Step, at_one_rate, figure, price
from settlement.month.market import Market
from tariff.books.rulebook import Rules
from tariff.instants import HOUR_MS, Span, merged, outside
from tariff.parties.entries import PROVIDER, Service
from tariff.records.rows import Obligation
from tariff.units import KW_PER_MW
from telemetry.dispatch.requirement import bars, customer_requirement_kw, kept, owed


@dataclass(frozen=True)
class Cover:
    """When a supplier carries one half for a customer, and when it would but for its suspension."""

    supplied: list[Span]
    defaulted: list[Span]


class CapacityCharges:
    """A month's spinning and supplemental charges, customer by customer."""

    def __init__(self, market: Market, rules: Rules) -> None:
        self._market, self._area, self._rules = market, market.area, rules
        self._recorded: dict[str, list[Obligation]] = defaultdict(list)
        for row in market.tables.obligations:
            if row.span.overlaps(market.month):
                self._recorded[row.customer].append(row)
        self._kept: dict[str, list[Span]] = defaultdict(list)
        for row in kept(market.tables.obligations, self._area, rules.requirement):
            if row.span.overlaps(market.month):
                self._kept[row.customer].append(row.span)
        self._in_service: dict[str, list[Span]] = defaultdict(list)
        """When each customer has a plant."""
        for span, plant in (term for name in self._area.plants for term in self._area.plants.terms(name)):
            if span.overlaps(market.month):
                self._in_service[plant.customer].append(span)
        self._covers = self._find_covers()
        spinning = Fraction(rules.requirement.spinning_percent) / 100
        self.halves = {Service.SPINNING: spinning, Service.SUPPLEMENTAL: 1 - spinning}

    @cached_property
    def customers(self) -> list[str]:
        """The customers that have obligations, lately had, or have plants. If none has obligations, all of them."""
        others = () if self._recorded else self._area.customer_ids
        return sorted({*self._recorded, *self._kept, *self._in_service, *others}) or [PROVIDER]

    def _find_covers(self) -> dict[tuple[str, Service], Cover]:
        covers: dict[tuple[str, Service], Cover] = defaultdict(lambda: Cover([], []))
        for supplier in self._area.suppliers:
            barred = bars(self._area, supplier, self._rules.standing)
            for span, terms in self._area.suppliers.terms(supplier):
                supplied = outside(span, (bar.span for bar in barred))
                defaulted = merged(span.within(bar.span) for bar in barred if bar.is_suspension)
                for cover in (covers[name, service] for service in Service for name in terms.customers_of(service)):
                    cover.supplied.extend(supplied)
                    cover.defaulted.extend(defaulted)
        return covers

    def requirement(self, customer: str) -> list[tuple[Span, Decimal]]:
        """Return the customer's whole requirement in MW, for each stretch of the month that has one."""
        rows = (part for row in self._recorded.get(customer, ()) for part in owed(row, self._area))
        return sorted(
            (row.span.within(self._market.month), customer_requirement_kw(row, self._rules.requirement) / KW_PER_MW)
            for row in rows
            if row.span.overlaps(self._market.month)
        )

    def gaps(self, customer: str) -> Iterator[Gap]:
        """Yield the times for which a customer should have obligations on record, and has none."""
        account, month, area = Account(customer, customer), self._market.month, self._area
        rows = self._recorded.get(customer, [])
        if (last := max(rows, key=lambda row: row.start_ms, default=None)) is None:
            owing = [] if self._recorded else [month]
        else:
            owing = [Span(month.start_ms, last.start_ms) if last.is_zero else month]
        owing += (*self._kept.get(customer, ()), *self._in_service.get(customer, ()))
        dates = [span for span, _ in area.customers.terms(customer)] if customer in area.customers else [month]
        expected = merged(span.within(part).within(month) for span in merged(owing) for part in dates)
        known = [*(row.span for row in rows), *area.exempt.get(customer, ())]
        return (Gap(account, span, "obligations") for part in expected for span in outside(part, known))

    def lines(self, customer: str) -> Iterator[Line | Gap]:
        account, month = Account(customer, customer), self._market.month
        yield from self.gaps(customer)
        requirement = self.requirement(customer)
        for service in Service:
            cover = self._covers[customer, service]
            bought = outside(month, [*cover.supplied, *cover.defaulted])
            yield from self.line(account, service, requirement, bought, is_default=False)
            yield from self.line(account, service, requirement, cover.defaulted, is_default=True)

    def line(
        self,
        account: Account,
        service: Service,
        requirement: list[tuple[Span, Decimal]],
        when: list[Span],
        *,
        is_default: bool,
    ) -> Iterator[Line]:
        """Yield the line for one service over the spans in `when`, if anything is owed for them."""
        parts = [(span.within(part), mw) for part in when for span, mw in requirement if mw and span.overlaps(part)]
        key, half = f"{service}_default" if is_default else str(service), self.halves[service]
        rate, clause = getattr(self._market.rates.capacity, key), self._market.book.clause(f"capacity.{key}")

        def step(span: Span, mw: Decimal) -> Step:
            hours = Fraction(span.duration_ms, HOUR_MS)
            arithmetic = f"{figure(mw)} MW required × {figure(half * 100)}% × {figure(hours)} h × {price(rate)}"
            return Step(span, Fraction(mw) * half * hours, rate, clause, arithmetic)

        if parts and half:
            mw_ms = sum((Fraction(mw) * span.duration_ms for span, mw in parts), Fraction(0))
            yield at_one_rate(
                account,
                Charge(service),
                "default rate" if is_default else "",
                quantity=mw_ms * half / HOUR_MS,
                unit="MW-hour",
                rate=rate,
                clause=clause,
                steps=lambda: (step(*part) for part in sorted(parts)),
                basis="while its supplier is suspended" if is_default else "",
                is_adjustable=True,
            )
