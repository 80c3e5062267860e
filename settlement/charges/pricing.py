"""The price of each period's energy in bands 2 and 3, and under the penalty (ACS II.D, III.B)."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from settlement.lines import figure, price
from settlement.month.periods import Periods
from telemetry.samples.blocks import Integers, Mask
from telemetry.samples.metering import SCALE

WHOLE = Decimal(100)
_INDEX = "the hour's index"


@dataclass(frozen=True)
class Pricing:
    """One rule that prices some periods at a percentage of an hourly price, its `basis`."""

    periods: Mask
    percent: Decimal
    basis: Integers
    wording: str
    key: str
    """The rate book's key, whose source is the clause."""


class Pricer:
    """Lists the pricings of each band and of the penalty. The first that applies to a period prices it."""

    def __init__(self, periods: Periods) -> None:
        market, rates = periods.market, periods.market.rates.imbalance
        self._periods, self._market = periods, market
        self._given = periods.deviation < 0
        self._spill_pays = (periods.spilling & (market.index < 0) & rates.spill_hours_pay_negative_index)[periods.hour]

    def _percent(self, where: Mask, key: str, basis: Integers, of: str) -> Pricing:
        section, name = key.split(".")
        percent = getattr(getattr(self._market.rates, section), name)
        return Pricing(where, percent, basis, f"at {figure(percent)}% of {of}", key)

    def _nothing(self, where: Mask, why: str, key: str) -> Pricing:
        return Pricing(where, Decimal(0), self._market.index, f"with no credit {why}", key)

    def _exceptions(self, taken_basis: Integers, given_basis: Integers) -> Iterator[Pricing]:
        hour, given = self._periods.hour, self._given
        if self._market.rates.imbalance.no_credit_for_taking:
            yield self._nothing(
                ~given & (taken_basis < 0)[hour], "at a negative index", "imbalance.no_credit_for_taking"
            )
        wording, key = "at the negative index of a spill hour", "imbalance.spill_hours_pay_negative_index"
        yield Pricing(given & self._spill_pays, WHOLE, self._market.index, wording, key)
        earns = given & (given_basis >= 0)[hour]
        yield self._nothing(earns & self._periods.spill_day, "on a spill day", "imbalance.no_credit_on_spill_days")
        yield self._nothing(earns & self._periods.curtailed, "while curtailed", "imbalance.no_credit_when_curtailed")

    def band_2(self) -> Iterator[Pricing]:
        index, committed = self._market.index, self._periods.terms.at_index[self._periods.hour]
        yield from self._exceptions(index, index)
        yield Pricing(
            committed, WHOLE, index, f"at {_INDEX}, for committed scheduling", "imbalance.band_2_at_index_for"
        )
        yield self._percent(~self._given, "imbalance.band_2_taken_percent", index, _INDEX)
        yield self._percent(self._given, "imbalance.band_2_given_percent", index, _INDEX)

    def band_3(self) -> Iterator[Pricing]:
        highest, lowest = self._market.band_3_highest, self._market.band_3_lowest
        of = f"the {self._market.rates.imbalance.band_3_extremes_of}'s {{}} index in like hours"
        yield from self._exceptions(highest, lowest)
        yield self._percent(~self._given, "imbalance.band_3_taken_percent", highest, of.format("highest"))
        yield self._percent(self._given, "imbalance.band_3_given_percent", lowest, of.format("lowest"))

    def penalty(self) -> Iterator[Pricing]:
        market, rates, hour, given = self._market, self._market.rates.penalty, self._periods.hour, self._given
        if rates.pays_negative_index:
            pays = given & (market.index < 0)[hour]
            yield Pricing(pays, WHOLE, market.index, "at the negative index", "penalty.pays_negative_index")
        yield self._nothing(given, "under the penalty", "penalty.charge")
        least = np.full(len(market.index), int(rates.least_usd_per_mwh * SCALE))
        wording = f"at the penalty's floor of {price(rates.least_usd_per_mwh)}"
        yield Pricing(market.penalty_is_least[hour], WHOLE, least, wording, "penalty.least_usd_per_mwh")
        yield self._percent(
            ~given, "penalty.percent", market.penalty_highest, f"the {rates.highest_of}'s highest index"
        )
