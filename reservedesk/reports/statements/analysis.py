"""An analyst's questions about a month: what it would cost on other terms, and whether a plant leans one way."""

from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from reservedesk.model.results import Amount, Result
from reservedesk.model.statements import PartyCharge, Settlement
from reservedesk.reports.statements.comparison import Comparison, amounts, differences
from reservedesk.reports.statements.publishing import published, shown
from settlement.analysis import alternatives
from settlement.analysis.bias import bias
from settlement.statement import Month, counted
from tariff.books.ratebook import RateBook
from tariff.parties.entries import Service
from tariff.progress import Say
from tariff.units import round_to, round_to_cent


class WhatIfDifference(PartyCharge):
    """How a charge would differ on the other terms."""

    actual_usd: Amount | None
    what_if_usd: Amount | None
    difference_usd: Amount


class WhatIf(Comparison):
    """A month settled again under another rate book or wind scheduling option."""

    actual_usd: Amount
    what_if_usd: Amount
    difference_usd: Amount
    differences: list[WhatIfDifference]
    supposing: list[str]
    cautions: list[str]


class SelfSupplyCost(Result):
    """What one half of a customer's requirement costs to buy, against what it would cost to supply."""

    customer: str
    service: Service
    mw_hours: Amount
    mean_mw: float
    peak_mw: float
    billed_usd: Amount
    buying_usd: Amount
    defaulting_usd: Amount
    break_even_usd_per_mw_hour: Amount
    own_cost_usd: Amount | None
    saving_usd: Amount | None
    large_enough: bool


class BiasResult(Result):
    """A plant's deviation at one time of day, over a month. Positive is energy taken."""

    plant: str
    when: str
    hours: float
    taken_hours: float
    given_hours: float
    mean_deviation_mw: float
    net_mwh: Amount
    leans: str | None


def what_if(
    month: Month,
    customers: Collection[str] | None,
    *,
    book: RateBook | None,
    scheduling: Mapping[str, str],
    place: str,
    progress: Say,
) -> WhatIf:
    other = Month(alternatives.rescheduled(month.inputs, scheduling, place), month.market.month, book)
    actual, supposed = (published(item.statement(customers, progress=progress)) for item in (month, other))
    changes = [f"the rates are those of {book.rates.title}"] if book else []
    changes += (
        f"{plant} takes {option} scheduling, with its schedules as they were" for plant, option in scheduling.items()
    )
    return WhatIf(
        **Comparison.of(actual).given(),
        actual_usd=actual.total_usd,
        what_if_usd=supposed.total_usd,
        difference_usd=supposed.total_usd - actual.total_usd,
        differences=[
            WhatIfDifference(**charge.given(), actual_usd=first_usd, what_if_usd=second_usd, difference_usd=apart_usd)
            for charge, first_usd, second_usd, apart_usd in differences(amounts(actual.lines), amounts(supposed.lines))
        ],
        supposing=changes,
        cautions=list(_cautions(actual, supposed)),
    )


def _cautions(actual: Settlement, supposed: Settlement) -> Iterator[str]:
    """A charge that cannot be worked out on the other terms would look like a saving."""
    if supposed.gaps != actual.gaps:
        yield "On these terms the statement has other gaps, which it does not bill."
    before, after = ({(item.party, item.service) for item in own.unassessed} for own in (actual, supposed))
    for party, service in sorted(after - before):
        yield f"On these terms {party} would be liable for {service}, which its records are not enough to assess."


def self_supply(month: Month, customer: str, own_usd_per_mw_hour: Decimal | None) -> Iterator[SelfSupplyCost]:
    halves = alternatives.self_supply(month, customer)
    is_enough = sum(half.mean_mw for half in halves) >= month.rules.standing.least_average_mw
    for half in halves:
        own_usd = None if own_usd_per_mw_hour is None else round_to_cent(half.mw_hours * Fraction(own_usd_per_mw_hour))
        yield SelfSupplyCost(
            customer=customer,
            service=half.service,
            mw_hours=shown(half.mw_hours, 3),
            mean_mw=float(round_to(half.mean_mw, 3)),
            peak_mw=float(round_to(half.peak_mw, 3)),
            billed_usd=half.billed_usd,
            buying_usd=half.buying_usd,
            defaulting_usd=half.defaulting_usd,
            break_even_usd_per_mw_hour=shown(Fraction(half.buying_usd) / (half.mw_hours or 1), 2, 2),
            own_cost_usd=own_usd,
            saving_usd=None if own_usd is None else half.buying_usd - own_usd,
            large_enough=is_enough,
        )


def bias_by_time_of_day(month: Month, plants: list[str], progress: Say) -> list[BiasResult]:
    return [
        BiasResult(
            plant=name,
            when=item.when,
            hours=float(item.hours),
            taken_hours=float(item.taken_hours),
            given_hours=float(item.given_hours),
            mean_deviation_mw=float(round_to(item.net_mwh / item.hours, 3)),
            net_mwh=shown(item.net_mwh, 3),
            leans=item.leans,
        )
        for name in counted([name for name in plants if month.owners(name)], progress)
        for item in bias(month.plant(name).periods)
    ]
