"""The one writer of live data. The loop hands it work and never waits for the disk.

Frames get their receipt only after their batch is on disk. If the store fails, frames are dropped unreceipted,
since their suppliers will resend them, while setpoints and decisions are kept until it is back.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol

import structlog

from reservedesk.live.metrics import Metrics
from reservedesk.store import Store, StoreError, Transaction, audit, changes, intake, marks, records, series
from reservedesk.store.intake import Receipt
from reservedesk.store.marks import Mark
from tariff.instants import Span
from tariff.records import Outage, Record
from tariff.tables import OUTAGES, Table
from telemetry.blocks import Block, join
from telemetry.latest import Unacknowledged
from telemetry.messages import Frame, Setpoints
from telemetry.samples import ACKNOWLEDGEMENTS, SETPOINTS

MAX_WAITING_FRAMES = 1000
"""For each supplier."""
MAX_WAITING_SETPOINTS = 100_000
SERVICE = "(service)"
_RETRY_S = 0.5
_STUCK_S = 5

log = structlog.get_logger()


@dataclass
class Decision:
    act: audit.Act
    table: Table
    record: Record
    revision: int | None = None
    """Its number in the audit log, once the recorder has committed it."""

    def is_stored_by(self, revision: int) -> bool:
        return self.revision is not None and self.revision <= revision

    def write(self, transaction: Transaction) -> int:
        revision = audit.append(transaction, self.act, self.table.show(self.record))
        records.put(transaction, self.table, [("", self.record)], revision=revision, correction=True)
        return revision


class Write(Protocol):
    def write(self, transaction: Transaction) -> None: ...


def outage(span: Span, cause: str) -> Decision:
    return Decision(audit.Act(span.end_ms, SERVICE, f"outage.{cause}"), OUTAGES, Outage(**span._asdict()))


@dataclass
class _Batch:
    frames: list[Frame] = field(default_factory=list)
    setpoints: list[Setpoints] = field(default_factory=list)
    acknowledgements: list[tuple[str, Unacknowledged, int]] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    others: list[Write] = field(default_factory=list)
    marks: dict[Mark, object] = field(default_factory=dict)
    written: list[asyncio.Event] = field(default_factory=list)

    def write(self, store: Store) -> dict[str, Receipt]:
        sent: dict[str, list[Block]] = defaultdict(list)
        for setpoints in self.setpoints:
            sent[setpoints.supplier].append(setpoints.block())
        additions = [(supplier, join(SETPOINTS, blocks)) for supplier, blocks in sent.items()]
        for supplier, item, at_ms in self.acknowledgements:
            rows = ACKNOWLEDGEMENTS.blank_rows(1)
            rows[0] = (0, item.time_ms, item.seq, at_ms)
            additions.append((supplier, Block(ACKNOWLEDGEMENTS, (supplier,), rows)))
        with store.write() as transaction:
            revisions = [decision.write(transaction) for decision in self.decisions]
            for other in self.others:
                other.write(transaction)
            for mark, value in self.marks.items():
                marks.put(transaction, mark, value)
            series.append(transaction, additions)
            changes.note_late(
                transaction,
                [sent.time_ms for sent in self.setpoints] + [item.time_ms for _, item, _ in self.acknowledgements],
            )
            receipts = intake.store_frames(transaction, self.frames) if self.frames else {}
        for decision, revision in zip(self.decisions, revisions, strict=True):
            decision.revision = revision
        return receipts


class Recorder:
    def __init__(self, store: Store, metrics: Metrics, on_receipt: Callable[[str, Receipt], None]) -> None:
        self.failure: str | None = None
        self._store = store
        self._metrics = metrics
        self._on_receipt = on_receipt
        self._batch = _Batch()
        self._waiting: Counter[str] = Counter()
        self._has_work = asyncio.Event()
        metrics.backlog.set_function(lambda: len(self._batch.frames) + len(self._batch.setpoints))

    def add_frame(self, frame: Frame) -> None:
        if self._waiting[frame.supplier] >= MAX_WAITING_FRAMES:
            self._metrics.frames.labels("deferred").inc()
            return
        self._waiting[frame.supplier] += 1
        self._batch.frames.append(frame)
        self._has_work.set()

    def add_setpoints(self, sent: list[Setpoints]) -> None:
        batch = self._batch
        batch.setpoints += sent
        if len(batch.setpoints) > MAX_WAITING_SETPOINTS:
            # With no record of what we sent, we cannot hold anybody to it.
            half = len(batch.setpoints) // 2
            self.decide(outage(Span(batch.setpoints[0].time_ms, batch.setpoints[half].time_ms + 1), "unrecorded"))
            del batch.setpoints[:half], batch.acknowledgements[: len(batch.acknowledgements) // 2]
        self._has_work.set()

    def add_acknowledgement(self, supplier: str, setpoints: Unacknowledged, at_ms: int) -> None:
        self._batch.acknowledgements.append((supplier, setpoints, at_ms))

    def decide(self, decision: Decision) -> None:
        self._batch.decisions.append(decision)
        self._has_work.set()

    def keep(self, other: Write) -> None:
        self._batch.others.append(other)
        self._has_work.set()

    def mark(self, mark: Mark, value: object) -> None:
        self._batch.marks[mark] = value
        self._has_work.set()

    async def flush(self, timeout_s: float) -> bool:
        """Wait for all that was handed over so far to be on disk. Return whether it is."""
        self._batch.written.append(written := asyncio.Event())
        self._has_work.set()
        try:
            # Not wait_for, which loses a cancellation that comes as the write ends, so that a stop would hang.
            async with asyncio.timeout(timeout_s):
                await written.wait()
        except TimeoutError:
            return False
        return True

    async def run(self) -> None:
        with ThreadPoolExecutor(1, "recorder") as thread:
            while True:
                await self._has_work.wait()
                self._has_work.clear()
                batch, self._batch = self._batch, _Batch()
                self._waiting.clear()
                try:
                    with self._metrics.commit.time():
                        receipts = await self._watched(asyncio.wrap_future(thread.submit(batch.write, self._store)))
                except Exception as error:
                    self._keep(batch, error)
                    await asyncio.sleep(_RETRY_S)
                    continue
                self.failure = None
                for supplier, receipt in receipts.items():
                    self._on_receipt(supplier, receipt)
                for written in batch.written:
                    written.set()

    async def _watched(self, write: asyncio.Future[dict[str, Receipt]]) -> dict[str, Receipt]:
        """A write that hangs stops receipts just as one that fails does, and it may never come back to say so."""
        alarm = asyncio.get_running_loop().call_later(_STUCK_S, self._note_stuck)
        try:
            return await write
        finally:
            alarm.cancel()

    def _note_stuck(self) -> None:
        if self.failure is None:
            log.error("store_write_stuck", seconds=_STUCK_S)
            self.failure = f"a write has been waiting for over {_STUCK_S} s"

    def _keep(self, failed: _Batch, error: Exception) -> None:
        if self.failure is None:
            log.error("store_write_failed", error=str(error), exc_info=not isinstance(error, StoreError))
        self.failure = str(error)
        self._metrics.frames.labels("deferred").inc(len(failed.frames))
        batch = self._batch
        batch.setpoints[:0] = failed.setpoints
        batch.acknowledgements[:0] = failed.acknowledgements
        batch.decisions[:0] = failed.decisions
        batch.others[:0] = failed.others
        batch.written[:0] = failed.written
        batch.marks = failed.marks | batch.marks
        self._has_work.set()
