"""Variable Energy Resource Balancing Service, for wind and solar (ACS III.E)."""

from collections.abc import Iterator, Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from settlement.lines import Charge, Gap, Line, Step, at_one_rate, figure, price
from settlement.month import grids
from settlement.month.market import Market
from settlement.month.periods import Periods
from settlement.month.profile import Profile
from settlement.month.terms import MonthlyTerms
from tariff.books.ratebook import Components, joined
from tariff.instants import HOUR_MS, Span
from tariff.units import KW_PER_MW


class _Factor(NamedTuple):
    """The MW that a plant is billed on, and why."""

    mw: Fraction
    basis: str
    clause: str
    unmetered: Sequence[Span] = ()
    """Earlier hours that it looks back on, whose missing reads may hide a higher one."""


def verbs(periods: Periods) -> Iterator[Line | Gap]:
    market, terms = periods.market, periods.terms.monthly
    if terms is None or not terms.takes_verbs:
        return
    factor, entry, rates = _billing_factor(market, terms, periods.profile), terms.entry, market.rates
    if isinstance(factor, Gap):
        yield factor
        return
    yield from (Gap(terms.account, span, "meter") for span in factor.unmetered)
    option = entry.scheduling or "uncommitted"
    section = "solar" if entry.kind == "solar" else f"wind_{option.replace('/', '_')}"
    for name in Components.model_fields:
        if (rate := getattr(getattr(rates, section), name)) and name not in terms.self_supplied:
            basis = factor.basis if entry.kind == "solar" else f"{option} scheduling; {factor.basis}"
            yield _line(market, terms, name, f"{section}.{name}", Fraction(rate), factor._replace(basis=basis))
    if terms.has_opted_out and rates.intentional.applies:
        fee = Fraction(rates.intentional.opt_out_usd_per_kw_month)
        yield _line(market, terms, "opt-out fee", "intentional.opt_out_usd_per_kw_month", fee, factor)


def _line(market: Market, terms: MonthlyTerms, part: str, key: str, rate: Fraction, factor: _Factor) -> Line:
    kw, clause = factor.mw * KW_PER_MW, joined(market.book.clause(key), factor.clause)
    return at_one_rate(
        terms.account,
        Charge.VERBS,
        part,
        quantity=kw,
        unit="kW-month",
        rate=rate,
        clause=clause,
        steps=lambda: [Step(market.month, kw, rate, clause, f"{factor.basis}; {figure(kw)} kW × {price(rate)}")],
        basis=factor.basis,
        is_adjustable=part in Components.model_fields,
    )


def _billing_factor(market: Market, terms: MonthlyTerms, profile: Profile) -> _Factor | Gap:
    entry, calendar = terms.entry, market.area.calendar
    cutoff = calendar.day(terms.cutoff_ms - 1)
    clause = "ACS-16 III.E.3.b" if entry.kind == "solar" else "ACS-16 III.E.2.b({})"
    # A unit is installed once it has delivered power, so none is before the plant's test, or else its service, begins.
    begun_on = entry.test_from or market.area.plants.terms(entry.id)[0][1].effective_from or date.min
    first_on = max(entry.first_unit_on or begun_on, begun_on)
    last_on = entry.last_unit_on if entry.first_unit_on else first_on
    if last_on and max(first_on, last_on) <= cutoff:
        if entry.nameplate_mw is None:
            return Gap(terms.account, market.month, "nameplate")
        peak, nameplate = _highest_hour(market, profile, market.month), f"nameplate, {figure(entry.nameplate_mw)} MW"
        if peak is None:
            return _Factor(Fraction(entry.nameplate_mw), f"{nameplate}, as no hour is fully metered", clause.format(1))
        mw = max(peak[0], Fraction(entry.nameplate_mw))
        return _Factor(mw, f"the greater of {nameplate}, and {peak[1]}", clause.format(1))
    if entry.kind == "solar" or first_on > cutoff:
        state = "it was not complete" if entry.kind == "solar" else "no unit was installed"
        return _Factor(Fraction(0), f"{state} by {cutoff}", clause.format(3))
    so_far = Span(calendar.midnight_ms(first_on), terms.cutoff_ms)
    earlier = Profile(market.inputs, entry.id, so_far, market.fineness)
    peak = _highest_hour(market, earlier, so_far)
    if peak is None:
        return Gap(terms.account, so_far, "meter")
    edges_ms = np.arange(so_far.start_ms, so_far.end_ms + 1, HOUR_MS)
    unmetered = grids.spans(~earlier.metered(edges_ms).known, edges_ms)
    basis = f"part-built on {cutoff}, so {peak[1]} up to then"
    return _Factor(max(peak[0], Fraction(0)), basis, clause.format(2), unmetered)


def _highest_hour(market: Market, profile: Profile, span: Span) -> tuple[Fraction, str] | None:
    means, known = profile.metered(np.arange(span.start_ms, span.end_ms + 1, HOUR_MS))
    if not len(hours := np.flatnonzero(known)):
        return None
    hour = int(hours[means[hours].argmax()])
    mw, start = profile.mw(means[hour]), market.area.calendar.local(span.start_ms + hour * HOUR_MS)
    return mw, f"the highest hour, {figure(mw)} MW from {start:%Y-%m-%d %H:%M %Z}"
