"""Requirements, and each table of records with a form for one more row."""

from urllib.parse import parse_qsl, urlencode

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.html.rendering import words
from reservedesk.web.api.tables import WITHDRAWABLE, WRITERS
from reservedesk.web.console.forms import CORRECTION, Field, Form, choices, named
from reservedesk.web.console.page_request import PageError, PageRequest, page
from reservedesk.web.console.pages.admin import guide
from reservedesk.web.console.tables import FROM, SUPPLIER, UNTIL, Column, Kind, Table, url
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


def tallied(tally: Json) -> str:
    counts = f"{tally['added']:,} added, {tally['revised']:,} revised, {tally['unchanged']:,} already stored."
    return " ".join([counts, *(f"Warning: {warning}." for warning in tally.get("warnings", ()))])


@page("/requirements", tuple(Role))
async def requirements(visit: PageRequest) -> Response:
    shown = [
        Column("hour", "Hour from", "minute"),
        SUPPLIER,
        Column("requirement_mw", "Requirement MW", "mw"),
        Column("spinning_mw", "Spinning MW", "mw"),
        Column("allocation_ratio", "Allocation ratio", "exact"),
        Column("barred", "", "state", read=lambda row: "barred" if row["barred"] else None),
    ]
    query = {"start": iso(hour_start(visit.node.now_ms()))} if not visit.request.query_params.get("end") else {}
    table = Table(
        "requirements",
        "",
        "/requirements",
        shown,
        query,
        [*visit.supplier_filter(), FROM, UNTIL],
        empty="No obligations are on record for this time.",
    )
    return await visit.show("Requirements", table, intro="From this hour on, unless you choose dates.")


def _column(column: columns.Column) -> Column:
    kind: Kind = (
        "time" if isinstance(column, columns.Time) else "exact" if isinstance(column, columns.Number) else "text"
    )
    return Column(column.name, label(column.name), kind)


def _field(visit: PageRequest, column: columns.Column) -> Field:
    name, required = column.name, column.required and not column.blank
    if isinstance(column, columns.Time):
        now = visit.calendar.local(visit.node.now_ms())
        return Field(name, f"{label(name)}, {now:%Z}", required=required, help=f"Like {now:%Y-%m-%d %H}:00")
    if isinstance(column, columns.Name) and column.of:
        known = named(getattr(visit.node.area, f"{column.of}s"))
        return Field(
            name, label(name), "select", required=required, options={"": "Choose…" if required else "All"} | known
        )
    if isinstance(column, columns.Choice):
        return Field(name, label(name), "select", required=required, options={"": "Choose…"} | choices(column.choices))
    return Field(name, label(name), "number" if isinstance(column, columns.Number) else "text", required=required)


@page("/records/{name}", tuple(Role))
async def records(visit: PageRequest, name: str) -> Response:
    if name not in WRITERS:
        raise PageError(404, "There is no such table.")
    await visit.get(url(name), limit=1, order="newest")  # The API says who may see it.
    table = TABLES.get(name) or PERIOD_SERIES[name]
    shown = [*map(_column, table.columns), Column("revision", "Revision", "exact")]
    fields = [*(_field(visit, column) for column in table.columns), CORRECTION]
    form = Form("row", "Add a row", url(name), fields, "Add", shape=lambda body: [body], done=tallied)
    listed, withdraw = Table(name, "", url(name), shown, {"order": "newest"}, [FROM, UNTIL]), None
    if name in PERIOD_SERIES:
        listed.filters = [
            Field("plant", "Plant", "select", options=named(visit.node.area.plants)),
            FROM,
            UNTIL,
        ]
    if name in WITHDRAWABLE and visit.has_role(*WRITERS[name]):
        form.fields = fields if name == "assignments" else fields[:-1]
        listed.tick = (
            "withdraw",
            "rows",
            lambda row: urlencode(
                {item.name: "" if row[item.name] is None else row[item.name] for item in table.columns}
            ),
        )
        withdraw = Form(
            "withdraw",
            "",
            url(name, "withdrawals"),
            [Field("rows", kind="rows", required=True)],
            "Withdraw the ticked rows",
            shape=lambda body: [dict(parse_qsl(row)) for row in body["rows"]],
            done=lambda answer: f"{answer['withdrawn']:,} withdrawn.",
        )
    return await visit.show(
        name.capitalize(),
        listed,
        withdraw,
        visit.has_role(*WRITERS[name]) and form,
        intro=_INTROS.get(name, ""),
        guide=await guide(visit) if name == "obligations" else None,
    )
