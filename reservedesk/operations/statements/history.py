"""Issued statements as each party's history.

A statement keeps the ids that it was issued under. This is the one place that follows them through renames, so that
its callers deal only in today's ids.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from reservedesk.model.statements import Settlement, StatementHeading, StatementLine
from reservedesk.reports.statements.publishing import line_id
from reservedesk.store import Transaction
from reservedesk.store.records import registry
from reservedesk.store.results import statements
from reservedesk.store.results.statements import StatementKey
from settlement.lines import Account, Line
from settlement.statement import Statement
from tariff.errors import NotFoundError, Problem, quoted
from tariff.parties.area import Area
from tariff.parties.entries import Customer, Plant


def _renamed(entries: Iterable[Customer | Plant], in_use: Collection[str]) -> dict[str, str]:
    """Return today's id for each former one. An id that is still in use keeps its own statements."""
    return {former: entry.id for entry in entries for former in entry.formerly if former not in in_use}


def _successors(
    before: Iterable[Customer | Plant], after: Iterable[Customer | Plant], kept: Collection[str]
) -> dict[str, str]:
    """Return the next id of each party that a change renames, or whose rename it withdraws."""
    restored = {entry.id: former for entry in before for former in entry.formerly if former in kept}
    return {name: former for name, former in restored.items() if name not in kept} | _renamed(after, kept)


def under_ids_of(changed: Statement, statement: Statement) -> Statement:
    """Return a statement with its parties named as they are after a change, so that a rename moves no dollar."""
    before, after = statement.market.area, changed.market.area
    customers = _successors(before.customer_entries, after.customer_entries, {*after.customer_ids, *after.suppliers})
    plants = _successors(before.plant_entries, after.plant_entries, set(after.plants))
    charged = {(line.account, line.charge) for line in changed.lines}

    def named(account: Account, parties: dict[str, str]) -> Account:
        return Account(customers.get(account.customer, account.customer), parties.get(account.party, account.party))

    def renamed(line: Line) -> Line:
        """A plant may share its customer's id, so the party is taken for whichever then has that charge."""
        accounts = [named(line.account, parties) for parties in (customers, plants)]
        return replace(line, account=max(accounts, key=lambda account: (account, line.charge) in charged))

    return replace(
        statement,
        customers=[customers.get(name, name) for name in statement.customers],
        lines=list(map(renamed, statement.lines)),
        gaps=[
            gap._replace(account=named(gap.account, customers if gap.missing == "obligations" else plants))
            for gap in statement.gaps
        ],
    )


class StatementHistory:
    """What has been issued. `customers` and `plants` give today's id for each former one."""

    def __init__(self, transaction: Transaction, area: Area | None = None) -> None:
        area = area or registry.load(transaction)[0]
        self._transaction = transaction
        self.customers = _renamed(area.customer_entries, {*area.customer_ids, *area.suppliers})
        self.plants = _renamed(area.plant_entries, set(area.plants))
        self._former_ids: dict[str, list[str]] = defaultdict(list)
        for former, today in (*self.customers.items(), *self.plants.items()):
            self._former_ids[today].append(former)

    def headings(
        self, month: str | None = None, customer: str | None = None, *, limit: int | None = None, offset: int = 0
    ) -> list[StatementHeading]:
        """Return revisions under today's ids, with the latest month first, and in it each customer's latest first."""
        customer = customer and self.customers.get(customer, customer)
        found = statements.headings(
            self._transaction, month=month, customer=customer, renamed=self.customers, limit=limit, offset=offset
        )
        return [
            item.replace(customer=today, issued_as=item.customer)
            if (today := self.customers.get(item.customer))
            else item
            for item in found
        ]

    def latest(self, month: str) -> dict[str, StatementHeading]:
        return {item.customer: item for item in reversed(self.headings(month))}

    def revision(self, month: str, customer: str, revision: int) -> Settlement:
        """Return a revision exactly as it was issued, by any id that its customer has had."""
        today = self.customers.get(customer, customer)
        for name in (today, *(former for former, later in self.customers.items() if later == today)):
            if found := statements.load(self._transaction, StatementKey(month, name, revision)):
                return found
        raise NotFoundError(Problem("revision", f"{quoted(customer)} has no revision {revision} for {month}"))

    def party(self, name: str) -> str:
        return self.plants.get(name) or self.customers.get(name, name)

    def under_todays_ids(self, issued: Settlement, todays_lines: Iterable[Line]) -> Settlement:
        """Return one customer's revision with its lines and gaps named as they would be today.

        A line's id is a hash of its names, so each of today's lines is tried under those that its party has had.
        """
        then = issued.statements[0].customer
        customer = self.customers.get(then, then)
        successors = {
            line_id(replace(line, account=Account(then, party))): line
            for line in todays_lines
            for party in (line.account.party, *self._former_ids.get(line.account.party, ()))
        }

        def renamed(line: StatementLine) -> StatementLine:
            if today := successors.get(line.line):
                return line.replace(line=line_id(today), customer=customer, party=today.account.party)
            return line.replace(customer=customer, party=self.party(line.party))

        gaps = [
            gap.replace(
                customer=customer,
                party=customer if gap.missing == "obligations" else self.plants.get(gap.party, gap.party),
            )
            for gap in issued.gaps
        ]
        return issued.replace(lines=list(map(renamed, issued.lines)), gaps=gaps)
