"""The administrator's pages: the checklist, the area and its parties."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.area import published
from reservedesk.reports.live.checklist import SetupStep
from reservedesk.reports.tables import Column, words
from reservedesk.web.console import conventions, entry_editing
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page
from tariff.books import rulebook
from tariff.parties.entries import Settings

_ADMIN = (Role.ADMIN,)
_PLACES = {"area": "/area", "users": "/users", "supplier_users": "/users", "obligations": "/records/obligations"}
_INTROS = {
    "customers": "Whoever has load or generation in the area. Obligations name them by id.",
    "suppliers": "To change a supplier from a date, choose its id. Earlier results stay as they are.",
    "resources": "What each supplier deploys. A resource keeps one supplier and one kind.",
    "plants": "What is scheduled and metered, and can trip.",
    "rate_periods": "Each rate book holds from its month until the next. Upload your own under Records.",
    "rule_periods": "Each rule book holds from its month until the next. Before the first, the area's own does.",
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
    changes = await Changes.begin(request)
    settings = await request.api.get(Settings, "/area")
    books = {} if settings.rates else {"": "None: ACS-16, for its own dates only"}
    books |= named(request.node.area.rate_book_names)
    fields = [
        Field("name", "Name", required=True),
        Field("timezone", "Time zone", required=True, help="Like America/Los_Angeles"),
        Field(
            "rules",
            "Rule book",
            "select",
            required=True,
            options=named([*rulebook.shipped_names(), settings.rules]),
            help="For all time. To change it from a date, add a rule period.",
        ),
        Field("test_every_days", "Test each supplier every", "number", help="Days. Empty means no unannounced tests."),
        Field("rates", "Rate book", "select", options=books, help="A book that is chosen here applies to any date."),
        *conventions.FIELDS,
    ]
    values = published(settings).to_dict() | conventions.values(settings)

    def whole(typed: Json) -> Json:
        return {"rates": None, "test_every_days": None} | conventions.body(typed)

    floor = f"A floor on the area's requirement. With no entry it is {float(settings.largest_contingency_mw):g} MW."
    return await changes.show(
        "Area",
        changes.form(Form("area", "", "/area", fields, method="PUT", values=values, shape=whole)),
        replace(entry_editing.listing(request, "largest_contingencies"), title="Largest contingency", intro=floor),
        *await entry_editing.forms(changes, "largest_contingencies"),
        guide=await guide(request),
    )


@page("/area/{section}", _ADMIN)
async def parties(request: PageRequest, section: str) -> Response:
    if section not in _INTROS:
        raise PageError(404, "There is no such page.")
    changes, terms = await Changes.begin(request), None
    if section == "suppliers" and request.node.area.election_entries:
        derived = entry_editing.listing(request, section, as_given=False, may_edit=False)
        terms = replace(derived, name="terms", title="Terms in force", intro="The entries above, with the elections.")
    return await changes.show(
        words(section).capitalize(),
        entry_editing.listing(request, section),
        terms,
        *await entry_editing.forms(changes, section),
        intro=_INTROS[section],
        guide=await guide(request),
    )
