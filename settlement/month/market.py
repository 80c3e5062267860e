"""What all plants share over a month and its margins: load hours, the index, conditions and contingencies."""

from collections import defaultdict
from datetime import timedelta
from fractions import Fraction
from functools import cached_property

import numpy as np

from settlement.lines import Account
from settlement.month import grids
from settlement.month.profile import fineness_for
from settlement.month.statement_inputs import StatementInputs
from settlement.reserve_energy import billing
from settlement.reserve_energy.deployed import PlantDeployment
from tariff.books.ratebook import Extremes, RateBook
from tariff.instants import HOUR_MS, Span
from tariff.load_hours import is_heavy
from tariff.records.rows import ConditionKind
from telemetry.dispatch.timeline import Timeline
from telemetry.samples.blocks import Integers, Mask
from telemetry.samples.metering import SCALE

_OF_GENERATORS = (ConditionKind.CURTAILMENT, ConditionKind.OVERSUPPLY)


class Market:
    """The prices, conditions and events that apply to every plant in a month.

    `span` is the month with a margin on each side, since a persistent deviation may cross its ends. Each array has an
    entry for each hour of `span`. Prices are integers at `SCALE`, and zero where not `priced`.
    """

    def __init__(self, inputs: StatementInputs, book: RateBook, month: Span, span: Span) -> None:
        self.area, self.book, self.rates, self.month, self.span = inputs.area, book, book.rates, month, span
        self.inputs = inputs
        self.fineness = fineness_for(book.rates)
        self.tables = inputs.tables(span)
        self.months = list(inputs.area.calendar.months(span))
        self.cutoffs_ms = {part: self._cutoff_ms(part) for part in self.months}
        self.edges_ms = np.arange(span.start_ms, span.end_ms + 1, HOUR_MS)
        self.in_month = grids.touched([month], span, HOUR_MS)
        local = [inputs.area.calendar.local(hour_ms) for hour_ms in span.hours()]
        self.heavy = np.array([is_heavy(hour) for hour in local])
        self.hour_of_day = np.array([hour.hour for hour in local])
        self._groups = {
            "day": np.array([hour.toordinal() for hour in local]),
            "month": np.array([hour.year * 12 + hour.month for hour in local]),
        }
        prices = {row.start_ms: row.price for row in self.tables.prices if row.price is not None}
        self.priced = np.array([hour_ms in prices for hour_ms in span.hours()])
        self.index = np.array([int(prices.get(hour_ms, 0) * SCALE) for hour_ms in span.hours()], np.int64)
        self._conditions: dict[tuple[ConditionKind, str | None], list[Span]] = defaultdict(list)
        for condition in self.tables.conditions:
            self._conditions[condition.kind, condition.plant].append(condition.span)
        for waiver in self.tables.waivers:
            self._conditions[ConditionKind.WAIVER, waiver.plant] += filter(None, [waiver.granted])
        self.trips: dict[str | None, list[Span]] = defaultdict(list)
        for call in Timeline(self.tables.events, self.tables.amendments, inputs.book).real:
            if not call.event.voided:
                self.trips[call.event.plant].append(call.span)
        self.reserve_energy: dict[str, list[billing.EnergyLine | billing.UnbilledHour]] = defaultdict(list)
        for item in inputs.reserve_energy(span):
            if item.hour.overlaps(span):
                self.reserve_energy[item.party].append(item)
        self.deployed: dict[str, list[PlantDeployment]] = defaultdict(list)
        for deployed in inputs.deployed(span):
            self.deployed[deployed.plant].append(deployed)

    def _cutoff_ms(self, month: Span) -> int:
        day = self.area.calendar.day(month.start_ms - 1).replace(day=self.rates.verbs.cutoff_day)
        return self.area.calendar.midnight_ms(day + timedelta(days=1))

    def account_of(self, party: str, at_ms: int) -> Account:
        """A plant is on its customer's statement. Any other party has one of its own."""
        plants = self.area.plants
        return Account((plants.at(party, at_ms) or plants.latest(party)).customer if party in plants else party, party)

    def conditions(self, kind: ConditionKind, plant: str) -> list[Span]:
        """A condition that names no plant holds for all, except that some are only ever meant for generators."""
        is_spared = kind in _OF_GENERATORS and self.area.plants.latest(plant).kind == "load"
        general = [] if is_spared else self._conditions.get((kind, None), [])
        return [*general, *self._conditions.get((kind, plant), ())]

    def hours(self, parts: list[Span]) -> Mask:
        """Mark the hours that any of the parts touches."""
        return grids.touched(parts, self.span, HOUR_MS)

    def whole_days(self, hours: Mask) -> Mask:
        """Return the hours of each local day that has any of these."""
        days = self._groups["day"] - self._groups["day"][0]
        has_any = np.zeros(days[-1] + 1, bool)
        has_any[days[hours]] = True
        whole: Mask = has_any[days]
        return whole

    def mean_index(self, *, heavy: bool) -> tuple[Fraction, int]:
        """Return the month's mean index in heavy or light load hours, and how many prices it is the mean of."""
        return self._means[heavy]

    @cached_property
    def _means(self) -> dict[bool, tuple[Fraction, int]]:
        chosen = {heavy: self.index[self.in_month & self.priced & (self.heavy == heavy)] for heavy in (True, False)}
        return {heavy: (Fraction(grids.total(of), SCALE * len(of) or 1), len(of)) for heavy, of in chosen.items()}

    @cached_property
    def band_3_highest(self) -> Integers:
        return self._highest(self.index, self.rates.imbalance.band_3_extremes_of, by_class=True)

    @cached_property
    def band_3_lowest(self) -> Integers:
        return -self._highest(-self.index, self.rates.imbalance.band_3_extremes_of, by_class=True)

    @cached_property
    def penalty_highest(self) -> Integers:
        return self._highest(self.index, self.rates.penalty.highest_of, by_class=False)

    @cached_property
    def penalty_is_least(self) -> Mask:
        """The hours in which the penalty's floor is more than its percentage of the index."""
        rates = self.rates.penalty
        least, part = Fraction(rates.least_usd_per_mwh) * SCALE, Fraction(rates.percent) / 100
        return np.array([part * highest <= least for highest in self.penalty_highest.tolist()])

    def _highest(self, prices: Integers, of: Extremes, *, by_class: bool) -> Integers:
        """Return the highest price of each hour's day or month. `by_class` keeps heavy and light hours apart."""
        groups = (self._groups[of] - self._groups[of][0]) * 2 + (self.heavy & by_class)
        highest = np.full(groups.max() + 1, np.iinfo(np.int64).min)
        np.maximum.at(highest, groups[self.priced], prices[self.priced])
        return np.where(self.priced, highest[groups], 0)
