"""The screen between a dispatcher's request and its setpoints: what would be sent, and the buttons that decide."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from fastapi import Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from reservedesk.model.results import Json, parsed
from reservedesk.reports.live.events import DispatchedEvent, EventPreview, PreviewSignal
from reservedesk.reports.tables import Column, Table
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field, Form, told
from reservedesk.web.console.listings import SUPPLIER
from reservedesk.web.console.page_request import AnswerNow, PageRequest
from tariff.wording import short_list

REVISION = Field("revision", kind="hidden")
_OVERRIDE = Field("override_reason", "Why you go ahead despite the warning", "textarea")
_CONFLICT = 409
_SIGNALS: list[Column[PreviewSignal]] = [
    SUPPLIER,
    Column("now_mw", "Signal now MW", "mw"),
    Column("deployment_mw", "Will be sent MW", "mw"),
    Column("requirement_mw", "Requirement MW", "mw"),
    Column("uncovered_mw", "Will not come MW", "mw", read=lambda row: row.uncovered_mw or None),
    Column("trouble", "", "state"),
]


def id_field(request: PageRequest, word: str) -> Field:
    """The id is fixed before the form is sent, so that sending it twice deploys once."""
    when = request.calendar.local(request.node.now_ms())
    return Field("id", kind="hidden", default=f"{word}-{when:%m%d-%H%M}-{secrets.token_hex(2)}")


def sent(what: str) -> Callable[[bytes], str]:
    """Return a form's `done`, which says what really left the node."""

    def say(event: DispatchedEvent) -> str:
        unstored = "" if event.stored else " The store is failing, so it is not yet on record."
        if event.unsent:
            return (
                f"{event.id} {what} here, but its setpoints have NOT gone out to {short_list(event.unsent)}.{unstored}"
            )
        return f"{event.id} {what}.{unstored}"

    return told(DispatchedEvent, say)


def deciding(asking: Form, name: str, label: str, done: str, then: str) -> Form:
    """Return the form that does what another previews. It has no field in which Enter sends it."""

    def shape(typed: Json) -> Json:
        body: Json = asking.shape({key: value for key, value in typed.items() if key != "action"})
        return body

    return Form(
        name,
        "",
        asking.path.removesuffix("/preview"),
        [*(replace(item, kind="hidden") for item in asking.fields), REVISION, _OVERRIDE],
        buttons={name: label, "edit": "Change it"},
        shape=shape,
        done=sent(done),
        then=then,
    )


async def confirm(request: PageRequest, title: str, asking: Form, decisions: Sequence[Form]) -> Response | None:
    """Carry out a decision that was posted, or else show its screen. With None, the page shows `asking`.

    The screen has an address of its own, which holds the whole request. So Back leads to it, and it is worked out
    afresh, as it is after a decision is refused.
    """
    posted, step = request.posted, request.query.get("step")
    if posted is not None and (posted.get("form") == asking.name or posted.get("action") == "edit"):
        typed = {item.name: posted.get(item.name) for item in asking.fields}
        query = url(**typed, step="edit" if posted.get("action") == "edit" else "confirm")[1:]
        raise AnswerNow(RedirectResponse(request.path + query, 303))
    if posted is not None and posted.get("form") in [form.name for form in decisions]:
        for form in decisions:
            await request.submit(form)
    elif posted is not None or step not in ("edit", "confirm"):
        return None
    if posted is None and step == "edit":
        asking.bind(request.query)
        return None
    refusals = [text for form in decisions for text in form.errors.pop("", ())]
    preview, was_used = await _preview(request, asking, posted or FormData(request.query))
    if not preview:
        return None
    for form in decisions:
        form.values |= asking.values | {REVISION.name: preview.revision}
        form.fields = [item for item in form.fields if item is not _OVERRIDE or preview.warnings]
    return await request.show(
        title,
        *decisions,
        template="confirm.html",
        answered=True,
        refusals=was_used or refusals,
        preview=preview,
        signals=Table("", _SIGNALS, preview.signals).without_empty_columns(),
    )


async def _preview(request: PageRequest, asking: Form, typed: FormData) -> tuple[EventPreview | None, list[str]]:
    """Return the preview, and what became of the request's id if it has been released or declined.

    To deploy such a request after all is a new event, so it is previewed under a new id.
    """
    answer, was_used = await request.send(asking, typed), []
    if request.status == _CONFLICT and "" in asking.errors and (event_id := asking.values.get("id")):
        was_used = asking.errors.pop("")
        if (span := request.node.event_span(event_id)) and span.holds(request.node.now_ms()):
            raise request.leave(was_used[0], "/live")
        new_id = next(item.default for item in asking.fields if item.name == "id")
        answer = await request.send(asking, FormData({**typed, "id": new_id}))
    return parsed(EventPreview, answer) if answer else None, was_used
