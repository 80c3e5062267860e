"""One plant's month: its periods, its runs, and every charge that comes from its schedules and meter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from settlement import persistent
from settlement.derbs import Derbs
from settlement.imbalance import Imbalance
from settlement.intentional import intentional_deviation
from settlement.lines import Lack, Line
from settlement.market import Market
from settlement.periods import Periods
from settlement.profile import Profile
from settlement.regulation import regulation
from settlement.sources import Sources
from settlement.terms import Terms
from settlement.verbs import verbs
from tariff.instants import DAY_MS

FIRST_MARGIN_MS = DAY_MS


@dataclass(frozen=True)
class PlantMonth:
    periods: Periods
    persistence: persistent.Persistence
    imbalance: Imbalance
    lines: list[Line]
    gaps: list[Lack]
    unassessed: list[Lack]
    """Where DERBS or intentional deviation has nothing to be measured from. They hold up no other charge."""


def settle_plant(sources: Sources, market_with: Callable[[int], Market], plant: str) -> PlantMonth:
    """`market_with` gives the month with a margin, which is widened until it holds every run whole."""
    margin_ms = FIRST_MARGIN_MS
    while True:
        market = market_with(margin_ms)
        periods = Periods(market, Terms(market, plant), Profile(sources, plant, market.span, market.fineness))
        persistence = persistent.find(periods)
        if not persistence.is_cut_short:
            break
        margin_ms *= 8
    imbalance = Imbalance(periods, persistence)
    charged, measured = list(_charged(sources, periods, imbalance)), list(_measured(periods))
    lines = [item for item in (*charged, *measured) if isinstance(item, Line)]
    gaps, unassessed = ([item for item in items if isinstance(item, Lack)] for items in (charged, measured))
    gaps += (item for item in unassessed if item.missing == "nameplate")
    return PlantMonth(periods, persistence, imbalance, lines, gaps, unassessed)


def _charged(sources: Sources, periods: Periods, imbalance: Imbalance) -> Iterator[Line | Lack]:
    for account in periods.terms.accounts:
        yield from periods.gaps(account)
        yield from imbalance.lines(account)
        yield from regulation(periods, account)
    if periods.terms.monthly:
        yield from verbs(sources, periods.market, periods.terms.monthly, periods.profile)


def _measured(periods: Periods) -> Iterator[Line | Lack]:
    yield from Derbs(periods).lines()
    for account in periods.terms.accounts:
        yield from intentional_deviation(periods, account)
