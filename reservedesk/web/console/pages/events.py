"""The dispatcher's pages: declare, decline, test, amend and release."""

import re
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fastapi import Response

from reservedesk.model.results import Json, parsed
from reservedesk.model.users import Role
from reservedesk.reports.live.events import (
    AmendmentResult,
    DeclineResult,
    DispatchedEvent,
    EventPreview,
    EventResult,
    PreviewSignal,
)
from reservedesk.reports.live.state import LiveState
from reservedesk.reports.scoring.revisions import StoredDeployment
from reservedesk.reports.tables import Column, Table
from reservedesk.web.api.access import STAFF
from reservedesk.web.console.blocks import Facts, url
from reservedesk.web.console.forms import Field, Form, named, told
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUMMARY, SUPPLIER, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.review import VERDICT
from reservedesk.web.console.routing import page
from tariff.errors import refuse
from tariff.instants import iso
from tariff.wording import short_list

_SHARING = "/sharing"
"""No plant's id has a slash."""
_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):?([0-5]\d)(?::([0-5]\d))?")
_MW = Field("mw", "MW lost", "number", required=True)
_EVENT: Column[EventResult] = Column("id", "Event", link=lambda row: url("events", row.id))
_WHO: Column[EventResult] = Column("party", "Plant or supplier", read=lambda row: row.plant or row.supplier)
_STATE: Column[EventResult] = Column("state", "State", "state", read=lambda row: "active" if row.active else "ended")


def _new_id(request: PageRequest, word: str) -> str:
    """The id is fixed before the form is sent, so that sending it twice deploys once."""
    return f"{word}-{request.calendar.local(request.node.now_ms()):%m%d-%H%M}-{secrets.token_hex(2)}"


def _sent(what: str) -> Callable[[bytes], str]:
    def say(event: DispatchedEvent) -> str:
        unstored = "" if event.stored else " The store is failing, so it is not yet on record."
        unsent = f" Its setpoints have NOT gone out to {short_list(event.unsent)}." if event.unsent else ""
        return f"{event.id} {what}.{unsent}{unstored}"

    return told(DispatchedEvent, say)


def _api_body(request: PageRequest, typed: Json, without: str = "") -> Json:
    """Turn what a dispatcher types into the API's fields. A time of day is the last time that the clock read so."""
    body = {key: value for key, value in typed.items() if key != without}
    if found := _CLOCK_TIME.fullmatch(body.get("occurred_at", "")):
        hour, minute, second = (int(part or 0) for part in found.groups())
        body["occurred_at"] = iso(request.calendar.last_read(hour, minute, second, now_ms=request.node.now_ms()))
    elif "occurred_at" in body and "-" not in body["occurred_at"]:
        raise refuse("occurred_at", "write the time of day on the 24-hour clock, like 14:05")
    if body["plant"] == _SHARING:
        return {key: value for key, value in body.items() if key != "plant"} | {"kind": "sharing"}
    return body | {"kind": "contingency"}


def _trip_fields(request: PageRequest) -> list[Field]:
    area, now = request.node.area, request.calendar.local(request.node.now_ms())
    plants = named(name for name in area.plants if area.plants.latest(name).kind != "load")
    options = {"": "Choose…", **plants, _SHARING: "(Reserve-sharing group)"}
    until = "Empty means to the hour's end, or the next hour's after HH:30."
    return [
        Field("id", kind="hidden", default=_new_id(request, "trip")),
        Field("plant", "Plant", "select", required=True, options=options),
        Field("unit", "Unit"),
        Field("occurred_at", f"Time it tripped, {now:%Z}", help=f"Like {now:%H:%M}. Empty means now."),
        Field("reason", "Reason"),
        _MW,
        Field("minutes", "Duration, minutes", "number", help=until),
    ]


def _decisions(request: PageRequest, fields: list[Field]) -> tuple[Form, Form]:
    """Deploying and declining are separate forms, and the first has no field in which Enter sends it."""
    hidden = [replace(item, kind="hidden") for item in fields]
    reason = Field("override_reason", "Why you decline it", "textarea", required=True)
    deploy = Form(
        "deploy",
        "Deploy",
        "/events",
        [*hidden, replace(reason, label="Why you deploy despite the warning", required=False)],
        buttons={"deploy": "Deploy now", "edit": "Change it"},
        shape=lambda body: _api_body(request, body, without="action"),
        done=_sent("is deployed"),
        then="/live",
    )
    decline = Form(
        "decline",
        "Or decline the request (A.12)",
        "/declines",
        [*hidden, reason],
        "Decline, and send nothing",
        is_main=False,
        shape=lambda body: _api_body(request, body, without="minutes"),
        done="The request is on record as declined (A.12). Nothing was deployed.",
        then="/events",
    )
    return deploy, decline


