"""Requirements, and each table of records with a form for one more row."""

from urllib.parse import parse_qsl, urlencode

from fastapi import Response

from reservedesk.model.results import Result, list_of
from reservedesk.operations.records.requirements import RequirementResult
from reservedesk.operations.records.rows import stored_row
from reservedesk.reports.tables import Column, Kind, label_of
from reservedesk.web.api.changes import WRITERS
from reservedesk.web.api.tables import READERS
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.forms import Field, Form, choices, named
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUPPLIER, UNTIL, ApiList, Listing, Ticks
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.admin import guide
from reservedesk.web.console.routing import EVERYBODY, page
from tariff.instants import hour_start, iso
from tariff.records import columns
from tariff.records.tables import TABLES
from telemetry.samples.metering import PERIOD_SERIES

_INTROS = {
    "obligations": "Each customer's load and generation. A row with no end lasts to the end of its hour.",
    "blackouts": "Agreed windows in which a supplier is not to be tested (C.29.a).",
    "conditions": "Spills, curtailments and orders, and periods that a person has marked. No plant means all of them.",
    "assignments": "Balancing capacity bought for one plant, and what it cost (ACS-16 III.E.4, III.F.4).",
    "outages": "When our own side sent or received nothing. A shortfall that one touches is undetermined.",
    "transmission": "Each supplier's firm transmission (C.33). An hour with no row is not judged on it.",
}


def label(name: str) -> str:
    said = label_of(name)
    return said[:1].upper() + said[1:]


@page("/requirements", EVERYBODY)
async def requirements(request: PageRequest) -> Response:
    shown: list[Column[RequirementResult]] = [
        Column("hour", "Hour from", "minute"),
        SUPPLIER,
        Column("requirement_mw", "Requirement MW", "mw"),
        Column("spinning_mw", "Spinning MW", "mw"),
        Column("allocation_ratio", "Allocation ratio", "exact"),
        Column("barred", "", "state", read=lambda row: "barred" if row.barred else None),
    ]
    query = {"start": iso(hour_start(request.node.now_ms()))} if not request.query.get("end") else {}
    source, filters = (
        ApiList(list[RequirementResult], "/requirements", query),
        [*request.supplier_filter(), FROM, UNTIL],
    )
    table = Listing("requirements", "", source, shown, filters, empty="No obligations are on record for this time.")
    return await request.show("Requirements", table, intro="From this hour on, unless you choose dates.")


def _column(column: columns.RecordColumn) -> Column[Result]:
    kind: Kind = (
        "time" if isinstance(column, columns.Time) else "exact" if isinstance(column, columns.Number) else "text"
    )
    return Column(column.name, label(column.name), kind)


def _field(request: PageRequest, column: columns.RecordColumn) -> Field:
    name, required = column.name, column.required and not column.blank
    if isinstance(column, columns.Time):
        now = request.calendar.local(request.node.now_ms())
        return Field(name, f"{label(name)}, {now:%Z}", required=required, help=f"Like {now:%Y-%m-%d %H}:00")
    if isinstance(column, columns.Name) and column.of:
        known = named(getattr(request.node.area, f"{column.of}s"))
        return Field(
            name, label(name), "select", required=required, options={"": "Choose…" if required else "All"} | known
        )
    if isinstance(column, columns.Choice):
        return Field(name, label(name), "select", required=required, options={"": "Choose…"} | choices(column.choices))
    return Field(name, label(name), "number" if isinstance(column, columns.Number) else "text", required=required)


@page("/records/{name}", EVERYBODY)
async def records(request: PageRequest, name: str) -> Response:
    if name not in READERS:
        raise PageError(404, "There is no such table.")
    changes = await Changes.begin(request)
    await request.api.fetch(url(name), limit=1, order="newest")  # The API says who may see it.
    table = TABLES.get(name) or PERIOD_SERIES[name]
    shown = [*map(_column, table.columns), Column("revision", "Revision", "exact")]
    listed = Listing(name, "", ApiList(list_of(stored_row(name)), url(name), NEWEST_FIRST), shown, [FROM, UNTIL])
    if name in PERIOD_SERIES:
        listed.filters = [Field("plant", "Plant", "select", options=named(request.node.area.plants)), FROM, UNTIL]
    forms = []
    if request.has_role(*WRITERS[name]):

        def cells(row: Result) -> str:
            values = row.to_dict()
            return urlencode({item.name: values[item.name] for item in table.columns if values[item.name] is not None})

        listed.ticks = Ticks("withdraw", "rows", cells, Column("start", "Start", "time"))
        withdraw = Form(
            "withdraw",
            "",
            url(name, "withdrawals"),
            [Field("rows", kind="rows", required=True)],
            "Withdraw the ticked rows",
            is_main=False,
            shape=lambda body: [dict(parse_qsl(row)) for row in body["rows"]],
        )
        fields = [_field(request, column) for column in table.columns]
        intro = "If a row is already stored for that time, you are shown both before anything is replaced."
        forms = [withdraw, Form("row", "Add a row", url(name), fields, "Add", intro=intro, shape=lambda body: [body])]
    return await changes.show(
        name.capitalize(),
        listed,
        *map(changes.form, forms),
        intro=_INTROS.get(name, ""),
        guide=await guide(request) if name == "obligations" else None,
    )
