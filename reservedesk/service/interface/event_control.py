"""What a dispatcher can do about events."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import mw
from reservedesk.model.users import User
from reservedesk.operations import dispatch_history
from reservedesk.reports.live.events import (
    AMEND,
    DECLINE,
    RELEASE,
    DispatchedEvent,
    EventInFull,
    EventPreview,
    EventResult,
    RecordedDecline,
    describe_decline,
    describe_event,
    event_history,
    preview_event,
    sent_signals,
)
from reservedesk.reports.live.provider import reasons
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.dispatch import desks
from reservedesk.service.dispatch.coverage import Coverage
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.dispatch.sender import Sender
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store import Store, StoreError
from reservedesk.store.records.table_rows import DECLARE
from tariff.instants import Span
from tariff.records.rows import Amendment, Event
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher

_STORE_WAIT_S = 2

Cells = Mapping[str, str | None]
"""A request's fields, as the cells of a row of the events, amendments or declines table."""


@dataclass(frozen=True)
class EventControl:
    """Declare, amend, release, decline and look up events. A decision deploys before anything is awaited.

    `seen` is the revision that a preview gave. A decision that has one is refused if that has since moved.
    """

    _store: Store
    _clock: Clock
    _events: EventRegister
    _dispatcher: Dispatcher
    _sender: Sender
    _coverage: Coverage
    _annunciator: Annunciator
    _recorder: Recorder

    async def declare(
        self, cells: Cells, minutes: int | None, seen: str | None, user: User
    ) -> tuple[DispatchedEvent, bool]:
        """Return the event, and whether it is new. The same id again deploys nothing."""
        stamp, event_id = self._stamp(user, DECLARE), cells["id"] or ""
        if seen:
            desks.check_unused(self._events, event_id, stamp.at_ms)
            desks.check_revision(self._events, seen, stamp.at_ms, self._events.draft(cells, minutes, stamp).event)
        declared = self._events.declare(cells, minutes, stamp)
        return await self._dispatched(declared.event.id), declared.is_new

    async def amend(self, event_id: str, cells: Cells, seen: str | None, user: User) -> DispatchedEvent:
        stamp = self._stamp(user, AMEND)
        desks.check_revision(self._events, seen, stamp.at_ms, self._events.draft_amendment(event_id, cells, stamp))
        self._events.amend(event_id, cells, stamp)
        return await self._dispatched(event_id)

    async def release(self, event_id: str, seen: str | None, user: User) -> DispatchedEvent:
        stamp = self._stamp(user, RELEASE)
        desks.check_revision(self._events, seen, stamp.at_ms)
        self._events.release(event_id, stamp)
        return await self._dispatched(event_id)

    async def preview(self, cells: Cells, minutes: int | None, user: User) -> EventPreview:
        """Say what declaring an event now would send, without sending it."""
        stamp = self._stamp(user, "")
        desks.check_unused(self._events, cells["id"] or "", stamp.at_ms)
        event = self._events.draft(cells, minutes, stamp).event
        return await self._preview(event)

    async def preview_amendment(self, event_id: str, cells: Cells, user: User) -> EventPreview:
        return await self._preview(self._events.draft_amendment(event_id, cells, self._stamp(user, "")))

    async def decline(self, cells: Cells, seen: str | None, user: User) -> RecordedDecline:
        desks.check_revision(self._events, seen, self._clock.now_ms())
        decline = self._events.decline(cells, self._stamp(user, DECLINE))
        return RecordedDecline(**dict(describe_decline(decline)), stored=await self._recorder.flush(_STORE_WAIT_S))

    def ids(self, span: Span, *, newest_first: bool) -> list[str]:
        """Return the events that were signalled in a span, in order."""
        found = [(event.time_ms, event.id) for event in self._events.by_id.values() if span.holds(event.time_ms)]
        return [event_id for _, event_id in sorted(found, reverse=newest_first)]

    def get(self, event_id: str) -> EventResult:
        call, amendments = self._events.call(event_id), self._events.amendments(event_id)
        return describe_event(call, amendments, self._clock.now_ms(), is_held=event_id in self._events.hold.events)

    async def in_full(self, event_id: str) -> EventInFull:
        """With the store away, who did what comes from memory alone."""
        events, now_ms, shown = self._events, self._clock.now_ms(), self.get(event_id)
        call, amendments, revision = events.call(event_id), events.amendments(event_id), desks.revision(events, now_ms)
        stamps, energy = (
            {item.stamp for item in events.recent_decisions(now_ms) if item.record.subject == event_id},
            None,
        )
        with suppress(StoreError, TimeoutError):
            async with asyncio.timeout(_STORE_WAIT_S):
                stamps |= await asyncio.to_thread(dispatch_history.decisions_on, self._store, call)
                if call.is_test:
                    plan = events.plan_around(call.span.start_ms)
                    energy = await asyncio.to_thread(dispatch_history.energy_of_test, self._store, plan, call)
        history = event_history(call.event, amendments, stamps)
        return EventInFull(**dict(shown), revision=revision, history=history, test_energy=energy)

    def _stamp(self, user: User, action: str) -> AuditStamp:
        return AuditStamp(self._clock.now_ms(), user.name, action)

    async def _preview(self, draft: Event | Amendment) -> EventPreview:
        plan, now_ms = self._events.plan_with(draft), draft.time_ms
        revision, covers = desks.revision(self._events, now_ms, draft), await self._coverage.under(plan, now_ms)
        return preview_event(self._dispatcher, plan, draft.subject, covers, draft.warnings, revision, now_ms)

    async def _dispatched(self, event_id: str) -> DispatchedEvent:
        """The setpoints are already on their way. Wait briefly for the broker and the store, and say what each took."""
        tested, event = self._events.by_id[event_id].supplier, self.get(event_id)
        suppliers = [name for name in self._dispatcher.latest if tested in (None, name)]
        signals = sent_signals(self._dispatcher, suppliers, self._clock.now_ms())
        await self._sender.confirm(self._clock.now_ms)
        stored, now_ms = await self._recorder.flush(_STORE_WAIT_S), self._clock.now_ms()
        if unsent := list(filter(self._sender.unsent(now_ms).__contains__, suppliers)):
            self._annunciator.update(now_ms)
        cover = await self._coverage.provider_in_slices(now_ms)
        return DispatchedEvent(
            **dict(event),
            signals=signals,
            unsent=unsent,
            stored=stored,
            provider_mw=mw(cover.must_deliver_kw),
            provider_reasons=reasons(cover),
        )
