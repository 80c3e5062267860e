"""Issue a month's drafts. An issued statement never changes: a correction makes a new revision."""

from collections.abc import Mapping, Sequence

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import instant
from reservedesk.model.statements import Settlement, StatementHeading
from reservedesk.operations.statements import drafts
from reservedesk.reports.statements import publishing
from reservedesk.store import Store, audit, statement_inputs
from reservedesk.store.results import statements
from reservedesk.store.results.statements import StatementKey
from settlement.statement import Month, counted
from tariff.errors import ConflictError, InputError, NotFoundError, Problem, quoted
from tariff.progress import Say, quiet

_AUDITED = ("total_usd", "adjustment_usd", "gaps", "reason")


def issue(
    store: Store,
    month_text: str,
    references: Sequence[str] | None,
    reason: str | None,
    stamp: AuditStamp,
    progress: Say = quiet,
) -> list[StatementHeading]:
    """Issue drafts, all or none: those named, or every one. `CUSTOMER/DIGEST` is refused if that draft has changed."""
    seen = {customer: digest for customer, _, digest in (text.partition("/") for text in references or ())}
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        month = Month(loaded, loaded.area.calendar.month(month_text, "month"))
        if month.market.month.end_ms > stamp.at_ms:
            raise ConflictError(Problem("month", f"{month_text} has not ended, so its statements are still drafts"))
        wanted = None if references is None else list(seen)
        whole = drafts.current(transaction, month.statement(wanted, progress=progress), wanted)
        waiting = {
            own.statements[0].customer: own for own in whole.by_customer() if own.statements[0].status == "draft"
        }
        _check(whole, seen, reason)
        # The periods are worked out before the store is locked, so that telemetry is never kept waiting.
        details = {customer: _packed_details(month, customer) for customer in counted(list(waiting), progress)}
    has_gaps = not all(draft.complete for draft in waiting.values())
    ready = []
    for customer, draft in waiting.items():
        heading = draft.statements[0].replace(
            status="issued",
            issued_at=instant(stamp.at_ms),
            issued_by=stamp.actor,
            reason=None
            if has_gaps and draft.complete
            else reason,  # One customer's gaps are not for others to read of.
        )
        statement = draft.replace(statements=[heading])
        if drafts.starts_waiver_clock(heading):
            statement = publishing.billed_at(statement, month.market, stamp.at_ms)
        key = StatementKey(whole.month, customer, heading.revision)
        ready.append((heading, statements.pack(key, statement, details[customer])))
    entries = [
        vars(packed.key)
        | {name: value for name, value in heading.to_dict().items() if name in _AUDITED}
        | {"sha256": packed.sha256}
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


def _check(whole: Settlement, seen: Mapping[str, str], reason: str | None) -> None:
    known, causes = {item.customer: item for item in whole.statements}, []
    if absent := [name for name in seen if name not in known]:
        raise NotFoundError(
            *(Problem("customers", f"{quoted(name)} has no statement for {whole.month}") for name in absent)
        )
    for name, digest in seen.items():
        if digest not in ("", known[name].digest):
            causes.append(f"the draft for {quoted(name)} has changed since you saw it; look again")
        elif known[name].status == "issued":
            causes.append(f"{quoted(name)} has revision {known[name].revision}, and nothing has changed since")
    if causes:
        raise ConflictError(*(Problem("customers", cause) for cause in causes))
    if not reason and (
        incomplete := [item for item in whole.statements if item.status == "draft" and not item.complete]
    ):
        cause = (
            "the statement of {0.customer!r} has gaps ({0.gaps:,}); fill them, or give a reason for issuing it as it is"
        )
        raise InputError(*(Problem("reason", cause.format(item)) for item in incomplete))


def _packed_details(month: Month, customer: str) -> dict[str, bytes]:
    """Return each party's periods and charts, packed, so that only one plant's are in memory at a time."""
    parties = dict.fromkeys(line.account.party for line in month.statement([customer]).lines)
    return {
        party: statements.pack_detail(publishing.detail(month.statement([customer], party=party, with_periods=True)))
        for party in parties
    }
