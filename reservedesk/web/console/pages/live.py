"""The live screen, and the pages beside it: the whole fleet, alarms, trends and each supplier's connection."""

import asyncio
from dataclasses import replace
from time import monotonic

from fastapi import Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from markupsafe import Markup

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.html import rendering
from reservedesk.web.api.access import ACKNOWLEDGERS, STAFF
from reservedesk.web.console.forms import Field, Form, choices, named
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.tables import FROM, SUPPLIER, UNTIL, Column, Facts, Picker, Table, url
from tariff.instants import DAY_MS, HOUR_MS, iso

_SHARED_S = 0.9
_SPANS_MS = {"hour": HOUR_MS, "day": DAY_MS, "week": 7 * DAY_MS, "month": 31 * DAY_MS}


async def _render(visit: PageRequest) -> str:
    state = await visit.get("/state")
    context = {"state": state, "own": visit.own_supplier, "may_acknowledge": visit.has_role(*ACKNOWLEDGERS), "url": url}
    return await asyncio.to_thread(lambda: rendering.render("live_view.html", visit.calendar, **context))


async def _view(visit: PageRequest) -> str:
    """Consoles that see the same thing share one rendering, so more of them cost dispatch nothing more."""
    shared, key = visit.request.app.state.live_views, (visit.own_supplier, visit.has_role(*ACKNOWLEDGERS))
    made_s, version, rendering = shared.get(key, (0, None, None))
    if rendering is None or version != visit.node.decisions or (rendering.done() and monotonic() - made_s > _SHARED_S):
        rendering = asyncio.ensure_future(_render(visit))
        shared[key] = monotonic(), visit.node.decisions, rendering
    html: str = await asyncio.shield(rendering)
    return html


def _acknowledge(visit: PageRequest) -> Form:
    def shape(body: Json) -> Json:
        return {"alarms": [name for group in body["alarms"] for name in group.split()]}

    fields = [Field("alarms", kind="rows", required=True)]
    return Form("acknowledge", "", "/alarms/acknowledgements", fields, "", shape=shape, done="")


@page("/live", tuple(Role))
async def live(visit: PageRequest) -> Response:
    form = _acknowledge(visit)
    await visit.submit(form)
    return await visit.show("Live", form, template="live.html", view=Markup(await _view(visit)))


@page("/live/feed", tuple(Role))
async def feed(visit: PageRequest) -> Response:
    return HTMLResponse(await _view(visit))


@page("/work", tuple(Role))
async def work(visit: PageRequest) -> Response:
    return PlainTextResponse("; ".join(job["doing"] for job in await visit.get("/work")))


@page("/fleet", tuple(Role))
async def fleet(visit: PageRequest) -> Response:
    suppliers = (await visit.get("/state", supplier=visit.request.query_params.get("supplier")))["suppliers"]
    resources = [resource | {"supplier": item["supplier"]} for item in suppliers for resource in item["resources"]]

    def figures(**labels: str) -> list[Column]:
        return [Column(f"{key}_mw", f"{label} MW", "mw") for key, label in labels.items()]

    supplier_columns = [
        replace(SUPPLIER, link=lambda row: url("connection", supplier=row["supplier"])),
        Column("link", "Link", "state"),
        Column("ems", "EMS", "state"),
        Column("heard_at", "Last frame", "time"),
        *figures(
            requirement="Requirement",
            next_hour_requirement="Next hour",
            held="Held",
            deployment="Signal",
            delivered="Delivering",
        ),
    ]
    resource_columns = [
        SUPPLIER,
        Column("resource", "Resource", link=lambda row: url("trend", resource=row["resource"])),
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
    ]
    return await visit.show(
        "Fleet",
        Table("suppliers", "Suppliers", suppliers, supplier_columns, filters=visit.supplier_filter()),
        Table("resources", "Resources", resources, resource_columns),
        intro="As it stood when this page was opened.",
    )


