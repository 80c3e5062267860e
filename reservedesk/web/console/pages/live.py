"""The live screen, and the pages beside it: the whole fleet, alarms and each supplier's connection."""

import asyncio
from dataclasses import replace
from time import monotonic
from typing import Any

from fastapi import Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from markupsafe import Markup

from reservedesk.model.results import Json
from reservedesk.reports.html import rendering
from reservedesk.reports.live.alarms import AlarmResult
from reservedesk.reports.live.connections import ChannelState, ConnectionResult, FrameResult
from reservedesk.reports.live.nodes import NodeResult
from reservedesk.reports.live.state import LiveState
from reservedesk.reports.live.suppliers import ResourceState, Status, SupplierState
from reservedesk.reports.tables import Column
from reservedesk.web.api.access import ACKNOWLEDGERS, STAFF
from reservedesk.web.api.work import WorkInHand
from reservedesk.web.console.blocks import Facts, Picker, url
from reservedesk.web.console.forms import Field, Form
from reservedesk.web.console.listings import FROM, SUPPLIER, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page

_SHARED_S = 0.9
_RANKS: dict[Status | None, int] = {
    "not_delivering": 0,
    "provider_covers": 1,
    "short": 2,
    "suspended": 3,
    "ineligible": 3,
    "no_limits": 3,
}


async def _render(request: PageRequest) -> str:
    state = await request.api.get(LiveState, "/state")
    context = {
        "state": state,
        "own": request.own_supplier,
        "may_acknowledge": request.has_role(*ACKNOWLEDGERS),
        "url": url,
    }
    return await asyncio.to_thread(
        lambda: rendering.render(
            "live_view.html", request.calendar, **context, **_trouble_first(state, request.own_supplier)
        )
    )


def _trouble_first(state: LiveState, own: str | None) -> dict[str, object]:
    """Return the screen's rows in order. Of resources, those in trouble of their own go before a lost supplier's."""
    short = {item.resource for item in state.forecasts}
    ranked = sorted(
        state.suppliers,
        key=lambda item: (-item.uncovered_mw, _RANKS.get(item.status, len(_RANKS))),
    )
    rows = [
        (item.covered_by_provider, resource)
        for item in ranked
        if own or item.deployment_mw
        for resource in item.resources
        if own or resource.share_mw or resource.trouble
    ]
    rows.sort(key=lambda row: 2 * row[0] if row[1].trouble else 1 if row[1].resource in short else 3)
    place = {item.supplier: index for index, item in enumerate(ranked) if item.uncovered_mw}
    newest = sorted(state.alarms, key=lambda item: item.since, reverse=True)
    alarms = sorted(
        newest,
        key=lambda item: (
            item.state != "unacknowledged",
            place.get(item.supplier or "", len(place)) if item.supplier else -1,
        ),
    )
    return {"ranked": ranked, "resources": [resource for _, resource in rows], "short": short, "alarms": alarms}


async def _view(request: PageRequest) -> str:
    """Consoles that see the same thing share one rendering, so more of them cost dispatch nothing more."""
    shared, key = request.http.app.state.live_views, (request.own_supplier, request.has_role(*ACKNOWLEDGERS))
    made_s, version, html = shared.get(key, (0, None, None))
    if html is None or version != request.node.decisions or (html.done() and monotonic() - made_s > _SHARED_S):
        html = asyncio.ensure_future(_render(request))
        shared[key] = monotonic(), request.node.decisions, html
    return str(await asyncio.shield(html))


def _acknowledge(request: PageRequest) -> Form:
    def shape(body: Json) -> Json:
        return {"alarms": [name for group in body["alarms"] for name in group.split()]}

    fields = [Field("alarms", kind="rows", required=True)]
    return Form("acknowledge", "", "/alarms/acknowledgements", fields, "", shape=shape, done="")


@page("/live", EVERYBODY)
async def live(request: PageRequest) -> Response:
    forms = _acknowledge(request), Form("resume", "", "/dispatch/resume", [], done="Dispatch is resumed.")
    for form in forms:
        await request.submit(form)
    return await request.show("Live", *forms, template="live.html", view=Markup(await _view(request)))


@page("/live/feed", EVERYBODY)
async def feed(request: PageRequest) -> Response:
    return HTMLResponse(await _view(request))


@page("/work", EVERYBODY)
async def work(request: PageRequest) -> Response:
    return PlainTextResponse("; ".join(job.doing for job in await request.api.get(list[WorkInHand], "/work")))


