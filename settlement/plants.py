"""One plant's month: its periods, its runs, and every charge that comes from its schedules and meter."""

from collections.abc import Callable
from dataclasses import dataclass

from settlement.charges import persistent
from settlement.charges.derbs import derbs
from settlement.charges.imbalance import Imbalance
from settlement.charges.intentional import intentional_deviation
from settlement.charges.regulation import regulation
from settlement.charges.verbs import verbs
from settlement.lines import Gap, Line
from settlement.month.market import Market
from settlement.month.periods import Periods
from settlement.month.profile import Profile
from settlement.month.statement_inputs import StatementInputs
from settlement.month.terms import HourlyTerms
from tariff.instants import DAY_MS, Span

CHARGES = (regulation, verbs)
"""A plant's charges beside imbalance. What one of them lacks is a gap in the statement."""
CHARGES_IF_MEASURED = (derbs, intentional_deviation)
"""These need records that many areas do not keep. What one of them lacks is only listed as unassessed."""
_FIRST_MARGIN_MS = DAY_MS
_MOST_PASSES = 5


@dataclass(frozen=True)
class PlantMonth:
    """One plant's settled month: its lines and gaps, and the periods that they came from."""

    periods: Periods
    persistence: persistent.Persistence
    imbalance: Imbalance
    lines: list[Line]
    gaps: list[Gap]
    unassessed: list[Gap]
    """Where DERBS or intentional deviation has nothing to be measured from, or a payback is left out."""


def first_span(month: Span) -> Span:
    """Return the month with a day on each side, which is enough for most plants."""
    return Span(month.start_ms - _FIRST_MARGIN_MS, month.end_ms + _FIRST_MARGIN_MS)


def settle_plant(inputs: StatementInputs, market_over: Callable[[Span], Market], month: Span, plant: str) -> PlantMonth:
    """`market_over` gives the market over a span, which is widened until no persistent run is cut off."""
    span, margin_ms = first_span(month), _FIRST_MARGIN_MS
    while True:
        periods, persistence = _periods(inputs, market_over(span), plant)
        first_month = periods.market.months[0]
        if span.start_ms > first_month.start_ms and periods.asked_payback[periods.edges_ms[:-1] < month.start_ms].any():
            span = Span(first_month.start_ms, span.end_ms)  # What counts of it depends on that month's account.
        elif persistence.is_cut_short:
            margin_ms *= 8
            span = Span(min(span.start_ms, month.start_ms - margin_ms), month.end_ms + margin_ms)
        else:
            break
    imbalance = Imbalance(periods, persistence)
    charged = [*periods.gaps(), *imbalance.lines(), *(item for charge in CHARGES for item in charge(periods))]
    measured = [*(item for charge in CHARGES_IF_MEASURED for item in charge(periods)), *periods.paybacks_left_out()]
    lines = [item for item in (*charged, *measured) if isinstance(item, Line)]
    gaps, unassessed = ([item for item in items if isinstance(item, Gap)] for items in (charged, measured))
    gaps += (item for item in unassessed if item.missing == "nameplate")
    return PlantMonth(periods, persistence, imbalance, lines, gaps, unassessed)


def _periods(inputs: StatementInputs, market: Market, plant: str) -> tuple[Periods, persistent.Persistence]:
    """Return a plant's periods and its persistent runs.

    The two depend on each other. A penalised period stays out of the band 1 account, that account limits later
    paybacks, and a payback moves the deviation. So a plant that has both is worked out again until nothing changes.
    """
    terms = HourlyTerms(market, plant)
    profile = Profile(inputs, plant, market.span, market.fineness, market.deployed.get(plant, ()))
    periods = Periods(market, terms, profile)
    persistence = persistent.find(periods)
    for _ in range(_MOST_PASSES if periods.asked_payback.any() and persistence.penalised.any() else 0):
        assumed = persistence.penalised
        periods = Periods(market, terms, profile, assumed)
        persistence = persistent.find(periods)
        if (persistence.penalised == assumed).all():
            break
    return periods, persistence
