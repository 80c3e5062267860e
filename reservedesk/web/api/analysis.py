"""Routes for an analyst's questions about a month, and for waivers."""

import asyncio
import tempfile
from pathlib import Path
from typing import Annotated, Literal

from fastapi import Query, Request
from pydantic import Field

from reservedesk.model.results import Json
from reservedesk.operations import statements, waivers
from reservedesk.reports.statements import analysis, documents
from reservedesk.service.node import Node
from reservedesk.web.api.access import Anyone, Staff, TheNode, stamp
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import FILE_BODY, Correction, FileName, Paged, new_router
from reservedesk.web.api.statements import Issuer, Revision, own_only
from reservedesk.web.api.tables import cells_of
from reservedesk.web.api.work import Working
from tariff.errors import refuse, unknown
from tariff.ratebook import Scheduling
from tariff.toml_files import Model

router = new_router("analysis")


class WaiverRequest(Model):
    id: str
    plant: str
    start: str
    end: str
    reason: Reason = Field(description="What the customer did to limit the deviation, or what was extraordinary")
    requested_at: str | None = Field(default=None, description="When it was received. By default, now")


class WaiverDecision(Model):
    status: Literal["granted", "refused"]
    decision: Reason
    granted_start: str | None = Field(default=None, description="With `granted_end`, the part that is granted")
    granted_end: str | None = None
    accept_late: bool = False


def _checked(
    node: Node, month_text: str, customer: str | None, revision: int | None, name: str, content: bytes
) -> Json:
    from reservedesk.operations.changes.uploads import (
        under_its_name,  # It brings polars, which dispatch has no use for.
    )
    from reservedesk.reports.statements.bills import check_bill

    if revision and not customer:
        raise refuse("revision", "a revision is one customer's, so choose the customer too")
    issued = statements.issued(node.store, month_text, customer, revision) if customer and revision else None
    with statements.reading(node.store, month_text) as (_, month):
        statement = issued or documents.document(month.statement(analysis.chosen(month, customer)))
    with (
        tempfile.TemporaryDirectory() as scratch,
        under_its_name(Path(scratch), "bill", name, content) as (file, warnings),
    ):
        found = check_bill(file, month.market.area, statement, warnings.append, is_whole=customer is None)
    return found | {"warnings": warnings}


@router.post("/bill-checks", openapi_extra=FILE_BODY)
async def check_bill(
    month: str,
    name: FileName,
    request: Request,
    node: TheNode,
    user: Anyone,
    customer: str | None = None,
    revision: Revision = None,
) -> Json:
    """Compare the statement with a bill, sent as the body, with the columns `party, charge, amount_usd`."""
    return await asyncio.to_thread(
        _checked, node, month, own_only(user, customer), revision, name, await request.body()
    )


@router.get("/what-if")
def what_if(
    month: str,
    node: TheNode,
    user: Staff,
    job: Working,
    customer: str | None = None,
    rates: Annotated[str | None, Query(description="One of `/rate-books`")] = None,
    plant: Annotated[str | None, Query(description="A wind plant, to be given `scheduling`")] = None,
    scheduling: Scheduling | None = None,
) -> Json:
    """The lines that would differ under another rate book or wind scheduling option, largest first."""
    if (plant is None) != (scheduling is None) or not (rates or plant):
        raise refuse("rates", "choose a rate book, or a wind plant and its scheduling option, or both")
    with statements.reading(node.store, month) as (_, found):
        area = found.market.area
        if rates and rates not in area.rate_book_names:
            raise refuse("rates", unknown("rate book", rates, area.rate_book_names))
        options = {plant: str(scheduling)} if plant else {}
        book = area.rate_book(rates) if rates else None
        return analysis.what_if(
            found, analysis.chosen(found, customer), book=book, scheduling=options, place="plant", progress=job.settling
        )


@router.get("/self-supply")
def self_supply(
    month: str,
    node: TheNode,
    user: Staff,
    page: Paged,
    customer: str | None = None,
    own_cost: Annotated[str | None, Query(description="What holding one MW for an hour would cost it, in $")] = None,
) -> list[Json]:
    """The cost of buying each half of each customer's requirement, against supplying it."""
    with statements.reading(node.store, month) as (_, found):
        return page.of(analysis.self_supply(found, analysis.chosen(found, customer), own_cost, "own_cost"))


@router.get("/bias")
def bias(month: str, node: TheNode, user: Staff, page: Paged, job: Working, plant: str | None = None) -> list[Json]:
    """Each plant's deviation by time of day (GRSP III.42.c)."""
    with statements.reading(node.store, month) as (_, found):
        return page.of(analysis.bias_report(found, plant, "plant", job.settling))


@router.get("/waivers")
def list_waivers(node: TheNode, user: Staff, page: Paged) -> list[Json]:
    """Requests to waive a persistent deviation penalty, with their deadlines. Those that wait come first."""
    return page.of(waivers.listed(node.store, node.now_ms()))


@router.post("/waivers")
def request_waiver(body: WaiverRequest, node: TheNode, user: Issuer) -> Json:
    return waivers.request(node.store, cells_of(body), stamp(node, user, "waiver.request"))


@router.post("/waivers/{waiver_id}/decision")
def decide_waiver(
    waiver_id: str, body: WaiverDecision, node: TheNode, user: Issuer, correction: Correction = False
) -> Json:
    """Grant a request, whole or in part, or refuse it. A granted period pays the bands."""
    done = stamp(node, user, "waiver.decide")
    return waivers.decide(
        node.store, waiver_id, cells_of(body), done, accept_late=body.accept_late, correction=correction
    )
