"""The analyst's pages: check a bill, what if, bias by time of day, and waivers."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.statements import WaiverResult
from reservedesk.reports.statements import columns
from reservedesk.reports.statements.analysis import BiasResult, SelfSupplyCost, WhatIf
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.reports.tables import Column
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.analysis import SavedWaiver
from reservedesk.web.api.statements import ISSUERS, RateBookName
from reservedesk.web.console.blocks import Facts, Note, Picker
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.forms import REASON, Field, Form, named, told
from reservedesk.web.console.listings import ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.statements import month_field
from reservedesk.web.console.routing import EVERYBODY, page
from settlement.analysis.alternatives import OPTIONS
from tariff.errors import refuse
from tariff.instants import Span, hour_of, iso, merged


def _comparison(found: BillCheck | WhatIf, shown: columns.Columns, title: str, cautions: list[str]) -> list[object]:
    """A bill's file is not kept, so its differences cannot be asked for again a page at a time."""
    differences: Listing[Any] = Listing(
        "differences", "Differences, largest first", found.differences, shown, empty="No line differs."
    )
    differences.is_whole = isinstance(found, BillCheck)
    return [
        not found.complete and Note("The statement has gaps, which it does not bill.", "doubtful"),
        *(Note(caution, "doubtful") for caution in cautions),
        Facts(title, found, [column for column in shown if column.kind == "usd"]),
        differences,
    ]


def _customer_field(request: PageRequest) -> Field:
    area = request.node.area
    return Field("customer", "Customer", "select", options=named(sorted({*area.customer_ids, *area.suppliers})))


@page("/check-bill", EVERYBODY)
async def check_bill(request: PageRequest) -> Response:
    choice, _ = await month_field(request)
    revision = Field("revision", "Issued revision", "number", help="One customer's. Empty means today's records.")
    asked = (choice, *([] if request.own_supplier else [_customer_field(request)]), revision)
    fields = [replace(item, in_query=True) for item in asked]
    fields.append(
        Field("file", "The bill", "file", required=True, help="A table with the columns party, charge and amount_usd.")
    )
    form = Form("bill", "", "/bill-checks", fields, "Check")
    blocks = []
    if found := await request.answer_to(form, BillCheck):
        blocks = _comparison(
            found, columns.BILL, f"The {found.subject}", [f"Warning: {text}" for text in found.warnings]
        )
    intro = "Set a bill against the statement. A positive difference was overbilled. Nothing is stored."
    return await request.show("Check a bill", form, *blocks, intro=intro, answered=bool(found))


@page("/what-if", STAFF)
async def what_if(request: PageRequest) -> Response:
    (choice, month), asked, area = await month_field(request), request.query, request.node.area
    books = {
        item.name: f"{item.name}: {item.title}" for item in await request.api.get(list[RateBookName], "/rate-books")
    }
    wind = named(entry.id for entry in area.plant_entries if entry.kind == "wind")
    fields = [
        choice,
        _customer_field(request),
        Field("rates", "Rate book", "select", options={"": "As it was"} | books),
        Field("plant", "Wind plant", "select", options={"": "None"} | wind),
        Field("scheduling", "Its scheduling", "select", options={"": "As it was"} | named(OPTIONS)),
    ]
    query, blocks = {item.name: asked.get(item.name) for item in fields} | {"month": month}, list[object]()
    if bool(query["plant"]) != bool(query["scheduling"]):
        blocks = [Note("Choose both a wind plant and its scheduling option.", "doubtful")]
    elif query["rates"] or query["plant"]:
        found = await request.api.get(WhatIf, "/what-if", **query)
        blocks = _comparison(found, columns.WHAT_IF, f"Supposing that {' and '.join(found.supposing)}", found.cautions)
    intro = "Settle the month again under another rate book or wind scheduling option. Nothing is stored."
    return await request.show("What if", Picker(fields), *blocks, intro=intro)


@page("/self-supply", STAFF)
async def self_supply(request: PageRequest) -> Response:
    choice, month = await month_field(request)
    filters = [choice, _customer_field(request), Field("own_cost", "Own cost, $ per MW-hour", "number")]
    empty = f"{request.query.get('customer') or 'The area'} has no obligations in this month."
    table = Listing(
        "self_supply",
        "",
        ApiList(list[SelfSupplyCost], "/self-supply", {"month": month}),
        columns.SELF_SUPPLY,
        filters,
        empty,
    )
    return await request.show("Self-supply against buying", table, intro=columns.SELF_SUPPLY_NOTE)


