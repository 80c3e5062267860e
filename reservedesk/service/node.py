"""The live loop, which joins one node's parts. Nothing here waits for the disk or for a peer."""

import asyncio
import hashlib
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import structlog

from reservedesk.auth.passwords import Passwords
from reservedesk.auth.sessions import Sessions
from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.embedded import EmbeddedBroker
from reservedesk.connections.brokers.shared import NEWS, POLLED, SharedBroker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.model.users import Role, User
from reservedesk.service.alarms import conditions
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster import peer_messages
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.cluster.peers import Peers
from reservedesk.service.dispatch.events import Events
from reservedesk.service.dispatch.forecasts import EVERY_MS, Forecaster
from reservedesk.service.dispatch.sender import Sender
from reservedesk.service.ingest.inbox import FRAMES_PER_S, Inbox
from reservedesk.service.ingest.receiver import Receiver
from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.storage.snapshot import read_snapshot, resume
from reservedesk.service.storage.uptime import TakeoverOutage, Uptime
from reservedesk.store import Store, StoreError, users
from reservedesk.store.audit import AuditStamp
from reservedesk.store.leases import DUTIES
from tariff.instants import SECOND_MS, Span
from tariff.parties import Area
from tariff.rulebook import Rules
from telemetry.alarms.board import AlarmEntry, Board
from telemetry.alarms.conditions import Memo
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher, Frozen
from telemetry.dispatch.plan import DispatchPlan
from telemetry.links import mqtt, mqtt_codec
from telemetry.steadied_clock import SteadiedClock

_TICK_MS = SECOND_MS
_ALARMS_EVERY_MS = 250
"""A tick comes whenever any supplier's setpoints are due, and the alarms look at every supplier."""
_FRESHEN_S = 2

log = structlog.get_logger()


@dataclass(frozen=True)
class NodeSettings:
    """What sets one node apart."""

    node: str
    name: str
    broker: BrokerAddress | None = None
    shares: bool = False
    frames_per_s: int = FRAMES_PER_S


