"""A plant's schedule periods, each with its deviation and that deviation's portion in each band (GI A.5-6).

A positive deviation is energy taken from the provider: a generator under its schedule, or a load over it.
"""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from settlement import grids, reserve_energy
from settlement.grids import Exacts
from settlement.lines import Account, Lack, Step, figure
from settlement.market import Market
from settlement.profile import Powers, Profile
from settlement.terms import Terms
from tariff.instants import HOUR_MS, QUARTER_MS, Span
from tariff.records import ConditionKind
from tariff.units import Exact
from telemetry.blocks import Integers, Mask
from telemetry.metering import SCALE

QUARTERS = HOUR_MS // QUARTER_MS
_STARTS = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]], bool)
"""Which quarters start a period, in an hour of 60-, 30- and 15-minute periods."""
_FINEST = {60: 0, 30: 1, 15: 2}


class Periods:
    """Each array has an entry for each period of the market's span. Powers are in the profile's unit."""

    def __init__(self, market: Market, terms: Terms, profile: Profile) -> None:
        self.market, self.terms, self.profile = market, terms, profile
        self.book = market.book.for_loads if terms.kind == "load" else market.book
        self._first = self._first_quarters()
        edges = np.append(self._first, len(market.heavy) * QUARTERS)
        self.quarters, self.hour = edges[1:] - edges[:-1], self._first // QUARTERS
        self.edges_ms = market.span.start_ms + edges * QUARTER_MS
        self.schedule_by_quarter = profile.scheduled("mw")
        self.schedule, has_schedule = self._by_period(self.schedule_by_quarter)
        self.metered, self.has_meter = profile.metered(self.edges_ms)

        energy = market.reserve_energy.get(terms.plant, ())
        supplied = [item.hour for item in energy if isinstance(item, reserve_energy.Line) and item.mwh]
        waiting = [item.hour for item in energy if isinstance(item, reserve_energy.Gap)]
        excluded = market.hours([*supplied, *market.conditions(ConditionKind.OVERSUPPLY, terms.plant)])
        self._owed = (terms.has_imbalance & ~excluded)[self.hour]
        self._lacks = {"schedule": ~has_schedule, "meter": ~self.has_meter, "price": ~market.priced[self.hour]}
        # Whether a contingency's hour has imbalance is not known until its reserve energy is billed.
        self.billed = self._owed & has_schedule & self.has_meter & (market.priced & ~market.hours(waiting))[self.hour]

        rates = market.rates.imbalance
        self._unsigned = np.abs(self.schedule)
        self.band_1_limit = self.limit(rates.band_1_percent, rates.band_1_mw)
        self.band_2_limit = self.limit(rates.band_2_percent, rates.band_2_mw)
        self.asked_payback = self._by_period(profile.scheduled("payback_mw")).values
        self.payback = _held_to(self.asked_payback, self.band_1_limit)
        self.direction = -1 if terms.kind == "load" else 1
        self.deviation = (self.direction * (self.schedule - self.metered) - self.payback) * self.billed

    def _first_quarters(self) -> Integers:
        """An hour is split into the shortest schedule period that it holds (GI A.5.a)."""
        edges, split = np.concatenate(self.profile.quarters()), np.zeros(len(self.market.heavy), np.int64)
        split[edges[edges % QUARTERS == 2] // QUARTERS] = 1
        split[edges[edges % 2 == 1] // QUARTERS] = 2
        return np.flatnonzero(_STARTS[np.minimum(split, _FINEST[self.market.rates.imbalance.shortest_period_minutes])])

    def _by_period(self, quarterly: Powers) -> Powers:
        if _FINEST[self.market.rates.imbalance.shortest_period_minutes] == len(_STARTS) - 1:
            return Powers(quarterly.values[self._first], quarterly.known[self._first])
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
        if not parts:
            return np.zeros(len(self.hour), bool)
        return np.logical_or.reduceat(grids.touched(parts, self.market.span, QUARTER_MS), self._first)

    def under(self, kind: ConditionKind) -> Mask:
        return self.touched(self.market.conditions(kind, self.terms.plant))

    def gaps(self, account: Account) -> Iterator[Lack]:
        if (unbilled := self.terms.accounts[account][self.hour] & self._owed & ~self.billed).any():
            for missing, lacks in self._lacks.items():
                yield from (Lack(account, span, missing) for span in grids.spans(unbilled & lacks, self.edges_ms))

    def mwh(self, quarter_powers: int) -> Fraction:
        """Return the energy of a sum of powers, each weighted by its period's quarters."""
        return Fraction(int(quarter_powers), self.profile.unit * QUARTERS)

    def mwh_in(self, powers: Exacts, number: int) -> Fraction:
        """Return one period's energy. A numpy factor would force a power of any size into 64 bits."""
        return self.mwh(int(powers[number]) * int(self.quarters[number]))

    def span(self, number: int) -> Span:
        return Span(int(self.edges_ms[number]), int(self.edges_ms[number + 1]))

    def step(self, number: int, *, band: str | None, mwh: Exact, rate: Exact, clause: str, arithmetic: str) -> Step:
        mw = self.profile.mw
        return Step(
            self.span(number),
            mwh,
            rate,
            clause,
            arithmetic,
            schedule_mw=mw(self.schedule[number]),
            metered_mw=mw(self.metered[number]),
            deviation_mw=mw(self.deviation[number]),
            price_usd_per_mwh=Fraction(int(self.market.index[self.hour[number]]), SCALE),
            band=band,
        )

    def shown(self, powers: Exacts, number: int) -> str:
        return figure(self.profile.mw(powers[number]))

    def deviation_text(self, number: int) -> str:
        scheduled, metered = f"{self.shown(self.schedule, number)} scheduled", self.shown(self.metered, number)
        text = f"{scheduled} - {metered} metered" if self.direction > 0 else f"{metered} metered - {scheduled}"
        if self.payback[number]:
            text += f" - ({self.shown(self.payback, number)} payback"
            is_held = self.payback[number] != self.asked_payback[number]
            text += f", held to band 1 from {self.shown(self.asked_payback, number)})" if is_held else ")"
        return f"{text} = {self.shown(self.deviation, number)} MW"

    def hours_text(self, number: int) -> str:
        return f"{figure(Fraction(int(self.quarters[number]), QUARTERS))} h"


def _held_to(values: Exacts, limits: Exacts) -> Exacts:
    held: Exacts = np.minimum(np.maximum(values, -limits), limits)
    return held
