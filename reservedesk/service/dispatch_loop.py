"""The live loop: what a node does each second, and when its plan or its leases change.

Nothing here waits for the disk or for a peer. Each reaction updates the dispatcher and sends what is then due.
"""

from contextlib import suppress
from dataclasses import dataclass

import structlog

from reservedesk.auth.sessions import Sessions
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster.membership import LeaseChange, Membership
from reservedesk.service.cluster.peers import Peers
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.dispatch.forecasts import EVERY_MS, Forecaster
from reservedesk.service.dispatch.scheduled_tests import start_scheduled_test
from reservedesk.service.dispatch.sender import Sender
from reservedesk.service.dispatch.uptime import TakeoverOutage, Uptime
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store.leases import LEADER
from tariff.instants import SECOND_MS
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan
from telemetry.links import mqtt_codec
from telemetry.steadied_clock import SteadiedClock

_TICK_MS = SECOND_MS
_ALARMS_EVERY_MS = 250
"""A tick comes whenever any supplier's setpoints are due, and the alarms look at every supplier."""

log = structlog.get_logger()


@dataclass
class DispatchLoop:
    """Drives the dispatcher from the clock, from decisions and from leases."""

    _clock: SteadiedClock
    _dispatcher: Dispatcher
    _events: EventRegister
    _sender: Sender
    _forecaster: Forecaster
    _links: DialledLinks
    _uptime: Uptime
    _recorder: Recorder
    _membership: Membership
    _peers: Peers
    _annunciator: Annunciator
    _sessions: Sessions
    _test_seed: str

    async def start(self) -> None:
        """Take leases and send the first setpoints. The time that starting took is part of the last run's outage."""
        self._dispatcher.started_ms = self._clock.now_ms()
        self._uptime.begin(self._dispatcher.started_ms)
        await self._membership.renew()
        self._sender.send_due(self._clock.now_ms())

    async def run(self) -> None:
        while True:
            now_ms = self._clock.now_ms()
            try:
                self._tick(now_ms)
            except Exception:
                log.exception("tick_failed")
            next_ms = min(now_ms + _TICK_MS, self._dispatcher.next_due_ms or now_ms + _TICK_MS)
            await self._clock.sleep_until(max(now_ms + 1, next_ms))

    async def run_forecasts(self) -> None:
        while True:
            now_ms = self._clock.now_ms()
            try:
                await self._forecaster.update(now_ms)
            except Exception:
                log.exception("forecast_failed")
            await self._clock.sleep_until(now_ms + EVERY_MS)

    def deploy(self, plan: DispatchPlan, now_ms: int, decided_here: bool) -> None:
        """Send every supplier its setpoints under a new plan. The other nodes are told first, to work beside us."""
        if decided_here:
            self._peers.tell()
        withdrawn = self._dispatcher.latest.keys() - plan.area.fleets.keys()
        self._dispatcher.replan(plan)
        self._sender.send_due(now_ms)
        if withdrawn:
            self._annunciator.update(now_ms)  # Only their owner can store that their alarms have cleared.
        if decided_here:
            self._sender.expect_others(now_ms)

    def follow_leases(self, change: LeaseChange) -> None:
        now_ms = self._clock.now_ms()
        self._dispatcher.own({name: epoch for name, epoch in change.held.items() if name != LEADER}, change.frozen)
        self._dial_own_suppliers()
        if change.gained:
            self._recorder.add(TakeoverOutage(self._membership.me.id, change.gained, now_ms))
            self._annunciator.adopt(change.gained, now_ms)
        self._sender.send_due(now_ms)

    def follow_trust(self) -> None:
        """The node has found that it was frozen and doubts its leases, or it trusts them again."""
        self._uptime.interrupt("stall")
        self._dial_own_suppliers()
        self._mark_alive(self._clock.now_ms())

    def overhear_setpoints(self, supplier: str, payload: bytes) -> None:
        """Take what another node has sent to a supplier through the shared broker."""
        if self._membership.me.shares and supplier in self._dispatcher.latest:
            with suppress(ValueError):
                setpoints = mqtt_codec.decode_setpoints(payload, supplier)
                self._membership.yield_to(supplier, setpoints.epoch)
                self._sender.overhear(setpoints, self._clock.now_ms())

    def _tick(self, now_ms: int) -> None:
        self._uptime.tick(now_ms)
        self._mark_alive(now_ms)
        self._events.follow_book(now_ms)
        self._sender.send_due(now_ms)
        is_warm = now_ms - self._dispatcher.started_ms > self._events.plan.rules.recovery_ms
        if is_warm and self._membership.leader_epoch is not None:
            start_scheduled_test(self._events, self._test_seed, now_ms)
        if not 0 <= now_ms - self._annunciator.updated_ms < _ALARMS_EVERY_MS:
            self._annunciator.update(now_ms)
        self._sessions.expire(now_ms)
        self._clock.decide()

    def _mark_alive(self, now_ms: int) -> None:
        """At the end of an outage of ours, every supplier is sent its setpoints at once."""
        if self._uptime.mark_alive(now_ms, trusts_leases=self._membership.trusts_leases):
            self._dispatcher.replan(self._events.plan)
            self._sender.send_due(now_ms)

    def _dial_own_suppliers(self) -> None:
        self._links.own(self._dispatcher.epochs.keys() if self._membership.trusts_leases else ())
