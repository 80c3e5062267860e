"""Routes for events: declare, amend, release, and look up."""

from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from reservedesk.live.desk import Desk
from reservedesk.live.state import event_document
from reservedesk.results.documents import Json, mw
from reservedesk.store.audit import Act
from reservedesk.web.access import DEFAULT_LIMIT, Dispatcher, During, Limit, Offset, Staff, TheDesk
from reservedesk.web.tables import cells_of
from tariff.documents import Model
from tariff.instants import ALL_TIME
from tariff.records import EventKind

_STORE_WAIT_S = 2

router = APIRouter(prefix="/events", tags=["events"])


class Declaration(Model):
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


class NewMw(Model):
    mw: Decimal


def _document(desk: Desk, event_id: str) -> Json:
    return event_document(desk.events.call(event_id), desk.events.amendments(event_id), desk.clock.now_ms())


async def _answer(desk: Desk, event_id: str) -> Json:
    """The setpoints have already gone. Wait briefly for the store, and say whether the decision is in it."""
    tested = desk.events.by_id[event_id].supplier
    sent = [latest.sent for name, latest in desk.dispatcher.latest.items() if latest.sent and tested in (None, name)]
    signals = [{"supplier": item.supplier, "deployment_mw": mw(item.signal_kw)} for item in sent]
    return _document(desk, event_id) | {"signals": signals, "stored": await desk.recorder.flush(_STORE_WAIT_S)}


@router.post("", status_code=201, responses={200: {"description": "Already declared; nothing more was deployed"}})
async def declare_event(declaration: Declaration, user: Dispatcher, desk: TheDesk, response: Response) -> Json:
    """Deploy a contingency, a reserve-sharing event or a capability test, at once."""
    act = Act(desk.clock.now_ms(), user.name, "event.declare")
    declared = desk.events.declare(cells_of(declaration), declaration.minutes, act)
    response.status_code = 201 if declared.is_new else 200
    return await _answer(desk, declared.event.id)


@router.post("/{event_id}/amendments")
async def amend_event(event_id: str, amendment: NewMw, user: Dispatcher, desk: TheDesk) -> Json:
    """Change an active event's MW from now on."""
    desk.events.amend(event_id, str(amendment.mw), Act(desk.clock.now_ms(), user.name, "event.amend"))
    return await _answer(desk, event_id)


@router.post("/{event_id}/release")
async def release_event(event_id: str, user: Dispatcher, desk: TheDesk) -> Json:
    """End an active event now."""
    desk.events.release(event_id, Act(desk.clock.now_ms(), user.name, "event.release"))
    return await _answer(desk, event_id)


@router.get("")
async def list_events(
    user: Staff, desk: TheDesk, span: During, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> list[Json]:
    """Events by the time of their signal, oldest first."""
    calls = [call for call in desk.events.timeline(ALL_TIME).calls if span.holds(call.span.start_ms)]
    now_ms = desk.clock.now_ms()
    return [
        event_document(call, desk.events.amendments(call.event.id), now_ms) for call in calls[offset : offset + limit]
    ]


@router.get("/{event_id}")
async def get_event(event_id: str, user: Staff, desk: TheDesk) -> Json:
    return _document(desk, event_id)
