"""The live loop: frames in, setpoints out, alarms kept current. Nothing here waits for the disk or for a peer."""

import asyncio

import structlog

from reservedesk.broker import Broker
from reservedesk.live.annunciator import Annunciator, of_forecasts
from reservedesk.live.arrivals import Arrivals
from reservedesk.live.events import Events
from reservedesk.live.forecasts import EVERY_MS, Forecaster
from reservedesk.live.metrics import Metrics
from reservedesk.live.recorder import Recorder, outage
from reservedesk.live.sessions import Sessions
from reservedesk.live.snapshot import Resumption, Snapshot, read_snapshot
from reservedesk.roles import Role, User
from reservedesk.store import Store, StoreError, users
from reservedesk.store.intake import Receipt
from reservedesk.store.marks import Mark
from tariff.instants import SECOND_MS, Span
from telemetry import alarms
from telemetry.alarms import Alarm
from telemetry.board import Board
from telemetry.clock import Clock
from telemetry.dispatch import Dispatcher
from telemetry.links import mqtt, mqtt_codec
from telemetry.messages import Refusal
from telemetry.plan import Plan

_TICK_MS = SECOND_MS

log = structlog.get_logger()


class Desk:
    def __init__(self, store: Store, clock: Clock, snapshot: Snapshot, resumption: Resumption, now_ms: int) -> None:
        self.store = store
        self.clock = clock
        self.snapshot = snapshot
        self.metrics = Metrics()
        self.recorder = Recorder(store, self.metrics, self._send_receipt)
        self.broker = Broker(log_in=self._log_in, on_frame=self._take_frame, on_listen=self._greet)
        self.events = Events(snapshot, self.recorder, self._deploy, now_ms)
        self.dispatcher = Dispatcher(
            self.events.plan,
            epoch=resumption.epoch,
            last_seq=resumption.last_seq,
            frozen=resumption.frozen,
            now_ms=now_ms,
        )
        self.forecaster = Forecaster(self.dispatcher)
        for supplier, samples in resumption.samples.items():
            self.forecaster.observe(supplier, samples, now_ms, now_ms)
            self.dispatcher.latest[supplier].take(samples)
        stale_ms = (snapshot.book.rules.dispatch.stale_link_s + snapshot.book.rules.dispatch.period_s) * SECOND_MS
        self.annunciator = Annunciator(
            Board(resumption.alarms, restored_until_ms=now_ms + stale_ms), self.recorder, self.metrics
        )
        self.sessions = Sessions(resumption.sessions, self.recorder, now_ms)
        self.arrivals = Arrivals()
        self.decisions = 0
        """Rises with each thing that a person does which the live screen must show at once."""
        self.scored_ms: int | None = None
        self.scoring_failure: str | None = None
        self.ticked_ms = now_ms
        self._test_seed = resumption.test_seed
        self._last_seq = resumption.last_seq
        self._refreshing = asyncio.Lock()
        self.metrics.connections.set_function(lambda: self.broker.connection_count)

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
        """Take up whatever has been written to the store, by the API or by another command."""
        async with self._refreshing:
            snapshot = await asyncio.to_thread(read_snapshot, self.store, self.clock.now_ms(), self.snapshot)
            if snapshot is not self.snapshot:
                self.snapshot = snapshot
                self.events.follow(snapshot, self.clock.now_ms())
                self.broker.cut_off(lambda secret: users.digest(secret) not in snapshot.users)

    async def user(self, secret: str) -> User | None:
        """Known secrets are in memory, so a dispatcher can sign in with the store away."""
        if signed_in := self.sessions.user(self.snapshot, secret, self.clock.now_ms()):
            return signed_in
        digest = users.digest(secret)
        if digest not in self.snapshot.users:
            try:
                await self.refresh()
            except StoreError:
                return None
        return self.snapshot.users.get(digest)

    def _tick(self, now_ms: int) -> None:
        rules = self.events.plan.rules
        if now_ms - self.ticked_ms > rules.period_ms:
            log.error("service_stalled", seconds=(now_ms - self.ticked_ms) / SECOND_MS)
            self.recorder.decide(outage(Span(self.ticked_ms, now_ms), "stall"))
        self.ticked_ms = now_ms
        self.recorder.mark(Mark.ALIVE_MS, now_ms)
        self._send_due(now_ms)
        if now_ms - self.dispatcher.started_ms > rules.recovery_ms:
            self.events.start_scheduled_test(self._test_seed, now_ms)
        self.update_alarms(now_ms)
        self.sessions.expire(now_ms)
        self.metrics.active_events.set(sum(call.span.holds(now_ms) for call in self.events.plan.timeline.calls))

    def _deploy(self, plan: Plan, now_ms: int) -> None:
        self.decisions += 1
        self.dispatcher.replan(plan)
        self._send_due(now_ms)

    def _send_due(self, now_ms: int) -> None:
        frozen = self.dispatcher.frozen
        if not (due := self.dispatcher.due(now_ms)):
            return
        for setpoints in due:
            self.broker.publish(setpoints.supplier, mqtt.SETPOINTS, mqtt_codec.encode_setpoints(setpoints))
        for setpoints in due:
            self.forecaster.note_sent(setpoints)
        self.metrics.setpoints.inc(len(due))
        self._last_seq = max(self._last_seq, *(setpoints.seq for setpoints in due))
        self.recorder.add_setpoints(due)
        self.recorder.mark(Mark.SEQ, self._last_seq)
        if self.dispatcher.frozen is not frozen:
            self.recorder.mark(Mark.FROZEN_FACTORS, self.dispatcher.frozen)

    async def _log_in(self, name: str, secret: str) -> str | None:
        user = await self.user(secret)
        if (
            user is None
            or users.digest(secret) not in self.snapshot.users
            or user.name != name
            or user.role is not Role.SUPPLIER
        ):
            return None
        if user.supplier not in self.dispatcher.latest:
            await self.refresh()
        return user.supplier if user.supplier in self.dispatcher.latest else None

    def _greet(self, supplier: str) -> None:
        self.dispatcher.hurry(supplier)
        self._send_due(self.clock.now_ms())

    def _take_frame(self, supplier: str, payload: bytes) -> None:
        now_ms, fleet = self.clock.now_ms(), self.dispatcher.latest[supplier].resources
        frame = mqtt_codec.decode_frame(payload, supplier, fleet, self.events.plan.area.calendar, now_ms)
        self.arrivals.note(supplier, frame, payload, now_ms)
        if isinstance(frame, Refusal):
            self._send_receipt(supplier, ([], [frame]))
            return
        if acknowledged := self.dispatcher.observe(frame):
            self.recorder.add_acknowledgement(supplier, acknowledged, now_ms)
        self.recorder.add_frame(frame)
        self.forecaster.observe(supplier, frame.samples, frame.time_ms, now_ms)
        if self.dispatcher.is_due(supplier, now_ms):
            self._send_due(now_ms)

    def _send_receipt(self, supplier: str, receipt: Receipt) -> None:
        stored, refused = receipt
        self.arrivals.settle(supplier, receipt, self.clock.now_ms())
        self.broker.publish(supplier, mqtt.RECEIPTS, mqtt_codec.encode_receipt(stored, refused))
        self.metrics.frames.labels("stored").inc(len(stored))
        for refusal in refused:
            self.metrics.frames.labels("refused").inc()
            log.warning("frame_refused", supplier=supplier, seq=refusal.seq, reason=refusal.reason)

    def update_alarms(self, now_ms: int) -> None:
        found = list(alarms.conditions(self.dispatcher, now_ms))
        if self.recorder.failure:
            text = "the store cannot be written; dispatch goes on from memory, and frames get no receipt"
            found.append(Alarm(alarms.Kind.STORE_FAILED, f"{text} ({self.recorder.failure})"))
        if self.scoring_failure:
            found.append(Alarm(alarms.Kind.SCORING_FAILED, f"findings are not up to date ({self.scoring_failure})"))
        for supplier, forecasts in self.forecaster.by_supplier.items():
            found += of_forecasts(supplier, forecasts)
        self.annunciator.update(found, now_ms)
