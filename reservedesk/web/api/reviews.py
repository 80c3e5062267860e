"""Routes for what people do with findings, the notices that follow, and the audit log."""

from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Query, Request
from pydantic import AfterValidator, Field

from compliance.review import Action, Queue
from reservedesk.model.results import Json
from reservedesk.model.users import User
from reservedesk.operations.findings import results, reviewing
from reservedesk.service.mail import GIVE_UP_MS
from reservedesk.service.node import Node
from reservedesk.store import audit
from reservedesk.store.results import findings, outbox, reviews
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
from reservedesk.web.api.routing import Paged, new_router
from tariff.errors import NotFoundError, Problem, quoted
from tariff.instants import iso, iso_or_none
from tariff.records.columns import checked_text
from tariff.toml_files import Model
from tariff.units import round_to_cent

router = new_router("review")


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("it is empty")
    return checked_text(text.strip())


Reason = Annotated[str, AfterValidator(_reason)]


class Reasoned(Model):
    reason: Reason


class ReviewRequest(Reasoned):
    findings: list[Annotated[str, Field(max_length=40)]] = Field(
        min_length=1, max_length=1000, description="Ids; or `ID@REVISION`, to be refused if revised since"
    )
    action: Literal["confirm", "excuse", "rescind", "pass", "fail", "answer"]


class Penalty(Reasoned):
    amount_usd: Decimal = Field(ge=Decimal("0.01"), lt=10**12, decimal_places=2)


def _review(
    node: Node, user: User, references: Sequence[str], action: Action, reason: str, amount_usd: Decimal | None = None
) -> Json:
    done = stamp(node, user, f"review.{action}")
    reviewed = reviewing.review(
        node.store, references, action, reason, done, amount_usd=amount_usd, supplier=user.supplier
    )
    return {"findings": [results.revision_document(item) for item in reviewed]}


@router.get("/review-queue")
def review_queue(
    user: Staff, node: TheNode, supplier: OnlySupplier, page: Paged, reason: Queue | None = None
) -> list[Json]:
    """The findings that need a person, oldest first."""
    with node.store.read() as transaction:
        found = findings.waiting(transaction, [reason] if reason else list(Queue), supplier, **asdict(page))
    return [results.revision_document(item) for item in found]


@router.post("/reviews")
def review_findings(body: ReviewRequest, user: Compliance, node: TheNode) -> Json:
    """Decide findings, or answer their disputes: all of them, or none."""
    return _review(node, user, body.findings, Action(body.action), body.reason)


@router.post("/findings/{finding_id}/disputes")
def dispute_finding(finding_id: str, body: Reasoned, user: SupplierUser, node: TheNode) -> Json:
    return _review(node, user, [finding_id], Action.DISPUTE, body.reason)


@router.post("/findings/{finding_id}/penalties")
def record_penalty(finding_id: str, body: Penalty, user: Compliance, node: TheNode) -> Json:
    """Record a penalty that is passed on for a confirmed strike (C.31-32)."""
    return _review(node, user, [finding_id], Action.PENALTY, body.reason, round_to_cent(body.amount_usd))


@router.get("/reviews")
def list_reviews(node: TheNode, supplier: OnlySupplier, page: Paged, action: Action | None = None) -> list[Json]:
    """Decisions, disputes, answers and penalties, newest first."""
    with node.store.read() as transaction:
        return [
            results.review_document(*pair)
            for pair in reviews.find(transaction, supplier=supplier, action=action, **asdict(page))
        ]


def _notice(item: outbox.Posted, node: Node, request: Request, user: User) -> Json:
    if item.sent_ms is not None:
        status = "sent"
    elif not request.app.state.sends_mail:
        status = "print_only"
    elif not node.area.suppliers.latest(item.notice.supplier).email:
        status = "no_address"
    else:
        status = "not_sent" if node.now_ms() - item.created_ms > GIVE_UP_MS else "retrying" if item.error else "queued"
    mail = {"status": status, "attempts": item.attempts, "sent_at": iso_or_none(item.sent_ms), "sent_to": item.sent_to}
    return (
        asdict(item.notice)
        | {"created_at": iso(item.created_ms)}
        | mail
        | {"error": None if user.supplier else item.error}
    )


@router.get("/notices")
def list_notices(
    request: Request,
    node: TheNode,
    user: Anyone,
    supplier: OnlySupplier,
    page: Paged,
    kind: Literal["strike", "rescission", "suspension", "ineligibility", "delivery"] | None = None,
    finding: str | None = None,
) -> list[Json]:
    """Notices to suppliers, newest first, with how far each has got by mail."""
    with node.store.read() as transaction:
        found = outbox.find(transaction, supplier=supplier, kind=kind, finding=finding, **asdict(page))
    return [_notice(item, node, request, user) for item in found]


@router.get("/notices/{notice_id}")
def get_notice(notice_id: str, request: Request, node: TheNode, user: Anyone) -> Json:
    with node.store.read() as transaction:
        found = outbox.find(transaction, id=notice_id, supplier=user.supplier)
    if not found:
        raise NotFoundError(Problem("", f"there is no notice {quoted(notice_id)}"))
    return _notice(found[0], node, request, user)


@router.get("/audit")
def audit_log(
    user: Auditor,
    node: TheNode,
    span: During,
    page: Paged,
    search: Annotated[str | None, Query(max_length=200)] = None,
    actor: str | None = None,
) -> list[Json]:
    """The audit log, newest first."""
    with node.store.read() as transaction:
        return audit.search(transaction, span, text=search, actor=actor, **asdict(page))


@router.post("/audit/checks")
def check_audit_log(user: Auditor, node: TheNode) -> Json:
    """Check the whole chain. `first_break` is null if it holds."""
    with node.store.read() as transaction:
        return {"entries": audit.latest(transaction), "first_break": audit.first_break(transaction)}
