"""Statements on today's records, set against the revisions that were issued."""

from collections.abc import Collection, Iterator

from reservedesk.model.statements import Settlement, StatementHeading, StatementLine, grouped_by_customer
from reservedesk.operations.statements.history import StatementHistory
from reservedesk.reports.statements import comparison, publishing
from reservedesk.store import Store, Transaction, statement_inputs
from settlement.lines import Charge
from settlement.statement import Month, Statement
from tariff.instants import to_ms
from tariff.progress import Say


def starts_waiver_clock(heading: StatementHeading) -> bool:
    """The time to ask for a waiver runs from the first bill, or from a later one that raises the penalty."""
    is_raised = any(line.charge == Charge.PERSISTENT and line.difference_usd > 0 for line in heading.adjustments)
    return heading.revision == 1 or is_raised


def billed_ms(history: StatementHistory, month: str) -> dict[str, int]:
    """Return the time from which each customer's waiver deadline runs."""
    headings = reversed(history.headings(month))
    return {item.customer: to_ms(item.issued_at) for item in headings if item.issued_at and starts_waiver_clock(item)}


def last_issued(transaction: Transaction, month: str) -> dict[str, StatementHeading]:
    """Return each customer's last revision, by today's ids."""
    return StatementHistory(transaction).latest(month)


def current(history: StatementHistory, statement: Statement, customers: Collection[str] | None) -> Settlement:
    """Return the statement on today's records. Each customer's is `issued` if its last revision still agrees."""
    month = statement.market.area.calendar.month_text(statement.market.month.start_ms)
    whole, latest = publishing.published(statement, billed_ms(history, month)), history.latest(month)
    lines, drafts = grouped_by_customer(whole.lines), {item.customer: item for item in whole.statements}
    headings = []
    for customer in sorted({*drafts, *(name for name in latest if customers is None or name in customers)}):
        draft, last = drafts.get(customer) or publishing.heading(customer), latest.get(customer)
        if last is None:
            headings.append(draft.replace(month=month, revision=1, adjustment_usd=None, adjustments=[]))
        elif last.digest == draft.digest:
            headings.append(last)
        else:
            exact = (line for line in statement.lines if line.account.customer == customer)
            before = history.under_todays_ids(history.revision(month, customer, last.revision), exact)
            is_only_renamed = publishing.heading(customer, before.lines, before.gaps).digest == draft.digest
            headings.append(last if is_only_renamed else _revising(draft, last, before.lines, lines[customer]))
    return whole.replace(statements=headings)


def _revising(
    draft: StatementHeading, last: StatementHeading, before: list[StatementLine], after: list[StatementLine]
) -> StatementHeading:
    changes = comparison.adjustments(before, after)
    total_usd = publishing.total_usd(line.difference_usd for line in changes)
    return draft.replace(month=last.month, revision=last.revision + 1, adjustment_usd=total_usd, adjustments=changes)


def awaiting_revision(store: Store, progress: Say) -> Iterator[StatementHeading]:
    """Yield the draft of each issued statement that today's records and rules no longer agree with."""
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        history = StatementHistory(transaction, loaded.area)
        for text in sorted({item.month for item in history.headings() if item.month}):
            progress(f"settling {text}")
            if loaded.area.has_rates((span := loaded.area.calendar.month(text, "month")).start_ms):
                headings = current(history, Month(loaded, span).statement(), None).statements
                yield from (item for item in headings if item.status == "draft" and item.revision > 1)
