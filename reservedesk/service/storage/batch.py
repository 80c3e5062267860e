"""What the recorder writes in one transaction."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from reservedesk.service.storage.decisions import DispatchDecision
from reservedesk.store import Store, Transaction, leases, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, intake, series
from reservedesk.store.records.intake import Receipt
from telemetry.dispatch.dispatcher import FrozenFactors
from telemetry.dispatch.latest import PendingSetpoints
from telemetry.samples.blocks import Block
from telemetry.samples.messages import Frame, Setpoints
from telemetry.samples.series import ACKNOWLEDGEMENTS

MOST_FRAMES = 250
"""Of one supplier in one write. A resent frame is compared with the store, and a trip's record must not wait long."""


class Write(Protocol):
    """Anything else that the recorder can be given to store."""

    def write(self, transaction: Transaction) -> None: ...


@dataclass
class Batch:
    """All that has been handed to the recorder since its last write began."""

    frames: list[Frame] = field(default_factory=list)
    polled: list[Frame] = field(default_factory=list)
    setpoints: list[Setpoints] = field(default_factory=list)
    acknowledgements: list[tuple[str, PendingSetpoints, int]] = field(default_factory=list)
    decisions: list[DispatchDecision] = field(default_factory=list)
    others: list[Write] = field(default_factory=list)
    frozen: dict[str, FrozenFactors] = field(default_factory=dict)
    alive_ms: int | None = None
    written: list[asyncio.Event] = field(default_factory=list)

    def split_off(self) -> "Batch":
        """Return the next batch, which begins with the frames that this one has no room for."""
        counts, following, frames = Counter[str](), Batch(), self.frames
        self.frames = []
        for frame in frames:
            counts[frame.supplier] += 1
            (self if counts[frame.supplier] <= MOST_FRAMES else following).frames.append(frame)
        return following

    def take_over(self, failed: "Batch") -> None:
        """Take over what an earlier batch could not store, but for the frames that their suppliers will resend."""
        self.polled[:0] = failed.polled
        self.setpoints[:0] = failed.setpoints
        self.acknowledgements[:0] = failed.acknowledgements
        self.decisions[:0] = failed.decisions
        self.others[:0] = failed.others
        self.written[:0] = failed.written
        self.frozen = failed.frozen | self.frozen
        self.alive_ms = self.alive_ms or failed.alive_ms

    def write(self, store: Store, node: str) -> dict[str, Receipt]:
        with store.write() as transaction:
            revisions = [decision.write(transaction) for decision in self.decisions]
            for other in self.others:
                other.write(transaction)
            if self.alive_ms is not None:
                marks.put_each(transaction, Mark.ALIVE_MS, {node: self.alive_ms})
            if self.setpoints or self.acknowledgements or self.frozen:
                self._write_sent(transaction, node)
            receipts = intake.store_frames(transaction, frames) if (frames := self.frames + self.polled) else {}
        for decision, revision in zip(self.decisions, revisions, strict=True):
            decision.revision = revision
        return receipts

    def _write_sent(self, transaction: Transaction, node: str) -> None:
        """What we sent after another node took a supplier over was superseded, so it is no evidence."""
        lost = leases.of_others(transaction, node) if self.setpoints or self.frozen else {}
        additions = [
            (item.supplier, item.time_ms, item.block())
            for item in self.setpoints
            if item.supplier not in lost or item.time_ms < lost[item.supplier].since_ms
        ]
        acknowledged = np.array(
            [(0, item.time_ms, item.seq, at_ms) for _, item, at_ms in self.acknowledgements], ACKNOWLEDGEMENTS.dtype
        )
        for row, (supplier, item, _) in enumerate(self.acknowledgements):
            additions.append(
                (supplier, item.time_ms, Block(ACKNOWLEDGEMENTS, (supplier,), acknowledged[row : row + 1]))
            )
        series.append(transaction, additions)
        changes.note_late(transaction, [time_ms for _, time_ms, _ in additions])
        frozen = {supplier: factors for supplier, factors in self.frozen.items() if supplier not in lost}
        marks.put_each(transaction, Mark.FROZEN_FACTORS, frozen)
        if (last_seq := max((item.seq for item in self.setpoints), default=0)) and last_seq > (
            marks.get(transaction, Mark.SEQ) or 0
        ):
            marks.put(transaction, Mark.SEQ, last_seq)
