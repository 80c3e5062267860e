"""The one writer of live data. The loop hands it work and never waits for the disk.

Frames get their receipt only after their batch is on disk. If the store fails, frames are dropped unreceipted,
since their suppliers will resend them. Setpoints, decisions and the frames that we polled are kept until it is back.
Decisions also go to the journal, so that they outlast the process.
"""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog

from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.batch import Batch, Write
from reservedesk.service.storage.decisions import DispatchDecision, ProviderOutage
from reservedesk.service.timer import Timer
from reservedesk.store import Store, StoreError
from reservedesk.store.records.intake import Receipt
from tariff.instants import Span
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.dispatcher import FrozenFactors
from telemetry.dispatch.latest import PendingSetpoints
from telemetry.samples.messages import Frame, Setpoints

MAX_WAITING_ROWS = 3_000_000
"""Of each of frames, polled frames and setpoints."""
_LEAST_ROWS = 30
"""What a small message counts as."""
_BUSY_FRAMES, _GATHER_S = 100, 0.05
"""Under load, waiting this long puts more frames in one transaction, and more of a supplier's in one row."""
_RETRY_S = 0.5
_STUCK_S = 5

log = structlog.get_logger()


class Recorder:
    """Gathers what it is handed into a batch, and writes one batch at a time on a thread of its own."""

    def __init__(
        self, store: Store, node: str, metrics: Metrics, timer: Timer, on_receipts: Callable[[dict[str, Receipt]], None]
    ) -> None:
        self.failure: str | None = None
        self.commit_gap_s = 0.0
        """The least wait after each write, unless a flush ends it. Whoever steps the clock quickly may raise it."""
        self.decisions: list[DispatchDecision] = []
        """Every decision since the last moment at which all were stored."""
        self.on_decisions: Callable[[list[DispatchDecision]], None] = lambda decisions: None
        """It is given those when they change, and again each time that the store fails."""
        self._store = store
        self._node = node
        self._metrics = metrics
        self._timer = timer
        self._on_receipts = on_receipts
        self._batch = Batch()
        self._frame_rows = self._polled_rows = self._setpoint_rows = 0
        self._has_work = asyncio.Event()
        self._is_awaited = asyncio.Event()
        metrics.backlog.set_function(
            lambda: len(self._batch.frames) + len(self._batch.polled) + len(self._batch.setpoints)
        )

    @property
    def unstored(self) -> list[DispatchDecision]:
        return [decision for decision in self.decisions if decision.revision is None]

    def add_frame(self, frame: Frame) -> None:
        if self._frame_rows >= MAX_WAITING_ROWS:
            self._metrics.frames.labels("deferred").inc()
            return
        self._frame_rows += max(len(frame.samples.rows), _LEAST_ROWS)
        self._batch.frames.append(frame)
        self._has_work.set()

    def add_polled(self, frame: Frame) -> None:
        """Nobody can send this one again, so if it must be dropped, the gap is our own outage."""
        polled = self._batch.polled
        polled.append(frame)
        self._polled_rows += max(len(frame.samples), _LEAST_ROWS)
        if self._polled_rows > MAX_WAITING_ROWS:
            self._give_up([item.time_ms for item in polled[: len(polled) // 2]])
            del polled[: len(polled) // 2]
            self._count()
        self._has_work.set()

    def add_setpoints(self, sent: list[Setpoints]) -> None:
        batch = self._batch
        batch.setpoints += sent
        self._setpoint_rows += _rows(sent)
        if self._setpoint_rows > MAX_WAITING_ROWS:
            # With no record of what we sent, we cannot hold anybody to it.
            half = len(batch.setpoints) // 2
            self._give_up([item.time_ms for item in batch.setpoints[: half + 1]])
            del batch.setpoints[:half], batch.acknowledgements[: len(batch.acknowledgements) // 2]
            self._count()
        self._has_work.set()

    def _give_up(self, times_ms: list[int]) -> None:
        self.add(ProviderOutage(Span(min(times_ms), max(times_ms) + 1), "unrecorded"))

    def _count(self) -> None:
        self._polled_rows = sum(max(len(frame.samples), _LEAST_ROWS) for frame in self._batch.polled)
        self._setpoint_rows = _rows(self._batch.setpoints)

    def add_acknowledgement(self, supplier: str, setpoints: PendingSetpoints, at_ms: int) -> None:
        self._batch.acknowledgements.append((supplier, setpoints, at_ms))

    def add_frozen(self, supplier: str, frozen: FrozenFactors) -> None:
        self._batch.frozen[supplier] = frozen

    def add_decision(self, decision: DispatchDecision) -> None:
        self._batch.decisions.append(decision)
        self.decisions.append(decision)
        self.on_decisions(self.decisions)
        self._has_work.set()

    def add(self, other: Write) -> None:
        self._batch.others.append(other)
        self._has_work.set()

    def mark_alive(self, until_ms: int) -> None:
        """Record that all that we sent, and every outage of ours, up to this time has been handed over."""
        self._batch.alive_ms = until_ms
        self._has_work.set()

    async def flush(self, timeout_s: float) -> bool:
        """Wait for all that was handed over so far to be on disk, but for a long burst of one supplier's frames.

        Return whether it is.
        """
        self._batch.written.append(written := asyncio.Event())
        self._has_work.set()
        self._is_awaited.set()
        try:
            async with self._timer.timeout(timeout_s):
                await written.wait()
        except TimeoutError:
            return False
        return True

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        if self.failure:
            text = "the store cannot be written; dispatch goes on from memory, and frames get no receipt"
            yield Alarm(AlarmKind.STORE_FAILED, f"{text} ({self.failure})")

    async def run(self) -> None:
        thread = ThreadPoolExecutor(1, "recorder")
        try:
            while True:
                await self._has_work.wait()
                self._has_work.clear()
                self._is_awaited.clear()
                batch = self._next_batch()
                try:
                    with self._metrics.commit.time():
                        write = thread.submit(batch.write, self._store, self._node)
                        receipts = await self._watched(asyncio.wrap_future(write))
                except Exception as error:
                    self._note_failure(batch, error)
                    await self._timer.sleep(_RETRY_S)
                    continue
                self.failure = None
                if self.decisions and not self.unstored:
                    self.decisions = []
                    self.on_decisions(self.decisions)
                self._on_receipts(receipts)
                for written in batch.written:
                    written.set()
                is_busy = len(batch.frames) >= _BUSY_FRAMES or (batch.frames and self._batch.frames)
                if gap_s := max(self.commit_gap_s, _GATHER_S if is_busy else 0):
                    with suppress(TimeoutError):
                        async with self._timer.timeout(gap_s):
                            await self._is_awaited.wait()
        finally:
            thread.shutdown(wait=False)  # A write that hangs must not keep the node from stopping.

    def _next_batch(self) -> Batch:
        batch, self._batch = self._batch, self._batch.split_off()
        self._frame_rows = sum(max(len(frame.samples.rows), _LEAST_ROWS) for frame in self._batch.frames)
        self._polled_rows = self._setpoint_rows = 0
        if self._batch.frames:
            self._has_work.set()
        return batch

    async def _watched(self, write: asyncio.Future[dict[str, Receipt]]) -> dict[str, Receipt]:
        """A write that hangs stops receipts just as one that fails does, and it may never come back to say so."""
        alarm = self._timer.call_later(_STUCK_S, self._note_stuck)
        try:
            return await write
        finally:
            alarm.cancel()

    def _note_stuck(self) -> None:
        if self.failure is None:
            log.error("store_write_stuck", seconds=_STUCK_S)
            self.failure = f"a write has been waiting for over {_STUCK_S} s"

    def _note_failure(self, failed: Batch, error: Exception) -> None:
        if self.failure is None:
            log.error("store_write_failed", error=str(error), exc_info=not isinstance(error, StoreError))
        self.failure = str(error)
        self._metrics.frames.labels("deferred").inc(len(failed.frames))
        self._batch.take_over(failed)
        if self.decisions:
            self.on_decisions(self.decisions)
        self._count()
        self._has_work.set()


def _rows(sent: list[Setpoints]) -> int:
    return sum(max(len(item.resources), _LEAST_ROWS) for item in sent)
