"""A month's statements, each customer's, and each line laid open."""

from collections.abc import Iterable
from dataclasses import replace

from fastapi import Response

from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.html.rendering import usd
from reservedesk.reports.statements import layout
from reservedesk.web.api.statements import ISSUERS
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.page_request import PageError, PageRequest, page
from reservedesk.web.console.tables import Buttons, Charts, Column, Facts, Note, Picker, Table, url

_FORMATS = {"xlsx": "Excel workbook", "csv": "CSV", "html": "Printable page", "json": "JSON"}
_WHY = Field("reason", "Reason", "textarea", help="Needed to issue a statement that has gaps, and printed on it.")
_STILL_OPEN = Note("This month has not ended, so it cannot be issued yet. The time still to come shows as gaps.")
_MOST_TICKED = 1500
"""A form takes only so many fields. Up to this, one page issues the whole month."""


def columns(cells: Iterable[layout.Cell]) -> list[Column]:
    return [Column(cell.key, cell.label, "clause" if cell.key == "clause" else cell.kind) for cell in cells]


async def month_field(visit: PageRequest) -> tuple[Field, str]:
    """Return the choice of months, and the one chosen: at first, the last that has ended."""
    known = await visit.get("/months")
    usual = next((item["month"] for item in (*filter(lambda item: item["ended"], known), *known)), None)
    month = visit.request.query_params.get("month") or usual or visit.calendar.month_text(visit.node.now_ms())
    options = named(sorted({month, *(item["month"] for item in known)}, reverse=True))
    return Field("month", "Month", "select", required=True, options=options, default=month), month


def _is_open(visit: PageRequest, statement: Json) -> bool:
    return visit.calendar.month(statement["month"], "month").end_ms > visit.node.now_ms()


def _state(heading: Json) -> str:
    return "needs_revision" if heading["status"] == "draft" and heading["revision"] > 1 else str(heading["status"])


def _issued(headings: list[Json]) -> str:
    if len(headings) == 1:
        return f"Revision {headings[0]['revision']} is issued to {headings[0]['customer']}."
    return f"{len(headings):,} statements are issued."


def _downloads(*parts: str, revision: str | None = None) -> Buttons:
    return Buttons(
        {label: url("statements", *parts, revision=revision, format=form) for form, label in _FORMATS.items()},
        is_download=True,
    )


async def _download(visit: PageRequest, path: str, form: str) -> Response:
    answer = await visit.fetch(path, format=form, revision=visit.request.query_params.get("revision"))
    disposition = answer.headers.get("Content-Disposition", 'attachment; filename="statement.json"')
    mark = b"\xef\xbb\xbf" if form == "csv" else b""  # Excel reads a CSV file as UTF-8 only if it starts so.
    return Response(
        mark + answer.content,
        headers={"Content-Type": answer.headers["Content-Type"], "Content-Disposition": disposition},
    )


