"""The administrator's pages: the checklist, the area, its parties, and users."""

from dataclasses import replace
from datetime import date, timedelta
from typing import get_args

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.html.rendering import words
from reservedesk.web.console.forms import CORRECTION, Field, Form, choices, named
from reservedesk.web.console.page_request import PageError, PageRequest, page
from reservedesk.web.console.tables import Column, Table, url
from tariff import rulebook
from tariff.entries import Component, ResourceKind, Service
from tariff.parties import Area

_ADMIN = (Role.ADMIN,)
_ID = Field("id", "Id", required=True)
_DATES = [
    Field("effective_from", "In effect from", "date", help="Empty means from the beginning."),
    Field("effective_until", "Until the start of", "date"),
]
_PLACES = {"area": "/area", "users": "/users", "supplier_users": "/users", "obligations": "/records/obligations"}
_CHANGED_FROM_A_DATE = ("suppliers", "resources", "plants", "exemptions", "largest_contingencies")
_NOUNS = {"largest_contingencies": "largest contingency", "rate_periods": "rate period"}
_INTROS = {
    "customers": "Whoever has load or generation in the area. Obligations name them by id.",
    "suppliers": "To change a supplier from a date, choose its id. Earlier results stay as they are.",
    "resources": "What each supplier deploys. A resource keeps one supplier and one kind.",
    "plants": "What is scheduled and metered, and can trip.",
    "rate_periods": "Each rate book holds from its month until the next. Upload your own under Records.",
    "elections": "A customer's choice of supplier is due by 1 May, and takes effect on 1 October (B.3.c).",
    "agreements": "A supplier needs an operating agreement (C.10), and another for each third-party customer (C.11).",
    "exemptions": "A customer granted one supplies independently, and places no requirement on the area (C.24-27).",
}


def _place(step: Json) -> str:
    return _PLACES.get(step["step"], url("area", step["step"]))


async def guide(visit: PageRequest) -> tuple[str, str] | None:
    """Return the title and path of the first step of the checklist that is still to do."""
    steps = await visit.get("/setup") if visit.has_role(*_ADMIN) else []
    return next(((step["title"], _place(step)) for step in steps if not step["done"]), None)


@page("/setup", _ADMIN)
async def setup(visit: PageRequest) -> Response:
    steps = await visit.get("/setup")
    columns = [
        Column("title", "Step", link=_place),
        Column("state", "State", "state", read=lambda row: "done" if row["done"] else "to_do"),
        Column("detail", "Detail", "prose"),
    ]
    waiting = next((step["title"] for step in steps if not step["done"]), None)
    intro = f"Work down the list. Next: {waiting.lower()}." if waiting else "Everything is set up."
    return await visit.show("Setup", Table("setup", "", steps, columns), intro=intro)


@page("/area", _ADMIN)
async def area(visit: PageRequest) -> Response:
    settings = await visit.get("/area")
    books = {} if settings["rates"] else {"": "None: ACS-16, for its own dates only"}
    books |= named(visit.node.area.rate_book_names)
    fields = [
        Field("name", "Name", required=True),
        Field("timezone", "Time zone", required=True, help="Like America/Los_Angeles"),
        Field(
            "rules", "Rule book", "select", required=True, options=named([*rulebook.shipped_names(), settings["rules"]])
        ),
        Field("test_every_days", "Test each supplier every", "number", help="Days. Empty means no unannounced tests."),
        Field("rates", "Rate book", "select", options=books, help="A book that is chosen here applies to any date."),
        Field("largest_contingency_mw", kind="hidden"),
        CORRECTION,
    ]
    form = Form("area", "", "/area", fields, method="PUT", values=settings, done="The area is saved.")
    floor = f"A floor on the area's requirement. With no entry it is {settings['largest_contingency_mw']:g} MW."
    table, entry = await _section(visit, "largest_contingencies")
    return await visit.show(
        "Area", form, replace(table, title="Largest contingency", intro=floor), entry, guide=await guide(visit)
    )


