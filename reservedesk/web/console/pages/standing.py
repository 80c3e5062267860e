"""Standing, and the suspensions that it calls for."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.users import Role
from reservedesk.reports.scoring.revisions import ReviewedStanding
from reservedesk.reports.tables import Column
from reservedesk.web.console import entry_editing
from reservedesk.web.console.blocks import url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.entry_fields import BARS
from reservedesk.web.console.forms import REASON, Field, Form, named
from reservedesk.web.console.listings import NEWEST_FIRST, SUPPLIER, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page


@page("/standing", EVERYBODY)
async def standing(request: PageRequest) -> Response:
    changes, may_bar = await Changes.begin(request), request.has_role(Role.COMPLIANCE)
    year = request.calendar.fiscal_year(request.node.now_ms())
    columns: list[Column[ReviewedStanding]] = [
        replace(SUPPLIER, link=lambda row: url("strikes", supplier=row.supplier)),
        Column("fiscal_year", "FY", "exact"),
        Column("confirmed_strikes", "Confirmed strikes", "strikes"),
        Column("proposed_strikes", "Proposed", "count"),
        Column("average_requirement_mw", "Mean so far MW", "fine_mw"),
        Column("needed_average_mw", "Mean still needed MW", "fine_mw"),
        Column("eligibility", "Eligibility", "words"),
        Column("calls_for", "Calls for", "state"),
        Column("suspended_from", "Suspended from"),
        Column("suspension_lifted_from", "Lifted from"),
        Column("ineligible_from", "Ineligible from"),
    ]
    filters = [*request.supplier_filter(), Field("fiscal_year", "Fiscal year", "number", help=f"This is {year}")]
    fields = [
        Field(
            "supplier",
            "Supplier",
            "select",
            required=True,
            options={"": "Choose…"} | named(request.node.area.suppliers),
        ),
        Field(
            "kind",
            "What",
            "select",
            required=True,
            options=BARS,
        ),
        Field("from", "From the start of", "date", required=True, help="It lasts to the end of that election period."),
        replace(REASON, help="This goes in the supplier's written notice."),
    ]
    form = Form("bar", "Record a suspension or a loss of eligibility", "/suspensions", fields, "Record and notify")
    bars = replace(
        entry_editing.listing(request, "suspensions", may_edit=may_bar),
        title="Suspensions and losses of eligibility",
        intro="Choose one to lift it, move it or withdraw it." if may_bar else "",
    )
    editing = await entry_editing.forms(changes, "suspensions", may_add=False) if may_bar else []
    return await changes.show(
        "Standing",
        Listing("standing", "", ApiList(list[ReviewedStanding], "/standing", NEWEST_FIRST), columns, filters),
        not request.own_supplier and request.node.area.bars and bars,
        *editing,
        may_bar and not editing and changes.form(form),
        intro="Only confirmed strikes count (C.12). Eligibility is the mean requirement from October to June (C.7).",
    )
