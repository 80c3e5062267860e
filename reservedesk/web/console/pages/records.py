"""Requirements, and each table of records with a form for one more row."""

from urllib.parse import parse_qsl, urlencode

from fastapi import Response

from reservedesk.model.results import Result, list_of
from reservedesk.operations.records.requirements import RequirementResult
from reservedesk.operations.records.rows import stored_row
from reservedesk.reports.changes.results import StoredRows
from reservedesk.reports.tables import Column, Kind, words
from reservedesk.web.api.tables import WITHDRAWABLE, WRITERS, Withdrawn
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import CORRECTION, Field, Form, choices, named, told
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUPPLIER, UNTIL, ApiList, Listing, Ticks
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.admin import guide
from reservedesk.web.console.routing import EVERYBODY, page
from tariff.instants import hour_start, iso
from tariff.records import columns
from tariff.records.tables import TABLES
from telemetry.samples.metering import PERIOD_SERIES

_UNITS = {"mw": "MW", "mwh": "MWh", "usd": "$", "kw": "kW"}
_INTROS = {
    "obligations": "Each customer's load and generation. A row with no end lasts to the end of its hour.",
    "blackouts": "Agreed windows in which a supplier is not to be tested (C.29.a).",
    "conditions": "Spills, curtailments and orders, and periods that a person has marked. No plant means all of them.",
    "assignments": "Balancing capacity bought for one plant, and what it cost (ACS-16 III.E.4, III.F.4).",
    "outages": "When our own side sent or received nothing. A shortfall that one touches is undetermined.",
    "transmission": "Each supplier's firm transmission (C.33). An hour with no row is not judged on it.",
}


def label(name: str) -> str:
    return " ".join(_UNITS.get(word.lower(), word) for word in words(name).capitalize().split())


def stored_text(rows: StoredRows) -> str:
    return " ".join([f"{rows.counts_text}.", *(f"Warning: {warning}." for warning in rows.warnings)])


STORED_ROWS = told(StoredRows, stored_text)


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
    if name not in WRITERS:
        raise PageError(404, "There is no such table.")
    await request.api.fetch(url(name), limit=1, order="newest")  # The API says who may see it.
    table = TABLES.get(name) or PERIOD_SERIES[name]
    shown = [*map(_column, table.columns), Column("revision", "Revision", "exact")]
    fields = [*(_field(request, column) for column in table.columns), CORRECTION]
    form = Form("row", "Add a row", url(name), fields, "Add", shape=lambda body: [body], done=STORED_ROWS)
    listed, withdraw = (
        Listing(name, "", ApiList(list_of(stored_row(name)), url(name), NEWEST_FIRST), shown, [FROM, UNTIL]),
        None,
    )
    if name in PERIOD_SERIES:
        listed.filters = [
            Field("plant", "Plant", "select", options=named(request.node.area.plants)),
            FROM,
            UNTIL,
        ]
    if name in WITHDRAWABLE and request.has_role(*WRITERS[name]):
        form.fields = fields if name == "assignments" else fields[:-1]

        def cells(row: Result) -> str:
            values = row.to_dict()
            return urlencode(
                {item.name: "" if values[item.name] is None else values[item.name] for item in table.columns}
            )

        listed.ticks = Ticks("withdraw", "rows", cells, Column("start", "Start", "time"))
        withdraw = Form(
            "withdraw",
            "",
            url(name, "withdrawals"),
            [Field("rows", kind="rows", required=True)],
            "Withdraw the ticked rows",
            shape=lambda body: [dict(parse_qsl(row)) for row in body["rows"]],
            done=told(Withdrawn, lambda answer: f"{answer.withdrawn:,} withdrawn."),
        )
    return await request.show(
        name.capitalize(),
        listed,
        withdraw,
        request.has_role(*WRITERS[name]) and form,
        intro=_INTROS.get(name, ""),
        guide=await guide(request) if name == "obligations" else None,
    )
