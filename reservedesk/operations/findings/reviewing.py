"""Record what a person decided about findings, with the notices that follow, all or nothing."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from compliance.review import Action
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import FindingKind
from reservedesk.operations.findings.queries import latest, published
from reservedesk.operations.findings.standing import confirmed_after_each
from reservedesk.reports import notices
from reservedesk.reports.scoring.revisions import Reviewed
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import registry
from reservedesk.store.records.prepared import PreparedWrite, commit
from reservedesk.store.results import findings, outbox, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review
from tariff.errors import ConflictError, Problem
from tariff.units import round_to_cent

_NOTICED = (Action.CONFIRM, Action.FAIL, Action.RESCIND)


def review(
    store: Store,
    references: Sequence[str],
    action: Action,
    reason: str,
    stamp: AuditStamp,
    *,
    amount_usd: Decimal | None = None,
    supplier: str | None = None,
) -> Reviewed:
    """A reference is a finding's id, or `ID@REVISION` to be refused if the finding has been revised since."""
    amount_usd = None if amount_usd is None else round_to_cent(amount_usd)
    done: list[Revision] = []

    def prepare(transaction: Transaction) -> PreparedWrite:
        chosen = {item.finding.id: item for item in (_chosen(transaction, text, supplier) for text in references)}
        if problems := [_not_allowed(item, action) for item in chosen.values() if action not in item.case.actions()]:
            raise ConflictError(*problems)
        area, book = registry.load(transaction)
        ordered = sorted(chosen.values(), key=lambda item: item.finding.span)
        done[:] = (replace(item, case=item.case.after(action)) for item in ordered)

        def install(transaction: Transaction, revision: int) -> None:
            said = {"reason": reason} | ({"amount_usd": f"{amount_usd:f}"} if amount_usd else {})
            about = (
                {"finding": each.finding.id, "revision": each.number, "supplier": each.finding.party} for each in done
            )
            entries = audit.append_each(transaction, stamp, [detail | said for detail in about])
            made = (
                Review(item.finding.id, item.number, action, reason, stamp.actor, stamp.at_ms, amount_usd)
                for item in done
            )
            reviews.add(transaction, made)
            if action in _NOTICED:
                counts = confirmed_after_each(transaction, area.calendar, done)
                notice = partial(notices.strike, area, reason=reason)
                owed = (
                    notice(
                        item.finding,
                        limit=book.of_year(
                            area.calendar, area.calendar.fiscal_year(item.finding.span.start_ms)
                        ).standing.strikes_to_suspend,
                        confirmed=count,
                        entry=entry,
                        rescinded=action is Action.RESCIND,
                    )
                    for item, count, entry in zip(done, counts, entries, strict=True)
                )
                outbox.post(transaction, owed, stamp.at_ms)
            findings.set_cases(transaction, done)

        return PreparedWrite(partial(findings.are_latest, seen=chosen), install=install)

    commit(store, [prepare])
    return Reviewed(findings=[published(item) for item in done])


def _chosen(transaction: Transaction, reference: str, supplier: str | None) -> Revision:
    finding_id, _, seen = reference.partition("@")
    item = latest(transaction, finding_id, supplier)
    if item.finding.kind is FindingKind.RESERVE_ENERGY:
        raise ConflictError(Problem("", f"{finding_id} is a line of reserve energy, which has no verdict to review"))
    if seen and seen != str(item.number):
        cause = f"late data has revised this finding since you saw it: {item.finding.result.summary}. Look again"
        raise ConflictError(Problem("", cause))
    return item


def _not_allowed(item: Revision, action: Action) -> Problem:
    case = item.case
    state = (
        "still open"
        if case.is_open
        else f"already {case.decision}"
        if case.decision
        else f"of the verdict {case.verdict}"
    )
    allowed = ", ".join(option for option in case.actions() if option is not Action.DISPUTE) or "nothing"
    return Problem(
        "", f"cannot {action} {item.finding.party}'s finding {item.finding.id}, which is {state}; it allows {allowed}"
    )
