"""The dispatcher's pages that start something: declare or decline a trip, and run a test."""

import re
from dataclasses import replace
from functools import partial

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.live.state import LiveState
from reservedesk.web.console.confirming import REVISION, confirm, deciding, id_field
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page
from tariff.errors import refuse
from tariff.instants import HOUR_MS, iso

_SHARING = "/sharing"
"""No plant's id has a slash."""
_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):?([0-5]\d)(?::([0-5]\d))?")
_LONGEST_AGO_MS = 12 * HOUR_MS
"""A time of day that was longer ago than this is nearer to one that is still to come."""


def _occurred_at(request: PageRequest, typed: str) -> str:
    """A time of day is the last time that the clock read so."""
    if not (found := _CLOCK_TIME.fullmatch(typed)):
        if "-" not in typed:
            raise refuse("occurred_at", "write the time of day on the 24-hour clock, like 14:05")
        return typed
    calendar, now_ms = request.calendar, request.node.now_ms()
    hour, minute, second = (int(part or 0) for part in found.groups())
    if now_ms - (at_ms := calendar.last_read(hour, minute, second, now_ms=now_ms)) > _LONGEST_AGO_MS:
        ahead = f"it is only {calendar.local(now_ms):%H:%M %Z}. Did it trip just now? Then leave this empty"
        raise refuse("occurred_at", f"{ahead}. If it was yesterday, write {calendar.local(at_ms):%Y-%m-%d %H:%M}")
    return iso(at_ms)


def _api_body(request: PageRequest, typed: Json, without: str = "") -> Json:
    """Turn what a dispatcher types into the API's fields."""
    body = {key: value for key, value in typed.items() if key != without}
    if "occurred_at" in body:
        body["occurred_at"] = _occurred_at(request, body["occurred_at"])
    if body["plant"] == _SHARING:
        return {key: value for key, value in body.items() if key != "plant"} | {"kind": "sharing"}
    return body | {"kind": "contingency"}


def _trip_fields(request: PageRequest) -> list[Field]:
    area, now = request.node.area, request.calendar.local(request.node.now_ms())
    plants = named(name for name in area.plants if area.plants.latest(name).kind != "load")
    options = {"": "Choose…", **plants, _SHARING: "(Reserve-sharing group)"}
    until = "Empty means to the hour's end, or the next hour's after HH:30."
    return [
        id_field(request, "trip"),
        Field("plant", "Plant", "select", required=True, options=options),
        Field("unit", "Unit"),
        Field("occurred_at", f"Time it tripped, {now:%Z}", help=f"Like {now:%H:%M}. Empty means now."),
        Field("reason", "Reason"),
        Field("mw", "MW lost", "number", required=True),
        Field("minutes", "Duration, minutes", "number", help=until),
    ]


@page("/declare", (Role.DISPATCHER,))
async def declare(request: PageRequest) -> Response:
    fields = _trip_fields(request)
    trip = Form("declare", "", "/events/preview", fields, "Show each supplier's MW", shape=partial(_api_body, request))
    decline = Form(
        "decline",
        "Or decline the request (A.12)",
        "/declines",
        [
            *(replace(item, kind="hidden") for item in fields),
            REVISION,
            Field("override_reason", "Why you decline it", "textarea", required=True),
        ],
        "Decline, and send nothing",
        is_main=False,
        shape=lambda body: _api_body(request, body, without="minutes"),
        done="The request is on record as declined (A.12). Nothing was deployed.",
        then="/events",
    )
    deploy = deciding(trip, "deploy", "Deploy now", "is deployed", "/live")
    intro = "Nothing is sent until you confirm on the next screen (A.9.a)."
    return await confirm(request, "Confirm the deployment", trip, (deploy, decline)) or await request.show(
        "Declare a trip", trip, intro=intro, answered=True
    )


@page("/test", (Role.DISPATCHER,))
async def test(request: PageRequest) -> Response:
    suppliers = (await request.api.get(LiveState, "/state")).suppliers
    options = {item.supplier: f"{item.supplier} (up to {item.requirement_mw:g} MW)" for item in suppliers}
    fields = [
        id_field(request, "test"),
        Field("kind", kind="hidden", default="test"),
        Field("supplier", "Supplier", "select", required=True, options={"": "Choose…"} | options),
        Field("mw", "MW to ask for", "number", required=True),
        Field("reason", "Note"),
    ]
    form = Form("test", "", "/events/preview", fields, "Check the test")
    start = deciding(form, "start", "Start the test now", "has started", "/live")
    intro = "The supplier is raised, then lowered for as long. A failure is a strike (C.29-30)."
    return await confirm(request, "Confirm the test", form, [start]) or await request.show(
        "Run a capability test", form, intro=intro, answered=True
    )
