"""Routes for an analyst's questions about a month, and for waivers."""

from typing import Annotated, Literal

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from reservedesk.model.statements import WaiverResult
from reservedesk.operations.changes.building.waivers import of_answer, of_request
from reservedesk.operations.sent_file_process import BillWork
from reservedesk.operations.statements import waivers
from reservedesk.reports.changes.results import Applied, Preview
from reservedesk.reports.statements.analysis import BiasResult, SelfSupplyCost, WhatIf
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.web.api.access import Anyone, Staff, TheNode
from reservedesk.web.api.changes import Changing
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import FILE_BODY, FileName, Paged, new_router
from reservedesk.web.api.statements import Issuer, Revision, TheMonth, own_only
from reservedesk.web.api.tables import cells_of
from reservedesk.web.api.work import LONG, Progress, SentFiles, body_on_disk
from tariff.books.ratebook import Scheduling
from tariff.errors import refuse
from tariff.toml_files import StrictModel

router = new_router("analysis")


class SavedWaiver(WaiverResult):
    """A waiver as it now stands, with the change that stored it."""

    change: Applied


class WaiverRequest(StrictModel):
    """A customer's request to waive the persistent deviation penalty between two times."""

    id: str
    plant: str
    start: str
    end: str
    reason: Reason = Field(description="What the customer did to limit the deviation, or what was extraordinary")
    requested_at: str | None = Field(default=None, description="When it was received. By default, now")


class WaiverDecision(StrictModel):
    """The answer to such a request."""

    status: Literal["granted", "refused"]
    decision: Reason
    granted_start: str | None = Field(default=None, description="With `granted_end`, the part that is granted")
    granted_end: str | None = None
    accept_late: bool = False


@router.post("/bill-checks", openapi_extra=FILE_BODY, dependencies=[LONG])
async def check_bill(
    user: Anyone,
    month: str,
    name: FileName,
    request: Request,
    node: TheNode,
    files: SentFiles,
    progress: Progress,
    customer: str | None = None,
    revision: Revision = None,
) -> BillCheck:
    """Compare the statement with a bill, sent as the body, with the columns `party, charge, amount_usd`."""
    customer = own_only(user, customer)
    async with body_on_disk(request) as sent:
        work = BillWork(month, name, sent, customer, revision)
        return await run_in_threadpool(lambda: files.do(work, node.store, progress))


@router.get("/what-if")
def what_if(
    user: Staff,
    records: TheMonth,
    customer: str | None = None,
    rates: Annotated[str | None, Query(description="One of `/rate-books`")] = None,
    plant: Annotated[str | None, Query(description="A wind plant, to be given `scheduling`")] = None,
    scheduling: Scheduling | None = None,
) -> WhatIf:
    """The lines that would differ under another rate book or wind scheduling option, largest first."""
    if (plant is None) != (scheduling is None) or not (rates or plant):
        raise refuse("rates", "choose a rate book, or a wind plant and its scheduling option, or both")
    return records.what_if(customer, rates=rates, scheduling={plant: str(scheduling)} if plant else {})


@router.get("/self-supply")
def self_supply(
    user: Staff,
    records: TheMonth,
    page: Paged,
    customer: str | None = None,
    own_cost: Annotated[str | None, Query(description="What holding one MW for an hour would cost it, in $")] = None,
) -> list[SelfSupplyCost]:
    """The cost of buying each half of each customer's requirement, against supplying it."""
    return page.of(records.self_supply(customer, own_cost))


@router.get("/bias")
def bias(user: Staff, records: TheMonth, page: Paged, plant: str | None = None) -> list[BiasResult]:
    """Each plant's deviation by time of day (GRSP III.42.c)."""
    return page.of(records.bias(plant))


@router.get("/waivers")
def list_waivers(node: TheNode, user: Staff, page: Paged) -> list[WaiverResult]:
    """Requests to waive a persistent deviation penalty, with their deadlines. Those that wait come first."""
    return page.of(waivers.listed(node.store, node.now_ms()))


@router.post("/waivers", dependencies=[LONG])
async def request_waiver(body: WaiverRequest, user: Issuer, changing: Changing) -> SavedWaiver | Preview:
    """Record a request. One that is late is kept, and marked so."""
    node = changing.node
    done = await changing.submit("waiver.request", lambda: of_request(node.store, cells_of(body), node.now_ms()))
    return await _saved(node, body.id, done)


@router.post("/waivers/{waiver_id}/decision", dependencies=[LONG])
async def decide_waiver(
    waiver_id: str, body: WaiverDecision, user: Issuer, changing: Changing
) -> SavedWaiver | Preview:
    """Grant a request, whole or in part, or refuse it. A granted period pays the bands."""
    node = changing.node
    done = await changing.because(body.decision).submit(
        "waiver.decide",
        lambda: of_answer(node.store, waiver_id, cells_of(body), node.now_ms(), accept_late=body.accept_late),
    )
    return await _saved(node, waiver_id, done)


async def _saved(node: TheNode, name: str, done: Applied | Preview) -> SavedWaiver | Preview:
    if isinstance(done, Preview):
        return done
    listed = await run_in_threadpool(waivers.listed, node.store, node.now_ms())
    return SavedWaiver(**next(item for item in listed if item.id == name.strip()).given(), change=done)