class Node:
    def __init__(self, store: Store, clock: Clock, post: NodeSettings) -> None:
        self.store = store
        self.clock = SteadiedClock(clock)
        self.snapshot = snapshot = read_snapshot(store, self.clock.now_ms())
        now_ms = self.clock.now_ms()
        resumption = resume(store, now_ms)
        self.metrics = metrics = Metrics()
        self.membership = Membership(self, store, post.node, post.name, self.clock.now_ms, shares=post.shares)
        self.recorder = Recorder(store, post.node, metrics, lambda receipts: self.receiver.answer(receipts))
        self.broker = self._broker(post.broker)
        self.links = DialledLinks(
            self.clock, lambda name, message: self.receiver.take_polled(name, message), self.greet
        )
        self.events = Events(snapshot, self.recorder, self._deploy, now_ms)
        self.dispatcher = Dispatcher(self.events.plan, last_seq=resumption.last_seq, now_ms=now_ms)
        self.forecaster = Forecaster(self.dispatcher)
        parts = self.dispatcher, self.broker, self.links, self.recorder, self.forecaster, metrics
        self.sender = Sender(*parts, is_sure=lambda: self.membership.is_sure)
        self.receiver = Receiver(
            self.clock, *parts, send_due=self.sender.send_due, revoked=lambda: self.snapshot.revoked, relays=post.shares
        )
        self.arrivals = self.receiver.arrivals
        self.inbox = Inbox(self.receiver.take_published, self.receiver.turn_away, post.frames_per_s)
        rules = snapshot.book.rules.dispatch
        board = Board(resumption.alarms, restored_until_ms=now_ms + (rules.stale_link_s + rules.period_s) * SECOND_MS)
        self.annunciator = Annunciator(board, self.recorder, metrics, lambda: self.membership.held)
        self.sessions = Sessions(snapshot, self.recorder, now_ms)
        self.passwords = Passwords()
        self.uptime = Uptime(self.dispatcher, self.broker, self.links, self.recorder)
        self.peers = Peers(self, hashlib.sha256(resumption.test_seed.encode()).hexdigest()[:16])
        self.decisions = 0
        """Rises with each thing that a person does which the live screen must show at once."""
        self.scored_ms: int | None = None
        self.scoring_failure: str | None = None
        self.memo: Memo = {}
        self._test_seed = resumption.test_seed
        self._alarms_ms = 0
        self._refreshing = asyncio.Lock()
        self._reader = ThreadPoolExecutor(1, "snapshots")
        metrics.follow(self.inbox, self.broker, lambda: len(self.dispatcher.epochs))

    @property
    def area(self) -> Area:
        return self.snapshot.area

    @property
    def rules(self) -> Rules:
        return self.snapshot.book.rules

    @property
    def user_names(self) -> Collection[str]:
        return self.snapshot.accounts

    def now_ms(self) -> int:
        return self.clock.now_ms()

    def event_span(self, event_id: str) -> Span | None:
        return self.events.call(event_id).span if event_id in self.events.by_id else None

    def signed_in(self, token: str) -> User | None:
        return self.sessions.user(self.snapshot, token, self.clock.now_ms())

    def _broker(self, address: BrokerAddress | None) -> EmbeddedBroker | SharedBroker:
        if address is None:
            return EmbeddedBroker(log_in=self._log_in, on_frame=self._take_frame, on_listen=self.greet)
        handlers = {
            mqtt.TELEMETRY: self._take_frame,
            POLLED: lambda supplier, payload: self.receiver.take_relayed(supplier, payload),
            mqtt.SETPOINTS: self._overhear,
            NEWS: lambda _, payload: self.peers.hear(payload),
        }
        return SharedBroker(address, handlers, lambda: self.events.plan.rules.dispatch.setpoint_life_s)

    async def join(self) -> None:
        """Begin to serve. The time that starting took is part of the last run's outage."""
        self.dispatcher.started_ms = self.clock.now_ms()
        self.uptime.begin(self.dispatcher.started_ms)
        await self.membership.round()
        self.sender.send_due(self.clock.now_ms())

    async def run(self) -> None:
        while True:
            now_ms = self.clock.now_ms()
            try:
                self._tick(now_ms)
            except Exception:
                log.exception("tick_failed")
            await self.clock.sleep_until(
                max(now_ms + 1, min(now_ms + _TICK_MS, self.dispatcher.next_due_ms or now_ms + _TICK_MS))
            )

    async def forecast(self) -> None:
        while True:
            now_ms = self.clock.now_ms()
            try:
                await self.forecaster.update(now_ms)
            except Exception:
                log.exception("forecast_failed")
            await self.clock.sleep_until(now_ms + EVERY_MS)

    async def refresh(self) -> None:
        """Take up whatever has been written to the store, by the API, another command or another node."""
        if await self.catch_up() and self.membership.has_unleased:
            await self.membership.round()

    async def catch_up(self) -> bool:
        """Do so without leasing a new supplier. Return whether anything had been written."""
        async with self._refreshing:
            reading = self._reader.submit(read_snapshot, self.store, self.clock.now_ms(), self.snapshot)
            if (snapshot := await asyncio.wrap_future(reading)) is self.snapshot:
                return False
            self.snapshot = snapshot
            self.events.follow(snapshot, self.clock.now_ms())
            self.sessions.follow(snapshot, self.clock.now_ms())
            if isinstance(self.broker, EmbeddedBroker):
                self.broker.cut_off(lambda secret: users.digest(secret) not in snapshot.users)
            return True

    async def freshen(self) -> None:
        """Refresh, unless the store is away or slow."""
        with suppress(StoreError, TimeoutError):
            async with asyncio.timeout(_FRESHEN_S):
                await self.refresh()

    async def user(self, secret: str) -> User | None:
        """Known secrets are in memory, so a dispatcher can sign in with the store away."""

        def known() -> User | None:
            signed_in = self.sessions.user(self.snapshot, secret, self.clock.now_ms())
            return signed_in or self.snapshot.users.get(users.digest(secret))

        if user := known():
            return user
        await self.freshen()
        return known()

    def acknowledge(self, ids: Iterable[str], stamp: AuditStamp) -> list[AlarmEntry]:
        entries = self.annunciator.acknowledge(ids, stamp)
        self.decisions += 1
        self.peers.tell(peer_messages.Acknowledged(stamp, [(entry.kind, entry.supplier) for entry in entries]))
        return entries

    def update_alarms(self, now_ms: int) -> None:
        self._alarms_ms = now_ms
        self.annunciator.update(conditions.found(self, now_ms), now_ms)

    def greet(self, supplier: str) -> None:
        self.dispatcher.hurry(supplier)
        self.sender.send_due(self.clock.now_ms())

    @property
    def suppliers(self) -> Collection[str]:
        return self.dispatcher.latest

    @property
    def is_fit(self) -> bool:
        return self.broker.failure is None

    @property
    def is_quiet(self) -> bool:
        return not any(latest.sent and latest.sent.signal_kw for latest in self.dispatcher.latest.values())

    def own(self, epochs: dict[str, int], gained: set[str], frozen: dict[str, Frozen]) -> None:
        now_ms = self.clock.now_ms()
        self.dispatcher.own({name: epoch for name, epoch in epochs.items() if name != DUTIES}, frozen)
        self._own_links()
        if gained:
            self.recorder.keep(TakeoverOutage(self.membership.id, gained, now_ms))
            self.annunciator.adopt(gained, now_ms)
        self.sender.send_due(now_ms)

    def note_sureness(self) -> None:
        self.uptime.interrupt("stall")
        self._own_links()
        self._vouch(self.clock.now_ms())

    def _own_links(self) -> None:
        self.links.own(self.dispatcher.epochs.keys() if self.membership.is_sure else ())

    def _tick(self, now_ms: int) -> None:
        rules = self.events.plan.rules
        self.uptime.tick(now_ms)
        self._vouch(now_ms)
        self.sender.send_due(now_ms)
        if self.membership.has_duties() and now_ms - self.dispatcher.started_ms > rules.recovery_ms:
            self.events.start_scheduled_test(self._test_seed, now_ms)
        if not 0 <= now_ms - self._alarms_ms < _ALARMS_EVERY_MS:
            self.update_alarms(now_ms)
        self.sessions.expire(now_ms)
        self.clock.decide()
        self.metrics.active_events.set(sum(call.span.holds(now_ms) for call in self.events.plan.timeline.calls))

    def _vouch(self, now_ms: int) -> None:
        """At the end of an outage of ours, every supplier is sent its setpoints at once."""
        if self.uptime.vouch(now_ms, is_sure=self.membership.is_sure):
            self.dispatcher.replan(self.events.plan)
            self.sender.send_due(now_ms)

    def _deploy(self, plan: DispatchPlan, now_ms: int, decided_here: bool) -> None:
        self.decisions += 1
        if decided_here:
            self.peers.tell()
        self.dispatcher.replan(plan)
        self.sender.send_due(now_ms)
        if decided_here:
            self.sender.expect(now_ms)

    def _take_frame(self, supplier: str, payload: bytes) -> None:
        if supplier in self.dispatcher.latest:
            self.inbox.put(supplier, payload)

    def _overhear(self, supplier: str, payload: bytes) -> None:
        if self.membership.shares and supplier in self.dispatcher.latest:
            with suppress(ValueError):
                setpoints = mqtt_codec.decode_setpoints(payload, supplier)
                self.membership.overhear(supplier, setpoints.epoch)
                self.sender.overhear(setpoints, self.clock.now_ms())

    async def _log_in(self, name: str, secret: str) -> str | None:
        user = await self.user(secret)
        if (
            user is None
            or users.digest(secret) not in self.snapshot.users
            or user.name != name
            or user.role is not Role.SUPPLIER
        ):
            return None
        if user.supplier not in self.dispatcher.epochs:
            await self.freshen()
        return user.supplier if user.supplier in self.dispatcher.latest else None
