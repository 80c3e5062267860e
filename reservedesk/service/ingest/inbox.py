"""Frames as they come off the wire. Suppliers take turns, and one that sends too fast waits for its own.

Past its rate a supplier's frames queue. Past the queue's limit its oldest are dropped with no receipt, so a supplier
that follows the protocol sends them again and loses nothing.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import structlog

from reservedesk.service.timer import Timer
from telemetry.alarms.kinds import Alarm, AlarmKind

FRAMES_PER_S = 1000
FRAME_BYTES = 8192
"""A longer frame counts once for each this many bytes."""
BURST_S = 10
"""A supplier that has been quiet may send this many seconds' worth at once."""
MOST_QUEUED_BYTES = 4 * 2**20
_MOST_QUEUED_IN_ALL = 64 * 2**20
_ALWAYS_QUEUED_BYTES = 64 * 2**10
_OVERHEAD_BYTES = 200
_BATCH_BYTES = 512 * 2**10
_TURN, _TURNS_IN_A_BATCH = 8, 8
_REST_S = 0.05
_REMEMBER_S = 5
_TELL_EVERY_S = 1

log = structlog.get_logger()


@dataclass(slots=True)
class _Lane:
    """One supplier's queue, and its token bucket: `allowance` frames, as counted at `allowed_s`."""

    supplier: str
    allowance: float
    allowed_s: float
    frames: deque[bytes] = field(default_factory=deque)
    size: int = 0
    told_s: float = -_TELL_EVERY_S


class Inbox:
    """Queues each supplier's frames, and gives them to `take` in batches, a few from each in turn."""

    def __init__(
        self,
        take: Callable[[list[tuple[str, bytes]]], Iterable[tuple[str, int]]],
        on_drop: Callable[[str, str], None],
        frames_per_s: int,
        timer: Timer,
    ) -> None:
        """`take` returns surcharges, in frames. `on_drop` is given a supplier and the reason, at most once a second."""
        self.frames_per_s = frames_per_s
        self.dropped = 0
        self.queued = 0
        self._take = take
        self._on_drop = on_drop
        self._timer = timer
        self._lanes: dict[str, _Lane] = {}
        self._turns: deque[_Lane] = deque()
        self._slowed_s: dict[str, float] = {}
        self._size = 0
        self._has_work = asyncio.Event()

    @property
    def slowed(self) -> list[str]:
        """The suppliers that have lately been past the rate."""
        self._slowed_s = {
            name: at_s for name, at_s in self._slowed_s.items() if self._timer.now_s() - at_s < _REMEMBER_S
        }
        return list(self._slowed_s)

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        for supplier in self.slowed:
            text = f"{supplier} is being slowed to {self.frames_per_s:,} frames a second, so its values may be old"
            yield Alarm(AlarmKind.FLOODING, text, supplier)

    def put(self, supplier: str, payload: bytes) -> None:
        if (lane := self._lanes.get(supplier)) is None:
            lane = self._lanes[supplier] = _Lane(supplier, self.frames_per_s * BURST_S, self._timer.now_s())
        if not lane.frames:
            self._turns.append(lane)
            self._has_work.set()
        lane.frames.append(payload)
        lane.size += len(payload) + _OVERHEAD_BYTES
        self._size += len(payload) + _OVERHEAD_BYTES
        self.queued += 1
        limit = MOST_QUEUED_BYTES if self._size < _MOST_QUEUED_IN_ALL else _ALWAYS_QUEUED_BYTES
        while lane.size > limit and len(lane.frames) > 1:
            self._pop(lane)
            self.dropped += 1
            if (now_s := self._timer.now_s()) - lane.told_s >= _TELL_EVERY_S:
                lane.told_s = self._slowed_s[supplier] = now_s
                reason = f"frames came faster than they can be taken, at most {self.frames_per_s:,} a second"
                self._on_drop(supplier, f"{reason}; slow down, and send again those with no receipt")

    def _pop(self, lane: _Lane) -> bytes:
        payload = lane.frames.popleft()
        lane.size -= len(payload) + _OVERHEAD_BYTES
        self._size -= len(payload) + _OVERHEAD_BYTES
        self.queued -= 1
        return payload

    def next_batch(self) -> list[tuple[str, bytes]]:
        now_s, rate, turns = self._timer.now_s(), self.frames_per_s, self._turns
        batch, resting, until = [], [], self._size - _BATCH_BYTES
        for _ in range(_TURNS_IN_A_BATCH * len(turns)):
            if not turns or self._size <= until:
                break
            lane = turns.popleft()
            lane.allowance, lane.allowed_s = (
                min(rate * BURST_S, lane.allowance + (now_s - lane.allowed_s) * rate),
                now_s,
            )
            for _ in range(min(_TURN, len(lane.frames))):
                if lane.allowance < 1 or self._size <= until:
                    break
                batch.append((lane.supplier, payload := self._pop(lane)))
                lane.allowance -= 1 + len(payload) // FRAME_BYTES
            if lane.frames and lane.allowance < 1:
                self._slowed_s[lane.supplier] = now_s
                resting.append(lane)
            elif lane.frames:
                turns.append(lane)
        turns.extend(resting)
        return batch

    async def run(self) -> None:
        while True:
            self._has_work.clear()
            if batch := self.next_batch():
                try:
                    for supplier, surcharge in self._take(batch):
                        self._lanes[supplier].allowance -= min(surcharge, self.frames_per_s)
                except Exception:
                    log.exception("frames_not_handled")
            if any(lane.allowance >= 1 for lane in self._turns):
                await asyncio.sleep(0)
                continue
            rest = self._timer.call_later(_REST_S, self._has_work.set) if self._turns else None
            await self._has_work.wait()
            if rest:
                rest.cancel()
