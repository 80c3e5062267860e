"""All that can be asked of one month. The library, the commands and the API ask through `MonthRecords`."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from reservedesk.files.text import read_document
from reservedesk.model.statements import Settlement
from reservedesk.reports.statements import analysis, publishing
from reservedesk.reports.statements.analysis import BiasResult, SelfSupplyCost, WhatIf
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.reports.statements.questions import with_questions
from settlement.month.statement_inputs import StatementInputs
from settlement.statement import Month, Statement
from tariff.books import ratebook
from tariff.books.ratebook import RateBook
from tariff.calendar import Calendar
from tariff.errors import NotFoundError, Problem, refuse, unknown
from tariff.parties.area import Area
from tariff.parties.entries import PROVIDER, SHARING_GROUP
from tariff.progress import Say, quiet
from tariff.records.columns import Number

_MOST_DETAILED_PLANTS = 25
"""Beyond this, a workbook or a page that held every period would be slow to open."""


@dataclass(frozen=True)
class Requester:
    """Where warnings and progress go. A command also has options, and may name files on its own machine."""

    warn: Say = quiet
    progress: Say = quiet
    is_command: bool = False

    def place(self, argument: str) -> str:
        """Name an argument in a refusal as its user wrote it."""
        return f"--{argument.replace('_', '-')}" if self.is_command else argument


class OpenMonth:
    """A month whose records are at hand. The store's also knows what has been issued."""

    def __init__(self, inputs: StatementInputs) -> None:
        self.inputs = inputs

    def has_issued(self, customer: str) -> bool:
        return False

    def published(self, statement: Statement, customers: Collection[str] | None) -> Settlement:
        return publishing.published(statement)


