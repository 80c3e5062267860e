"""Lines that come from other lines or from outside the month's periods: reserve energy, purchases and adjustments."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from settlement.lines import Account, Charge, Gap, Line, Step, dollars, figure, price
from settlement.month.market import Market
from settlement.reserve_energy import billing
from tariff.calendar import Calendar
from tariff.instants import Span
from tariff.records.rows import Assignment
from tariff.units import KW_PER_MW

_ADJUSTMENTS = ((Charge.CRAC, 1), (Charge.DDC, -1), (Charge.NFB_SURCHARGE, 1))


def account_of(market: Market, party: str, at_ms: int) -> Account:
    """A plant is on its customer's statement. Any other party has one of its own."""
    plants = market.area.plants
    return Account((plants.at(party, at_ms) or plants.latest(party)).customer if party in plants else party, party)


def energy_lines(market: Market) -> Iterator[Line | Gap]:
    """Each hour was rounded when it was settled, so that it sums to zero. A month's line adds those hours up."""
    hours: dict[Account, list[billing.EnergyLine]] = {}
    for item in (item for items in market.reserve_energy.values() for item in items):
        if not item.hour.overlaps(market.month):
            continue
        if isinstance(item, billing.UnbilledHour):
            for party in (item.party, *item.delivered_mwh):
                yield Gap(account_of(market, party, item.hour.start_ms), item.hour, item.missing)
        elif item.mwh or item.amount_usd:
            hours.setdefault(account_of(market, item.party, item.hour.start_ms), []).append(item)
    yield from (_energy_line(account, sorted(own, key=lambda item: item.hour)) for account, own in hours.items())


def _energy_line(account: Account, hours: list[billing.EnergyLine]) -> Line:
    def step(hour: billing.EnergyLine) -> Step:
        rate = hour.price_usd_per_mwh
        return Step(
            hour.hour,
            hour.mwh,
            rate,
            f"OR {hour.clause}",
            f"{hour.explanation}; {figure(hour.mwh)} MWh at {price(rate)}: {dollars(hour.amount_usd)}",
            price_usd_per_mwh=rate,
            billed_usd=hour.amount_usd,
        )

    mwh, usd = sum((hour.mwh for hour in hours), Decimal(0)), sum((hour.amount_usd for hour in hours), Decimal(0))
    arithmetic = f"{figure(mwh)} MWh in {len(hours)} hour{'s' * (len(hours) > 1)}, each at its index = {dollars(usd)}"
    clause = "OR B.5-8; ACS-16 II.E.1, II.F.1"
    return Line(account, Charge.RESERVE_ENERGY, "", mwh, "MWh", None, usd, clause, arithmetic, lambda: map(step, hours))


def assignment_lines(market: Market) -> Iterator[Line]:
    """A purchase is rounded down to whole MW, and its cost above a set price is billed (ACS III.E.4, III.F.4)."""
    steps: dict[Account, list[Step]] = {}
    for row in sorted(market.tables.assignments, key=lambda row: (row.span, row.subject)):
        for span in _by_owner(market, row.plant, row.span.within(market.month)):
            steps.setdefault(account_of(market, row.plant, span.start_ms), []).append(_purchase(market, row, span))
    for account, own in steps.items():
        usd = sum((Fraction(step.amount_usd) for step in own), Fraction(0))
        kw_days = sum((Fraction(step.quantity) for step in own), Fraction(0))
        arithmetic = f"{own[0].arithmetic if len(own) == 1 else f'{len(own)} purchases'} = {dollars(usd)}"
        yield Line(
            account, Charge.DIRECT_ASSIGNMENT, "", kw_days, "kW-day", None, usd, own[0].clause, arithmetic, own.copy
        )


def _by_owner(market: Market, plant: str, span: Span) -> list[Span]:
    """Cut a span wherever the plant changes hands."""
    changes = pairwise(market.area.plants.terms(plant))
    sales_ms = (term.start_ms for (_, old), (term, new) in changes if old.customer != new.customer)
    parts = map(Span._make, pairwise([span.start_ms, *filter(span.holds, sales_ms), span.end_ms]))
    return [part for part in parts if part.duration_ms]


def _purchase(market: Market, row: Assignment, span: Span) -> Step:
    section = "verbs" if market.area.plants.latest(row.plant).is_variable else "derbs"
    floor = getattr(market.rates, section).direct_assignment_above_usd_per_kw_day
    kw, days = math.floor(row.mw) * KW_PER_MW, _days(market.area.calendar, span)
    arithmetic = f"{kw:,} kW × {figure(days)} days × the part of {price(row.usd_per_kw_day)} above {price(floor)}"
    clause = market.book.clause(f"{section}.direct_assignment_above_usd_per_kw_day")
    return Step(span, kw * days, max(row.usd_per_kw_day - floor, Decimal(0)), clause, arithmetic)


def _days(calendar: Calendar, span: Span) -> Fraction:
    """A day of 23 or 25 hours is one day."""
    days = {calendar.day_of(hour_ms) for hour_ms in span.hours()}
    return sum((Fraction(span.within(day).duration_ms, day.duration_ms) for day in days), Fraction(0))


def adjustments(market: Market, line: Line) -> Iterator[Line]:
    """Each percentage is of the rate × the billing factor, so of the line before it is rounded (GRSP II.H)."""
    for charge, sign in _ADJUSTMENTS if line.is_adjustable and line.exact_usd else ():
        if percent := getattr(market.rates.adjustments, f"{charge}_percent"):
            rate, clause = sign * Fraction(percent) / 100, market.book.clause(f"adjustments.{charge}_percent")
            usd = Fraction(line.exact_usd) * rate
            arithmetic = f"{figure(sign * percent)}% of {price(line.exact_usd)} = {dollars(usd)}"
            part = f"on {line.charge.replace('_', ' ')}" + (f", {line.part}" if line.part else "")
            step = Step(market.month, line.exact_usd, rate, clause, arithmetic)
            yield Line(line.account, charge, part, line.exact_usd, "USD", rate, usd, clause, arithmetic, [step].copy)
