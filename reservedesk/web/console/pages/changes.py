"""The changes that have been made, each of which can be withdrawn."""

from dataclasses import replace

from fastapi import Response

from reservedesk.reports.changes.columns import CHANGES
from reservedesk.reports.changes.results import ChangeOnRecord
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.changes import may_withdraw
from reservedesk.web.console.blocks import Facts, url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.forms import Form
from reservedesk.web.console.listings import ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page

_COLUMNS = [
    replace(CHANGES[0], link=lambda row: url("changes", row.revision)),
    *CHANGES[1:-1],
    replace(CHANGES[-1], link=lambda row: row.withdrawn_by and url("changes", row.withdrawn_by)),
]


@page("/changes", STAFF)
async def changes(request: PageRequest) -> Response:
    return await request.show(
        "Changes",
        Listing("changes", "", ApiList(list[ChangeOnRecord], "/changes"), _COLUMNS),
        intro="All that was entered, uploaded or imported. Open a change to withdraw it.",
    )


@page("/changes/{number}", STAFF)
async def change(request: PageRequest, number: str) -> Response:
    forms, path = await Changes.begin(request), url("changes", number)
    shown = await request.api.get(ChangeOnRecord, path)
    intro = "This takes out all that it wrote, and puts back all that it replaced. You will see that first."
    withdraw = Form(
        "withdraw", "Withdraw", f"{path}/withdrawal", [], "Withdraw this change", intro=intro, then="/changes"
    )
    assert request.user
    is_offered = may_withdraw(request.user, shown) and (not shown.withdrawn_by or request.posted is not None)
    return await forms.show(
        f"Change {shown.revision}", Facts("", shown, _COLUMNS[1:]), is_offered and forms.form(withdraw)
    )
