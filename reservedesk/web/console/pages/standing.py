"""Standing and suspensions, notices, reserve energy, and the audit log."""

from dataclasses import replace
from typing import get_args

from fastapi import Response

from reservedesk.model.audit import AuditEntry
from reservedesk.model.notices import NoticeKind
from reservedesk.model.users import Role
from reservedesk.operations.audit import ChainCheck
from reservedesk.operations.notices import NoticeResult
from reservedesk.reports.scoring.columns import energy_reason
from reservedesk.reports.scoring.revisions import ReviewedStanding, StoredEnergy, StoredEnergyGap, StoredFinding
from reservedesk.reports.tables import Column, Kind
from reservedesk.web.api.access import AUDITORS
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import CORRECTION, REASON, Field, Form, choices, named, told
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUMMARY, SUPPLIER, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page

NOTICES: list[Column[NoticeResult]] = [
    Column("created_at", "Made", "time"),
    Column("subject", "Notice", "prose", lambda row: url("notices", row.id)),
    Column("status", "Mail", "state"),
]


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


@page("/energy", EVERYBODY)
async def energy(request: PageRequest) -> Response:
    def billed(key: str, label: str, kind: Kind) -> Column[StoredEnergy | StoredEnergyGap]:
        return Column(key, label, kind, read=lambda row: getattr(row, key) if isinstance(row, StoredEnergy) else None)

    columns: list[Column[StoredEnergy | StoredEnergyGap]] = [
        Column(
            "hour", "Hour from", "minute", read=lambda row: row.hour if isinstance(row, StoredEnergy) else row.start
        ),
        Column("party", "Party"),
        billed("mwh", "MWh", "exact"),
        billed("price_usd_per_mwh", "$/MWh", "exact"),
        billed("amount_usd", "Amount", "usd"),
        Column("gap", "", "state", read=lambda row: "gap" if row.verdict == "gap" else None),
        replace(
            SUMMARY, label="Why", read=lambda row: energy_reason(row) if isinstance(row, StoredEnergy) else row.summary
        ),
    ]
    source = ApiList(list[StoredEnergy | StoredEnergyGap], "/findings", {"kind": "reserve_energy"} | NEWEST_FIRST)
    return await request.show(
        "Credits" if request.own_supplier else "Reserve energy",
        Listing("energy", "", source, columns, [*request.supplier_filter(), FROM, UNTIL]),
        intro="A negative amount is a credit. An hour is settled once it has ended and has a price.",
    )


@page("/audit", AUDITORS)
async def audit(request: PageRequest) -> Response:
    columns: list[Column[AuditEntry]] = [
        Column("entry", "Entry", "exact"),
        Column("at", "When", "time"),
        Column("actor", "Who"),
        Column("action", "What"),
        Column("detail", "Detail", "code"),
        Column("digest", "Digest", "digest"),
    ]
    filters = [Field("search", "Search"), Field("actor", "Who"), FROM, UNTIL]

    def checked(check: ChainCheck) -> str:
        if check.first_break:
            return f"THE CHAIN BREAKS at entry {check.first_break}."
        return f"The chain holds through entry {check.entries}."

    form = Form("check", "", "/audit/checks", [], "Check the chain", is_main=False, done=told(ChainCheck, checked))
    return await request.show(
        "Audit log", form, Listing("audit", "", ApiList(list[AuditEntry], "/audit"), columns, filters)
    )
