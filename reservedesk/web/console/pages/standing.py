"""Standing and suspensions, notices, reserve energy, and the audit log."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.users import Role
from reservedesk.web.api.access import AUDITORS
from reservedesk.web.console.forms import CORRECTION, REASON, Field, Form, choices, named
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.tables import FROM, SUMMARY, SUPPLIER, UNTIL, Column, Table, url


@page("/standing", tuple(Role))
async def standing(visit: PageRequest) -> Response:
    year = visit.calendar.fiscal_year(visit.node.now_ms())
    columns = [
        replace(SUPPLIER, link=lambda row: url("strikes", supplier=row["supplier"])),
        Column("fiscal_year", "FY", "exact"),
        Column("confirmed_strikes", "Confirmed strikes", "tally"),
        Column("proposed_strikes", "Proposed", "count"),
        Column("average_requirement_mw", "Mean so far MW", "kw"),
        Column("needed_average_mw", "Mean still needed MW", "kw"),
        Column("eligibility", "Eligibility", "words"),
        Column("calls_for", "Calls for", "state"),
        Column("suspended_from", "Suspended from"),
        Column("ineligible_from", "Ineligible from"),
    ]
    filters = [*visit.supplier_filter(), Field("fiscal_year", "Fiscal year", "number", help=f"This is {year}")]
    fields = [
        Field(
            "supplier",
            "Supplier",
            "select",
            required=True,
            options={"": "Choose…"} | named(visit.node.area.suppliers),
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
    return await visit.show(
        "Standing",
        Table("standing", "", "/standing", columns, {"order": "newest"}, filters),
        visit.has_role(Role.COMPLIANCE) and form,
        intro="Only confirmed strikes count (C.12). Eligibility is the mean requirement from October to June (C.7).",
    )


@page("/notices", tuple(Role))
async def notices(visit: PageRequest) -> Response:
    kinds = choices(("strike", "rescission", "suspension", "ineligibility", "delivery"))
    columns = [
        Column("created_at", "Made", "time"),
        SUPPLIER,
        Column("subject", "Notice", "prose", lambda row: url("notices", row["id"])),
        Column("status", "Mail", "state"),
        Column("sent_at", "Sent", "time"),
        Column("error", "Last error", "prose"),
    ]
    filters = [*visit.supplier_filter(), Field("kind", "Kind", "select", options=kinds)]
    return await visit.show("Notices", Table("notices", "", "/notices", columns, filters=filters))


@page("/notices/{notice_id}", tuple(Role))
async def notice(visit: PageRequest, notice_id: str) -> Response:
    shown = await visit.get(url("notices", notice_id))
    finding = await visit.get(url("findings", shown["finding"])) if shown["finding"] else {}
    return await visit.show(shown["subject"], template="notice.html", notice=shown, finding=finding, url=url)


@page("/energy", tuple(Role))
async def energy(visit: PageRequest) -> Response:
    columns = [
        Column("hour", "Hour from", "minute", read=lambda row: row.get("hour") or row["start"]),
        Column("party", "Party"),
        Column("mwh", "MWh", "exact"),
        Column("price_usd_per_mwh", "$/MWh", "exact"),
        Column("amount_usd", "Amount", "usd"),
        Column("gap", "", "state", read=lambda row: "gap" if row["verdict"] == "gap" else None),
        replace(
            SUMMARY,
            label="Why",
            read=lambda row: f"{row['explanation']} ({row['clause']})" if "explanation" in row else row["summary"],
        ),
    ]
    query = {"kind": "reserve_energy", "order": "newest"}
    return await visit.show(
        "Credits" if visit.own_supplier else "Reserve energy",
        Table("energy", "", "/findings", columns, query, [*visit.supplier_filter(), FROM, UNTIL]),
        intro="A negative amount is a credit. An hour is settled once it has ended and has a price.",
    )


@page("/audit", AUDITORS)
async def audit(visit: PageRequest) -> Response:
    columns = [
        Column("entry", "Entry", "exact"),
        Column("at", "When", "time"),
        Column("actor", "Who"),
        Column("action", "What"),
        Column("detail", "Detail", "code"),
        Column("digest", "Digest", "digest"),
    ]
    filters = [Field("search", "Search"), Field("actor", "Who"), FROM, UNTIL]

    def checked(result: dict[str, int | None]) -> str:
        broken = result["first_break"]
        return (
            f"THE CHAIN BREAKS at entry {broken}." if broken else f"The chain holds through entry {result['entries']}."
        )

    form = Form("check", "", "/audit/checks", [], "Check the chain", is_main=False, done=checked)
    return await visit.show("Audit log", form, Table("audit", "", "/audit", columns, filters=filters))
