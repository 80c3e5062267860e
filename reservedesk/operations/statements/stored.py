"""The store's months, and the statements that were issued for them."""

import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from reservedesk.model.paging import Paging
from reservedesk.model.results import Result
from reservedesk.model.statements import PlantChart, Settlement, StatementHeading, StatementLine
from reservedesk.operations.statements import drafts
from reservedesk.operations.statements.history import StatementHistory
from reservedesk.operations.statements.months import MonthRecords, OpenMonth, Requester
from reservedesk.reports.statements import publishing
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.store import Store, Transaction, statement_inputs
from reservedesk.store.records import registry
from reservedesk.store.results import statements
from reservedesk.store.results.statements import StatementKey
from settlement.statement import Statement
from tariff.errors import NotFoundError, Problem, quoted, refuse


class MonthOnRecord(Result):
    """A month that has something to settle. Its statements can be issued once it has ended."""

    month: str
    ended: bool


class LineInFull(StatementLine):
    """A line with its periods, and its plant's charts."""

    charts: list[PlantChart]


class _OpenStoredMonth(OpenMonth):
    def __init__(self, transaction: Transaction) -> None:
        super().__init__(statement_inputs.load(transaction))
        self._history = StatementHistory(transaction, self.inputs.area)

    def has_issued(self, customer: str) -> bool:
        return any(item.customer == customer for item in self._history.headings(customer=customer, limit=1))

    def published(self, statement: Statement, customers: Collection[str] | None) -> Settlement:
        return drafts.current(self._history, statement, customers)


class StoredMonth(MonthRecords):
    """A month of the store, whose statements have revisions."""

    def __init__(self, store: Store, month: str, requester: Requester) -> None:
        super().__init__(month, requester)
        self._store = store

    @contextmanager
    def _open(self) -> Iterator[OpenMonth]:
        with self._store.read() as transaction:
            yield _OpenStoredMonth(transaction)

    def issued(
        self, customer: str | None, revision: int, *, periods: bool = False, party: str | None = None
    ) -> Settlement:
        """With `party`, only that party's lines get their periods."""
        if not customer:
            raise refuse(
                self.requester.place("revision"),
                "a revision is one customer's, so choose the customer too",
            )
        with self._store.read() as transaction:
            found = StatementHistory(transaction).revision(_month_text(transaction, self.month), customer, revision)
            if not periods:
                return found
            key = StatementKey(found.month, found.statements[0].customer, revision)
            parties = dict.fromkeys(line.party for line in found.lines if party in (None, line.party))
            return publishing.with_details(found, [statements.detail(transaction, key, name) for name in parties])

    def line(self, customer: str, line_id: str, revision: int | None) -> LineInFull:
        """Return one line of an issued revision, or else of the statement on today's records."""
        statement = self.issued(customer, revision) if revision else self.settle(customer, questioned=False)
        line = next((line for line in statement.lines if line.line == line_id), None)
        if line is None and revision:
            line = self._before_renaming(statement, line_id)
        if line is None:
            raise NotFoundError(Problem("line", f"this statement has no line {quoted(line_id)}"))
        if revision:
            statement = self.issued(customer, revision, periods=True, party=line.party)
        else:
            statement = self.settle(customer, periods=True, party=line.party, questioned=False)
        line = next((item for item in statement.lines if item.line == line.line), line.replace(periods=[]))
        return LineInFull(**line.given(), charts=statement.charts or [])

    def _before_renaming(self, issued: Settlement, line_id: str) -> StatementLine | None:
        """Find a revision's line by the id that it has on today's records."""
        with self._store.read() as transaction:
            inputs = statement_inputs.load(transaction)
            history, then = StatementHistory(transaction, inputs.area), issued.statements[0].customer
            today = self._month(OpenMonth(inputs)).statement([history.customers.get(then, then)])
            renamed = history.under_todays_ids(issued, today.lines).lines
        return next((old for old, new in zip(issued.lines, renamed, strict=True) if new.line == line_id), None)

    def check_uploaded_bill(self, name: str, sent: Path, customer: str | None, revision: int | None) -> BillCheck:
        from reservedesk.operations.sent_files import under_its_name

        with (
            tempfile.TemporaryDirectory() as scratch,
            under_its_name(Path(scratch), "bill", name, sent) as (file, warnings),
        ):
            month = StoredMonth(self._store, self.month, replace(self.requester, warn=warnings.append))
            found = month.check_bill(file, customer, revision)
        return found.replace(warnings=warnings)


def _month_text(transaction: Transaction, month: str) -> str:
    """Write a month as the store does, however its user did."""
    calendar = registry.load(transaction)[0].calendar
    return calendar.month_text(calendar.month(month, "month").start_ms)


def list_months(store: Store, now_ms: int) -> list[MonthOnRecord]:
    """Return the months that have anything to settle, latest first."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
        found = {month for span in statement_inputs.on_record(transaction, now_ms) for month in calendar.months(span)}
    return [
        MonthOnRecord(month=calendar.month_text(month.start_ms), ended=month.end_ms <= now_ms)
        for month in sorted(found, reverse=True)
    ]


def list_issued(store: Store, page: Paging, month: str | None, customer: str | None) -> list[StatementHeading]:
    with store.read() as transaction:
        month = month and _month_text(transaction, month)
        return StatementHistory(transaction).headings(month, customer, **vars(page))
