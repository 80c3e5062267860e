"""Routes for events: declare, amend, release, and look up."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Response
from pydantic import Field

from reservedesk.model.results import Json, mw
from reservedesk.service.node import Node
from reservedesk.service.status.event_documents import event_document, preview_document
from reservedesk.store import StoreError
from reservedesk.store.records import table_rows
from reservedesk.web.api.access import Dispatcher, During, Staff, TheNode, stamp
from reservedesk.web.api.routing import NewestFirst, Paged, new_router
from reservedesk.web.api.tables import cells_of
from tariff.records.rows import Decline, EventKind
from tariff.records.tables import DECLINES
from tariff.toml_files import Model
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


def _document(node: Node, event_id: str) -> Json:
    return event_document(node.events.call(event_id), node.events.amendments(event_id), node.now_ms())


def _stored_declines(node: Node) -> Sequence[Decline]:
    """With the store away, those that are in memory must do."""
    with suppress(StoreError), node.store.read() as transaction:
        return table_rows.load(transaction, DECLINES)
    return ()


async def _answer(node: Node, event_id: str) -> Json:
    """The setpoints have already gone. Wait briefly for the store, and say whether the decision is in it."""
    tested, now_ms, plan = node.events.by_id[event_id].supplier, node.now_ms(), node.events.plan
    signals = []
    for name, latest in node.dispatcher.latest.items():
        if tested in (None, name):
            sent = latest.sent if name in node.dispatcher.epochs else None
            kw = (
                sent.signal_kw
                if sent
                else nearest(plan.ask(name, plan.requirements.at(name, now_ms), now_ms).signal_kw)
            )
            signals.append({"supplier": name, "deployment_mw": mw(kw)})
    unsent = [name for name in node.sender.unsent(now_ms) if tested in (None, name)]
    if unsent:
        node.update_alarms(now_ms)
    shown = _document(node, event_id) | {"signals": signals, "unsent": unsent}
    return shown | {"stored": await node.recorder.flush(_STORE_WAIT_S)}


@router.post(
    "/events", status_code=201, responses={200: {"description": "Already declared; nothing more was deployed"}}
)
async def declare_event(declaration: Declaration, user: Dispatcher, node: TheNode, response: Response) -> Json:
    """Deploy a contingency, a reserve-sharing event or a capability test, at once."""
    declared = node.events.declare(cells_of(declaration), declaration.minutes, stamp(node, user, table_rows.DECLARE))
    response.status_code = 201 if declared.is_new else 200
    return await _answer(node, declared.event.id)


@router.post("/events/{event_id}/amendments")
async def amend_event(event_id: str, amendment: NewMw, user: Dispatcher, node: TheNode) -> Json:
    """Change an active event's MW from now on."""
    node.events.amend(event_id, str(amendment.mw), stamp(node, user, "event.amend"))
    return await _answer(node, event_id)


@router.post("/events/{event_id}/release")
async def release_event(event_id: str, user: Dispatcher, node: TheNode) -> Json:
    """End an active event now."""
    node.events.release(event_id, stamp(node, user, "event.release"))
    return await _answer(node, event_id)


@router.post("/events/preview")
async def preview_event(declaration: Declaration, user: Dispatcher, node: TheNode) -> Json:
    """Each supplier's MW, and any warnings, if this were declared now. Nothing is sent or stored."""
    return preview_document(
        node, node.events.draft(cells_of(declaration), declaration.minutes, stamp(node, user, "")).event
    )


@router.post("/declines")
async def decline_request(request: Declined, user: Dispatcher, node: TheNode) -> Json:
    """Record that a request for reserves was turned down (A.12)."""
    earlier = await asyncio.to_thread(_stored_declines, node)
    decline = node.events.decline(cells_of(request), stamp(node, user, "event.decline"), earlier)
    return DECLINES.show(decline) | {"stored": await node.recorder.flush(_STORE_WAIT_S)}


@router.get("/declines")
def list_declines(user: Staff, node: TheNode, span: During, page: Paged, newest_first: NewestFirst) -> list[Json]:
    with node.store.read() as transaction:
        declines = table_rows.load(transaction, DECLINES, span)
    return [DECLINES.show(decline) for decline in page.of(declines[:: -1 if newest_first else 1])]


@router.get("/events")
async def list_events(user: Staff, node: TheNode, span: During, page: Paged, newest_first: NewestFirst) -> list[Json]:
    """Events by the time of their signal."""
    events = [event for event in node.events.by_id.values() if span.holds(event.time_ms)]
    shown = []
    for event in page.of(sorted(events, key=lambda event: (event.time_ms, event.id), reverse=newest_first)):
        shown.append(_document(node, event.id))
        await asyncio.sleep(0)
    return shown


@router.get("/events/{event_id}")
async def get_event(event_id: str, user: Staff, node: TheNode) -> Json:
    return _document(node, event_id)
