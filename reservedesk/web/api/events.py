"""Routes for events: declare, amend, release, and look up."""

from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Depends, Response
from pydantic import Field

from reservedesk.admission.slices import in_slices
from reservedesk.model.users import User
from reservedesk.operations import dispatch_history
from reservedesk.operations.changes.building.events import of_event
from reservedesk.operations.resuming import Resumed, resume
from reservedesk.reports.changes.results import Applied, Preview
from reservedesk.reports.live.events import (
    DeclineResult,
    DispatchedEvent,
    EventInFull,
    EventPreview,
    EventResult,
    RecordedDecline,
    describe_decline,
)
from reservedesk.web.api.access import DispatcherUser, During, Staff, TheNode, allow, stamp, stored
from reservedesk.web.api.changes import CORRECTORS, Changing
from reservedesk.web.api.reviews import Reasoned
from reservedesk.web.api.routing import NewestFirst, Paged, new_router
from reservedesk.web.api.tables import cells_of
from reservedesk.web.api.work import LONG
from tariff.records.rows import EventKind
from tariff.toml_files import StrictModel

Corrector = Annotated[User, Depends(allow(*CORRECTORS))]

router = new_router("events")


class Confirmation(StrictModel):
    """A decision, which may be for one state only."""

    revision: str | None = Field(None, max_length=40, description="From a preview. It is refused if that has moved")


class Declaration(Confirmation):
    """An event to deploy."""

    id: str = Field(description="Yours to choose. The same id twice deploys once")
    kind: EventKind
    mw: Decimal = Field(description="The MW lost, or the MW that a test asks for")
    plant: str | None = Field(None, description="The plant that tripped, for a contingency")
    supplier: str | None = Field(None, description="The supplier, for a test")
    unit: str | None = None
    occurred_at: str | None = Field(None, description="When the contingency occurred. The signal's time is always now")
    reason: str | None = None
    minutes: Annotated[int, Field(gt=0, le=1440)] | None = Field(
        None, description="End after this long, if that is sooner"
    )
    cutout: bool | None = Field(None, description="A high-speed cut-out; assumed for a wind plant")
    override_reason: str | None = Field(None, description="Why to deploy despite a warning; recorded with it")


class Declined(Confirmation):
    """A request for reserves that is being turned down."""

    id: str
    kind: Literal["contingency", "sharing"] = "contingency"
    mw: Decimal
    plant: str | None = None
    unit: str | None = None
    occurred_at: str | None = None
    reason: str | None = Field(None, description="The reason for the contingency")
    override_reason: str = Field(description="Why the request is declined")


class NewMw(Confirmation):
    """What an active event is amended to."""

    mw: Decimal
    override_reason: str | None = Field(None, description="Why to amend it despite a warning; recorded with it")


class RightPlant(StrictModel):
    """The plant that a contingency should have named."""

    plant: str


@router.post(
    "/events",
    status_code=201,
    responses={200: {"model": DispatchedEvent, "description": "Already declared; nothing more was deployed"}},
)
async def declare_event(
    declaration: Declaration, user: DispatcherUser, node: TheNode, response: Response
) -> DispatchedEvent:
    """Deploy a contingency, a reserve-sharing event or a capability test, at once."""
    event, is_new = await node.events.declare(cells_of(declaration), declaration.minutes, declaration.revision, user)
    response.status_code = 201 if is_new else 200
    return event


@router.post("/events/{event_id}/amendments")
async def amend_event(event_id: str, amendment: NewMw, user: DispatcherUser, node: TheNode) -> DispatchedEvent:
    """Change an active event's MW from now on."""
    return await node.events.amend(event_id, cells_of(amendment), amendment.revision, user)


@router.post("/events/{event_id}/amendments/preview")
async def preview_amendment(event_id: str, amendment: NewMw, user: DispatcherUser, node: TheNode) -> EventPreview:
    """Each supplier's MW, and any warnings, if it were amended now. Nothing is sent or stored."""
    return await node.events.preview_amendment(event_id, cells_of(amendment), user)


@router.post("/events/{event_id}/release")
async def release_event(
    event_id: str, user: DispatcherUser, node: TheNode, confirmation: Confirmation | None = None
) -> DispatchedEvent:
    """End an active event now."""
    return await node.events.release(event_id, confirmation.revision if confirmation else None, user)


@router.post("/events/{event_id}/corrections", dependencies=[LONG])
async def correct_event(event_id: str, body: RightPlant, user: Corrector, changing: Changing) -> Applied | Preview:
    """Say which plant really tripped, once the event has ended. What was sent stays on record."""
    store = changing.node.store
    return await changing.submit("event.correct", lambda: of_event(store, event_id, {"plant": body.plant}))


@router.post("/events/{event_id}/void", dependencies=[LONG])
async def void_event(event_id: str, body: Reasoned, user: Corrector, changing: Changing) -> Applied | Preview:
    """Say that an event, which has ended, was declared in error. It is then not judged, and no plant pays for it."""
    store = changing.node.store
    return await changing.because(body.reason).submit(
        "event.void", lambda: of_event(store, event_id, {"voided": body.reason})
    )


@router.post("/dispatch/resume")
async def resume_dispatch(user: DispatcherUser, node: TheNode) -> Resumed:
    """After a restore, let the backup's events that are still running, and any scheduled tests, move plants again."""
    done = stamp(node, user, "dispatch.resume")
    return await stored(node, lambda: resume(node.store, done))


@router.post("/events/preview")
async def preview_event(declaration: Declaration, user: DispatcherUser, node: TheNode) -> EventPreview:
    """Each supplier's MW, and any warnings, if this were declared now. Nothing is sent or stored."""
    return await node.events.preview(cells_of(declaration), declaration.minutes, user)


@router.post("/declines")
async def decline_request(request: Declined, user: DispatcherUser, node: TheNode) -> RecordedDecline:
    """Record that a request for reserves was turned down (A.12)."""
    return await node.events.decline(cells_of(request), request.revision, user)


@router.get("/declines")
def list_declines(
    user: Staff, node: TheNode, span: During, page: Paged, newest_first: NewestFirst
) -> list[DeclineResult]:
    """The requests for reserves that were turned down."""
    declines = dispatch_history.declines(node.store, span)
    return list(map(describe_decline, page.of(reversed(declines) if newest_first else declines)))


@router.get("/events")
async def list_events(
    user: Staff, node: TheNode, span: During, page: Paged, newest_first: NewestFirst
) -> list[EventResult]:
    """Events by the time of their signal."""
    ids = page.of(node.events.ids(span, newest_first=newest_first))
    return [node.events.get(event_id) async for event_id in in_slices(ids)]


@router.get("/events/{event_id}")
async def get_event(event_id: str, user: Staff, node: TheNode) -> EventInFull:
    """One event, with its amendments, and who did what."""
    return await node.events.in_full(event_id)
