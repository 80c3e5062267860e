"""A plant's deviation by time of day, from which a person may find a pattern (GRSP III.42.c; GI D.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from settlement.charges.imbalance import LOAD_HOURS
from settlement.month import grids
from settlement.month.periods import QUARTERS, Periods

LEANING_PERCENT = 80
LEAST_HOURS = 10
"""These only draw a reader's eye. No charge depends on them."""


@dataclass(frozen=True)
class Bias:
    """Over some billed periods: for how long the plant took or gave energy beyond band 1, and its net deviation."""

    when: str
    hours: Fraction
    taken_hours: Fraction
    given_hours: Fraction
    net_mwh: Fraction

    @property
    def leans(self) -> str | None:
        """The side, "taken" or "given", on which the plant was for most of these hours, if there is one."""
        sides = (("taken", self.taken_hours), ("given", self.given_hours))
        least = max(self.hours * LEANING_PERCENT / 100, Fraction(LEAST_HOURS))
        return next((side for side, hours in sides if hours >= least), None)


def bias(periods: Periods) -> Iterator[Bias]:
    market = periods.market
    groups = {"all hours": market.in_month}
    groups |= {name: market.heavy == heavy for heavy, name in LOAD_HOURS.items()}
    groups |= {f"{hour:02}:00": market.hour_of_day == hour for hour in range(24)}
    beyond = np.abs(periods.deviation) > periods.band_1_limit
    for when, hours in groups.items():
        if (where := periods.billed & (hours & market.in_month)[periods.hour]).any():
            sides = (where, where & beyond & (periods.deviation > 0), where & beyond & (periods.deviation < 0))
            billed, taken, given = (Fraction(grids.total(periods.quarters[side]), QUARTERS) for side in sides)
            net_mwh = periods.mwh(grids.dot(periods.deviation[where], periods.quarters[where]))
            yield Bias(when, billed, taken, given, net_mwh)
