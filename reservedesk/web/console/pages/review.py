"""Findings: the review queue, each finding laid open, and what was decided."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple, get_args

from fastapi import Response

from compliance.review import Action, QueueReason
from reservedesk.model.results import Json, parsed
from reservedesk.model.users import Role
from reservedesk.operations.notices import NoticeResult
from reservedesk.reports.scoring.columns import REVIEWS, STRIKES, subject
from reservedesk.reports.scoring.report import Strike, StrikeStatus
from reservedesk.reports.scoring.revisions import (
    FieldChange,
    Reviewed,
    ReviewResult,
    StoredDeployment,
    StoredFinding,
    StoredVerdict,
)
from reservedesk.reports.scoring.working import FindingWorking
from reservedesk.reports.tables import Column, Row, local_time, words
from reservedesk.web.api.access import STAFF
from reservedesk.web.console.blocks import Note, url
from reservedesk.web.console.forms import REASON, Field, Form, choices, told
from reservedesk.web.console.listings import (
    FROM,
    NEWEST_FIRST,
    SUMMARY,
    SUPPLIER,
    UNTIL,
    ApiList,
    Listing,
    Ticks,
    caution_on,
)
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.notices import NOTICES
from reservedesk.web.console.routing import EVERYBODY, page

_BUTTONS = {
    Action.CONFIRM: "Confirm strike",
    Action.EXCUSE: "Excuse",
    Action.PASS: "Decide: pass",
    Action.FAIL: "Decide: strike",
    Action.RESCIND: "Rescind strike",
    Action.ANSWER: "Answer the dispute",
}
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_START: Column[StoredVerdict] = Column("start", "From", "minute")
_WHAT: Column[StoredVerdict] = Column("event", "For", read=subject)
VERDICT: Column[Any] = Column("verdict", "Verdict", "state", read=lambda row: "open" if _is_open(row) else row.verdict)


class _ChangeRow(NamedTuple):
    field: str
    before: str | None
    after: str | None
    start: datetime | None
    """The finding's, by which the times of day in a sentence are given their zone."""


def _is_open(finding: StoredFinding) -> bool:
    return isinstance(finding, StoredDeployment) and finding.open


def _reference(finding: StoredFinding) -> str:
    return f"{finding.finding}@{finding.revision}"


def _recorded(reviewed: Reviewed) -> str:
    count = len(reviewed.findings)
    return f"Recorded for {count} finding{'' if count == 1 else 's'}."


def _bulk(
    request: PageRequest, listing: Listing[Row], reference: Callable[[Row], str], *actions: Action
) -> Form | None:
    if not request.has_role(Role.COMPLIANCE):
        return None
    listing.ticks = Ticks("review", "findings", reference, SUMMARY)
    fields = [Field("findings", kind="rows", required=True), replace(REASON, help="The supplier sees this.")]
    buttons = {action.value: _BUTTONS[action] for action in actions}
    return Form(
        "review", "Decide the ticked findings", "/reviews", fields, buttons=buttons, done=told(Reviewed, _recorded)
    )


@page("/queue", STAFF)
async def queue(request: PageRequest) -> Response:
    filters = [*request.supplier_filter(), Field("reason", "Why", "select", options=choices(QueueReason))]
    columns = [_START, SUPPLIER, _WHAT, Column("queue", "Why", "state"), SUMMARY]
    source = ApiList(list[StoredVerdict], "/review-queue")
    listing = Listing("queue", "", source, columns, filters, empty="Nothing is waiting for review.")
    form = _bulk(request, listing, _reference, Action.CONFIRM, Action.EXCUSE, Action.PASS, Action.FAIL)
    return await request.show(
        "Review queue", listing, form, intro="Oldest first. A strike counts only once it is confirmed."
    )


@page("/findings", EVERYBODY)
async def findings(request: PageRequest) -> Response:
    filters = [
        *request.supplier_filter(),
        Field("kind", "Kind", "select", options=choices(("deployment", "hour"))),
        Field(
            "verdict", "Verdict", "select", options=choices(("pass", "fail", "undetermined", "not_judged", "withdrawn"))
        ),
        FROM,
        UNTIL,
    ]
    review: Column[StoredVerdict] = Column("review", "Review", "state", read=lambda row: row.queue or row.decision)
    columns = [_START, SUPPLIER, _WHAT, VERDICT, review, SUMMARY]
    source = ApiList(list[StoredVerdict], "/findings", NEWEST_FIRST)
    return await request.show("Findings", Listing("findings", "", source, columns, filters))


