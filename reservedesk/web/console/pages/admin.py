"""The administrator's pages: the checklist, the area and its parties."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from fastapi import Response

from reservedesk.model.results import list_of
from reservedesk.model.users import Role
from reservedesk.reports.area import published, published_class
from reservedesk.reports.live.checklist import SetupStep
from reservedesk.reports.tables import Column, words
from reservedesk.web.console import conventions
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.entry_fields import entry_fields
from reservedesk.web.console.forms import CORRECTION, Field, Form, named
from reservedesk.web.console.listings import ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page
from tariff.books import rulebook
from tariff.parties.entries import SECTIONS, Settings

_ADMIN = (Role.ADMIN,)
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


def _place(step: SetupStep) -> str:
    return _PLACES.get(step.step, url("area", step.step))


async def guide(request: PageRequest) -> tuple[str, str] | None:
    """Return the title and path of the first step of the checklist that is still to do."""
    steps = await request.api.get(list[SetupStep], "/setup") if request.has_role(*_ADMIN) else []
    return next(((step.title, _place(step)) for step in steps if not step.done), None)


@page("/setup", _ADMIN)
async def setup(request: PageRequest) -> Response:
    steps = await request.api.get(list[SetupStep], "/setup")
    columns: list[Column[SetupStep]] = [
        Column("title", "Step", link=_place),
        Column("state", "State", "state", read=lambda row: "done" if row.done else "to_do"),
        Column("detail", "Detail", "prose"),
    ]
    waiting = next((step.title for step in steps if not step.done), None)
    intro = f"Work down the list. Next: {waiting.lower()}." if waiting else "Everything is set up."
    return await request.show("Setup", Listing("setup", "", steps, columns), intro=intro)


@page("/area", _ADMIN)
async def area(request: PageRequest) -> Response:
    settings = await request.api.get(Settings, "/area")
    books = {} if settings.rates else {"": "None: ACS-16, for its own dates only"}
    books |= named(request.node.area.rate_book_names)
    fields = [
        Field("name", "Name", required=True),
        Field("timezone", "Time zone", required=True, help="Like America/Los_Angeles"),
        Field(
            "rules", "Rule book", "select", required=True, options=named([*rulebook.shipped_names(), settings.rules])
        ),
        Field("test_every_days", "Test each supplier every", "number", help="Days. Empty means no unannounced tests."),
        Field("rates", "Rate book", "select", options=books, help="A book that is chosen here applies to any date."),
        Field("largest_contingency_mw", kind="hidden"),
        *conventions.FIELDS,
        CORRECTION,
    ]
    values = published(settings).to_dict() | conventions.values(settings)
    form = Form(
        "area", "", "/area", fields, method="PUT", values=values, shape=conventions.body, done="The area is saved."
    )
    floor = f"A floor on the area's requirement. With no entry it is {float(settings.largest_contingency_mw):g} MW."
    table, entry = await _section(request, "largest_contingencies")
    return await request.show(
        "Area", form, replace(table, title="Largest contingency", intro=floor), entry, guide=await guide(request)
    )


async def _section(request: PageRequest, section: str) -> tuple[Listing[Any], Form]:
    fields, asked, path = entry_fields(section, request.node.area), request.query, url("area", section)

    def edit(row: Any) -> str:
        return request.path + url(id=row.id, dated=row.effective_from)[1:] + "#entry"

    columns: list[Column[Any]] = [
        Column(
            item.name,
            item.label,
            "exact" if item.kind == "number" else "words" if item.name in ("kind", "basis", "status") else "text",
        )
        for item in fields
        if section != "plants"
        or item.required
        or any(getattr(entry, item.name) for entry in request.node.area.plant_entries)
    ]
    columns[0] = replace(columns[0], link=edit)
    columns += {"elections": [Column("deadline", "Was due")], "exemptions": [Column("answer_due", "Answer due")]}.get(
        section, []
    )
    kind = list_of(published_class(SECTIONS[section]))
    chosen = [row.to_dict() for row in await request.api.get(kind, path, id=asked["id"])] if asked.get("id") else []
    values = next((row for row in chosen if row["effective_from"] == asked.get("dated")), {})
    noun = _NOUNS.get(section, section.removesuffix("s"))
    title = f"Change {values['id']}" if values else f"Add {'an' if noun[0] in 'aeiou' else 'a'} {noun}"
    form = Form("entry", title, path, [*fields, CORRECTION], values=values, done="Saved.", then=request.path)
    today, since = str(request.calendar.local(request.node.now_ms()).date()), values.get("effective_from")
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
    return Listing(section, "", ApiList(kind, path), columns), form


@page("/area/{section}", _ADMIN)
async def parties(request: PageRequest, section: str) -> Response:
    if section not in _INTROS:
        raise PageError(404, "There is no such page.")
    return await request.show(
        words(section).capitalize(),
        *await _section(request, section),
        intro=_INTROS[section],
        guide=await guide(request),
    )
