"""The dispatcher's decisions: declare, amend, release and test. Each deploys first, and is stored right after."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import structlog
from msgspec.structs import replace

from reservedesk.model.audit import AuditStamp
from reservedesk.service.storage.decisions import DispatchDecision, combined
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.storage.snapshot import RECENT_MS, Snapshot
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse, unknown
from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS, iso
from tariff.records.rows import Amendment, Decline, Event, EventKind, SetpointSource
from tariff.records.tables import AMENDMENTS, DECLINES, EVENTS, RecordTable
from tariff.units import KW_PER_MW, mw_text, nearest
from telemetry.alarms.event_warnings import size_warnings, warnings
from telemetry.dispatch import capability
from telemetry.dispatch.cover import CoverReason
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall, Timeline
from telemetry.samples.messages import MAX_AHEAD_S

_REPEATED, _REPEATED_FOR_MS = 20, 2 * HOUR_MS
"""How many stored decisions are repeated to the other nodes, and for how long."""

log = structlog.get_logger()


@dataclass(frozen=True)
class Declared:
    """An event, and whether its id had not been declared before."""

    event: Event
    is_new: bool


class EventRegister:
    """Every event and amendment, in memory, and the dispatch plan that follows from them."""

    def __init__(
        self,
        snapshot: Snapshot,
        recorder: Recorder,
        deploy: Callable[[DispatchPlan, int, bool], None],
        lost: Callable[[str | None, int], CoverReason | None],
        now_ms: int,
    ) -> None:
        """`deploy` is given each new plan, the time, and whether it follows from a decision made on this node.

        `lost` says why a supplier cannot be counted on, for a test's warning.
        """
        self.plans_made = 0
        self._lost = lost
        self._recorder = recorder
        self._deploy = deploy
        # A decision outranks every snapshot that was read before it was stored.
        self._unconfirmed: list[DispatchDecision] = []
        self._recent: list[DispatchDecision] = []
        self.declined: dict[str, Decline] = {}
        self._take(snapshot)
        self._plan(now_ms)

    def follow(self, snapshot: Snapshot, now_ms: int) -> None:
        """Take up what others have written to the store, and deploy again if it bears on dispatch."""
        before = (self._snapshot.requirements, self.by_id, self._amendments, self.hold)
        self._take(snapshot)
        if before != (snapshot.requirements, self.by_id, self._amendments, self.hold):
            self._replan(now_ms)

    def follow_book(self, now_ms: int) -> None:
        """Deploy again if another rule book has come into force."""
        if self._snapshot.book.at(now_ms).rules is not self.plan.rules:
            self._replan(now_ms)

    def recent_decisions(self, now_ms: int) -> list[DispatchDecision]:
        """Return, in order, the decisions that another node may have missed: the last few, and any not yet stored."""
        older, last = self._recent[:-_REPEATED], self._recent[-_REPEATED:]
        self._recent = [item for item in older if item.revision is None]
        self._recent += [item for item in last if item.revision is None or now_ms - item.stamp.at_ms < _REPEATED_FOR_MS]
        return self._recent

    def follow_decisions(self, decisions: Iterable[DispatchDecision], now_ms: int) -> None:
        """Take up what another node decided. We store what it has not, in case it never can."""
        unseen = (decision for decision in decisions if not decision.is_stored_by(self._snapshot.revision))
        if new := [decision for decision in unseen if self._apply(decision)]:
            self._unconfirmed += new
            self._recent += new
            for decision in new:
                if decision.revision is None:
                    self._recorder.add_decision(decision)
            self._replan(now_ms)

    def call(self, event_id: str) -> ReserveCall:
        """Return an event as it ran, or is set to."""
        if event_id not in self.by_id:
            raise NotFoundError(Problem("id", unknown("event", event_id, self.by_id)))
        timeline = self.plan_around(self.by_id[event_id].time_ms).timeline
        return next(call for call in timeline.calls if call.event.id == event_id)

    def plan_around(self, at_ms: int) -> DispatchPlan:
        """Return a plan with every event within a day of a time, even one that is held or came in a file."""
        events = (event for event in self.by_id.values() if abs(event.time_ms - at_ms) < RECENT_MS)
        book = self._snapshot.book
        timeline = Timeline(events, self._amendments.values(), book)
        return dataclasses.replace(self.plan, rules=book.at(at_ms).rules, timeline=timeline)

    def waiting(self, now_ms: int) -> list[str]:
        """Return the held events that would move a plant if they were resumed."""
        if not self.hold.events:
            return []
        plan = self._unheld
        moving = [call for call in plan.timeline.calls if call.span.end_ms > now_ms]
        moving += [payback.test for payback in plan.paybacks if payback.span.end_ms > now_ms]
        return sorted({call.event.id for call in moving} & self.hold.events)

    def amendments(self, event_id: str) -> list[Amendment]:
        return [amendment for key, amendment in sorted(self._amendments.items()) if key[0] == event_id]

    def declare(self, cells: Mapping[str, str | None], minutes: int | None, stamp: AuditStamp) -> Declared:
        """Deploy an event now. The same id again returns the first, and deploys nothing."""
        declared = self.draft(cells, minutes, stamp)
        if declared.is_new:
            self._decide(DispatchDecision(stamp, EVENTS, declared.event))
        return declared

    def draft(self, cells: Mapping[str, str | None], minutes: int | None, stamp: AuditStamp) -> Declared:
        """Return the event that `declare` would deploy, with its warnings."""
        event: Event = self._read(EVENTS, cells, stamp)
        if event.id in (".", ".."):
            raise refuse("id", f"a URL cannot name {quoted(event.id)}, so the event could not be amended or released")
        if known := self.by_id.get(event.id):
            if any(getattr(known, field) != getattr(event, field) for field in ("kind", "mw", "plant", "supplier")):
                raise ConflictError(
                    Problem("id", f"{quoted(event.id)} is already another event; amend it, or use a new id")
                )
            return Declared(known, is_new=False)
        self._check_not_declined(event.id)
        if event.occurred_ms is not None and event.occurred_ms > stamp.at_ms + MAX_AHEAD_S * SECOND_MS:
            raise refuse("occurred_at", "this is in the future")
        if event.kind is EventKind.TEST:
            self._check_test(event, minutes)
        plant = self.plan.area.plants.latest(event.plant) if event.plant else None
        event = replace(
            event,
            end_ms=None if minutes is None else stamp.at_ms + minutes * MINUTE_MS,
            cutout=True if event.cutout is None and plant and plant.kind == "wind" else event.cutout,
            declared_by=stamp.actor,
            setpoints=SetpointSource.RECORDED,
        )
        found = warnings(event, self._unheld, self.declined.values(), self._lost(event.supplier, stamp.at_ms))
        return Declared(replace(event, warnings="\n".join(found) or None), is_new=True)

    def _check_not_declined(self, event_id: str) -> None:
        if declined := self.declined.get(event_id):
            who = f"{declined.declared_by} at {self.plan.area.calendar.text(declined.time_ms)}"
            raise ConflictError(Problem("", f"Nothing was sent: {event_id} was declined by {who}."))

    def plan_with(self, decided: Event | Amendment) -> DispatchPlan:
        """Return the plan that a draft would give."""
        events, amendments = [call.event for call in self.plan.timeline.calls], list(self._amendments.values())
        if isinstance(decided, Event):
            events.append(decided)
        else:
            amendments.append(decided)
        return dataclasses.replace(self.plan, timeline=Timeline(events, amendments, self._snapshot.book))

    def decline(self, cells: Mapping[str, str | None], stamp: AuditStamp) -> Decline:
        """Record a request that is turned down (OR A.12). The same id again returns the first."""
        decline: Decline = self._read(DECLINES, {**cells, "declared_by": stamp.actor}, stamp)
        if decline.id in self.by_id:
            raise ConflictError(Problem("id", f"{quoted(decline.id)} has already been deployed; release it instead"))
        if not decline.mw:
            raise refuse("mw", "this must be above zero")
        first = self.declined.setdefault(decline.id, decline)
        if first is decline:
            self._recorder.add_decision(DispatchDecision(stamp, DECLINES, decline))
        elif (first.kind, first.mw, first.plant) != (decline.kind, decline.mw, decline.plant):
            raise ConflictError(
                Problem("id", f"{quoted(decline.id)} is already another declined request; use a new id")
            )
        return first

    def amend(self, event_id: str, cells: Mapping[str, str | None], stamp: AuditStamp) -> None:
        self._decide(DispatchDecision(stamp, AMENDMENTS, self.draft_amendment(event_id, cells, stamp)))

    def draft_amendment(self, event_id: str, cells: Mapping[str, str | None], stamp: AuditStamp) -> Amendment:
        """Return the amendment that `amend` would deploy, with its warnings."""
        call = self.call(event_id)
        if not self._is_running(call, stamp.at_ms):
            raise ConflictError(Problem("id", f"{quoted(event_id)} has ended, so its MW cannot be amended"))
        if event_id in self.hold.events:
            raise ConflictError(Problem("id", f"{quoted(event_id)} came back with a backup; resume dispatch first"))
        amendment: Amendment = self._read(AMENDMENTS, {**cells, "event": event_id}, stamp)
        if not amendment.mw:
            raise refuse("mw", "this must be above zero; to end the event, release it")
        if call.event.supplier:
            self._check_test_mw(call.event.supplier, amendment.mw, stamp.at_ms)
        amended = replace(call.event, time_ms=stamp.at_ms, mw=amendment.mw)
        found = size_warnings(amended, self.plan, self._lost(amended.supplier, stamp.at_ms))
        return replace(amendment, warnings="\n".join(found) or None)

    def release(self, event_id: str, stamp: AuditStamp) -> None:
        """End an event now. Releasing one that has ended changes nothing."""
        call = self.call(event_id)
        if self._is_running(call, stamp.at_ms):
            event = replace(call.event, end_ms=max(stamp.at_ms, call.span.start_ms))
            self._decide(DispatchDecision(stamp, EVENTS, event))

    def obstacle(self, supplier: str, now_ms: int) -> str | None:
        """Say why a test of this supplier cannot start now, if it cannot."""
        plan, blackouts = self.plan, self._snapshot.blackouts
        return capability.obstacle(
            supplier, now_ms, timeline=plan.timeline, owed=plan.paybacks, blackouts=blackouts, rules=plan.rules
        )

    def _is_running(self, call: ReserveCall, now_ms: int) -> bool:
        return call.event.id in self._declared_here and now_ms < call.span.end_ms

    def _read(self, table: RecordTable, cells: Mapping[str, str | None], stamp: AuditStamp) -> Any:
        try:
            return table.read({**cells, "time": iso(stamp.at_ms)}, self.plan.area)
        except ValueError as error:
            raise refuse("body", str(error)) from None

    def _check_test(self, event: Event, minutes: int | None) -> None:
        assert event.supplier
        if minutes is not None:
            raise refuse("minutes", "the rule book sets a test's length; release it to end it early")
        self._check_test_mw(event.supplier, event.mw, event.time_ms)
        if obstacle := self.obstacle(event.supplier, event.time_ms):
            raise ConflictError(Problem("supplier", f"{event.supplier} cannot be tested now: {obstacle}"))

    def _check_test_mw(self, supplier: str, mw: Decimal, now_ms: int) -> None:
        requirement_kw = self.plan.requirements.at(supplier, now_ms).requirement_kw
        if mw * KW_PER_MW > nearest(requirement_kw):
            raise refuse(
                "mw", f"a test may ask for at most {supplier}'s requirement, {mw_text(requirement_kw)} (OR E.4.c)"
            )

    def _decide(self, decision: DispatchDecision) -> None:
        self._unconfirmed.append(decision)
        self._recent = [*self.recent_decisions(decision.stamp.at_ms), decision]
        self._apply(decision)
        self._recorder.add_decision(decision)
        self._replan(decision.stamp.at_ms, decided_here=True)
        details = {name: value for name, value in decision.table.show(decision.record).items() if value is not None}
        log.info(decision.stamp.action.replace(".", "_"), by=decision.stamp.actor, details=details)

    def _take(self, snapshot: Snapshot) -> None:
        self._snapshot, self.hold = snapshot, snapshot.hold
        self.declined |= {decline.id: decline for decline in snapshot.declines}
        self._declared_here = set(snapshot.declared_here)  # No file may start a deployment.
        self.by_id = {event.id: event for event in snapshot.events}
        self._amendments = {(item.event, item.time_ms): item for item in snapshot.amendments}
        self._unconfirmed = [item for item in self._unconfirmed if not item.is_stored_by(snapshot.revision)]
        for decision in self._unconfirmed:
            self._apply(decision)

    def _apply(self, decision: DispatchDecision) -> bool:
        """Return whether it changed anything."""
        if isinstance(record := decision.record, Event):
            before = self.by_id.get(record.id) if record.id in self._declared_here else None
            self.by_id[record.id] = combined(before, record) if before else record
            self._declared_here.add(record.id)
            return self.by_id[record.id] != before
        assert isinstance(record, Amendment)
        earlier = self._amendments.get((record.event, record.time_ms))
        self._amendments[record.event, record.time_ms] = record
        return earlier != record

    def _plan(self, now_ms: int) -> None:
        snapshot, rules = self._snapshot, self._snapshot.book.at(now_ms).rules
        recent = (event for event in self.by_id.values() if event.time_ms > now_ms - RECENT_MS)
        signalled = [event for event in recent if event.id in self._declared_here]

        def plan_of(events: Iterable[Event]) -> DispatchPlan:
            timeline = Timeline(events, self._amendments.values(), snapshot.book)
            return DispatchPlan(snapshot.area, rules, snapshot.requirements, timeline)

        self.plan = plan_of(event for event in signalled if event.id not in self.hold.events)
        self._unheld = plan_of(signalled) if self.hold.events else self.plan

    def _replan(self, now_ms: int, *, decided_here: bool = False) -> None:
        self._plan(now_ms)
        self.plans_made += 1
        self._deploy(self.plan, now_ms, decided_here)
