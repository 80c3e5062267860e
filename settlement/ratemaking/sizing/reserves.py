"""How much balancing reserve the area needs, who causes it, and what other scheduling would change (2.7-2.10)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from settlement.ratemaking.sizing import allocation, schedules
from settlement.ratemaking.sizing.allocation import DIRECTIONS, HourlyBin
from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.schedules import BASE_OPTION, OPTIONS
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals


@dataclass(frozen=True)
class BalancingReserves:
    """The requirement and its allocation. Each figure is an array of inc and dec, in rows by series if shared."""

    signals: Signals
    percentile: float
    self_supplied: Mapping[str, float]
    """By series, the fraction that supplies its own imbalance."""

    @cached_property
    def bins(self) -> dict[str, list[HourlyBin]]:
        return {name: allocation.hourly_bins(self.signals, name, self.percentile) for name in COMPONENTS}

    @cached_property
    def _gross(self) -> dict[str, Floats]:
        return allocation.requirements(self.signals, self.percentile)

    @cached_property
    def _gross_shares(self) -> dict[str, Floats]:
        return {
            name: allocation.shares(self.signals, name, self.bins[name], self.percentile) * self._gross[name]
            for name in COMPONENTS
        }

    @cached_property
    def reductions(self) -> Floats:
        """What each series' self-supply takes off its imbalance (2.7.4). It never adds to the requirement."""
        fractions = np.array([self.self_supplied.get(name, 0.0) for name in self.signals.series])
        needs = np.maximum(self._gross_shares["imbalance"] * DIRECTIONS, 0) * DIRECTIONS
        reductions: Floats = fractions[:, None] * needs
        return reductions

    @property
    def requirements(self) -> dict[str, Floats]:
        return self._gross | {name: self._gross[name] - self.reductions.sum(axis=0) for name in (TOTAL, "imbalance")}

    @property
    def allocation(self) -> dict[str, Floats]:
        return self._gross_shares | {"imbalance": self._gross_shares["imbalance"] - self.reductions}


class OptionOutcome(NamedTuple):
    """The inc and dec that the area needs if a fleet is scheduled by one option."""

    option: str
    total: Floats
    change: Floats
    """Against 30/60."""
    fleet: Floats
    """The fleet's share under 30/60, and all of the change (2.8)."""


def compare_options(signals: Signals, fleet: Sequence[str], percentile: float) -> list[OptionOutcome]:
    """Schedule some series by each option that the data's interval allows, with no self-supply, on the same samples."""
    grid, others = signals.grid, {name: series for name, series in signals.series.items() if name not in fleet}
    members = [signals.series[name] for name in fleet]
    actual = np.sum([series.actual for series in members], axis=0)
    simulated = {
        name: series._replace(schedule=schedules.persistence(series.actual, BASE_OPTION, grid))
        for name, series in zip(fleet, members, strict=True)
    }
    base = BalancingReserves(Signals(grid, others | simulated), percentile, {})
    share = np.sum([rows[len(others) :].sum(axis=0) for rows in base.allocation.values()], axis=0)
    options: dict[str, Floats] = {
        option: schedules.persistence(actual, option, grid)
        for option in OPTIONS
        if schedules.can_simulate(option, grid)
    }
    if len(given := [series.schedule for series in members if series.schedule is not None]) == len(members):
        options["as scheduled"] = np.sum(given, axis=0)
    used = base.signals.used & ~np.logical_or.reduce([np.isnan(schedule) for schedule in options.values()])
    if not used.any():
        return []
    unscheduled = (base.signals.net_errors[TOTAL] - options[BASE_OPTION])[used]
    totals = {name: allocation.percentiles(unscheduled + mw[used], percentile) for name, mw in options.items()}
    changes = {name: total - totals[BASE_OPTION] for name, total in totals.items()}
    return [OptionOutcome(name, total, changes[name], share + changes[name]) for name, total in totals.items()]
