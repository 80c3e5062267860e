"""Routes for statements. A supplier gets only its own."""

import asyncio
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Depends, HTTPException, Query, Response
from pydantic import Field

from reservedesk.model.results import Json
from reservedesk.model.users import Role, User
from reservedesk.operations import statements
from reservedesk.reports.statements import analysis, documents
from reservedesk.service.node import Node
from reservedesk.store.results import statements as issued
from reservedesk.web.api.access import Anyone, Staff, TheNode, allow, stamp
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import Paged, new_router
from reservedesk.web.api.work import Job, Working
from tariff.errors import NotFoundError, Problem, quoted
from tariff.toml_files import Model

ISSUERS = (Role.SETTLEMENT,)
_MEDIA = {
    "csv": "text/csv",
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMS: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media in _MEDIA.values()}}}

Issuer = Annotated[User, Depends(allow(*ISSUERS))]
Format = Annotated[Literal["json", "csv", "xlsx", "html"], Query(alias="format")]
Periods = Annotated[bool, Query(description="Open every line down to its periods, and add the charts")]
Revision = Annotated[int | None, Query(ge=1, le=10**6, description="An issued revision. By default, today's records")]

router = new_router("statements")


class Issue(Model):
    customers: list[Annotated[str, Field(max_length=100)]] | None = Field(
        default=None,
        min_length=1,
        max_length=10_000,
        description="By default, every draft. `ID/DIGEST` is refused if that draft has changed since it was seen",
    )
    reason: Reason | None = Field(
        default=None, description="Needed if a statement has gaps, and then put on only those that do"
    )


def own_only(user: User, customer: str | None) -> str | None:
    if user.supplier and customer not in (None, user.supplier):
        raise HTTPException(403, "a supplier may see only its own data")
    return user.supplier or customer


def _statement(
    node: Node,
    job: Job,
    month_text: str,
    customer: str | None,
    revision: int | None,
    *,
    opened: bool,
    is_full: bool = False,
    party: str | None = None,
) -> Json:
    if customer and revision:
        return statements.issued(node.store, month_text, customer, revision, opened=opened or is_full, party=party)
    with statements.reading(node.store, month_text) as (transaction, month):
        customers = statements.chosen(transaction, month, customer, "customer")
        opened = opened or (is_full and analysis.is_small(month, customers))
        statement = month.statement(customers, party=party, opened=opened, progress=job.settling)
        document = statements.current(transaction, statement, customers)
        return documents.opened(statement, document, job) if opened else document


def _as_json(content: Json) -> Response:
    """Encode on the route's own thread. FastAPI would do it on the event loop, which dispatch shares."""
    return Response(msgspec.json.encode(content), media_type="application/json")


def _answer(
    node: Node, job: Job, month: str, customer: str | None, revision: int | None, form: str, *, periods: bool
) -> Response:
    statement = _statement(node, job, month, customer, revision, opened=periods, is_full=form in ("xlsx", "html"))
    if form == "json":
        return _as_json(statement)
    from reservedesk.reports.statements import printable, sheets

    render = {"csv": sheets.as_csv, "xlsx": sheets.as_workbook, "html": printable.as_html}[form]
    named = "".join(letter if letter.isascii() and letter.isalnum() else "-" for letter in customer or "all")
    name = f"statement-{statement['month']}-{named}{f'-r{revision}' if revision else ''}.{form}"
    return Response(
        render(statement), media_type=_MEDIA[form], headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )


@router.get("/months")
def list_months(node: TheNode, user: Anyone, page: Paged) -> list[Json]:
    """The months that have anything to settle, latest first."""
    return page.of(statements.months(node.store, node.now_ms()))


@router.get("/statements")
def list_issued(
    node: TheNode, user: Anyone, page: Paged, month: str | None = None, customer: str | None = None
) -> list[Json]:
    """Every revision that has been issued, latest first."""
    calendar = node.area.calendar
    month = month and calendar.month_text(calendar.month(month, "month").start_ms)
    with node.store.read() as transaction:
        return issued.headings(
            transaction, month=month, customer=own_only(user, customer), limit=page.limit, offset=page.offset
        )


@router.get("/statements/{month}", responses=_FORMS)
def get_month(
    month: str, node: TheNode, user: Anyone, job: Working, form: Format = "json", periods: Periods = False
) -> Any:
    """The month on today's records, as `reservedesk settle --json` gives it, with each statement's status."""
    return _answer(node, job, month, own_only(user, None), None, form, periods=periods)


@router.post("/statements/{month}")
async def issue(month: str, body: Issue, node: TheNode, user: Issuer, job: Working) -> list[Json]:
    """Issue drafts, all or none. A later revision carries its adjustment to the one before."""
    done = stamp(node, user, "statement.issue")
    return await asyncio.to_thread(statements.issue, node.store, month, body.customers, body.reason, done, job.settling)


@router.get("/statements/{month}/{customer}", responses=_FORMS)
def get_statement(
    month: str,
    customer: str,
    node: TheNode,
    user: Anyone,
    job: Working,
    revision: Revision = None,
    form: Format = "json",
    periods: Periods = False,
) -> Any:
    """One customer's statement."""
    return _answer(node, job, month, own_only(user, customer), revision, form, periods=periods)


@router.get("/statements/{month}/{customer}/lines/{line}")
def get_line(month: str, customer: str, line: str, node: TheNode, user: Anyone, revision: Revision = None) -> Any:
    """One line with its periods, and its plant's charts."""
    own_only(user, customer)
    for found in _statement(node, Job(user.name), month, customer, revision, opened=False)["lines"]:
        if found["line"] == line:
            whole = _statement(node, Job(user.name), month, customer, revision, opened=True, party=found["party"])
            opened: Json = next((item for item in whole["lines"] if item["line"] == line), found | {"periods": []})
            return _as_json(opened | {"charts": whole["charts"]})
    raise NotFoundError(Problem("line", f"this statement has no line {quoted(line)}"))


@router.get("/rate-books")
async def list_rate_books(node: TheNode, user: Staff, page: Paged) -> list[Json]:
    """The shipped rate books, and the area's own."""
    area = node.area
    return page.of({"name": name, "title": area.rate_book(name).rates.title} for name in area.rate_book_names)
