"""The dispatcher's pages: declare, decline, test, amend and release."""

import re
import secrets
from dataclasses import replace
from functools import partial

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.web.api.access import STAFF
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.tables import FROM, SUMMARY, SUPPLIER, UNTIL, Column, Facts, Table, url
from tariff.errors import refuse
from tariff.instants import iso
from telemetry.alarms.conditions import listed

_SHARING = "/sharing"
"""No plant's id has a slash."""
_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):?([0-5]\d)(?::([0-5]\d))?")
_MW = Field("mw", "MW lost", "number", required=True)
_EVENT = Column("id", "Event", link=lambda row: url("events", row["id"]))
_WHO = Column("party", "Plant or supplier", read=lambda row: row["plant"] or row.get("supplier"))
_STATE = Column("state", "State", "state", read=lambda row: "active" if row["active"] else "ended")


def _new_id(visit: PageRequest, word: str) -> str:
    """The id is fixed before the form is sent, so that sending it twice deploys once."""
    return f"{word}-{visit.calendar.local(visit.node.now_ms()):%m%d-%H%M}-{secrets.token_hex(2)}"


def _sent(what: str, event: Json) -> str:
    unstored = "" if event["stored"] else " The store is failing, so it is not yet on record."
    unsent = f" Its setpoints have NOT gone out to {listed(event['unsent'])}." if event.get("unsent") else ""
    return f"{event['id']} {what}.{unsent}{unstored}"


def _request(visit: PageRequest, typed: Json, without: str = "") -> Json:
    """Turn what a dispatcher types into the API's fields. A time of day is the last time that the clock read so."""
    body = {key: value for key, value in typed.items() if key != without}
    if found := _CLOCK_TIME.fullmatch(body.get("occurred_at", "")):
        hour, minute, second = (int(part or 0) for part in found.groups())
        body["occurred_at"] = iso(visit.calendar.last_read(hour, minute, second, now_ms=visit.node.now_ms()))
    elif "occurred_at" in body and "-" not in body["occurred_at"]:
        raise refuse("occurred_at", "write the time of day on the 24-hour clock, like 14:05")
    if body["plant"] == _SHARING:
        return {key: value for key, value in body.items() if key != "plant"} | {"kind": "sharing"}
    return body | {"kind": "contingency"}


def _trip_fields(visit: PageRequest) -> list[Field]:
    area, now = visit.node.area, visit.calendar.local(visit.node.now_ms())
    plants = named(name for name in area.plants if area.plants.latest(name).kind != "load")
    options = {"": "Choose…", **plants, _SHARING: "(Reserve-sharing group)"}
    until = "Empty means to the hour's end, or the next hour's after HH:30."
    return [
        Field("id", kind="hidden", default=_new_id(visit, "trip")),
        Field("plant", "Plant", "select", required=True, options=options),
        Field("unit", "Unit"),
        Field("occurred_at", f"Time it tripped, {now:%Z}", help=f"Like {now:%H:%M}. Empty means now."),
        Field("reason", "Reason"),
        _MW,
        Field("minutes", "Duration, minutes", "number", help=until),
    ]


def _decisions(visit: PageRequest, fields: list[Field]) -> tuple[Form, Form]:
    """Deploying and declining are separate forms, and the first has no field in which Enter sends it."""
    hidden = [replace(item, kind="hidden") for item in fields]
    reason = Field("override_reason", "Why you decline it", "textarea", required=True)
    deploy = Form(
        "deploy",
        "Deploy",
        "/events",
        [*hidden, replace(reason, label="Why you deploy despite the warning", required=False)],
        buttons={"deploy": "Deploy now", "edit": "Change it"},
        shape=lambda body: _request(visit, body, without="action"),
        done=lambda event: _sent("is deployed", event),
        then="/live",
    )
    decline = Form(
        "decline",
        "Or decline the request (A.12)",
        "/declines",
        [*hidden, reason],
        "Decline, and send nothing",
        is_main=False,
        shape=lambda body: _request(visit, body, without="minutes"),
        done="The request is on record as declined (A.12). Nothing was deployed.",
        then="/events",
    )
    return deploy, decline


