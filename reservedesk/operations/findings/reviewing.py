"""Record what a person decided about findings, with the notices that follow, all or nothing."""

from collections.abc import Sequence
from decimal import Decimal

from compliance.review import Action
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import FindingKind
from reservedesk.operations.findings.queries import latest, published
from reservedesk.operations.findings.standing import confirmed_in_year
from reservedesk.reports import notices
from reservedesk.reports.scoring.revisions import Reviewed
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import registry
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
    with store.write() as transaction:
        chosen = {item.finding.id: item for item in (_chosen(transaction, text, supplier) for text in references)}
        if problems := [_not_allowed(item, action) for item in chosen.values() if action not in item.case.actions()]:
            raise ConflictError(*problems)
        area, book = registry.load(transaction)
        done = []
        for item in sorted(chosen.values(), key=lambda item: item.finding.span):
            finding = item.finding
            detail = {"finding": finding.id, "revision": item.number, "supplier": finding.party, "reason": reason}
            entry = audit.append(transaction, stamp, detail | ({"amount_usd": f"{amount_usd:f}"} if amount_usd else {}))
            reviews.add(
                transaction, Review(finding.id, item.number, action, reason, stamp.actor, stamp.at_ms, amount_usd)
            )
            done.append(findings.set_case(transaction, item, item.case.after(action)))
            if action in _NOTICED:
                notice = notices.strike(
                    area,
                    finding,
                    reason=reason,
                    confirmed=confirmed_in_year(transaction, area.calendar, finding),
                    limit=book.rules.standing.strikes_to_suspend,
                    entry=entry,
                    rescinded=action is Action.RESCIND,
                )
                outbox.post(transaction, [notice], stamp.at_ms)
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
