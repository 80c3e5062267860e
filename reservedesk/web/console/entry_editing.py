"""One section of the area on a page: its entries, and the forms that add, change, rename and withdraw them."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from reservedesk.model.results import Json, Result, list_of
from reservedesk.operations.changes.building.parties import RENAMABLE
from reservedesk.operations.statements.stored import MonthOnRecord
from reservedesk.reports.area import published_class
from reservedesk.reports.changes.differences import noun_of
from reservedesk.reports.tables import Column
from reservedesk.web.console.blocks import url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.entry_fields import entry_fields
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.listings import ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from tariff.errors import refuse
from tariff.parties.entries import SECTIONS

_PARTIES = ("suppliers", "resources", "plants")
_CHANGED_FROM_A_DATE = (*_PARTIES, "exemptions", "largest_contingencies")
_DEADLINES = {"elections": ("deadline", "Was due"), "exemptions": ("answer_due", "Answer due")}


def listing(request: PageRequest, section: str, *, as_given: bool = True, may_edit: bool = True) -> Listing[Any]:
    """A column that few entries use is shown only if one does."""
    entries = request.node.area.sections()[section]
    columns: list[Column[Any]] = [
        Column(
            item.name,
            item.label,
            "exact" if item.kind == "number" else "words" if item.name in ("kind", "basis", "status") else "text",
        )
        for item in entry_fields(section, request.node.area)
        if item.required
        or not (section == "plants" or (as_given and item.name.endswith("_only")))
        or any(getattr(entry, item.name) for entry in entries)
    ]
    if may_edit:
        columns[0] = replace(
            columns[0], link=lambda row: request.path + url(id=row.id, dated=row.effective_from)[1:] + "#entry"
        )
    columns += [Column(*_DEADLINES[section])] if section in _DEADLINES else []
    return Listing(section, "", _source(section, as_given=as_given), columns)


def _source(section: str, *, as_given: bool) -> ApiList[Result]:
    return ApiList(list_of(published_class(SECTIONS[section])), url("area", section), {"as_given": as_given})


async def forms(changes: Changes, section: str, *, may_add: bool = True) -> list[Form]:
    """Return the forms for the entry that the page's address chooses, or else the one that adds an entry."""
    request = changes.request
    source, name = _source(section, as_given=True), request.query.get("id")
    own = await request.api.get(source.kind, source.path, id=name, as_given=True) if name else []
    versions = [row.to_dict() for row in own]
    if chosen := next((row for row in versions if row["effective_from"] == request.query.get("dated")), None):
        found = [_changing(request, section, chosen, versions), _withdrawing(section, chosen, versions)]
    else:
        found = [await _adding(request, section)] if may_add else []
    if section in RENAMABLE and (chosen or section == "customers"):
        found += _renaming(request, section, name)
    return [changes.form(replace(form, then=request.path)) for form in found]


def _tomorrow(request: PageRequest) -> date:
    return request.calendar.day(request.node.now_ms()) + timedelta(days=1)


def _entry_form(request: PageRequest, section: str, title: str, name: str | None = None) -> Form:
    fields = entry_fields(section, request.node.area)

    def whole(typed: Json) -> Json:
        """An empty field is sent as null, since a key that is left out stays as it was."""
        if name is not None and typed.get("id", name) != name:
            raise refuse("", "An id cannot be changed here, since that would make a second entry.")
        body = dict.fromkeys(item.name for item in fields if not item.required) | typed
        return body | {"services": body["services"] or None} if section == "elections" else body

    return Form("entry", title, url("area", section), fields, shape=whole)


async def _adding(request: PageRequest, section: str) -> Form:
    noun = noun_of(section)
    form = _entry_form(request, section, f"Add {'an' if noun[0] in 'aeiou' else 'a'} {noun}")
    form.query = {"new": True}
    months = await request.api.get(list[MonthOnRecord], "/months", limit=1) if section in _PARTIES else []
    if months:  # With no date it would hold from the beginning, and reach back into those.
        form.values = {"effective_from": str(_tomorrow(request))}
    return form


def _changing(request: PageRequest, section: str, chosen: Json, versions: list[Json]) -> Form:
    name, since, tomorrow = chosen["id"], chosen["effective_from"], str(_tomorrow(request))
    form = _entry_form(request, section, f"Change {f'this {noun_of(section)}' if name == 'area' else name}", name)
    form.fields = [replace(item, kind="hidden") if item.name == "id" else item for item in form.fields]
    begun = [row for row in versions if (row["effective_from"] or "") < tomorrow]
    is_in_force = begun[-1:] == [chosen] and (chosen["effective_until"] or tomorrow) >= tomorrow
    if section not in _CHANGED_FROM_A_DATE or not is_in_force:
        return replace(form, values=chosen, query={"replaces": since or "undated"})
    form.fields = [
        replace(item, help="It holds from the start of this day.") if item.name == "effective_from" else item
        for item in form.fields
    ]
    intro = (
        "The change starts on the date below, and earlier results stay as they are. To correct the past instead, "
        f"{f'set that date back to {since}' if since else 'empty that date'}."
    )
    return replace(form, values=chosen | {"effective_from": tomorrow}, intro=intro)


def _withdrawing(section: str, chosen: Json, versions: list[Json]) -> Form:
    buttons = {"entry": "Withdraw this entry"}
    if len(versions) > 1 and section in _PARTIES:
        buttons["all"] = f"Withdraw all of {chosen['id']}"

    def shape(typed: Json) -> Json:
        return {
            "id": chosen["id"],
            "entry": None if typed["action"] == "all" else chosen["effective_from"] or "undated",
        }

    intro = "For what was entered in error. You will see all that would go before it does, and it stays on record."
    path = url("area", section, "withdrawals")
    return Form("withdraw", "Withdraw", path, [], buttons=buttons, is_main=False, intro=intro, shape=shape)


def _renaming(request: PageRequest, section: str, chosen: str | None) -> list[Form]:
    known = sorted(request.node.area.ids_of(section))
    fields = [
        Field("id", "Id now", "select", required=True, options={"": "Choose…"} | named(known), default=chosen),
        Field("to", "New id", required=True),
    ]
    intro = "All that names it follows, and its history stays its own."
    path = url("area", section, "renames")
    return [Form("rename", "Rename", path, fields, "Rename", is_main=False, intro=intro)] if known else []
