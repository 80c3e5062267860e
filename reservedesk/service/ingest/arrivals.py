"""Each supplier's last frames and what became of them, for its engineer. This is kept in memory only."""

from collections import defaultdict, deque
from dataclasses import dataclass

from reservedesk.store.records.intake import Receipt
from telemetry.samples.messages import Frame, Refusal

KEPT = 50
_SHOWN_BYTES = 200
_WAITING = "no_receipt"


@dataclass(slots=True)
class Arrival:
    received_ms: int
    seq: int | None
    time_ms: int | None = None
    samples: int | None = None
    outcome: str = _WAITING
    reason: str | None = None
    start: str | None = None


class Arrivals:
    def __init__(self) -> None:
        self.frames: dict[str, deque[Arrival]] = defaultdict(lambda: deque(maxlen=KEPT))
        self.refusals: dict[str, deque[Arrival]] = defaultdict(lambda: deque(maxlen=KEPT))
        """Apart from the rest, so that good frames do not push the one bad one out of sight."""

    def note(self, supplier: str, frame: Frame | Refusal, payload: bytes, now_ms: int, *, is_ours: bool) -> None:
        if isinstance(frame, Frame):
            outcome = _WAITING if is_ours else "another_node"
            self.frames[supplier].append(Arrival(now_ms, frame.seq, frame.time_ms, len(frame.samples.rows), outcome))
        else:
            self.frames[supplier].append(
                Arrival(now_ms, frame.seq, start=payload[:_SHOWN_BYTES].decode(errors="replace"))
            )

    def settle(self, supplier: str, receipt: Receipt, now_ms: int) -> None:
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
