"""Each supplier's last frames and what became of them, for its engineer. This is kept in memory only."""

from collections import defaultdict, deque
from dataclasses import dataclass

from reservedesk.model.results import instant
from reservedesk.reports.live.connections import FrameOutcome, FrameResult
from reservedesk.store.records.intake import Receipt
from telemetry.samples.messages import Frame, Refusal

KEPT = 50
_SHOWN_BYTES = 200
_WAITING: FrameOutcome = "no_receipt"


@dataclass(slots=True)
class Arrival:
    """One frame, whose outcome is filled in when its receipt is sent."""

    received_ms: int
    seq: int | None
    time_ms: int | None = None
    samples: int | None = None
    outcome: FrameOutcome = _WAITING
    reason: str | None = None
    start: str | None = None

    def result(self) -> FrameResult:
        return FrameResult(
            received_at=instant(self.received_ms),
            time=instant(self.time_ms),
            seq=self.seq,
            samples=self.samples,
            outcome=self.outcome,
            reason=self.reason,
            start=self.start,
        )


class Arrivals:
    """The last frames and the last refusals, by supplier."""

    def __init__(self) -> None:
        self.frames: dict[str, deque[Arrival]] = defaultdict(lambda: deque(maxlen=KEPT))
        self.refusals: dict[str, deque[Arrival]] = defaultdict(lambda: deque(maxlen=KEPT))
        """Apart from the rest, so that good frames do not push the one bad one out of sight."""

    def note(self, supplier: str, frame: Frame | Refusal, payload: bytes, now_ms: int, *, is_ours: bool) -> None:
        if isinstance(frame, Frame):
            outcome: FrameOutcome = _WAITING if is_ours else "another_node"
            self.frames[supplier].append(Arrival(now_ms, frame.seq, frame.time_ms, len(frame.samples.rows), outcome))
        else:
            self.frames[supplier].append(
                Arrival(now_ms, frame.seq, start=payload[:_SHOWN_BYTES].decode(errors="replace"))
            )

    def note_receipt(self, supplier: str, receipt: Receipt, now_ms: int) -> None:
        stored, refused = receipt
        waiting = [item for item in self.frames[supplier] if item.outcome is _WAITING]
        for refusal in refused[-KEPT:]:
            item = next(
                (item for item in reversed(waiting) if item.seq == refusal.seq and not item.reason),
                Arrival(now_ms, refusal.seq),
            )
            item.outcome, item.reason = "refused", refusal.reason
            self.refusals[supplier].append(item)
        numbers = set(stored)
        for item in waiting:
            if item.seq in numbers and not item.reason:
                item.outcome = "stored"