class MonthRecords(ABC):
    """One month of a folder or of the store. Each question reads the records afresh."""

    def __init__(self, month: str, requester: Requester) -> None:
        Calendar.named("UTC").month(month, requester.place("month"))  # Before a large folder is read.
        self.month = month
        self.requester = requester
        self.files_read: list[Path] = []

    @abstractmethod
    def _open(self) -> AbstractContextManager[OpenMonth]: ...

    def issued(self, customer: str | None, revision: int, *, periods: bool = False) -> Settlement:
        """Return a revision exactly as it was issued."""
        raise refuse("--revision", "this needs --customer and a store (--data or --database), and no folder")

    def settle(
        self,
        customer: str | None = None,
        *,
        rates: str | None = None,
        periods: bool = False,
        periods_if_few: bool = False,
        party: str | None = None,
        questioned: bool = True,
    ) -> Settlement:
        """Settle on today's records. `rates` names a book in place of the area's, and `party` keeps only its lines."""
        with self._open() as records:
            month = self._month(records, rates)
            # A customer that a correction has removed from the area is still owed the revision that refunds it.
            customers = [customer] if customer and records.has_issued(customer) else self._chosen(month, customer)
            if periods_if_few and not periods and not (periods := _has_few_plants(month, customers)):
                self.requester.warn("with so many plants, the lines are not opened; add --customer, or --periods")
            statement = month.statement(customers, party=party, with_periods=periods, progress=self.requester.progress)
            found = publishing.published(statement) if rates else records.published(statement, customers)
            found = with_questions(found, month) if questioned else found
            if not month.market.priced[month.market.in_month].any():
                self.requester.warn(
                    f"there is no price for any hour of {found.month}; check {self.requester.place('month')}"
                )
            return (
                publishing.with_details(found, [publishing.detail(statement, self.requester.progress)])
                if periods
                else found
            )

    def check_bill(self, bill: Path, customer: str | None, revision: int | None) -> BillCheck:
        from reservedesk.reports.statements.bills import check_bill  # It brings polars, which a node seldom needs.

        statement = self.issued(customer, revision) if revision else None
        with self._open() as records:
            month = self._month(records)
            statement = statement or publishing.published(
                month.statement(self._chosen(month, customer), progress=self.requester.progress)
            )
        return check_bill(bill, month.market.area, statement, self.requester.warn, is_whole=customer is None)

    def what_if(self, customer: str | None, *, rates: str | None, scheduling: Mapping[str, str]) -> WhatIf:
        """Settle again under another rate book, or with other scheduling options for some wind plants."""
        with self._open() as records:
            month = self._month(records)
            return analysis.what_if(
                month,
                self._chosen(month, customer),
                book=self._rate_book(month.market.area, rates) if rates else None,
                scheduling=scheduling,
                place="--scheduling" if self.requester.is_command else "plant",
                progress=self.requester.progress,
            )

    def self_supply(self, customer: str | None, own_cost: str | None) -> list[SelfSupplyCost]:
        """`own_cost` is what holding one MW for an hour would cost a customer, in dollars."""
        with self._open() as records:
            month = self._month(records)
            customers = self._chosen(month, customer) or month.capacity.customers
            try:
                own_usd = Number("$ per MW-hour", 0, required=False).read(own_cost, month.market.area)
            except ValueError as error:
                raise refuse(self.requester.place("own_cost"), str(error)) from None
            return [half for name in customers for half in analysis.self_supply(month, name, own_usd)]

    def bias(self, plant: str | None) -> list[BiasResult]:
        with self._open() as records:
            plants = records.inputs.area.plants
            if plant is not None and plant not in plants:
                raise refuse(self.requester.place("plant"), unknown("plant", plant, plants))
            return analysis.bias_by_time_of_day(
                self._month(records), [plant] if plant else list(plants), self.requester.progress
            )

    def _month(self, records: OpenMonth, rates: str | None = None) -> Month:
        area = records.inputs.area
        span = area.calendar.month(self.month, self.requester.place("month"))
        return Month(records.inputs, span, self._rate_book(area, rates) if rates else None)

    def _chosen(self, month: Month, customer: str | None) -> list[str] | None:
        """Check the name of a statement's holder, and return it as the only one wanted."""
        area = month.market.area
        known = {*area.customer_ids, *month.capacity.customers, *area.suppliers, PROVIDER, SHARING_GROUP}
        if customer is not None and customer not in known:
            owner = f"; that is a plant of {area.plants.latest(customer).customer!r}" if customer in area.plants else ""
            cause = unknown("customer", customer, () if owner else known) + owner
            raise NotFoundError(Problem(self.requester.place("customer"), cause))
        return None if customer is None else [customer]

    def _rate_book(self, area: Area, name: str) -> RateBook:
        if self.requester.is_command and name.endswith(".toml") and (Path(name).exists() or name not in area.own_rates):
            return ratebook.read(read_document(Path(name)))
        if name not in (known := area.rate_book_names):
            hint = f" (use {', '.join(known)} or a .toml file)" if self.requester.is_command else ""
            raise refuse(self.requester.place("rates"), unknown("rate book", name, known) + hint)
        return area.rate_book(name)


class FolderMonth(MonthRecords):
    """A month of a records folder. With `isolate`, Parquet files are tried in a child process first."""

    def __init__(self, folder: Path, month: str, requester: Requester, *, isolate: bool = False) -> None:
        super().__init__(month, requester)
        self._folder = folder
        self._isolate = isolate

    @contextmanager
    def _open(self) -> Iterator[OpenMonth]:
        from reservedesk.files.folders.folder import read_folder  # It brings polars, which a node seldom needs.

        records = read_folder(
            self._folder, self.requester.warn, progress=self.requester.progress, isolate=self._isolate
        )
        self.files_read = list(records.files.values())
        yield OpenMonth(StatementInputs.of(records.scoring_inputs()))


def _has_few_plants(month: Month, customers: Collection[str] | None) -> bool:
    owners = (month.owners(plant) for plant in month.market.area.plants)
    return sum(any(customers is None or name in customers for name in own) for own in owners) <= _MOST_DETAILED_PLANTS
