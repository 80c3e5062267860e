"""What a dispatcher can do about events."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import User
from reservedesk.operations import dispatch_history
from reservedesk.reports.live.events import (
    DispatchedEvent,
    EventPreview,
    EventResult,
    RecordedDecline,
    describe_decline,
    describe_event,
    preview_event,
    sent_signals,
)
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.dispatch.sender import Sender
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store import Store, StoreError
from reservedesk.store.records.table_rows import DECLARE
from tariff.instants import Span
from tariff.records.rows import Decline
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher

_STORE_WAIT_S = 2

Cells = Mapping[str, str | None]
"""A request's fields, as the cells of a row of the events or declines table."""


@dataclass(frozen=True)
class EventControl:
    """Declare, amend, release, decline and look up events. A decision deploys before anything is awaited."""

    _store: Store
    _clock: Clock
    _events: EventRegister
    _dispatcher: Dispatcher
    _sender: Sender
    _annunciator: Annunciator
    _recorder: Recorder

    async def declare(self, cells: Cells, minutes: int | None, user: User) -> tuple[DispatchedEvent, bool]:
        """Return the event, and whether it is new. The same id again deploys nothing."""
        declared = self._events.declare(cells, minutes, self._stamp(user, DECLARE))
        return await self._dispatched(declared.event.id), declared.is_new

    async def amend(self, event_id: str, mw: str, user: User) -> DispatchedEvent:
        self._events.amend(event_id, mw, self._stamp(user, "event.amend"))
        return await self._dispatched(event_id)

    async def release(self, event_id: str, user: User) -> DispatchedEvent:
        self._events.release(event_id, self._stamp(user, "event.release"))
        return await self._dispatched(event_id)

    def preview(self, cells: Cells, minutes: int | None, user: User) -> EventPreview:
        """Say what declaring an event now would send, without sending it."""
        event = self._events.draft(cells, minutes, self._stamp(user, "")).event
        return preview_event(self._dispatcher, self._events.plan_with(event), event.id, self._annunciator.uncovered)

    async def decline(self, cells: Cells, user: User) -> RecordedDecline:
        earlier: Sequence[Decline] = ()
        with suppress(StoreError):  # With the store away, those that are in memory must do.
            earlier = await asyncio.to_thread(dispatch_history.declines, self._store)
        decline = self._events.decline(cells, self._stamp(user, "event.decline"), earlier)
        return RecordedDecline(**dict(describe_decline(decline)), stored=await self._recorder.flush(_STORE_WAIT_S))

    def ids(self, span: Span, *, newest_first: bool) -> list[str]:
        """Return the events that were signalled in a span, in order."""
        found = [(event.time_ms, event.id) for event in self._events.by_id.values() if span.holds(event.time_ms)]
        return [event_id for _, event_id in sorted(found, reverse=newest_first)]

    def get(self, event_id: str) -> EventResult:
        return describe_event(self._events.call(event_id), self._events.amendments(event_id), self._clock.now_ms())

    def _stamp(self, user: User, action: str) -> AuditStamp:
        return AuditStamp(self._clock.now_ms(), user.name, action)

    async def _dispatched(self, event_id: str) -> DispatchedEvent:
        """The setpoints have already gone. Wait briefly for the store, and say whether the decision is in it."""
        tested, now_ms = self._events.by_id[event_id].supplier, self._clock.now_ms()
        suppliers = [name for name in self._dispatcher.latest if tested in (None, name)]
        signals = sent_signals(self._dispatcher, suppliers, now_ms)
        if unsent := [name for name in self._sender.unsent(now_ms) if tested in (None, name)]:
            self._annunciator.update(now_ms)
        event = self.get(event_id)
        stored = await self._recorder.flush(_STORE_WAIT_S)
        return DispatchedEvent(**dict(event), signals=signals, unsent=unsent, stored=stored)
