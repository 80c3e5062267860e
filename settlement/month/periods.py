"""A plant's schedule periods, each with its deviation and that deviation's portion in each band (GI A.5-6).

A positive deviation is energy taken from the provider: a generator under its schedule, or a load over it.
"""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from settlement.lines import Gap, Step, figure
from settlement.month import grids, payback
from settlement.month.grids import Exacts
from settlement.month.market import Market
from settlement.month.profile import Powers, Profile
from settlement.month.terms import HourlyTerms
from settlement.reserve_energy import billing
from tariff.instants import HOUR_MS, QUARTER_MS, Span
from tariff.records.rows import ConditionKind
from tariff.units import Exact
from telemetry.samples.blocks import Integers, Mask
from telemetry.samples.metering import SCALE

QUARTERS = HOUR_MS // QUARTER_MS
_STARTS = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]], bool)
"""Which quarters start a period, in an hour of 60-, 30- and 15-minute periods."""
_FINEST = {60: 0, 30: 1, 15: 2}


class Periods:
    """One plant's schedule periods over the market's span, which is what its charges are worked out from.

    Each array has an entry for each period. `hour` gives each period's hour, so `hourly[periods.hour]` turns an array
    by hour into one by period. Powers are in the profile's unit.
    """

    def __init__(self, market: Market, terms: HourlyTerms, profile: Profile, penalised: Mask | None = None) -> None:
        """`penalised` marks periods that are known to pay the penalty, and so stay out of the band 1 accounts."""
        self.market, self.terms, self.profile = market, terms, profile
        self.book = market.book.for_loads if terms.kind == "load" else market.book
        self._first = self._first_quarters()
        edges = np.append(self._first, len(market.heavy) * QUARTERS)
        self.quarters, self.hour = edges[1:] - edges[:-1], self._first // QUARTERS
        self.edges_ms = market.span.start_ms + edges * QUARTER_MS
        self.schedule_by_quarter = profile.scheduled("mw")
        self.schedule, self.has_schedule = self._by_period(self.schedule_by_quarter)
        self.metered, self.has_meter = profile.metered(self.edges_ms, net=True)

        energy = market.reserve_energy.get(terms.plant, ())
        supplied = [item.hour for item in energy if isinstance(item, billing.EnergyLine) and item.mwh]
        waiting = [item.hour for item in energy if isinstance(item, billing.UnbilledHour)]
        self.oversupplied = market.hours(market.conditions(ConditionKind.OVERSUPPLY, terms.plant))[self.hour]
        self._owed = (terms.has_imbalance & ~market.hours(supplied))[self.hour] & ~self.oversupplied
        self._missing = {"schedule": ~self.has_schedule, "meter": ~self.has_meter, "price": ~market.priced[self.hour]}
        # Whether a contingency's hour has imbalance is not known until its reserve energy is billed.
        is_priced = (market.priced & ~market.hours(waiting))[self.hour]
        self.billed = self._owed & self.has_schedule & self.has_meter & is_priced

        rates = market.rates.imbalance
        self._unsigned = np.abs(self.schedule)
        self.band_1_limit = self.limit(rates.band_1_percent, rates.band_1_mw)
        self.band_2_limit = self.limit(rates.band_2_percent, rates.band_2_mw)
        self.spilling = market.hours(market.conditions(ConditionKind.SPILL, terms.plant))
        """By hour."""
        self.spill_day = (market.whole_days(self.spilling) & rates.no_credit_on_spill_days)[self.hour]
        self.curtailed = self.under(ConditionKind.CURTAILMENT) & rates.no_credit_when_curtailed
        self.direction = -1 if terms.kind == "load" else 1
        unpaid = self.direction * (self.schedule - self.metered)
        self.asked_payback = self._by_period(profile.scheduled("payback_mw")).values
        self._offered_payback = self.payback = _held_to(self.asked_payback, self.band_1_limit)
        if self.payback.any():
            self.payback = self._counted_payback(unpaid, np.zeros_like(self.billed) if penalised is None else penalised)
        self.deviation = (unpaid - self.payback) * self.billed

    def _counted_payback(self, unpaid: Exacts, penalised: Mask) -> Exacts:
        market = self.market
        months = np.searchsorted([month.start_ms for month in market.months], market.edges_ms[:-1], "right")
        owners = sum((number * own for number, own in enumerate(self.terms.accounts.values())), np.zeros_like(months))
        accounts = np.column_stack((months, owners, market.heavy))[self.hour]
        gaps = self._owed & ~self.billed
        columns = (self.quarters, gaps, self.billed, unpaid, self.band_1_limit, self._offered_payback, penalised)
        rows = (column.tolist() for column in (*columns, self.spill_day, self.curtailed))
        periods = map(payback.PaybackPeriod, self.hour.tolist(), map(tuple, accounts.tolist()), *rows)
        return np.array(payback.counted(periods), self.payback.dtype)

    def _first_quarters(self) -> Integers:
        """An hour is split into the shortest schedule period that it holds (GI A.5.a)."""
        edges, split = np.concatenate(self.profile.quarters()), np.zeros(len(self.market.heavy), np.int64)
        split[edges[edges % QUARTERS == 2] // QUARTERS] = 1
        split[edges[edges % 2 == 1] // QUARTERS] = 2
        return np.flatnonzero(_STARTS[np.minimum(split, _FINEST[self.market.rates.imbalance.shortest_period_minutes])])

    def _by_period(self, quarterly: Powers) -> Powers:
        means = np.add.reduceat(quarterly.values, self._first) // self.quarters
        return Powers(means, np.logical_and.reduceat(quarterly.known, self._first))

    @cached_property
    def reference(self) -> Powers:
        return self._by_period(self.profile.scheduled("reference_mw"))

    def limit(self, percent: Decimal, mw: Decimal) -> Exacts:
        """Return the larger of a percentage of the schedule, taken unsigned and before payback, and so many MW."""
        part = Fraction(percent) / 100
        limits: Exacts = np.maximum(self._unsigned // part.denominator * part.numerator, self.profile.of_mw(mw))
        return limits

    @cached_property
    def bands(self) -> tuple[Exacts, Exacts, Exacts]:
        """The three portions, which sum to the deviation. With no band 3, its portion falls into band 2."""
        first = _held_to(self.deviation, self.band_1_limit)
        third = (self.deviation - _held_to(self.deviation, self.band_2_limit)) * self.terms.has_band_3[self.hour]
        return first, self.deviation - first - third, third

    def touched(self, parts: list[Span]) -> Mask:
        """Mark the periods that any of the parts touches."""
        return np.logical_or.reduceat(grids.touched(parts, self.market.span, QUARTER_MS), self._first)

    def under(self, kind: ConditionKind) -> Mask:
        """Mark the periods in which a condition held for this plant."""
        return self.touched(self.market.conditions(kind, self.terms.plant))

    def gaps(self) -> Iterator[Gap]:
        """Yield the periods that owe imbalance, but cannot be billed for want of a schedule, a read or a price."""
        for account, hours in self.terms.accounts.items():
            unbilled = hours[self.hour] & self._owed & ~self.billed
            for missing, gaps in self._missing.items():
                yield from (Gap(account, span, missing) for span in grids.spans(unbilled & gaps, self.edges_ms))

    def paybacks_left_out(self) -> Iterator[Gap]:
        for account, hours in self.terms.accounts.items():
            left_out = hours[self.hour] & (self.payback != self._offered_payback)
            yield from (Gap(account, span, "balance") for span in grids.spans(left_out, self.edges_ms))

    def mwh(self, quarter_powers: int) -> Fraction:
        """Return the energy of a sum of powers, each weighted by its period's quarters."""
        return Fraction(int(quarter_powers), self.profile.unit * QUARTERS)

    def mwh_in(self, powers: Exacts, number: int) -> Fraction:
        """Return one period's energy. A numpy factor would force a power of any size into 64 bits."""
        return self.mwh(int(powers[number]) * int(self.quarters[number]))

    def span(self, number: int) -> Span:
        return Span(int(self.edges_ms[number]), int(self.edges_ms[number + 1]))

    def step(self, number: int, *, band: str | None, mwh: Exact, rate: Exact, clause: str, arithmetic: str) -> Step:
        """Return a line's step for one period, with that period's schedule, read, deviation and price."""
        mw, hour = self.profile.mw, self.hour[number]
        return Step(
            self.span(number),
            mwh,
            rate,
            clause,
            arithmetic,
            schedule_mw=mw(self.schedule[number]),
            metered_mw=mw(self.metered[number]),
            deviation_mw=mw(self.deviation[number]) if self.billed[number] else None,
            price_usd_per_mwh=Fraction(int(self.market.index[hour]), SCALE) if self.market.priced[hour] else None,
            band=band,
        )

    def shown(self, powers: Exacts, number: int) -> str:
        """Write one period's power in MW."""
        return figure(self.profile.mw(powers[number]))

    @cached_property
    def _as_read(self) -> Exacts:
        return self.profile.metered(self.edges_ms).values

    def deviation_text(self, number: int) -> str:
        scheduled, metered = (
            f"{self.shown(self.schedule, number)} scheduled",
            f"{self.shown(self.metered, number)} metered",
        )
        if (read := self._as_read)[number] != self.metered[number]:
            metered += f" ({self.shown(read, number)} as read, before the reserve energy credited to its supplier)"
        text = f"{scheduled} - {metered}" if self.direction > 0 else f"{metered} - {scheduled}"
        if self.asked_payback[number]:
            text += f" - ({self.shown(self.payback, number)} payback"
            if self.payback[number] != self._offered_payback[number]:
                text += (
                    f", which is all of {self.shown(self.asked_payback, number)} that brings the account toward zero"
                )
            elif self.payback[number] != self.asked_payback[number]:
                text += f", held to band 1 from {self.shown(self.asked_payback, number)}"
            text += ")"
        return f"{text} = {self.shown(self.deviation, number)} MW"

    def hours_text(self, number: int) -> str:
        return f"{figure(Fraction(int(self.quarters[number]), QUARTERS))} h"


def _held_to(values: Exacts, limits: Exacts) -> Exacts:
    held: Exacts = np.minimum(np.maximum(values, -limits), limits)
    return held