@page("/fleet", EVERYBODY)
async def fleet(request: PageRequest) -> Response:
    suppliers = (await request.api.get(LiveState, "/state", supplier=request.query.get("supplier"))).suppliers
    resources = [resource for item in suppliers for resource in item.resources]
    owners = {resource.resource: item.supplier for item in suppliers for resource in item.resources}

    def figures(**labels: str) -> list[Column[Any]]:
        return [Column(f"{key}_mw", f"{label} MW", "mw") for key, label in labels.items()]

    supplier_columns: list[Column[SupplierState]] = [
        replace(SUPPLIER, link=lambda row: url("connection", supplier=row.supplier)),
        Column("link", "Link", "state"),
        Column("ems", "EMS", "state"),
        Column("heard_at", "Last frame", "time"),
        *figures(
            requirement="Requirement",
            next_hour_requirement="Next hour",
            held="Held",
            deployment="Signal",
            delivered="Delivering",
            uncovered="Will not come",
        ),
        Column("status", "Status", "state"),
    ]
    resource_columns: list[Column[ResourceState]] = [
        Column("supplier", "Supplier", read=lambda row: owners[row.resource]),
        Column("resource", "Resource", link=lambda row: url("trend", resource=row.resource)),
        Column("kind", "Kind", "words"),
        Column("participation", "Factor", "exact"),
        Column("mw", "Actual MW", "mw"),
        *figures(
            basepoint="Basepoint",
            share="Share",
            setpoint="Setpoint",
            min="Min",
            max="Max",
            held="Held",
            spin="Spinning",
        ),
        Column("energy_mwh", "Stored MWh", "mw"),
        Column("trouble", "Trouble", "state"),
    ]
    return await request.show(
        "Fleet",
        Listing("suppliers", "Suppliers", suppliers, supplier_columns, filters=request.supplier_filter()),
        Listing("resources", "Resources", resources, resource_columns),
        intro="As it stood when this page was opened.",
    )


@page("/alarms", EVERYBODY)
async def alarms(request: PageRequest) -> Response:
    columns: list[Column[AlarmResult]] = [
        Column("since", "Raised", "time"),
        Column("state", "State", "state"),
        Column("text", "Alarm", "prose"),
        Column("times", "Times", "count"),
        Column("cleared_at", "Cleared", "time"),
        Column("acknowledged_by", "Acknowledged by"),
    ]
    return await request.show(
        "Alarms",
        Listing(
            "alarms",
            "",
            ApiList(list[AlarmResult], "/alarms/history"),
            columns,
            filters=[*request.supplier_filter(), FROM, UNTIL],
        ),
    )


@page("/nodes", STAFF)
async def nodes(request: PageRequest) -> Response:
    columns: list[Column[NodeResult]] = [
        Column("name", "Node", read=lambda node: node.name + " (this one)" * node.is_this_node),
        Column("broker", "Link to the broker", "state", read=lambda node: "up" if node.fit else "down"),
        Column("scores", "Scores and mails"),
        Column("count", "Suppliers", "count", read=lambda node: len(node.suppliers)),
        Column("suppliers", "Which", "prose"),
    ]
    listing = Listing("nodes", "", ApiList(list[NodeResult], "/nodes"), columns)
    return await request.show("Nodes", listing, intro="As this node last saw them in the store.")


@page("/connection", EVERYBODY)
async def connection(request: PageRequest) -> Response:
    supplier = request.own_supplier or request.query.get("supplier") or next(iter(request.node.area.suppliers), None)
    if supplier is None:
        return await request.show("Connection", intro="There are no suppliers yet.")
    link = await request.api.get(ConnectionResult, url("connections", supplier))
    frames: list[Column[FrameResult]] = [
        Column("received_at", "Received", "time"),
        Column("seq", "Seq", "exact"),
        Column("time", "Dated", "time"),
        Column("samples", "Samples", "count"),
        Column("outcome", "Outcome", "state"),
    ]
    refusals = [*frames[:2], Column("reason", "Why", "prose"), Column("start", "The frame began", "code")]
    facts: list[Column[ConnectionResult]] = [
        Column("link", "Link", "state"),
        Column("node", "Served by"),
        Column("connections", "Connections", "count"),
        Column("heard_at", "Last frame", "time"),
        Column("seq", "Last setpoint sent", "exact"),
        Column("acknowledged_seq", "Last acknowledged", "exact"),
        Column("topics", "Topics", "code") if link.protocol == "mqtt" else Column("protocol", "Protocol", "code"),
    ]
    channels: list[Column[ChannelState]] = [
        Column("name", "Reaches"),
        Column("link", "Link", "state"),
        Column("fault", "Fault", "prose"),
    ]
    filters = [replace(item, required=True) for item in request.supplier_filter()]
    return await request.show(
        f"Connection: {supplier}",
        filters and Picker(filters),
        Facts("", link, facts),
        link.channels and Listing("channels", "Devices and control centers", link.channels, channels),
        Listing("refusals", "Refused frames", link.refusals, refusals, empty="None since the service started."),
        Listing("frames", "Last frames", link.frames, frames, empty="None since the service started."),
    )
