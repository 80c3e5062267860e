"""Statements on today's records, set against the revisions that were issued."""

from collections.abc import Collection, Iterator

from reservedesk.model.statements import Settlement, StatementHeading, grouped_by_customer
from reservedesk.reports.statements import comparison, publishing
from reservedesk.store import Store, Transaction, statement_inputs
from reservedesk.store.results import statements
from reservedesk.store.results.statements import StatementKey
from settlement.lines import Charge
from settlement.statement import Month, Statement
from tariff.errors import NotFoundError, Problem, quoted
from tariff.instants import to_ms
from tariff.progress import Say


def starts_waiver_clock(heading: StatementHeading) -> bool:
    """The time to ask for a waiver runs from the first bill, or from a later one that raises the penalty."""
    is_raised = any(line.charge == Charge.PERSISTENT and line.difference_usd > 0 for line in heading.adjustments)
    return heading.revision == 1 or is_raised


def billed_ms(transaction: Transaction, month: str) -> dict[str, int]:
    """Return the time from which each customer's waiver deadline runs."""
    headings = reversed(statements.headings(transaction, month=month))
    return {item.customer: to_ms(item.issued_at) for item in headings if item.issued_at and starts_waiver_clock(item)}


def last_issued(transaction: Transaction, month: str) -> dict[str, StatementHeading]:
    return {item.customer: item for item in reversed(statements.headings(transaction, month=month))}


def issued(transaction: Transaction, key: StatementKey) -> Settlement:
    if (found := statements.load(transaction, key)) is None:
        cause = f"{quoted(key.customer)} has no revision {key.revision} for {key.month}"
        raise NotFoundError(Problem("revision", cause))
    return found


def current(transaction: Transaction, statement: Statement, customers: Collection[str] | None) -> Settlement:
    """Return the statement on today's records. Each customer's is `issued` if its last revision still agrees."""
    month = statement.market.area.calendar.month_text(statement.market.month.start_ms)
    whole, latest = publishing.published(statement, billed_ms(transaction, month)), last_issued(transaction, month)
    lines, drafts = grouped_by_customer(whole.lines), {item.customer: item for item in whole.statements}
    headings = []
    for customer in sorted({*drafts, *(name for name in latest if customers is None or name in customers)}):
        draft, last = drafts.get(customer) or publishing.heading(customer), latest.get(customer)
        if last is None:
            headings.append(draft.replace(month=month, revision=1, adjustment_usd=None, adjustments=[]))
        elif last.digest == draft.digest:
            headings.append(last)
        else:
            before = issued(transaction, StatementKey(month, customer, last.revision))
            changes = comparison.adjustments(before.lines, lines[customer])
            total_usd = publishing.total_usd(line.difference_usd for line in changes)
            headings.append(
                draft.replace(month=month, revision=last.revision + 1, adjustment_usd=total_usd, adjustments=changes)
            )
    return whole.replace(statements=headings)


def awaiting_revision(store: Store, progress: Say) -> Iterator[StatementHeading]:
    """Yield the draft of each issued statement that today's records and rules no longer agree with."""
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        for text in sorted({item.month for item in statements.headings(transaction) if item.month}):
            progress(f"settling {text}")
            if loaded.area.has_rates((span := loaded.area.calendar.month(text, "month")).start_ms):
                headings = current(transaction, Month(loaded, span).statement(), None).statements
                yield from (item for item in headings if item.status == "draft" and item.revision > 1)