def _plant_terms(station_service: Field) -> list[Field]:
    return [
        Field("test_from", "Testing from", "date", help="The day of a new generator's first power."),
        Field("commercial_from", "Commercial from", "date"),
        Field("first_unit_on", "First unit installed on", "date", help="For wind or solar that is being built."),
        Field("last_unit_on", "Last unit installed on", "date"),
        station_service,
        Field("self_supplied", "Self-supplied VERBS", "checks", options=choices(get_args(Component))),
        Field("behind_the_meter", "Behind the meter", "flag"),
        Field("dynamic_transfer", "Dynamically transferred out", "flag"),
        Field("federal", "Federal", "flag"),
        Field("csgi", "In the CSGI pilot", "flag"),
        Field("opt_out", "Opted out of intentional deviation", "flag"),
        Field("opt_out_notice_on", "Notice of that choice", "date"),
    ]


def _fields(section: str, area: Area) -> list[Field]:
    def pick(name: str, label: str, known: list[str], blank: str = "Choose…") -> Field:
        return Field(name, label, "select", required=blank == "Choose…", options={"": blank} | named(known))

    suppliers, customers = list(area.suppliers), area.customer_ids
    supplier, customer = pick("supplier", "Supplier", suppliers), pick("customer", "Customer", customers)
    name, email = Field("name", "Name"), Field("email", "Email for notices", "email")
    return {
        "customers": [_ID, name],
        "suppliers": [
            _ID,
            name,
            email,
            Field("services", "Supplies", "checks", required=True, options=choices(Service), default=list(Service)),
            Field("customers", "Customers", "checks", options=named(customers)),
            pick("own_customer", "Which is its own load", customers, "None"),
            Field("suspended_from", "Suspended from", "hidden"),
            Field("ineligible_from", "Ineligible from", "hidden"),
            *_DATES,
        ],
        "resources": [
            _ID,
            supplier,
            Field("kind", "Kind", "select", required=True, options=choices(ResourceKind)),
            pick("plant", "Is a unit of the plant", list(area.plants), "Any plant with its id"),
            Field("tolerance_mw", "Agreed tolerance, MW", "number", help="Empty means the rule book's, or its swing."),
            Field("storage", "Storage, which reports energy_mwh", "flag"),
            *_DATES,
        ],
        "plants": [
            _ID,
            customer,
            Field(
                "kind", "Kind", "select", required=True, options=choices(("thermal", "hydro", "wind", "solar", "load"))
            ),
            Field("nameplate_mw", "Nameplate MW", "number"),
            pick("scheduling", "Wind scheduling", ["30/60", "40/15", "30/15", "uncommitted"], "None"),
            Field("variable_schedule", "Variable schedule", "flag"),
            *_DATES,
            *_plant_terms(pick("station_service_of", "Station service of", list(area.plants), "None")),
        ],
        "elections": [
            replace(_ID, label="Reference"),
            customer,
            pick("supplier", "Elects", suppliers, "The default provider"),
            Field("fiscal_year", "For fiscal year", "number", required=True),
            Field("made_on", "Made on", "date", required=True),
            Field("waiver", "Waiver", help="Why to accept it late, or on another day."),
            replace(_DATES[0], help="Empty means 1 October."),
        ],
        "agreements": [
            replace(_ID, label="Reference"),
            supplier,
            pick("customer", "Third-party customer", customers, "None: the operating agreement"),
            *_DATES,
        ],
        "exemptions": [
            replace(_ID, label="Reference"),
            customer,
            Field(
                "basis",
                "Basis",
                "select",
                required=True,
                options=choices(("load_trips", "integrated_process", "interruptible_exports", "other")),
            ),
            Field("requested_on", "Requested on", "date", required=True),
            Field("status", "Status", "select", required=True, options=choices(("requested", "granted", "refused"))),
            *_DATES,
        ],
        "rate_periods": [
            replace(_DATES[0], required=True, help="The first of a month."),
            pick("rates", "Rate book", area.rate_book_names),
        ],
        "largest_contingencies": [
            Field("mw", "MW", "number", required=True),
            replace(_DATES[0], required=True, help=""),
        ],
    }[section]


