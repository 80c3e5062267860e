"""Routes for statements. A supplier gets only its own."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import Depends, HTTPException, Query, Response
from pydantic import Field

from reservedesk.model.results import Result
from reservedesk.model.statements import Settlement, StatementHeading
from reservedesk.model.users import Role, User
from reservedesk.operations.statements import issuing, stored
from reservedesk.operations.statements.months import Requester
from reservedesk.operations.statements.stored import LineInFull, MonthOnRecord, StoredMonth
from reservedesk.reports.statements import printable, sheets
from reservedesk.web.api.access import Anyone, Staff, TheNode, allow, stamp
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import Paged, attachment, new_router
from reservedesk.web.api.work import Progress
from tariff.toml_files import StrictModel

ISSUERS = (Role.SETTLEMENT,)
_FILES: dict[str, tuple[str, Callable[[Settlement], str | bytes]]] = {
    "csv": ("text/csv", sheets.as_csv),
    "html": ("text/html", printable.as_html),
    "xlsx": ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", sheets.as_workbook),
}
_FORMS: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media, _ in _FILES.values()}}}

Issuer = Annotated[User, Depends(allow(*ISSUERS))]
Format = Annotated[Literal["json", "csv", "xlsx", "html"], Query(alias="format")]
Periods = Annotated[bool, Query(description="Open every line down to its periods, and add the charts")]
Revision = Annotated[int | None, Query(ge=1, le=10**6, description="An issued revision. By default, today's records")]

router = new_router("statements")


class RateBookName(Result):
    """A rate book that the area can use."""

    name: str
    title: str


class IssueRequest(StrictModel):
    """Which of a month's drafts to issue."""

    customers: list[Annotated[str, Field(max_length=120)]] | None = Field(
        default=None,
        min_length=1,
        max_length=10_000,
        description="By default, every draft. `ID/DIGEST` is refused if that draft has changed since it was seen, "
        "and with `ID/DIGEST/TOTAL` the refusal gives both totals",
    )
    reason: Reason | None = Field(
        default=None, description="Needed for a revision or a statement with gaps, and then put on only those"
    )
    confirm: bool = Field(default=False, description="The records that the drafts' `questions` are about are right")


def own_only(user: User, customer: str | None) -> str | None:
    if user.supplier and customer not in (None, user.supplier):
        raise HTTPException(403, "a supplier may see only its own data")
    return user.supplier or customer


async def _month(month: str, node: TheNode, progress: Progress) -> StoredMonth:
    return StoredMonth(node.store, month, Requester(progress=progress))


TheMonth = Annotated[StoredMonth, Depends(_month)]


def _answer(records: StoredMonth, customer: str | None, revision: int | None, form: str, *, periods: bool) -> Response:
    """Encode on the route's own thread. FastAPI would do it on the event loop, which dispatch shares."""
    is_document = form in ("xlsx", "html")
    if revision:
        statement = records.issued(customer, revision, periods=periods or is_document)
    else:
        statement = records.settle(customer, periods=periods, periods_if_few=is_document)
    named = "".join(letter if letter.isascii() and letter.isalnum() else "-" for letter in customer or "all")
    name = f"statement-{statement.month}-{named}{f'-r{revision}' if revision else ''}.{form}"
    if form == "json":
        return _as_json(statement, {"Content-Disposition": f'inline; filename="{name}"'})
    media_type, render = _FILES[form]
    return attachment(name, media_type, render(statement))


def _as_json(result: Result, headers: dict[str, str] | None = None) -> Response:
    return Response(result.model_dump_json(exclude_unset=True), media_type="application/json", headers=headers)


@router.get("/months")
def list_months(node: TheNode, user: Anyone, page: Paged) -> list[MonthOnRecord]:
    """The months that have anything to settle, latest first."""
    return page.of(stored.list_months(node.store, node.now_ms()))


@router.get("/statements")
def list_issued(
    node: TheNode, user: Anyone, page: Paged, month: str | None = None, customer: str | None = None
) -> list[StatementHeading]:
    """Every revision that has been issued, latest first."""
    return stored.list_issued(node.store, page, month, own_only(user, customer))


@router.get("/statements/{month}", response_model=Settlement, responses=_FORMS)
def get_month(user: Anyone, records: TheMonth, form: Format = "json", periods: Periods = False) -> Response:
    """The month on today's records, as `reservedesk settle --json` gives it, with each statement's status."""
    return _answer(records, own_only(user, None), None, form, periods=periods)


@router.post("/statements/{month}")
def issue(month: str, body: IssueRequest, node: TheNode, user: Issuer, progress: Progress) -> list[StatementHeading]:
    """Issue drafts, all or none. A later revision carries its adjustment to the one before."""
    issuer = stamp(node, user, "statement.issue")
    return issuing.issue(node.store, month, body.customers, body.reason, issuer, progress, confirm=body.confirm)


@router.get("/statements/{month}/{customer}", response_model=Settlement, responses=_FORMS)
def get_statement(
    customer: str,
    user: Anyone,
    records: TheMonth,
    revision: Revision = None,
    form: Format = "json",
    periods: Periods = False,
) -> Response:
    """One customer's statement."""
    return _answer(records, own_only(user, customer), revision, form, periods=periods)


@router.get("/statements/{month}/{customer}/lines/{line}", response_model=LineInFull)
def get_line(customer: str, line: str, user: Anyone, records: TheMonth, revision: Revision = None) -> Response:
    """One line with its periods, and its plant's charts."""
    own_only(user, customer)
    return _as_json(records.line(customer, line, revision))


@router.get("/rate-books")
async def list_rate_books(node: TheNode, user: Staff, page: Paged) -> list[RateBookName]:
    """The shipped rate books, and the area's own."""
    area = node.area
    return page.of(RateBookName(name=name, title=area.rate_book(name).rates.title) for name in area.rate_book_names)
