"""The screen between a dispatcher's request and its setpoints: what would be sent, and the buttons that decide."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from fastapi import Response
from starlette.datastructures import FormData

from reservedesk.model.results import Json, parsed
from reservedesk.reports.live.events import DispatchedEvent, EventPreview, PreviewSignal
from reservedesk.reports.tables import Column, Table
from reservedesk.web.console.forms import Field, Form, told
from reservedesk.web.console.listings import SUPPLIER
from reservedesk.web.console.page_request import PageRequest
from tariff.wording import short_list

REVISION = Field("revision", kind="hidden")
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


def deciding(asking: Form, name: str, label: str, done: str, then: str | None) -> Form:
    """Return the form that does what another previews. It has no field in which Enter sends it."""

    def shape(typed: Json) -> Json:
        body: Json = asking.shape({key: value for key, value in typed.items() if key != "action"})
        return body

    reason = Field("override_reason", "Why you go ahead despite the warning", "textarea")
    return Form(
        name,
        "",
        asking.path.removesuffix("/preview"),
        [*(replace(item, kind="hidden") for item in asking.fields), REVISION, reason],
        buttons={name: label, "edit": "Change it"},
        shape=shape,
        done=sent(done),
        then=then,
    )


async def confirm(request: PageRequest, title: str, asking: Form, decisions: Sequence[Form]) -> Response | None:
    """Carry out a decision that was posted, or else show its screen. With None, the page shows `asking` again.

    Every form carries the whole request, so the figures can be worked out afresh after any of them is refused.
    """
    if request.posted is None or request.posted.get("form") not in [form.name for form in (asking, *decisions)]:
        return None
    if request.posted.get("action") == "edit":
        asking.bind(request.posted)
        return None
    for form in decisions:
        await request.submit(form)
    refusals = [text for form in decisions for text in form.errors.pop("", ())]
    answer = await request.send(asking)
    if request.status == _CONFLICT and "" in asking.errors and (event_id := asking.values.get("id")):
        refusals = asking.errors.pop("")
        if (span := request.node.event_span(event_id)) and span.holds(request.node.now_ms()):
            raise request.leave(refusals[0], "/live")
        # It was released or declined, so to deploy after all is a new event.
        request.posted = FormData({**request.posted, "id": asking.fields[0].default})
        answer = await request.send(asking)
    if not answer:
        return None
    preview = parsed(EventPreview, answer)
    for form in decisions:
        form.values |= asking.values | {"revision": preview.revision}
    if not preview.warnings:
        decisions[0].fields = decisions[0].fields[:-1]
    return await request.show(
        title,
        template="confirm.html",
        answered=True,
        forms=decisions,
        refusals=refusals,
        preview=preview,
        signals=Table("", _SIGNALS, preview.signals).without_empty_columns(),
    )