@page("/bias", STAFF)
async def bias(request: PageRequest) -> Response:
    changes = await Changes.begin(request)
    (choice, month), plants = await month_field(request), named(request.node.area.plants)
    first = next(iter(plants), None)
    filters = [choice, Field("plant", "Plant", "select", required=True, options=plants, default=first)]
    empty = "No period of this month has a schedule, a meter read and a price."
    table = Listing(
        "bias", "", ApiList(list[BiasResult], "/bias", {"month": month, "plant": first}), columns.BIAS, filters, empty
    )
    plant = request.query.get("plant") or first
    mark = (
        plant and request.has_role(*ISSUERS) and _pattern_form(request, plant, request.calendar.month(month, "month"))
    )
    return await changes.show("Bias by time of day", table, mark and changes.form(mark), intro=columns.BIAS_NOTE)


def _pattern_form(request: PageRequest, plant: str, month: Span) -> Form:
    calendar, rates = request.calendar, request.node.area.rates_at(month.start_ms).rates
    first, last = (str(calendar.day(at_ms)) for at_ms in (month.start_ms, month.end_ms - 1))
    fields = [
        Field("first", "First day", "date", required=True, default=first),
        Field("last", "Last day", "date", required=True, default=last),
        Field("hours", "Hours starting at", "checks", required=True, options=named(f"{n:02}:00" for n in range(24))),
        REASON,
    ]

    def shape(body: Json) -> list[Json]:
        if not first <= body["first"] <= body["last"] <= last:
            raise refuse("last", f"choose days in order, from {first} to {last}")
        chosen = merged(
            hour_of(at_ms)
            for at_ms in month.hours()
            if body["first"] <= str(calendar.day(at_ms)) <= body["last"]
            and f"{calendar.local(at_ms):%H}:00" in body["hours"]
        )
        mark = {"kind": rates.penalty.marked_by, "plant": plant, "reason": body["reason"]}
        return [{"start": iso(span.start_ms), "end": iso(span.end_ms)} | mark for span in chosen]

    intro = (
        "These hours will pay the penalty. Each mark is listed under Records, Conditions, and can be withdrawn there."
    )
    return Form("mark", f"Mark a pattern at {plant}", "/conditions", fields, "Mark", intro=intro, shape=shape)


@page("/waivers", STAFF)
async def waivers(request: PageRequest) -> Response:
    changes = await Changes.begin(request)
    granted = [column for column in columns.WAIVERS if column.key.startswith("granted_")]
    shown: list[Column[WaiverResult]] = [
        *(column for column in columns.WAIVERS if column not in granted),
        Column("overdue", "", "state", read=lambda row: "overdue" if row.overdue else None),
        Column("reason", "Grounds", "prose", is_beneath=True),
        Column("decision", "Answer", "prose", is_beneath=True),
        *(replace(column, is_beneath=True) for column in granted),
    ]
    table, forms = (
        Listing("waivers", "", ApiList(list[WaiverResult], "/waivers"), shown, empty="No waiver has been asked for."),
        [],
    )
    if request.has_role(*ISSUERS):
        forms = [
            _request_form(request),
            *map(changes.form, _decision_form(await request.api.get(list[WaiverResult], "/waivers"))),
        ]
    intro = (
        "A customer may ask for a persistent deviation penalty to be waived. A waived period pays the bands (GI D.4-6)."
    )
    return await changes.show("Waivers", table, *forms, intro=intro)


def _request_form(request: PageRequest) -> Form:
    asked, like = request.query, "Like 2016-03-01 14:00"
    fields = [
        Field("id", "Reference", required=True),
        Field("plant", "Plant", "select", required=True, options={"": "Choose…"} | named(request.node.area.plants)),
        Field("start", "From", required=True, help=like),
        Field("end", "Until", required=True, help=like),
        Field("requested_at", "Received at", help="Empty means now."),
        replace(REASON, label="The customer's grounds"),
    ]
    form = Form("request", "Record a request", "/waivers", fields, "Record", then="/waivers")
    form.done = told(
        SavedWaiver,
        lambda item: f"Recorded{', but it is late' * item.late}. The answer is due by {item.decision_due}.",
    )
    form.values = {"plant": asked.get("plant")}
    for key in ("start", "end") if asked.get("start") and asked.get("end") else ():
        at_ms = getattr(request.calendar.span(asked["start"], asked["end"], places=("start", "end")), f"{key}_ms")
        form.values[key] = request.calendar.local(at_ms).isoformat(" ", "minutes")
    return form


def _decision_form(listed: list[WaiverResult]) -> list[Form]:
    options = {item.id: f"{item.id}: {item.plant}, {item.status}" for item in listed}
    fields = [
        Field("id", "Request", "select", required=True, options=options),
        Field("granted_start", "Grant only from", help="Empty means all of it."),
        Field("granted_end", "Grant only until"),
        replace(REASON, name="decision"),
        Field("accept_late", "Accept it although it came late", "flag"),
    ]

    def shape(body: Json) -> Json:
        return {"status" if name == "action" else name: value for name, value in body.items()}

    buttons = {"granted": "Grant", "refused": "Refuse"}
    form = Form(
        "decide", "Answer a request", "/waivers/{id}/decision", fields, buttons=buttons, shape=shape, then="/waivers"
    )
    return [form] if listed else []
