"""An analyst's questions about a month, answered as JSON."""

from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction

from reservedesk.model.results import Json
from reservedesk.reports.statements import comparison, documents
from settlement.analysis import alternatives
from settlement.analysis.bias import bias
from settlement.lines import plain
from settlement.statement import Month, Progress
from tariff.entries import PROVIDER, SHARING_GROUP
from tariff.errors import NotFoundError, Problem, refuse, unknown
from tariff.ratebook import RateBook
from tariff.records.columns import Number
from tariff.units import round_to, round_to_cent

_MOST_OPENED_PLANTS = 25


def chosen(month: Month, customer: str | None, place: str = "customer") -> Collection[str] | None:
    """Check the name of a statement's holder, and return it as the only one wanted."""
    area = month.market.area
    known = {*area.customer_ids, *month.capacity.customers, *area.suppliers, PROVIDER, SHARING_GROUP}
    if customer is not None and customer not in known:
        owner = f"; that is a plant of {area.plants.latest(customer).customer!r}" if customer in area.plants else ""
        raise NotFoundError(Problem(place, unknown("customer", customer, () if owner else known) + owner))
    return None if customer is None else [customer]


def is_small(month: Month, customers: Collection[str] | None) -> bool:
    """Say whether a workbook or a page can hold all the periods and still open quickly."""
    owners = (month.owners(plant) for plant in month.market.area.plants)
    return sum(any(customers is None or name in customers for name in own) for own in owners) <= _MOST_OPENED_PLANTS


def what_if(
    month: Month,
    customers: Collection[str] | None,
    *,
    book: RateBook | None,
    scheduling: Mapping[str, str],
    place: str,
    progress: Progress = iter,
) -> Json:
    other = Month(alternatives.rescheduled(month.inputs, scheduling, place), month.market.month, book)
    actual, supposed = (documents.document(item.statement(customers, progress=progress)) for item in (month, other))
    changes = [f"the rates are those of {book.rates.title}"] if book else []
    changes += (
        f"{plant} takes {option} scheduling, with its schedules as they were" for plant, option in scheduling.items()
    )
    return comparison.compared(actual, actual["lines"], supposed["lines"], ("actual", "what_if")) | {
        "supposing": changes,
        "cautions": list(_cautions(actual, supposed)),
    }


def _cautions(actual: Json, supposed: Json) -> Iterator[str]:
    """A charge that cannot be worked out on the other terms would look like a saving."""
    if supposed["gaps"] != actual["gaps"]:
        yield "On these terms the statement has other gaps, which it does not bill."
    before, after = ({(item["party"], item["service"]) for item in own["unassessed"]} for own in (actual, supposed))
    for party, service in sorted(after - before):
        yield f"On these terms {party} would be liable for {service}, which its records are not enough to assess."


def self_supply(month: Month, customers: Collection[str] | None, own_cost: str | None, place: str) -> list[Json]:
    try:
        own_usd_per_mw_hour = Number("$ per MW-hour", 0, required=False).read(own_cost, month.market.area)
    except ValueError as error:
        raise refuse(place, str(error)) from None
    least_mw, found = month.inputs.rules.standing.least_average_mw, []
    for customer in month.capacity.customers if customers is None else customers:
        halves = alternatives.self_supply(month, customer)
        is_enough = sum(half.mean_mw for half in halves) >= least_mw
        for half in halves:
            own_usd = (
                None if own_usd_per_mw_hour is None else round_to_cent(half.mw_hours * Fraction(own_usd_per_mw_hour))
            )
            found.append(
                {
                    "customer": customer,
                    "service": half.service.value,
                    "mw_hours": plain(half.mw_hours, 3),
                    "mean_mw": float(round_to(half.mean_mw, 3)),
                    "peak_mw": float(round_to(half.peak_mw, 3)),
                    "billed_usd": f"{half.billed_usd:f}",
                    "buying_usd": f"{half.buying_usd:f}",
                    "defaulting_usd": f"{half.defaulting_usd:f}",
                    "break_even_usd_per_mw_hour": plain(Fraction(half.buying_usd) / (half.mw_hours or 1), 2, 2),
                    "own_cost_usd": None if own_usd is None else f"{own_usd:f}",
                    "saving_usd": None if own_usd is None else f"{half.buying_usd - own_usd:f}",
                    "large_enough": is_enough,
                }
            )
    return found


def bias_report(month: Month, plant: str | None, place: str, progress: Progress = iter) -> list[Json]:
    plants = month.market.area.plants
    if plant is not None and plant not in plants:
        raise refuse(place, unknown("plant", plant, plants))
    return [
        {
            "plant": name,
            "when": item.when,
            "hours": float(item.hours),
            "taken_hours": float(item.taken_hours),
            "given_hours": float(item.given_hours),
            "mean_deviation_mw": float(round_to(item.net_mwh / item.hours, 3)),
            "net_mwh": plain(item.net_mwh, 3),
            "leans": item.leans,
        }
        for name in progress([name for name in plants if plant in (None, name) and month.owners(name)])
        for item in bias(month.plant(name).periods)
    ]