@page("/declare", (Role.DISPATCHER,))
async def declare(request: PageRequest) -> Response:
    """Every form here carries the whole trip, so the figures can be shown again after any of them is refused."""
    fields = _trip_fields(request)
    trip = Form("declare", "", "/events/preview", fields, "Show each supplier's MW", shape=partial(_api_body, request))
    deploy, decline = _decisions(request, fields)
    preview = None
    if request.posted and request.posted.get("action") == "edit":
        trip.bind(request.posted)
    elif request.posted:
        await request.submit(deploy)
        await request.submit(decline)
        preview = parsed(EventPreview, answer) if (answer := await request.send(trip)) else None
    if not preview:
        intro = "Nothing is sent until you confirm on the next screen (A.9.a)."
        return await request.show("Declare a trip", trip, intro=intro, answered=True)
    for form in (deploy, decline):
        form.values |= trip.values
    if not preview.warnings:
        deploy.fields = deploy.fields[:-1]
    columns: list[Column[PreviewSignal]] = [
        SUPPLIER,
        Column("now_mw", "Signal now MW", "mw"),
        Column("deployment_mw", "Will be sent MW", "mw"),
        Column("requirement_mw", "Requirement MW", "mw"),
        Column("cover", "", "state", read=lambda row: "provider_covers" if row.covered_by_provider else None),
    ]
    return await request.show(
        "Confirm the deployment",
        template="confirm.html",
        answered=True,
        forms=(deploy, decline),
        preview=preview,
        signals=Table("", columns, preview.signals),
    )


@page("/test", (Role.DISPATCHER,))
async def test(request: PageRequest) -> Response:
    suppliers = (await request.api.get(LiveState, "/state")).suppliers
    options = {item.supplier: f"{item.supplier} (up to {item.requirement_mw:g} MW)" for item in suppliers}
    fields = [
        Field("id", kind="hidden", default=_new_id(request, "test")),
        Field("kind", kind="hidden", default="test"),
        Field("supplier", "Supplier", "select", required=True, options={"": "Choose…"} | options),
        replace(_MW, label="MW to ask for"),
        Field("reason", "Note"),
    ]
    form = Form(
        "test",
        "",
        "/events",
        fields,
        "Start the test now",
        done=_sent("has started"),
        then="/live",
    )
    intro = "The supplier is raised, then lowered for as long. A failure is a strike (C.29-30)."
    return await request.show("Run a capability test", form, intro=intro)


@page("/events", STAFF)
async def events(request: PageRequest) -> Response:
    columns: list[Column[EventResult]] = [
        Column("time", "Signalled", "time"),
        _EVENT,
        Column("kind", "Kind", "words"),
        _WHO,
        Column("mw", "MW", "mw"),
        Column("ends_at", "Ends", "time"),
        _STATE,
        Column("warnings", "Warnings", "words", read=lambda row: [item.kind for item in row.warnings]),
    ]
    declined: list[Column[DeclineResult]] = [
        Column("time", "Declined", "time"),
        Column("plant", "Plant"),
        Column("mw", "MW", "mw"),
        Column("occurred_at", "Occurred", "time"),
        Column("override_reason", "Why it was declined", "prose"),
        Column("declared_by", "By"),
    ]
    return await request.show(
        "Events",
        Listing("events", "", ApiList(list[EventResult], "/events", NEWEST_FIRST), columns, [FROM, UNTIL]),
        Listing(
            "declines",
            "Declined requests",
            ApiList(list[DeclineResult], "/declines", NEWEST_FIRST),
            declined,
            empty="None.",
        ),
    )


@page("/events/{event_id}", STAFF)
async def event(request: PageRequest, event_id: str) -> Response:
    path = url("events", event_id)
    shown = await request.api.get(EventResult, path)
    facts: list[Column[EventResult]] = [
        _STATE,
        Column("kind", "Kind", "words"),
        _WHO,
        Column("unit", "Unit"),
        Column("mw", "MW declared", "mw"),
        Column("current_mw", "MW now", "mw"),
        Column("occurred_at", "Occurred", "time"),
        Column("time", "Signalled", "time"),
        Column("ends_at", "Ends", "time"),
        Column("declared_by", "Declared by"),
        Column("reason", "Reason", "prose"),
        Column("warnings", "Warnings", "prose", read=lambda row: "; ".join(item.text for item in row.warnings)),
        Column("override_reason", "Dispatcher's reason", "prose"),
    ]
    forms = [
        Form(
            "amend",
            "Amend",
            f"{path}/amendments",
            [replace(_MW, label="MW from now on")],
            "Amend now",
            done=_sent("is amended"),
        ),
        Form(
            "release",
            "Release",
            f"{path}/release",
            [],
            "Release now",
            is_main=False,
            intro="Every setpoint returns to its basepoint.",
            done=_sent("is released"),
        ),
    ]
    verdicts: list[Column[StoredDeployment]] = [
        SUPPLIER,
        Column("deployed_mw", "Signal MW", "mw"),
        VERDICT,
        SUMMARY,
    ]
    amendments: list[Column[AmendmentResult]] = [Column("time", "From", "time"), Column("mw", "MW", "mw")]
    return await request.show(
        f"Event {shown.id}",
        Facts("", shown, facts),
        *(forms if request.has_role(Role.DISPATCHER) and shown.active else ()),
        shown.amendments and Listing("amendments", "Amendments", shown.amendments, amendments),
        Listing("findings", "Suppliers", ApiList(list[StoredDeployment], "/findings", {"event": event_id}), verdicts),
    )
