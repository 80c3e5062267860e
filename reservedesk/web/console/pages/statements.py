"""A month's statements, each customer's, and each line with its periods."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from reservedesk.model.statements import PersistentDeviation, Settlement, StatementHeading, grouped_by_customer
from reservedesk.operations.statements.issuing import reference
from reservedesk.operations.statements.stored import LineInFull, MonthOnRecord
from reservedesk.reports.html.rendering import usd
from reservedesk.reports.statements import columns
from reservedesk.reports.statements.printable import periods_table
from reservedesk.reports.tables import Column, Table
from reservedesk.web.api.statements import ISSUERS
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import Buttons, Charts, Facts, Note, Picker, url
from reservedesk.web.console.forms import Field, named
from reservedesk.web.console.listings import ApiList, Listing, Ticks
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages import issuing
from reservedesk.web.console.routing import EVERYBODY, page
from settlement.lines import Charge
from tariff.instants import iso, to_ms

_FORMATS = {"xlsx": "Excel workbook", "csv": "CSV", "html": "Printable page", "json": "JSON"}
_STILL_OPEN = Note("This month has not ended, so it cannot be issued yet. The time still to come shows as gaps.")
_MOST_TICKED = 1500
"""A form takes only so many fields. Up to this, one page issues the whole month."""


async def month_field(request: PageRequest) -> tuple[Field, str]:
    """Return the choice of months, and the one chosen: at first, the last that has ended."""
    known = await request.api.get(list[MonthOnRecord], "/months")
    usual = next((item.month for item in (*filter(lambda item: item.ended, known), *known)), None)
    month = request.query.get("month") or usual or request.calendar.month_text(request.node.now_ms())
    options = named(sorted({month, *(item.month for item in known)}, reverse=True))
    return Field("month", "Month", "select", required=True, options=options, default=month), month


def _is_open(request: PageRequest, statement: Settlement) -> bool:
    return request.calendar.month(statement.month, "month").end_ms > request.node.now_ms()


def _state(heading: StatementHeading) -> str:
    return "needs_revision" if heading.status == "draft" and heading.revision > 1 else heading.status


def _downloads(*parts: str, revision: str | None = None) -> Buttons:
    return Buttons(
        {label: url("statements", *parts, revision=revision, format=form) for form, label in _FORMATS.items()},
        is_download=True,
    )


async def _download(request: PageRequest, path: str, form: str) -> Response:
    answer = await request.api.fetch(path, format=form, revision=request.query.get("revision"))
    disposition = "attachment;" + answer.headers["Content-Disposition"].partition(";")[2]
    mark = b"\xef\xbb\xbf" if form == "csv" else b""  # Excel reads a CSV file as UTF-8 only if it starts so.
    return Response(
        mark + answer.content,
        headers={"Content-Type": answer.headers["Content-Type"], "Content-Disposition": disposition},
    )


def _revisions(month: str, customer: str | None) -> Listing[StatementHeading]:
    shown: list[Column[StatementHeading]] = [
        columns.CUSTOMER,
        Column("revision", "Revision", link=lambda row: url("statements", month, row.customer, revision=row.revision)),
        Column("issued_at", "Issued", "minute"),
        Column("issued_by", "By"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("reason", "Reason", "prose"),
    ]
    source = ApiList(list[StatementHeading], "/statements", {"month": month, "customer": customer})
    return Listing("issued", "Issued revisions", source, shown, empty="None is issued yet.")


@page("/statements", EVERYBODY)
async def month_of_statements(request: PageRequest) -> Response:
    choice, month = await month_field(request)
    if form := request.query.get("format"):
        return await _download(request, url("statements", month), form)
    try:
        whole = await request.api.get(Settlement, url("statements", month))
    except PageError as error:  # A month with no rate book must not hide the way to the others.
        request.status = error.status
        return await request.show("Statements", Picker([choice]), Note(str(error), "doubtful"))
    asked = grouped_by_customer(whole.questions)
    shown: list[Column[StatementHeading]] = [
        Column("customer", "Customer", link=lambda row: url("statements", month, row.customer)),
        Column("status", "Status", "state", read=_state),
        Column("revision", "Revision", "exact"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("gaps", "Gaps", "count"),
        Column("questions", "Questions", "count", read=lambda row: len(asked[row.customer])),
        Column("complete", "", "state", read=lambda row: None if row.complete else "incomplete"),
    ]
    table = Listing("statements", "", whole.statements, shown, empty="There is nothing to settle for this month.")
    table.is_whole, issue = len(whole.statements) <= _MOST_TICKED, None
    if (
        request.has_role(*ISSUERS)
        and not _is_open(request, whole)
        and any(item.status == "draft" for item in whole.statements)
    ):
        table.ticks = Ticks(
            "issue",
            "customers",
            lambda row: reference(row) if row.status == "draft" else None,
            columns.CUSTOMER,
        )
        issue = issuing.issue_form(whole, Field("customers", kind="rows", required=True), "Issue the ticked statements")
        await issuing.submit(request, issue, whole)
    downloads = Buttons(
        {label: url("statements", month=month, format=form) for form, label in _FORMATS.items()}, is_download=True
    )
    intro = f"{usd(whole.total_usd)} in all, under {whole.rates}. A negative amount is a credit."
    return await request.show(
        f"Statements for {whole.month}",
        Picker([choice]),
        _is_open(request, whole) and _STILL_OPEN,
        table,
        downloads,
        issuing.questions(whole),
        issue,
        _revisions(month, None),
        intro=intro,
    )


@page("/statements/{month}/{customer}", EVERYBODY)
async def statement(request: PageRequest, month: str, customer: str) -> Response:
    path, asked = url("statements", month, customer), request.query
    if form := asked.get("format"):
        return await _download(request, path, form)
    found = await request.api.get(Settlement, path, revision=asked.get("revision"))
    if not found.statements:
        return await request.show(f"{customer}, {found.month}", Note("There is nothing to settle for this month."))
    (heading,) = found.statements
    revision = str(heading.revision) if heading.status == "issued" else None
    issued_as = heading.issued_as or (heading.customer if heading.customer != customer else None)
    facts: list[Column[StatementHeading]] = [
        Column("total_usd", "Total", "usd"),
        Column("status_text", "Status"),
        Column("issued_at", "Issued", "minute"),
        Column("issued_as", "Issued under the id", read=lambda _: issued_as),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("rates", "Rate book", read=lambda _: found.rates),
        Column("hours", "Load hours", read=lambda _: f"{found.load_hours.heavy} heavy, {found.load_hours.light} light"),
        Column("reason", "Reason", "prose"),
    ]
    shown = list(columns.LINES)
    shown[1] = replace(shown[1], link=lambda row: url("statements", month, customer, row.line, revision=revision))
    notes, issue = columns.notes(found), None
    if request.has_role(*ISSUERS) and not revision and not _is_open(request, found):
        seen = Field("customers", kind="hidden", default=reference(heading))
        issue = issuing.issue_form(found, seen, f"Issue revision {heading.revision}")
        issue.shape = lambda body: body | {"customers": [body.get("customers", "")]}
        await issuing.submit(request, issue, found)
    return await request.show(
        f"{customer}, {found.month}",
        _is_open(request, found) and _STILL_OPEN,
        *(await _since(request, month, heading) if asked.get("revision") else ()),
        not heading.complete
        and Note("This statement is incomplete. The gaps listed below are not billed.", "doubtful"),
        Facts("", heading, facts),
        _downloads(month, customer, revision=revision),
        Listing(
            "lines",
            "Lines",
            found.lines,
            shown,
            empty="Nothing is billed.",
            intro="Open a line for its periods and charts.",
        ),
        heading.adjustments
        and Listing(
            "adjustments",
            f"Adjustment to revision {heading.revision - 1}",
            heading.adjustments,
            columns.ADJUSTMENTS,
        ),
        *(_notes(request, name, table) for name, table in notes.items() if table.rows and name != "questions"),
        issuing.questions(found),
        issue,
        _revisions(month, customer),
    )


async def _since(request: PageRequest, month: str, heading: StatementHeading) -> list[object]:
    """Say so if a later revision has replaced this one."""
    (latest,) = await request.api.get(
        list[StatementHeading], "/statements", month=month, customer=heading.customer, limit=1
    )
    replaced = Note(f"Revision {latest.revision} has replaced this one.", "doubtful")
    today = Buttons({"See it on today's records": url("statements", month, latest.customer)})
    return [latest.revision > heading.revision and replaced, today]


def _notes(request: PageRequest, name: str, table: Table[Any]) -> Listing[Any]:
    def ask(run: PersistentDeviation) -> str:
        return url("waivers", plant=run.plant, start=iso(to_ms(run.start)), end=iso(to_ms(run.end))) + "#request"

    linked = "waiver_request_due" if request.has_role(*ISSUERS) else None
    shown = [replace(column, link=ask) if column.key == linked else column for column in table.columns]
    return Listing.of(name, replace(table, columns=shown))


@page("/statements/{month}/{customer}/{line}", EVERYBODY)
async def line_in_full(request: PageRequest, month: str, customer: str, line: str) -> Response:
    revision = request.query.get("revision")
    found = await request.api.get(LineInFull, url("statements", month, customer, "lines", line), revision=revision)
    periods = periods_table(found.periods or [])
    shown = [replace(column, label=found.unit) if column.key == "quantity" else column for column in periods.columns]
    rounding = "Each hour is rounded." if found.charge is Charge.RESERVE_ENERGY else "Only the line's total is rounded."
    is_deviation = found.charge.startswith("imbalance") or found.charge.endswith("deviation")
    return await request.show(
        f"{found.party}: {found.description}, {month}",
        Buttons({f"Back to the statement of {customer}": url("statements", month, customer, revision=revision)}),
        Facts("", found, [*columns.LINES[2:], columns.ARITHMETIC]),
        is_deviation and Charts(found.charts),
        Listing.of("periods", replace(periods, columns=shown), intro=rounding),
        intro=f"As it was issued, in revision {revision}." if revision else "On today's records.",
    )