@page("/strikes", EVERYBODY)
async def strikes(request: PageRequest) -> Response:
    filters = [
        *request.supplier_filter(),
        Field("status", "Status", "select", options=choices(get_args(StrikeStatus))),
        FROM,
        UNTIL,
    ]
    columns = [*STRIKES, Column("status", "Status", "state"), SUMMARY]
    listing = Listing(
        "strikes", "", ApiList(list[Strike], "/strikes", NEWEST_FIRST), columns, filters, empty="No strikes."
    )
    form = _bulk(request, listing, lambda strike: strike.finding, Action.CONFIRM, Action.EXCUSE, Action.RESCIND)
    return await request.show("Strikes", listing, form)


@page("/reviews", EVERYBODY)
async def reviews(request: PageRequest) -> Response:
    columns = [REVIEWS[0], SUPPLIER, replace(SUMMARY, key="finding", kind="code"), *REVIEWS[1:]]
    filters = [*request.supplier_filter(), Field("action", "Action", "select", options=choices(Action)), FROM, UNTIL]
    listing = Listing("reviews", "", ApiList(list[ReviewResult], "/reviews"), columns, filters)
    return await request.show("Decisions, disputes and penalties", listing)


def _forms(request: PageRequest, finding: StoredFinding) -> list[Form]:
    path, actions, forms = url("findings", finding.finding), finding.actions, []
    buttons = {action.value: label for action, label in _BUTTONS.items() if action in actions}
    if buttons and request.has_role(Role.COMPLIANCE):
        fields = [
            Field("finding", kind="hidden", default=_reference(finding)),
            replace(REASON, help="The supplier sees this."),
        ]

        def shape(body: Json) -> Json:
            return {"findings": [body.pop("finding", "")], **body}

        forms.append(
            Form(
                "review",
                "Decide",
                "/reviews",
                fields,
                buttons=buttons,
                is_main=Action.CONFIRM in actions,
                shape=shape,
                done="Your decision is recorded.",
            )
        )
    if Action.PENALTY in actions and request.has_role(Role.COMPLIANCE):
        fields = [
            Field("amount_usd", "Amount, dollars", "number", required=True),
            replace(REASON, label="What it is for", kind="text"),
        ]
        forms.append(
            Form(
                "penalty",
                "Pass on a penalty (C.31-32)",
                f"{path}/penalties",
                fields,
                "Record penalty",
                is_main=False,
                done="The penalty is recorded.",
            )
        )
    if Action.DISPUTE in actions and request.own_supplier:
        fields = [replace(REASON, label="Why this finding is wrong")]
        forms.append(
            Form(
                "dispute",
                "Dispute this finding",
                f"{path}/disputes",
                fields,
                "Send dispute",
                done="Your dispute is with compliance. Its answer will appear here.",
            )
        )
    return forms


def _change_row(request: PageRequest, change: FieldChange, finding: StoredFinding) -> _ChangeRow:
    def text(value: object) -> str | None:
        if isinstance(value, str) and _INSTANT.fullmatch(value):
            return local_time(datetime.fromisoformat(value), request.calendar)
        if isinstance(value, bool):
            return "yes" if value else "no"
        return None if value in (None, {}) else words(value) if isinstance(value, list) else str(value)

    return _ChangeRow(change.field, text(change.before), text(change.after), getattr(finding, "start", None))


@page("/findings/{finding_id}", EVERYBODY)
async def finding(request: PageRequest, finding_id: str) -> Response:
    path = url("findings", finding_id)
    answer = await request.api.fetch(path)
    shown: StoredFinding = parsed(StoredFinding, answer.content)
    changes: list[Column[_ChangeRow]] = [
        Column("field", "What changed", "code"),
        Column("before", "Before", "sentence"),
        Column("after", "After", "sentence"),
    ]
    history = [
        Column("revision", "Revision", "count"),
        Column("concluded_at", "Concluded", "time"),
        VERDICT,
        replace(SUMMARY, link=None),
    ]
    notices = await request.api.get(list[NoticeResult], "/notices", finding=finding_id)
    # While an event runs its finding is only a placeholder, so the first verdict is no change.
    earlier = [item for item in shown.earlier_revisions if not _is_open(item)]
    changed = [_change_row(request, item, shown) for item in shown.changes] if earlier else []
    return await request.show(
        f"Finding {shown.finding}",
        caution_on(answer) and Note("Some records are still being scored, so this may yet be revised.", "doubtful"),
        *_forms(request, shown),
        changed and Listing("changes", f"What revision {shown.revision} changed", changed, changes),
        earlier and Listing("revisions", "Earlier revisions", earlier[::-1], history),
        notices and Listing("notices", "Notices", notices, NOTICES),
        template="finding.html",
        finding=shown,
        working=await request.api.get(FindingWorking, f"{path}/working"),
    )


@page("/findings/{finding_id}/bundle", EVERYBODY)
async def bundle(request: PageRequest, finding_id: str) -> Response:
    answer = await request.api.fetch(url("findings", finding_id, "bundle"))
    return Response(
        answer.content, headers={name: answer.headers[name] for name in ("Content-Type", "Content-Disposition")}
    )
