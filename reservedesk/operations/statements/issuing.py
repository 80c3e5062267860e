"""Issue a month's drafts. An issued statement never changes: a correction makes a new revision."""

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import instant
from reservedesk.model.statements import Settlement, StatementHeading
from reservedesk.operations.statements import drafts
from reservedesk.operations.statements.history import StatementHistory
from reservedesk.reports.statements import publishing
from reservedesk.reports.statements.questions import with_questions
from reservedesk.store import Store, audit, statement_inputs
from reservedesk.store.results import statements
from reservedesk.store.results.statements import StatementKey
from settlement.lines import dollars
from settlement.statement import Month, counted
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse_any
from tariff.progress import Say, quiet

_AUDITED = ("total_usd", "adjustment_usd", "gaps", "reason")
_TOTAL = re.compile(r"-?\d{1,18}(\.\d\d?)?", re.ASCII)


def reference(draft: StatementHeading) -> str:
    """Name a draft as it stands, for `issue`."""
    return f"{draft.customer}/{draft.digest}/{draft.total_usd:f}"


def issue(
    store: Store,
    month_text: str,
    references: Sequence[str] | None,
    reason: str | None,
    stamp: AuditStamp,
    progress: Say = quiet,
    *,
    confirm: bool = False,
) -> list[StatementHeading]:
    """Issue drafts, all or none: those named, or every one. `confirm` answers yes to all their questions.

    `CUSTOMER/DIGEST` is refused if that draft has changed. With `/TOTAL` after it, the refusal gives both totals.
    """
    seen = {customer: version for customer, _, version in (text.partition("/") for text in references or ())}
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        month = Month(loaded, loaded.area.calendar.month(month_text, "month"))
        if month.market.month.end_ms > stamp.at_ms:
            raise ConflictError(Problem("month", f"{month_text} has not ended, so its statements are still drafts"))
        wanted = None if references is None else list(seen)
        history = StatementHistory(transaction, loaded.area)
        whole = drafts.current(history, month.statement(wanted, progress=progress), wanted)
        _check_drafts(whole, seen, history.customers)
        whole = with_questions(whole, month)
        refuse_any([*(() if reason else _lacking_reason(whole)), *(() if confirm else _unconfirmed(whole))])
        waiting = {
            own.statements[0].customer: own for own in whole.by_customer() if own.statements[0].status == "draft"
        }
        # The periods are worked out before the store is locked, so that telemetry is never kept waiting.
        details = {customer: _packed_details(month, customer) for customer in counted(list(waiting), progress)}
    is_needed = any(draft.statements[0].needs_reason for draft in waiting.values())
    ready = []
    for customer, draft in waiting.items():
        heading = draft.statements[0].replace(
            status="issued",
            issued_at=instant(stamp.at_ms),
            issued_by=stamp.actor,
            # One customer's gaps and corrections are not for others to read of.
            reason=None if is_needed and not draft.statements[0].needs_reason else reason,
        )
        statement = draft.replace(statements=[heading], questions=[])
        if drafts.starts_waiver_clock(heading):
            statement = publishing.billed_at(statement, month.market, stamp.at_ms)
        key = StatementKey(whole.month, customer, heading.revision)
        ready.append((heading, statements.pack(key, statement, details[customer])))
    entries = [
        vars(packed.key)
        | {name: value for name, value in heading.to_dict().items() if name in _AUDITED}
        | {"sha256": packed.sha256}
        | ({"confirmed": [item.text for item in asked]} if (asked := waiting[heading.customer].questions) else {})
        for heading, packed in ready
    ]
    with store.write() as transaction:
        latest = drafts.last_issued(transaction, whole.month)
        for heading, _ in ready:
            if heading.customer in latest and latest[heading.customer].revision >= heading.revision:
                cause = f"somebody has just issued {quoted(heading.customer)}'s statement"
                raise ConflictError(Problem("customers", cause))
        statements.add(transaction, [packed for _, packed in ready])
        audit.append_each(transaction, stamp, entries)
    return [heading for heading, _ in ready]


def _check_drafts(whole: Settlement, seen: Mapping[str, str], renamed: Mapping[str, str]) -> None:
    known, causes = {item.customer: item for item in whole.statements}, []
    if absent := [name for name in seen if name not in known]:
        raise NotFoundError(
            *(Problem("customers", f"{quoted(name)} has no statement for {whole.month}") for name in absent)
        )
    for name, version in seen.items():
        digest, _, total = version.partition("/")
        if digest not in ("", known[name].digest):
            causes.append(f"the draft for {quoted(name)} has changed since you saw it: {_moved(total, known[name])}")
        elif known[name].status == "issued":
            causes.append(f"{quoted(name)} has revision {known[name].revision}, and nothing has changed since")
    for name in filter(renamed.__contains__, known):
        causes.append(f"{quoted(name)} was renamed {quoted(renamed[name])}; put its obligations under that id")
    if causes:
        raise ConflictError(*(Problem("customers", cause) for cause in causes))


def _moved(seen_total: str, draft: StatementHeading) -> str:
    now = dollars(draft.total_usd)
    if not _TOTAL.fullmatch(seen_total):
        return f"its total is now {now}"
    if Decimal(seen_total) == draft.total_usd:
        return f"its total is still {now}, but its lines or gaps differ"
    return f"its total was {dollars(Decimal(seen_total))}, and is now {now}"


def _lacking_reason(whole: Settlement) -> Iterator[Problem]:
    for item in (item for item in whole.statements if item.status == "draft"):
        name = f"the statement of {quoted(item.customer)}"
        if item.revision > 1:
            yield Problem("reason", f"{name} replaces revision {item.revision - 1}; give a reason, to be printed on it")
        if not item.complete:
            cause = f"{name} has gaps ({item.gaps:,}); fill them, or give a reason for issuing it as it is"
            yield Problem("reason", cause)


def _unconfirmed(whole: Settlement) -> Iterator[Problem]:
    if whole.questions:
        yield Problem("confirm", "correct the records that are questioned here, or confirm that they are right")
    yield from (Problem("confirm", text) for text in dict.fromkeys(item.text for item in whole.questions))


def _packed_details(month: Month, customer: str) -> dict[str, bytes]:
    """Return each party's periods and charts, packed, so that only one plant's are in memory at a time."""
    parties = dict.fromkeys(line.account.party for line in month.statement([customer]).lines)
    return {
        party: statements.pack_detail(publishing.detail(month.statement([customer], party=party, with_periods=True)))
        for party in parties
    }
