"""The area's operating reserve obligation under each standard, less self-supply (4.2, 4.3)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from settlement.ratemaking.sizing.grid import Floats, Grid, StudySeries, block_means
from settlement.ratemaking.sizing.plan import ForecastYear, ObligationForecast, PlannedSelfSupply
from tariff.books import rulebook
from tariff.books.rulebook import RequirementRules
from telemetry.samples.blocks import Integers

NEWER, OLDER = "bal-002-wecc-2", "bal-std-002-0"
"""The shipped rule books, which hold each standard's percentages."""
_AS_MEASURED = ForecastYear(name="as measured", growth_percent=Decimal(0))


class AreaObligation(NamedTuple):
    """The means over all hours, for one year under one standard."""

    standard: str
    year: str
    load_mw: float
    generation_mw: float
    thermal_mw: float
    """The thermal part of generation."""
    obligation_mw: float
    self_supply_mw: float
    net_mw: float
    spinning_mw: float
    months: dict[int, float]
    """The net obligation in each month of the year that the data has."""
    arithmetic: str


def forecast(grid: Grid, series: Mapping[str, StudySeries], plan: ObligationForecast) -> list[AreaObligation]:
    """Work out each hour's obligation, and average them. An hour that any series lacks is left out."""
    hourly = _hourly(grid, series)
    if plan.generation_to_load is not None:
        load, generation, thermal = hourly
        thermal_share = np.nansum(thermal) / max(float(np.nansum(generation)), 1)
        ratio = float(plan.generation_to_load)
        hourly = np.outer((1, ratio, ratio * thermal_share), load)
    is_known = ~np.isnan(hourly).any(axis=0)
    if not is_known.any():
        return []
    months = grid.months[is_known]
    return [found for standard in (NEWER, OLDER) for found in _years(standard, hourly[:, is_known], months, plan)]


def _hourly(grid: Grid, series: Mapping[str, StudySeries]) -> Floats:
    """Return rows of load, of all generation, and of its thermal part."""
    sums = np.zeros((3, grid.hours))
    for kind, actual, _ in series.values():
        rows = [0] if kind == "load" else [1, 2] if kind == "thermal" else [1]
        sums[rows] += block_means(actual, np.array([0]))[:, 0]
    sums[:, np.isnan(sums).any(axis=0)] = np.nan
    return sums


def _self_supplied(
    entry: PlannedSelfSupply, standard: str, rules: RequirementRules, plan: ObligationForecast
) -> Decimal:
    if standard == OLDER or entry.inside is None:
        return entry.mw
    percent = rules.load_percent * (entry.inside != "generation") + rules.generation_percent * (entry.inside != "load")
    return entry.mw * percent / plan.elected_percent


def _years(standard: str, hourly: Floats, months: Integers, plan: ObligationForecast) -> Iterator[AreaObligation]:
    rules = rulebook.shipped(standard).rules.requirement
    percents = rules.load_percent, rules.generation_percent, rules.thermal_percent - rules.generation_percent
    supplied_mw = float(sum(_self_supplied(entry, standard, rules, plan) for entry in plan.self_supply))
    for year in plan.years or (_AS_MEASURED,):
        hourly = hourly * float(1 + year.growth_percent / 100)
        whole = np.maximum(np.array(percents, np.float64) @ hourly / 100, float(plan.largest_contingency_mw))
        net = np.maximum(whole - supplied_mw, 0)
        load_mw, generation_mw, thermal_mw = hourly.mean(axis=1).tolist()
        terms = (
            (rules.load_percent, load_mw, "load"),
            (rules.generation_percent, generation_mw - thermal_mw, "other generation"),
            (rules.thermal_percent, thermal_mw, "thermal"),
        )
        floor = f", at least {plan.largest_contingency_mw:,} MW in each hour" if plan.largest_contingency_mw else ""
        spare = np.count_nonzero(whole < supplied_mw)
        unused = f", which is more than the obligation in {spare:,} of {len(whole):,} hours" if spare else ""
        summed = " + ".join(f"{percent}% × {mw:,.1f} MW of {what}" for percent, mw, what in terms if percent)
        yield AreaObligation(
            standard,
            year.name,
            load_mw,
            generation_mw,
            thermal_mw,
            obligation_mw=float(whole.mean()),
            self_supply_mw=float((whole - net).mean()),
            net_mw=float(net.mean()),
            spinning_mw=float(net.mean()) * float(rules.spinning_percent) / 100,
            months={month: float(net[months == month].mean()) for month in np.unique(months).tolist()},
            arithmetic=f"{summed}{floor}, less {supplied_mw:,.1f} MW of self-supply{unused}",
        )