@page("/alarms", tuple(Role))
async def alarms(visit: PageRequest) -> Response:
    columns = [
        Column("since", "Raised", "time"),
        Column("state", "State", "state"),
        Column("text", "Alarm", "prose"),
        Column("times", "Times", "count"),
        Column("cleared_at", "Cleared", "time"),
        Column("acknowledged_by", "Acknowledged by"),
    ]
    return await visit.show(
        "Alarms", Table("alarms", "", "/alarms/history", columns, filters=[*visit.supplier_filter(), FROM, UNTIL])
    )


@page("/nodes", STAFF)
async def nodes(visit: PageRequest) -> Response:
    rows = [
        {
            "name": node["name"] + " (this one)" * node["is_this_node"],
            "broker": "up" if node["fit"] else "down",
            "scores": "Yes" if node["scores"] else "No",
            "count": len(node["suppliers"]),
            "suppliers": ", ".join(node["suppliers"]),
        }
        for node in await visit.get("/nodes")
    ]
    columns = [
        Column("name", "Node"),
        Column("broker", "Link to the broker", "state"),
        Column("scores", "Scores and mails"),
        Column("count", "Suppliers", "count"),
        Column("suppliers", "Which", "prose"),
    ]
    return await visit.show(
        "Nodes", Table("nodes", "", rows, columns), intro="As this node last saw them in the store."
    )


@page("/trend", tuple(Role))
async def trend(visit: PageRequest) -> Response:
    area, asked = visit.node.area, visit.request.query_params
    resources = list(area.fleets.get(visit.own_supplier, ()) if visit.own_supplier else area.resources)
    resource, span = asked.get("resource") or next(iter(resources), None), asked.get("span") or "hour"
    filters = [
        Field("resource", "Resource", "select", required=True, options=named(resources)),
        Field("span", "Span", "select", required=True, options=choices(_SPANS_MS)),
        replace(UNTIL, label="Ending at the start of"),
    ]
    chart = None
    if resource:
        end_ms = (
            visit.calendar.span(None, asked["end"], places=("", "end")).end_ms
            if asked.get("end")
            else visit.node.now_ms() + 1
        )
        chart = await visit.get(
            url("telemetry", resource), start=iso(end_ms - _SPANS_MS.get(span, HOUR_MS)), end=iso(end_ms)
        )
    return await visit.show("Trend", template="trend.html", filters=filters, chart=chart)


@page("/connection", tuple(Role))
async def connection(visit: PageRequest) -> Response:
    supplier = (
        visit.own_supplier or visit.request.query_params.get("supplier") or next(iter(visit.node.area.suppliers), None)
    )
    if supplier is None:
        return await visit.show("Connection", intro="There are no suppliers yet.")
    link = await visit.get(url("connections", supplier))
    frames = [
        Column("received_at", "Received", "time"),
        Column("seq", "Seq", "exact"),
        Column("time", "Dated", "time"),
        Column("samples", "Samples", "count"),
        Column("outcome", "Outcome", "state"),
    ]
    refusals = [*frames[:2], Column("reason", "Why", "prose"), Column("start", "The frame began", "code")]
    facts = [
        Column("link", "Link", "state"),
        Column("node", "Served by"),
        Column("connections", "Connections", "count"),
        Column("heard_at", "Last frame", "time"),
        Column("seq", "Last setpoint sent", "exact"),
        Column("acknowledged_seq", "Last acknowledged", "exact"),
        Column("topics", "Topics", "code") if link["protocol"] == "mqtt" else Column("protocol", "Protocol", "code"),
    ]
    channels = [Column("name", "Reaches"), Column("link", "Link", "state"), Column("fault", "Fault", "prose")]
    filters = [replace(item, required=True) for item in visit.supplier_filter()]
    return await visit.show(
        f"Connection: {supplier}",
        filters and Picker(filters),
        Facts("", link, facts),
        link["channels"] and Table("channels", "Devices and control centers", link["channels"], channels),
        Table("refusals", "Refused frames", link["refusals"], refusals, empty="None since the service started."),
        Table("frames", "Last frames", link["frames"], frames, empty="None since the service started."),
    )
