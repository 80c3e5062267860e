"""The analyst's pages: check a bill, what if, bias by time of day, and waivers."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.statements import layout
from reservedesk.reports.statements.documents import span_of
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.statements import ISSUERS
from reservedesk.web.console.forms import CORRECTION, REASON, Field, Form, named
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.pages.records import tallied
from reservedesk.web.console.pages.statements import columns, month_field
from reservedesk.web.console.tables import Column, Facts, Note, Picker, Table
from settlement.analysis.alternatives import OPTIONS
from tariff.errors import refuse
from tariff.instants import Span, hour_of, merged


def _comparison(found: Json, cells: tuple[layout.Cell, ...], title: str) -> list[object]:
    return [
        not found["complete"] and Note("The statement has gaps, which it does not bill.", "doubtful"),
        *(Note(caution, "doubtful") for caution in found.get("cautions", ())),
        Facts(title, found, [column for column in columns(cells) if column.kind == "usd"]),
        Table(
            "differences", "Differences, largest first", found["differences"], columns(cells), empty="No line differs."
        ),
    ]


def _customer_field(visit: PageRequest) -> Field:
    area = visit.node.area
    return Field("customer", "Customer", "select", options=named(sorted({*area.customer_ids, *area.suppliers})))


@page("/check-bill", tuple(Role))
async def check_bill(visit: PageRequest) -> Response:
    choice, _ = await month_field(visit)
    revision = Field("revision", "Issued revision", "number", help="One customer's. Empty means today's records.")
    asked = (choice, *([] if visit.own_supplier else [_customer_field(visit)]), revision)
    fields = [replace(item, in_query=True) for item in asked]
    fields.append(
        Field("file", "The bill", "file", required=True, help="A table with the columns party, charge and amount_usd.")
    )
    form = Form("bill", "", "/bill-checks", fields, "Check")
    found = await visit.submit(form)
    blocks = _comparison(found, layout.BILL, f"The {layout.against_text(found)}") if found else []
    for block in blocks:
        if isinstance(block, Table):
            block.is_whole = True
    warnings = [Note(f"Warning: {warning}", "doubtful") for warning in found["warnings"]] if found else []
    intro = "Set a bill against the statement. A positive difference was overbilled. Nothing is stored."
    return await visit.show("Check a bill", form, *warnings, *blocks, intro=intro, answered=bool(found))


@page("/what-if", STAFF)
async def what_if(visit: PageRequest) -> Response:
    (choice, month), asked, area = await month_field(visit), visit.request.query_params, visit.node.area
    books = {item["name"]: f"{item['name']}: {item['title']}" for item in await visit.get("/rate-books")}
    wind = named(entry.id for entry in area.plant_entries if entry.kind == "wind")
    fields = [
        choice,
        _customer_field(visit),
        Field("rates", "Rate book", "select", options={"": "As it was"} | books),
        Field("plant", "Wind plant", "select", options={"": "None"} | wind),
        Field("scheduling", "Its scheduling", "select", options={"": "As it was"} | named(OPTIONS)),
    ]
    query, blocks = {item.name: asked.get(item.name) for item in fields} | {"month": month}, list[object]()
    if bool(query["plant"]) != bool(query["scheduling"]):
        blocks = [Note("Choose both a wind plant and its scheduling option.", "doubtful")]
    elif query["rates"] or query["plant"]:
        found = await visit.get("/what-if", **query)
        blocks = _comparison(found, layout.WHAT_IF, f"Supposing that {' and '.join(found['supposing'])}")
    intro = "Settle the month again under another rate book or wind scheduling option. Nothing is stored."
    return await visit.show("What if", Picker(fields), *blocks, intro=intro)


@page("/self-supply", STAFF)
async def self_supply(visit: PageRequest) -> Response:
    choice, month = await month_field(visit)
    filters = [choice, _customer_field(visit), Field("own_cost", "Own cost, $ per MW-hour", "number")]
    empty = f"{visit.request.query_params.get('customer') or 'The area'} has no obligations in this month."
    table = Table("self_supply", "", "/self-supply", columns(layout.SELF_SUPPLY), {"month": month}, filters, empty)
    return await visit.show("Self-supply against buying", table, intro=layout.SELF_SUPPLY_NOTE)


@page("/bias", STAFF)
async def bias(visit: PageRequest) -> Response:
    (choice, month), plants = await month_field(visit), named(visit.node.area.plants)
    first = next(iter(plants), None)
    filters = [choice, Field("plant", "Plant", "select", required=True, options=plants, default=first)]
    empty = "No period of this month has a schedule, a meter read and a price."
    table = Table("bias", "", "/bias", columns(layout.BIAS), {"month": month, "plant": first}, filters, empty)
    plant = visit.request.query_params.get("plant") or first
    mark = plant and visit.has_role(*ISSUERS) and _pattern_form(visit, plant, visit.calendar.month(month, "month"))
    return await visit.show("Bias by time of day", table, mark, intro=layout.BIAS_NOTE)


def _pattern_form(visit: PageRequest, plant: str, month: Span) -> Form:
    calendar, rates = visit.calendar, visit.node.area.rates_at(month.start_ms).rates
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
        return [span_of(span) | mark for span in chosen]

    intro = (
        "These hours will pay the penalty. Each mark is listed under Records, Conditions, and can be withdrawn there."
    )
    return Form(
        "mark", f"Mark a pattern at {plant}", "/conditions", fields, "Mark", intro=intro, shape=shape, done=tallied
    )


@page("/waivers", STAFF)
async def waivers(visit: PageRequest) -> Response:
    listed = columns(next(section.cells for section in layout.NOTES if section.key == "waivers"))
    granted = [column for column in listed if column.key.startswith("granted_")]
    shown = [
        *(column for column in listed if column not in granted),
        Column("overdue", "", "state", read=lambda row: "overdue" if row["overdue"] else None),
        Column("reason", "Grounds", "prose", is_beneath=True),
        Column("decision", "Answer", "prose", is_beneath=True),
        *(replace(column, is_beneath=True) for column in granted),
    ]
    table, forms = Table("waivers", "", "/waivers", shown, empty="No waiver has been asked for."), []
    if visit.has_role(*ISSUERS):
        forms = [_request_form(visit), *_decision_form(await visit.get("/waivers"))]
    intro = (
        "A customer may ask for a persistent deviation penalty to be waived. A waived period pays the bands (GI D.4-6)."
    )
    return await visit.show("Waivers", table, *forms, intro=intro)


def _request_form(visit: PageRequest) -> Form:
    asked, like = visit.request.query_params, "Like 2016-03-01 14:00"
    fields = [
        Field("id", "Reference", required=True),
        Field("plant", "Plant", "select", required=True, options={"": "Choose…"} | named(visit.node.area.plants)),
        Field("start", "From", required=True, help=like),
        Field("end", "Until", required=True, help=like),
        Field("requested_at", "Received at", help="Empty means now."),
        replace(REASON, label="The customer's grounds"),
    ]
    form = Form("request", "Record a request", "/waivers", fields, "Record", then="/waivers")
    form.done = lambda item: (
        f"Recorded{', but it is late' * item['late']}. The answer is due by {item['decision_due']}."
    )
    form.values = {"plant": asked.get("plant")}
    for key in ("start", "end") if asked.get("start") and asked.get("end") else ():
        at_ms = getattr(visit.calendar.span(asked["start"], asked["end"], places=("start", "end")), f"{key}_ms")
        form.values[key] = visit.calendar.local(at_ms).isoformat(" ", "minutes")
    return form


def _decision_form(listed: list[Json]) -> list[Form]:
    options = {item["id"]: f"{item['id']}: {item['plant']}, {item['status']}" for item in listed}
    fields = [
        Field("id", "Request", "select", required=True, options=options),
        Field("granted_start", "Grant only from", help="Empty means all of it."),
        Field("granted_end", "Grant only until"),
        replace(REASON, name="decision"),
        Field("accept_late", "Accept it although it came late", "flag"),
        replace(CORRECTION, label="This changes an earlier answer"),
    ]

    def shape(body: Json) -> Json:
        return {"status" if name == "action" else name: value for name, value in body.items()}

    buttons = {"granted": "Grant", "refused": "Refuse"}
    form = Form(
        "decide", "Answer a request", "/waivers/{id}/decision", fields, buttons=buttons, shape=shape, then="/waivers"
    )
    form.done = lambda item: f"{item['id']} is {item['status']}."
    return [form] if listed else []
