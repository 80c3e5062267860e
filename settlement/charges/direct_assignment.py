"""Balancing capacity that was bought for one plant, and is billed to it (ACS III.E.4, III.F.4)."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from settlement.lines import Account, Charge, Line, Step, dollars, figure, price
from settlement.month.market import Market
from tariff.calendar import Calendar
from tariff.instants import Span
from tariff.records.rows import Assignment
from tariff.units import KW_PER_MW


def assignment_lines(market: Market) -> Iterator[Line]:
    """A purchase is rounded down to whole MW, and its cost above a set price is billed (ACS III.E.4, III.F.4)."""
    steps: dict[Account, list[Step]] = {}
    for row in sorted(market.tables.assignments, key=lambda row: (row.span, row.subject)):
        for span in _by_owner(market, row.plant, row.span.within(market.month)):
            steps.setdefault(market.account_of(row.plant, span.start_ms), []).append(_purchase(market, row, span))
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
