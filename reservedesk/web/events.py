"""Routes for events: declare, amend, release, and look up."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Response
from pydantic import Field

from reservedesk.live.desk import Desk
from reservedesk.live.event_documents import event_document, preview_document
from reservedesk.results.documents import Json, mw
from reservedesk.store import StoreError, records
from reservedesk.web.access import Dispatcher, During, Staff, TheDesk
from reservedesk.web.routing import NewestFirst, Paged, act, new_router
from reservedesk.web.tables import cells_of
from tariff.documents import Model
from tariff.records import Decline, EventKind
from tariff.tables import DECLINES
from tariff.units import nearest

_STORE_WAIT_S = 2

router = new_router("events")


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


class Declined(Model):
    id: str
    kind: Literal["contingency", "sharing"] = "contingency"
    mw: Decimal
    plant: str | None = None
    unit: str | None = None
    occurred_at: str | None = None
    reason: str | None = Field(None, description="The reason for the contingency")
    override_reason: str = Field(description="Why the request is declined")


class NewMw(Model):
    mw: Decimal


def _document(desk: Desk, event_id: str) -> Json:
    return event_document(desk.events.call(event_id), desk.events.amendments(event_id), desk.clock.now_ms())


def _stored_declines(desk: Desk) -> Sequence[Decline]:
    """With the store away, those that are in memory must do."""
    with suppress(StoreError), desk.store.read() as transaction:
        return records.load(transaction, DECLINES)
    return ()


async def _answer(desk: Desk, event_id: str) -> Json:
    """The setpoints have already gone. Wait briefly for the store, and say whether the decision is in it."""
    tested, now_ms, plan = desk.events.by_id[event_id].supplier, desk.clock.now_ms(), desk.events.plan
    signals = []
    for name, latest in desk.dispatcher.latest.items():
        if tested in (None, name):
            sent = latest.sent if name in desk.dispatcher.epochs else None
            kw = (
                sent.signal_kw
                if sent
                else nearest(plan.ask(name, plan.requirements.at(name, now_ms), now_ms).signal_kw)
            )
            signals.append({"supplier": name, "deployment_mw": mw(kw)})
    unsent = [name for name in desk.sender.unsent(now_ms) if tested in (None, name)]
    if unsent:
        desk.update_alarms(now_ms)
    shown = _document(desk, event_id) | {"signals": signals, "unsent": unsent}
    return shown | {"stored": await desk.recorder.flush(_STORE_WAIT_S)}


@router.post(
    "/events", status_code=201, responses={200: {"description": "Already declared; nothing more was deployed"}}
)
async def declare_event(declaration: Declaration, user: Dispatcher, desk: TheDesk, response: Response) -> Json:
    """Deploy a contingency, a reserve-sharing event or a capability test, at once."""
    declared = desk.events.declare(cells_of(declaration), declaration.minutes, act(desk, user, records.DECLARE))
    response.status_code = 201 if declared.is_new else 200
    return await _answer(desk, declared.event.id)


@router.post("/events/{event_id}/amendments")
async def amend_event(event_id: str, amendment: NewMw, user: Dispatcher, desk: TheDesk) -> Json:
    """Change an active event's MW from now on."""
    desk.events.amend(event_id, str(amendment.mw), act(desk, user, "event.amend"))
    return await _answer(desk, event_id)


@router.post("/events/{event_id}/release")
async def release_event(event_id: str, user: Dispatcher, desk: TheDesk) -> Json:
    """End an active event now."""
    desk.events.release(event_id, act(desk, user, "event.release"))
    return await _answer(desk, event_id)


@router.post("/events/preview")
async def preview_event(declaration: Declaration, user: Dispatcher, desk: TheDesk) -> Json:
    """Each supplier's MW, and any warnings, if this were declared now. Nothing is sent or stored."""
    return preview_document(
        desk, desk.events.draft(cells_of(declaration), declaration.minutes, act(desk, user, "")).event
    )


@router.post("/declines")
async def decline_request(request: Declined, user: Dispatcher, desk: TheDesk) -> Json:
    """Record that a request for reserves was turned down (A.12)."""
    earlier = await asyncio.to_thread(_stored_declines, desk)
    decline = desk.events.decline(cells_of(request), act(desk, user, "event.decline"), earlier)
    return DECLINES.show(decline) | {"stored": await desk.recorder.flush(_STORE_WAIT_S)}


@router.get("/declines")
def list_declines(user: Staff, desk: TheDesk, span: During, page: Paged, newest_first: NewestFirst) -> list[Json]:
    with desk.store.read() as transaction:
        declines = records.load(transaction, DECLINES, span)
    return [DECLINES.show(decline) for decline in page.of(declines[:: -1 if newest_first else 1])]


@router.get("/events")
async def list_events(user: Staff, desk: TheDesk, span: During, page: Paged, newest_first: NewestFirst) -> list[Json]:
    """Events by the time of their signal."""
    events = [event for event in desk.events.by_id.values() if span.holds(event.time_ms)]
    shown = []
    for event in page.of(sorted(events, key=lambda event: (event.time_ms, event.id), reverse=newest_first)):
        shown.append(_document(desk, event.id))
        await asyncio.sleep(0)
    return shown


@router.get("/events/{event_id}")
async def get_event(event_id: str, user: Staff, desk: TheDesk) -> Json:
    return _document(desk, event_id)
