"""The entry point of settlement. A month's statement is every party's lines, gaps and persistent deviations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

from settlement.charges.adjustments import adjustments
from settlement.charges.capacity import CapacityCharges
from settlement.charges.direct_assignment import assignment_lines
from settlement.charges.persistent import PersistentRun
from settlement.charges.reserve_energy import energy_lines
from settlement.lines import Account, Charge, Gap, Line
from settlement.month.market import Market
from settlement.month.statement_inputs import StatementInputs
from settlement.plants import PlantMonth, first_span, settle_plant
from tariff.books.ratebook import DEFAULT_RATES, RateBook
from tariff.errors import refuse
from tariff.instants import Span, merged, outside
from tariff.parties.area import Area
from tariff.progress import Say, quiet

_ORDER = {charge: number for number, charge in enumerate(Charge)}


@dataclass(frozen=True)
class Statement:
    """The exact lines of a month, for some or all customers, and what could not be billed."""

    market: Market
    customers: list[str]
    lines: list[Line]
    gaps: list[Gap]
    unassessed: list[Gap]
    runs: list[tuple[Account, PersistentRun]]
    plants: dict[str, PlantMonth]
    """Kept only if the periods were asked for."""


def counted(names: list[str], progress: Say) -> Iterator[str]:
    """Yield each name, and say how far the work has got."""
    for number, name in enumerate(names, 1):
        progress(f"settling {number:,} of {len(names):,}")
        yield name
    progress("putting it together")


class Month:
    """Settles one month. Charges on a plant come from `settlement.plants`, and the rest are added in `statement`."""

    def __init__(self, inputs: StatementInputs, month: Span, book: RateBook | None = None) -> None:
        self.inputs = inputs
        self._market_over = cache(partial(Market, inputs, book or _rate_book(inputs.area, month), month))
        self.market = self._market_over(first_span(month))
        self.rules = inputs.book.at(month.start_ms).rules
        """A rule book changes only between months."""
        self.capacity = CapacityCharges(self.market, self.rules)

    def plant(self, name: str) -> PlantMonth:
        return settle_plant(self.inputs, self._market_over, self.market.month, name)

    def owners(self, plant: str) -> set[str]:
        terms = self.market.area.plants.terms(plant)
        return {entry.customer for span, entry in terms if span.overlaps(self.market.month)}

    def statement(
        self,
        customers: Collection[str] | None = None,
        *,
        party: str | None = None,
        with_periods: bool = False,
        progress: Say = quiet,
    ) -> Statement:
        """Lines keep their periods only if that is asked for, since a large area's would not fit in memory."""
        market = self.market

        def wanted(customer: str) -> bool:
            return customers is None or customer in customers

        owners = {name: set(filter(wanted, self.owners(name))) for name in market.area.plants if party in (None, name)}
        items: list[Line | Gap] = [*energy_lines(market), *assignment_lines(market)]
        items += (item for name in filter(wanted, self.capacity.customers) for item in self.capacity.lines(name))
        unassessed: list[Gap] = []
        runs: list[tuple[Account, PersistentRun]] = []
        plants: dict[str, PlantMonth] = {}
        for name in counted([name for name, own in owners.items() if own], progress):
            plant = self.plant(name)
            items += plant.gaps
            items += plant.lines if with_periods else (replace(line, steps=tuple) for line in plant.lines)
            unassessed += plant.unassessed
            for run in plant.persistence.runs:
                runs.append((market.account_of(name, run.span.within(market.month).start_ms), run))
            if with_periods:
                plants[name] = plant
        items = [item for item in items if wanted(item.account.customer) and party in (None, item.account.party)]
        lines = [item for item in items if isinstance(item, Line)]
        lines += [added for line in lines for added in adjustments(market, line)]
        lines.sort(key=lambda line: (_place(line.account), _ORDER[line.charge]))
        gaps = list(_joined(item for item in items if isinstance(item, Gap)))
        named = {item.account.customer for item in items}.union(
            *owners.values(), filter(wanted, self.capacity.customers)
        )
        return Statement(
            market,
            sorted(named),
            lines,
            gaps,
            list(_joined(_beyond(gaps, (item for item in unassessed if wanted(item.account.customer))))),
            sorted((item for item in runs if wanted(item[0].customer)), key=lambda item: item[0]),
            plants,
        )


def _rate_book(area: Area, month: Span) -> RateBook:
    book = area.rates_at(month.start_ms)
    if area.has_rates(month.start_ms):
        return book
    rates = book.rates
    raise refuse(
        "rates",
        f"the area names no rate book for {area.calendar.month_text(month.start_ms)}, and {rates.title} is for "
        f"{rates.first_day} to {rates.last_day}. To bill at its rates all the same, add this line at the top of "
        f'area.toml, or choose the book under Setup: rates = "{DEFAULT_RATES}"',
    )


def _place(account: Account) -> tuple[str, bool, str]:
    """A customer's own lines come before its plants'."""
    return account.customer, account.party != account.customer, account.party


def _joined(gaps: Iterable[Gap]) -> Iterator[Gap]:
    spans: dict[tuple[Account, str], list[Span]] = defaultdict(list)
    for gap in gaps:
        spans[gap.account, gap.missing].append(gap.span)
    found = [Gap(account, span, missing) for (account, missing), own in spans.items() for span in merged(own)]
    return iter(sorted(found, key=lambda gap: (_place(gap.account), gap.span, gap.missing)))


def _beyond(gaps: list[Gap], unassessed: Iterable[Gap]) -> Iterator[Gap]:
    """Leave out what a gap has said already."""
    said: dict[Account, list[Span]] = defaultdict(list)
    for gap in gaps:
        if gap.missing != "price":
            said[gap.account].append(gap.span)
    return (gap._replace(span=span) for gap in unassessed for span in outside(gap.span, said[gap.account]))
