"""Findings: the review queue, each finding laid open, and what was decided."""

import re
from dataclasses import replace

from fastapi import Response

from compliance.review import Action, Queue
from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.html.rendering import local, words
from reservedesk.web.api.access import STAFF
from reservedesk.web.console.forms import REASON, Field, Form, choices
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.tables import FROM, SUMMARY, SUPPLIER, UNTIL, Column, Table, finding_link, url

_BUTTONS = {
    Action.CONFIRM: "Confirm strike",
    Action.EXCUSE: "Excuse",
    Action.PASS: "Decide: pass",
    Action.FAIL: "Decide: strike",
    Action.RESCIND: "Rescind strike",
    Action.ANSWER: "Answer the dispute",
}
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_START = Column("start", "From", "minute")
_WHAT = Column("event", "For", read=lambda row: row.get("event") or "hour")
_VERDICT = Column("verdict", "Verdict", "state", read=lambda row: "open" if row.get("open") else row["verdict"])
_REVIEWS = [
    Column("at", "When", "time"),
    Column("action", "Action", "words"),
    Column("by", "By"),
    Column("reason", "Reason", "prose"),
    Column("amount_usd", "Penalty", "usd"),
]


def _reference(row: Json) -> str:
    return f"{row['finding']}@{row['revision']}" if "revision" in row else str(row["finding"])


def _recorded(reviewed: Json) -> str:
    count = len(reviewed["findings"])
    return f"Recorded for {count} finding{'' if count == 1 else 's'}."


def _bulk(visit: PageRequest, table: Table, *actions: Action) -> Form | None:
    if not visit.has_role(Role.COMPLIANCE):
        return None
    table.tick = "review", "findings", _reference
    fields = [Field("findings", kind="rows", required=True), replace(REASON, help="The supplier sees this.")]
    buttons = {action.value: _BUTTONS[action] for action in actions}
    return Form("review", "Decide the ticked findings", "/reviews", fields, buttons=buttons, done=_recorded)


@page("/queue", STAFF)
async def queue(visit: PageRequest) -> Response:
    filters = [*visit.supplier_filter(), Field("reason", "Why", "select", options=choices(Queue))]
    columns = [_START, SUPPLIER, _WHAT, Column("queue", "Why", "state"), SUMMARY]
    table = Table("queue", "", "/review-queue", columns, filters=filters, empty="Nothing is waiting for review.")
    form = _bulk(visit, table, Action.CONFIRM, Action.EXCUSE, Action.PASS, Action.FAIL)
    return await visit.show(
        "Review queue", table, form, intro="Oldest first. A strike counts only once it is confirmed."
    )


@page("/findings", tuple(Role))
async def findings(visit: PageRequest) -> Response:
    filters = [
        *visit.supplier_filter(),
        Field("kind", "Kind", "select", options=choices(("deployment", "hour"))),
        Field(
            "verdict", "Verdict", "select", options=choices(("pass", "fail", "undetermined", "not_judged", "withdrawn"))
        ),
        FROM,
        UNTIL,
    ]
    columns = [
        _START,
        SUPPLIER,
        _WHAT,
        _VERDICT,
        Column("review", "Review", "state", read=lambda row: row["queue"] or row["decision"]),
        SUMMARY,
    ]
    return await visit.show("Findings", Table("findings", "", "/findings", columns, {"order": "newest"}, filters))


@page("/strikes", tuple(Role))
async def strikes(visit: PageRequest) -> Response:
    statuses = choices(("proposed", "confirmed", "excused", "rescinded"))
    filters = [*visit.supplier_filter(), Field("status", "Status", "select", options=statuses), FROM, UNTIL]
    columns = [
        Column("at", "Dated", "minute"),
        SUPPLIER,
        _WHAT,
        Column("causes", "Causes", "words"),
        Column("status", "Status", "state"),
        SUMMARY,
    ]
    table = Table("strikes", "", "/strikes", columns, {"order": "newest"}, filters, empty="No strikes.")
    return await visit.show("Strikes", table, _bulk(visit, table, Action.CONFIRM, Action.EXCUSE, Action.RESCIND))


@page("/reviews", tuple(Role))
async def reviews(visit: PageRequest) -> Response:
    columns = [*_REVIEWS[:1], SUPPLIER, Column("finding", "Finding", "code", finding_link), *_REVIEWS[1:]]
    filters = [*visit.supplier_filter(), Field("action", "Action", "select", options=choices(Action))]
    return await visit.show(
        "Decisions, disputes and penalties", Table("reviews", "", "/reviews", columns, filters=filters)
    )


def _forms(visit: PageRequest, finding: Json) -> list[Form]:
    path, actions, forms = url("findings", finding["finding"]), finding["actions"], []
    buttons = {action.value: label for action, label in _BUTTONS.items() if action in actions}
    if buttons and visit.has_role(Role.COMPLIANCE):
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
    if Action.PENALTY in actions and visit.has_role(Role.COMPLIANCE):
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
    if Action.DISPUTE in actions and visit.own_supplier:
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


def _change(visit: PageRequest, change: Json, finding: Json) -> Json:
    def text(value: object) -> str | None:
        if isinstance(value, str) and _INSTANT.fullmatch(value):
            return f"{local(visit.calendar, value):%Y-%m-%d %H:%M:%S %Z}"
        if isinstance(value, bool):
            return "yes" if value else "no"
        return None if value in (None, {}) else words(value) if isinstance(value, list) else str(value)

    return change | {side: text(change[side]) for side in ("before", "after")} | {"start": finding.get("start")}


@page("/findings/{finding_id}", tuple(Role))
async def finding(visit: PageRequest, finding_id: str) -> Response:
    path = url("findings", finding_id)
    shown = await visit.get(path)
    changes = [
        Column("field", "What changed", "code"),
        Column("before", "Before", "sentence"),
        Column("after", "After", "sentence"),
    ]
    history = [
        Column("revision", "Revision", "count"),
        Column("concluded_at", "Concluded", "time"),
        _VERDICT,
        replace(SUMMARY, link=None),
    ]
    notices = [
        Column("created_at", "Made", "time"),
        Column("subject", "Notice", "prose", lambda row: url("notices", row["id"])),
        Column("status", "Mail", "state"),
    ]
    posted = await visit.get("/notices", finding=finding_id)
    # While an event runs its finding is only a placeholder, so the first verdict is no change.
    earlier = [item for item in shown["earlier_revisions"] if not item.get("open")]
    changed = [_change(visit, item, shown) for item in shown["changes"]] if earlier else []
    return await visit.show(
        f"Finding {shown['finding']}",
        *_forms(visit, shown),
        changed and Table("changes", f"What revision {shown['revision']} changed", changed, changes),
        earlier and Table("revisions", "Earlier revisions", earlier[::-1], history),
        posted and Table("notices", "Notices", posted, notices),
        template="finding.html",
        finding=shown,
        working=await visit.get(f"{path}/working"),
        url=url,
    )


@page("/findings/{finding_id}/bundle", tuple(Role))
async def bundle(visit: PageRequest, finding_id: str) -> Response:
    answer = await visit.fetch(url("findings", finding_id, "bundle"))
    return Response(
        answer.content, headers={name: answer.headers[name] for name in ("Content-Type", "Content-Disposition")}
    )