async def _section(visit: PageRequest, section: str) -> tuple[Table, Form]:
    fields, asked, path = _fields(section, visit.node.area), visit.request.query_params, url("area", section)

    def edit(row: Json) -> str:
        return visit.path + url(id=row["id"], dated=row["effective_from"])[1:] + "#entry"

    columns = [
        Column(
            item.name,
            item.label,
            "exact" if item.kind == "number" else "words" if item.name in ("kind", "basis", "status") else "text",
        )
        for item in fields
        if section != "plants"
        or item.required
        or any(getattr(entry, item.name) for entry in visit.node.area.plant_entries)
    ]
    columns[0] = replace(columns[0], link=edit)
    columns += {"elections": [Column("deadline", "Was due")], "exemptions": [Column("answer_due", "Answer due")]}.get(
        section, []
    )
    chosen = await visit.get(path, id=asked["id"]) if asked.get("id") else []
    values: Json = next((row for row in chosen if row["effective_from"] == asked.get("dated")), {})
    noun = _NOUNS.get(section, section.removesuffix("s"))
    title = f"Change {values['id']}" if values else f"Add {'an' if noun[0] in 'aeiou' else 'a'} {noun}"
    form = Form("entry", title, path, [*fields, CORRECTION], values=values, done="Saved.", then=visit.path)
    today, since = str(visit.calendar.local(visit.node.now_ms()).date()), values.get("effective_from")
    begun = [row for row in chosen if (row["effective_from"] or "") <= today]
    is_in_force = begun[-1:] == [values] and not (values.get("effective_until") and values["effective_until"] <= today)
    if section in _CHANGED_FROM_A_DATE and is_in_force:
        form.values = values | {"effective_from": str(date.fromisoformat(today) + timedelta(days=1))}
        form.fields = [
            replace(item, help="It holds from the start of this day.") if item.name == "effective_from" else item
            for item in form.fields
        ]
        form.intro = (
            "The change starts on the date below, and earlier results stay as they are. To correct the past instead, "
            f"{f'set that date back to {since}' if since else 'empty that date'} and tick the box."
        )
    return Table(section, "", path, columns), form


@page("/area/{section}", _ADMIN)
async def parties(visit: PageRequest, section: str) -> Response:
    if section not in _INTROS:
        raise PageError(404, "There is no such page.")
    return await visit.show(
        words(section).capitalize(), *await _section(visit, section), intro=_INTROS[section], guide=await guide(visit)
    )


@page("/users", _ADMIN)
async def users(visit: PageRequest) -> Response:
    suppliers = {"": "None"} | named(visit.node.area.suppliers)
    fields = [
        Field("name", "Name", required=True),
        Field("role", "Role", "select", required=True, options=choices(Role)),
        Field("supplier", "Supplier", "select", options=suppliers, help="Only for the role of that name."),
    ]
    add = Form("add", "Add a user", "/users", fields, "Add")
    who = Field("name", "User", "select", required=True, options={"": "Choose…"} | named(visit.node.user_names))
    buttons = {"rotate": "Give a new secret", "revoke": "Revoke all access"}
    intro = "Either ends the user's sessions and MQTT connections at once, and removes the password."
    change = Form("change", "Rotate or revoke", "/users/{name}/{action}", [who], buttons=buttons, intro=intro)
    if result := await visit.submit(add) or await visit.submit(change):
        if "secret" in result:
            raise visit.leave(
                f"Give {result['name']} this secret, to sign in with. It cannot be shown again.",
                secret=result["secret"],
            )
        raise visit.leave(f"{result['name']} is revoked.")
    columns = [
        Column("name", "Name"),
        Column("role", "Role", "words"),
        Column("supplier", "Supplier"),
        Column("has_password", "Password set"),
        Column("created_at", "Added", "time"),
        Column("revoked_at", "Revoked", "time"),
    ]
    return await visit.show("Users", Table("users", "", "/users", columns), add, change, guide=await guide(visit))
