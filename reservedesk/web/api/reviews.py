"""Routes for what people do with findings, the notices that follow, and the audit log."""

from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Depends, Path, Query, Request
from pydantic import AfterValidator, Field

from compliance.review import Action, PenaltyStatus, QueueReason
from reservedesk.model.audit import AuditEntry
from reservedesk.model.notices import NoticeKind
from reservedesk.operations import audit
from reservedesk.operations.audit import ChainCheck
from reservedesk.operations.findings import queries
from reservedesk.operations.findings.reviewing import review
from reservedesk.operations.notices import NoticeResult, Notices
from reservedesk.reports.scoring.revisions import PenaltyResult, QueueItem, Reviewed, ReviewResult, StoredFinding
from reservedesk.web.api.access import (
    Anyone,
    Auditor,
    Compliance,
    During,
    OnlySupplier,
    Staff,
    SupplierUser,
    TheNode,
    stamp,
)
from reservedesk.web.api.findings import RESTS_ON_SCORING
from reservedesk.web.api.routing import Paged, new_router
from tariff.records.columns import checked_text
from tariff.toml_files import StrictModel

router = new_router("review")


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("it is empty")
    return checked_text(text.strip())


Reason = Annotated[str, AfterValidator(_reason)]
Preview = Annotated[bool, Query(description="Say what this would move, and store nothing")]
FindingReference = Annotated[str, Path(description="The finding's `reference`, or else its id")]


class Reasoned(StrictModel):
    """A request that needs only a reason."""

    reason: Reason


class ReviewRequest(Reasoned):
    """One decision or answer, for one or more findings."""

    findings: list[Annotated[str, Field(max_length=60)]] = Field(
        min_length=1, max_length=1000, description="Each finding's or run's `reference`, or else its id"
    )
    action: Literal["confirm", "excuse", "rescind", "pass", "fail", "answer"]


class Penalty(Reasoned):
    """A penalty that the provider paid, and passes on."""

    amount_usd: Decimal = Field(ge=Decimal("0.01"), lt=10**12, decimal_places=2)


async def _notices(request: Request, node: TheNode, user: Anyone) -> Notices:
    return Notices(node.store, node.area, node.now_ms(), request.app.state.sends_mail, user.supplier)


OwnNotices = Annotated[Notices, Depends(_notices)]


@router.get("/review-queue", **RESTS_ON_SCORING)
def review_queue(
    user: Staff,
    node: TheNode,
    supplier: OnlySupplier,
    page: Paged,
    reason: QueueReason | None = None,
    run: Annotated[str | None, Query(max_length=60, description="Only the findings of this run")] = None,
) -> list[StoredFinding]:
    """The findings that need a person, oldest first."""
    return queries.review_queue(node.store, page, supplier, reason, run)


@router.get("/review-queue/runs", **RESTS_ON_SCORING)
def review_queue_in_runs(
    user: Staff, node: TheNode, supplier: OnlySupplier, page: Paged, reason: QueueReason | None = None
) -> list[QueueItem]:
    """The same, with a supplier's adjoining hours that wait for one reason as one item."""
    return queries.queue_in_runs(node.store, page, supplier, reason)


@router.post("/reviews")
def review_findings(body: ReviewRequest, user: Compliance, node: TheNode, preview: Preview = False) -> Reviewed:
    """Decide findings, or answer their disputes: all of them, or none."""
    done = stamp(node, user, f"review.{body.action}")
    return review(node.store, body.findings, Action(body.action), body.reason, done, preview=preview)


@router.post("/findings/{finding_id}/disputes")
def dispute_finding(finding_id: FindingReference, body: Reasoned, user: SupplierUser, node: TheNode) -> Reviewed:
    """Dispute one of your own findings. It goes to the review queue until compliance answers."""
    done = stamp(node, user, f"review.{Action.DISPUTE}")
    return review(node.store, [finding_id], Action.DISPUTE, body.reason, done, supplier=user.supplier)


@router.post("/findings/{finding_id}/penalties")
def record_penalty(
    finding_id: FindingReference, body: Penalty, user: Compliance, node: TheNode, preview: Preview = False
) -> Reviewed:
    """Record a penalty that is passed on for a confirmed strike (C.31-32)."""
    action, done = Action.PENALTY, stamp(node, user, f"review.{Action.PENALTY}")
    return review(node.store, [finding_id], action, body.reason, done, amount_usd=body.amount_usd, preview=preview)


@router.post("/findings/{finding_id}/penalties/{penalty}/corrections")
def correct_penalty(
    finding_id: FindingReference, penalty: int, body: Penalty, user: Compliance, node: TheNode, preview: Preview = False
) -> Reviewed:
    """Give a penalty another amount. The earlier one stays on record."""
    action, done = Action.CORRECT_PENALTY, stamp(node, user, f"review.{Action.CORRECT_PENALTY}")
    return review(
        node.store,
        [finding_id],
        action,
        body.reason,
        done,
        amount_usd=body.amount_usd,
        penalty=penalty,
        preview=preview,
    )


@router.post("/findings/{finding_id}/penalties/{penalty}/withdrawals")
def withdraw_penalty(
    finding_id: FindingReference,
    penalty: int,
    body: Reasoned,
    user: Compliance,
    node: TheNode,
    preview: Preview = False,
) -> Reviewed:
    """Withdraw a penalty, and leave its strike as it is."""
    action, done = Action.WITHDRAW_PENALTY, stamp(node, user, f"review.{Action.WITHDRAW_PENALTY}")
    return review(node.store, [finding_id], action, body.reason, done, penalty=penalty, preview=preview)


@router.get("/penalties")
def list_penalties(
    node: TheNode, supplier: OnlySupplier, span: During, page: Paged, status: PenaltyStatus | None = None
) -> list[PenaltyResult]:
    """Penalties as they now stand, by when they were first recorded, newest first."""
    return queries.list_penalties(node.store, span, page, supplier, status)


@router.get("/reviews")
def list_reviews(
    node: TheNode, supplier: OnlySupplier, span: During, page: Paged, action: Action | None = None
) -> list[ReviewResult]:
    """Decisions, disputes, answers and penalties, by when they were made, newest first."""
    return queries.list_reviews(node.store, span, page, supplier, action)


@router.get("/notices")
def list_notices(
    notices: OwnNotices,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    kind: NoticeKind | None = None,
    finding: str | None = None,
) -> list[NoticeResult]:
    """Notices to suppliers, by when they were made, newest first, with how far each has got by mail."""
    return notices.find(span, page, supplier, kind, finding)


@router.get("/notices/{notice_id}")
def get_notice(notice_id: str, notices: OwnNotices) -> NoticeResult:
    """One notice."""
    return notices.get(notice_id)


@router.get("/audit")
def audit_log(
    user: Auditor,
    node: TheNode,
    span: During,
    page: Paged,
    search: Annotated[str | None, Query(max_length=200)] = None,
    actor: str | None = None,
) -> list[AuditEntry]:
    """The audit log, newest first."""
    return audit.search(node.store, span, page, text=search, actor=actor)


@router.post("/audit/checks")
def check_audit_log(user: Auditor, node: TheNode) -> ChainCheck:
    """Check the whole chain. `first_break` is null if it holds."""
    return audit.check_chain(node.store)[0]
