"""The answers that are remembered for each layout of file, to be seen, changed or forgotten."""

from fastapi import Response

from reservedesk.reports.tables import Column
from reservedesk.web.api.access import STAFF
from reservedesk.web.console import conventions
from reservedesk.web.console.blocks import url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.forms import Field, Form
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page
from tariff.parties.entries import FileLayout

_PATH = "/area/layouts"
_INTRO = (
    "What was answered of a file is remembered for all files with the same headings. "
    "A change here applies to the next file, and moves nothing that is stored."
)


def _column(item: Field) -> Column[FileLayout]:
    def read(row: FileLayout) -> object:
        value = getattr(row, item.name)
        return item.options.get(value, value)

    return Column(item.name, item.label, "label", read=read)


def _forms(changes: Changes, layout: FileLayout) -> list[Form]:
    """To forget a layout's answers is to store its entry with none."""
    bare = {"id": layout.id, "headings": layout.headings}
    change = Form(
        "change",
        f"Change the answers for {layout.id}",
        _PATH,
        conventions.FIELDS,
        intro=", ".join(layout.headings),
        values=conventions.values(layout),
        shape=lambda typed: bare | conventions.body(typed),
        then="/layouts",
    )
    forget = Form("forget", "", _PATH, [], "Forget these answers", is_main=False, shape=lambda _: bare, then="/layouts")
    return [changes.form(change), changes.form(forget)]


@page("/layouts", STAFF)
async def layouts(request: PageRequest) -> Response:
    changes = await Changes.begin(request)
    stored = await request.api.get(list[FileLayout], _PATH, limit=10_000)
    answered = [layout for layout in stored if any(conventions.values(layout).values())]
    columns: list[Column[FileLayout]] = [
        Column("id", "Layout", link=lambda row: url("layouts", id=row.id) + "#change"),
        Column("headings", "Headings", "label"),
        *map(_column, conventions.FIELDS),
    ]
    return await changes.show(
        "Layouts",
        Listing("layouts", "", answered, columns, empty="No answers are remembered."),
        *(form for layout in answered if layout.id == request.query.get("id") for form in _forms(changes, layout)),
        intro=_INTRO,
    )