@page("/declare", (Role.DISPATCHER,))
async def declare(visit: PageRequest) -> Response:
    """Every form here carries the whole trip, so the figures can be shown again after any of them is refused."""
    fields = _trip_fields(visit)
    trip = Form("declare", "", "/events/preview", fields, "Show each supplier's MW", shape=partial(_request, visit))
    deploy, decline = _decisions(visit, fields)
    preview = None
    if visit.posted and visit.posted.get("action") == "edit":
        trip.bind(visit.posted)
    elif visit.posted:
        await visit.submit(deploy)
        await visit.submit(decline)
        preview = await visit.send(trip)
    if not preview:
        intro = "Nothing is sent until you confirm on the next screen (A.9.a)."
        return await visit.show("Declare a trip", trip, intro=intro, answered=True)
    for form in (deploy, decline):
        form.values |= trip.values
    if not preview["warnings"]:
        deploy.fields = deploy.fields[:-1]
    columns = [
        SUPPLIER,
        Column("now_mw", "Signal now MW", "mw"),
        Column("deployment_mw", "Will be sent MW", "mw"),
        Column("requirement_mw", "Requirement MW", "mw"),
        Column("cover", "", "state", read=lambda row: "provider_covers" if row["covered_by_provider"] else None),
    ]
    return await visit.show(
        "Confirm the deployment",
        template="confirm.html",
        answered=True,
        forms=(deploy, decline),
        preview=preview,
        columns=columns,
    )


@page("/test", (Role.DISPATCHER,))
async def test(visit: PageRequest) -> Response:
    suppliers = (await visit.get("/state"))["suppliers"]
    options = {item["supplier"]: f"{item['supplier']} (up to {item['requirement_mw']:g} MW)" for item in suppliers}
    fields = [
        Field("id", kind="hidden", default=_new_id(visit, "test")),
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
        done=lambda event: _sent("has started", event),
        then="/live",
    )
    intro = "The supplier is raised, then lowered for as long. A failure is a strike (C.29-30)."
    return await visit.show("Run a capability test", form, intro=intro)


@page("/events", STAFF)
async def events(visit: PageRequest) -> Response:
    columns = [
        Column("time", "Signalled", "time"),
        _EVENT,
        Column("kind", "Kind", "words"),
        _WHO,
        Column("mw", "MW", "mw"),
        Column("ends_at", "Ends", "time"),
        _STATE,
        Column("warnings", "Warnings", "words", read=lambda row: [item["kind"] for item in row["warnings"]]),
    ]
    declined = [
        Column("time", "Declined", "time"),
        _WHO,
        Column("mw", "MW", "mw"),
        Column("occurred_at", "Occurred", "time"),
        Column("override_reason", "Why it was declined", "prose"),
        Column("declared_by", "By"),
    ]
    return await visit.show(
        "Events",
        Table("events", "", "/events", columns, {"order": "newest"}, [FROM, UNTIL]),
        Table("declines", "Declined requests", "/declines", declined, {"order": "newest"}, empty="None."),
    )


@page("/events/{event_id}", STAFF)
async def event(visit: PageRequest, event_id: str) -> Response:
    path = url("events", event_id)
    shown = await visit.get(path)
    facts = [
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
        Column("warnings", "Warnings", "prose", read=lambda row: "; ".join(item["text"] for item in row["warnings"])),
        Column("override_reason", "Dispatcher's reason", "prose"),
    ]
    forms = [
        Form(
            "amend",
            "Amend",
            f"{path}/amendments",
            [replace(_MW, label="MW from now on")],
            "Amend now",
            done=lambda item: _sent("is amended", item),
        ),
        Form(
            "release",
            "Release",
            f"{path}/release",
            [],
            "Release now",
            is_main=False,
            intro="Every setpoint returns to its basepoint.",
            done=lambda item: _sent("is released", item),
        ),
    ]
    verdicts = [
        SUPPLIER,
        Column("deployed_mw", "Signal MW", "mw"),
        Column("state", "Verdict", "state", read=lambda row: "open" if row["open"] else row["verdict"]),
        SUMMARY,
    ]
    amendments = [Column("time", "From", "time"), Column("mw", "MW", "mw")]
    return await visit.show(
        f"Event {shown['id']}",
        Facts("", shown, facts),
        *(forms if visit.has_role(Role.DISPATCHER) and shown["active"] else ()),
        shown["amendments"] and Table("amendments", "Amendments", shown["amendments"], amendments),
        Table("findings", "Suppliers", "/findings", verdicts, {"event": event_id}),
    )
