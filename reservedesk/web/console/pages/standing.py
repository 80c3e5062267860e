"""Standing, and the suspensions that it calls for."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.users import Role
from reservedesk.reports.scoring.revisions import ReviewedStanding
from reservedesk.reports.tables import Column
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import CORRECTION, REASON, Field, Form, named
from reservedesk.web.console.listings import NEWEST_FIRST, SUPPLIER, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page


@page("/standing", EVERYBODY)
async def standing(request: PageRequest) -> Response:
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
            options={"suspension": "Suspension (C.12)", "ineligibility": "Loss of eligibility (C.7.c)"},
        ),
        Field("from", "From the start of", "date", required=True, help="It lasts to the end of that election period."),
        replace(REASON, help="This goes in the supplier's written notice."),
        CORRECTION,
    ]
    form = Form(
        "bar",
        "Record a suspension or a loss of eligibility",
        "/suspensions",
        fields,
        "Record and notify",
        done="Recorded. Dispatch follows from that day, and the notice is made.",
    )
    return await request.show(
        "Standing",
        Listing("standing", "", ApiList(list[ReviewedStanding], "/standing", NEWEST_FIRST), columns, filters),
        request.has_role(Role.COMPLIANCE) and form,
        intro="Only confirmed strikes count (C.12). Eligibility is the mean requirement from October to June (C.7).",
    )
