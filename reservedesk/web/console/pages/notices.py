"""Notices to suppliers, and how far each has got by mail."""

from typing import get_args

from fastapi import Response

from reservedesk.model.notices import NoticeKind
from reservedesk.operations.notices import NoticeResult
from reservedesk.reports.scoring.revisions import StoredFinding
from reservedesk.reports.tables import Column
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field, choices
from reservedesk.web.console.listings import FROM, SUPPLIER, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page

NOTICES: list[Column[NoticeResult]] = [
    Column("created_at", "Made", "time"),
    Column("subject", "Notice", "prose", lambda row: url("notices", row.id)),
    Column("status", "Mail", "state"),
]


@page("/notices", EVERYBODY)
async def notices(request: PageRequest) -> Response:
    columns = [
        NOTICES[0],
        SUPPLIER,
        *NOTICES[1:],
        Column("sent_at", "Sent", "time"),
        Column("error", "Last error", "prose"),
    ]
    filters = [
        *request.supplier_filter(),
        Field("kind", "Kind", "select", options=choices(get_args(NoticeKind))),
        FROM,
        UNTIL,
    ]
    return await request.show(
        "Notices", Listing("notices", "", ApiList(list[NoticeResult], "/notices"), columns, filters)
    )


@page("/notices/{notice_id}", EVERYBODY)
async def notice(request: PageRequest, notice_id: str) -> Response:
    shown = await request.api.get(NoticeResult, url("notices", notice_id))
    finding: StoredFinding | None = None
    if shown.finding:
        finding = await request.api.get(StoredFinding, url("findings", shown.finding))
    return await request.show(shown.subject, template="notice.html", notice=shown, finding=finding)
