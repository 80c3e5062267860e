"""The audit log, and the check of its chain."""

from fastapi import Response

from reservedesk.model.audit import AuditEntry
from reservedesk.model.results import Json
from reservedesk.operations.audit import ChainCheck
from reservedesk.reports.tables import Column, label_of
from reservedesk.web.api.access import AUDITORS
from reservedesk.web.console.forms import Field, Form
from reservedesk.web.console.listings import FROM, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page


def _detail(entry: AuditEntry) -> Json:
    """A change's summary says in words where it wrote."""
    return {label_of(key): value for key, value in entry.detail.items() if key not in ("wrote", "sections")}


@page("/audit", AUDITORS)
async def audit(request: PageRequest) -> Response:
    columns: list[Column[AuditEntry]] = [
        Column("entry", "Entry", "exact"),
        Column("at", "When", "time"),
        Column("actor", "Who"),
        Column("action", "What"),
        Column("detail", "Detail", "code", read=_detail),
        Column("digest", "Digest", "digest"),
    ]
    filters = [Field("search", "Search"), Field("actor", "Who"), FROM, UNTIL]
    form = Form("check", "", "/audit/checks", [], "Check the chain", is_main=False)
    alarm = None
    if check := await request.answer_to(form, ChainCheck):
        if check.first_break is None:
            raise request.leave(f"The chain holds through entry {check.entries}.")
        alarm = f"The chain breaks at entry {check.first_break}: it, or the entry before it, was altered or removed."
    entries = Listing("audit", "", ApiList(list[AuditEntry], "/audit"), columns, filters)
    return await request.show("Audit log", form, entries, answered=check is not None, alarm=alarm)