def _revisions(month: str, customer: str | None) -> Table:
    shown = [
        Column("customer", "Customer"),
        Column(
            "revision", "Revision", link=lambda row: url("statements", month, row["customer"], revision=row["revision"])
        ),
        Column("issued_at", "Issued", "minute"),
        Column("issued_by", "By"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("reason", "Reason", "prose"),
    ]
    return Table(
        "issued",
        "Issued revisions",
        "/statements",
        shown,
        {"month": month, "customer": customer},
        empty="None is issued yet.",
    )


@page("/statements", tuple(Role))
async def month_of_statements(visit: PageRequest) -> Response:
    choice, month = await month_field(visit)
    if form := visit.request.query_params.get("format"):
        return await _download(visit, url("statements", month), form)
    try:
        whole = await visit.get(url("statements", month))
    except PageError as error:  # A month with no rate book must not hide the way to the others.
        visit.status = error.status
        return await visit.show("Statements", Picker([choice]), Note(str(error), "doubtful"))
    shown = [
        Column("customer", "Customer", link=lambda row: url("statements", month, row["customer"])),
        Column("status", "Status", "state", read=_state),
        Column("revision", "Revision", "exact"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("gaps", "Gaps", "count"),
        Column("complete", "", "state", read=lambda row: None if row["complete"] else "incomplete"),
    ]
    table = Table("statements", "", whole["statements"], shown, empty="There is nothing to settle for this month.")
    table.is_whole, issue = len(whole["statements"]) <= _MOST_TICKED, None
    if (
        visit.has_role(*ISSUERS)
        and not _is_open(visit, whole)
        and any(item["status"] == "draft" for item in whole["statements"])
    ):
        table.tick = (
            "issue",
            "customers",
            lambda row: f"{row['customer']}/{row['digest']}" if row["status"] == "draft" else None,
        )
        fields = [Field("customers", kind="rows", required=True), _WHY]
        issue = Form("issue", "Issue", url("statements", month), fields, "Issue the ticked statements", done=_issued)
        issue.intro = "An issued statement never changes. A later correction makes a new revision, with an adjustment."
    downloads = Buttons(
        {label: url("statements", month=month, format=form) for form, label in _FORMATS.items()}, is_download=True
    )
    intro = f"{usd(whole['total_usd'])} in all, under {whole['rates']}. A negative amount is a credit."
    return await visit.show(
        f"Statements for {whole['month']}",
        Picker([choice]),
        _is_open(visit, whole) and _STILL_OPEN,
        table,
        downloads,
        issue,
        _revisions(month, None),
        intro=intro,
    )


@page("/statements/{month}/{customer}", tuple(Role))
async def statement(visit: PageRequest, month: str, customer: str) -> Response:
    path, asked = url("statements", month, customer), visit.request.query_params
    if form := asked.get("format"):
        return await _download(visit, path, form)
    found = await visit.get(path, revision=asked.get("revision"))
    if not found["statements"]:
        return await visit.show(f"{customer}, {found['month']}", Note("There is nothing to settle for this month."))
    (heading,) = found["statements"]
    revision = str(heading["revision"]) if heading["status"] == "issued" else None
    facts = [
        Column("total_usd", "Total", "usd"),
        Column("state", "Status", read=layout.status_text),
        Column("issued_at", "Issued", "minute"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("rates", "Rate book"),
        Column("hours", "Load hours", read=lambda row: "{heavy} heavy, {light} light".format_map(found["load_hours"])),
        Column("reason", "Reason", "prose"),
    ]
    shown = columns(layout.LINES.cells)
    shown[1] = replace(shown[1], link=lambda row: url("statements", month, customer, row["line"], revision=revision))
    issue = None
    if visit.has_role(*ISSUERS) and not revision and not _is_open(visit, found):
        fields = [Field("customers", kind="hidden", default=f"{customer}/{heading['digest']}"), _WHY]
        label, api_path = f"Issue revision {heading['revision']}", url("statements", month)
        issue = Form(
            "issue",
            "Issue",
            api_path,
            fields,
            label,
            done=_issued,
            shape=lambda body: body | {"customers": [body.get("customers", "")]},
        )
    return await visit.show(
        f"{customer}, {found['month']}",
        _is_open(visit, found) and _STILL_OPEN,
        *(await _since(visit, month, heading) if asked.get("revision") else ()),
        not heading["complete"]
        and Note("This statement is incomplete. The gaps listed below are not billed.", "doubtful"),
        Facts("", heading | {"rates": found["rates"]}, facts),
        _downloads(month, customer, revision=revision),
        Table(
            "lines",
            "Lines",
            found["lines"],
            shown,
            empty="Nothing is billed.",
            intro="Open a line for its periods and charts.",
        ),
        heading["adjustments"]
        and Table(
            "adjustments",
            f"Adjustment to revision {heading['revision'] - 1}",
            heading["adjustments"],
            columns(layout.ADJUSTMENTS),
        ),
        *(_notes(visit, section, found[section.key]) for section in layout.NOTES if found[section.key]),
        issue,
        _revisions(month, customer),
    )


async def _since(visit: PageRequest, month: str, heading: Json) -> list[object]:
    """Say so if a later revision has replaced this one."""
    (latest,) = await visit.get("/statements", month=month, customer=heading["customer"], limit=1)
    replaced = Note(f"Revision {latest['revision']} has replaced this one.", "doubtful")
    today = Buttons({"See it on today's records": url("statements", month, heading["customer"])})
    return [latest["revision"] > heading["revision"] and replaced, today]


def _notes(visit: PageRequest, section: layout.Section, rows: list[Json]) -> Table:
    def ask(run: Json) -> str:
        return url("waivers", **{key: run[key] for key in ("plant", "start", "end")}) + "#request"

    linked = "waiver_request_due" if visit.has_role(*ISSUERS) else None
    shown = [replace(column, link=ask) if column.key == linked else column for column in columns(section.cells)]
    return Table(section.key, section.title, rows, shown)


@page("/statements/{month}/{customer}/{line}", tuple(Role))
async def opened_line(visit: PageRequest, month: str, customer: str, line: str) -> Response:
    revision = visit.request.query_params.get("revision")
    found = await visit.get(url("statements", month, customer, "lines", line), revision=revision)
    filled = [
        cell._replace(label=found["unit"]) if cell.key == "quantity" else cell
        for cell in layout.PERIOD_FIGURES
        if any(period[cell.key] is not None for period in found["periods"])
    ]
    worked = [Column(key, key.capitalize(), key, is_beneath=True) for key in ("arithmetic", "clause")]
    rounding = "Each hour is rounded." if found["charge"] == "reserve_energy" else "Only the line's total is rounded."
    is_deviation = found["charge"].startswith("imbalance") or found["charge"].endswith("deviation")
    return await visit.show(
        f"{found['party']}: {found['description']}, {month}",
        Buttons({f"Back to the statement of {customer}": url("statements", month, customer, revision=revision)}),
        Facts("", found, [*columns(layout.LINES.cells[2:]), Column("arithmetic", "Arithmetic", "arithmetic")]),
        is_deviation and Charts(found["charts"]),
        Table("periods", "Periods", found["periods"], [*columns(filled), *worked], intro=rounding),
        intro=f"As it was issued, in revision {revision}." if revision else "On today's records.",
    )
