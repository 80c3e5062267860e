"""The clock is passed in, so that a demo, a replay or a test can run hours in seconds."""

import asyncio
import time
from typing import Protocol

from tariff.instants import SECOND_MS


class Clock(Protocol):
    """A source of time, and a way to wait for it."""

    def now_ms(self) -> int: ...

    def steady_ms(self) -> int:
        """Count time from any origin, in a way that setting the clock does not move."""

    async def sleep_until(self, at_ms: int) -> None: ...


class WallClock:
    """Real time, moved by `offset_ms`."""

    def __init__(self, offset_ms: int = 0) -> None:
        self._offset_ms = offset_ms

    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000 + self._offset_ms

    def steady_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000

    async def sleep_until(self, at_ms: int) -> None:
        await asyncio.sleep(max(0, at_ms - self.now_ms()) / SECOND_MS)


class SteppedClock:
    """Time stands still until it is advanced, so a slow machine changes no result."""

    def __init__(self, start_ms: int) -> None:
        self._now_ms = start_ms
        self._moved = asyncio.Event()

    def now_ms(self) -> int:
        return self._now_ms

    def steady_ms(self) -> int:
        return self._now_ms

    async def sleep_until(self, at_ms: int) -> None:
        await asyncio.sleep(0)
        while self._now_ms < at_ms:
            await self._moved.wait()

    async def advance_to(self, at_ms: int) -> None:
        """Move on, and let each task that was waiting for this time take its turn."""
        self._now_ms = max(self._now_ms, at_ms)
        moved, self._moved = self._moved, asyncio.Event()
        moved.set()
        await asyncio.sleep(0)


class Waiter:
    """Lets a loop sleep until a time, and lets others wake it sooner."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._woken = asyncio.Event()
        self._until_ms: int | None = None

    @property
    def is_idle(self) -> bool:
        """Whether it has nothing more to do until the clock moves."""
        return self._until_ms is not None and self._until_ms > self._clock.now_ms() and not self._woken.is_set()

    def wake(self) -> None:
        self._woken.set()

    async def rest_until(self, at_ms: int) -> None:
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # A library's `wait_for` can swallow one that comes just as its call ends.
        self._until_ms, timer = at_ms, asyncio.create_task(self._wake_at(at_ms))
        try:
            await self._woken.wait()
        finally:
            timer.cancel()
            self._until_ms = None
            self._woken.clear()

    async def _wake_at(self, at_ms: int) -> None:
        await self._clock.sleep_until(at_ms)
        self.wake()


class Cycle:
    """A periodic timer that does not drift. It is due at once after the clock is set back."""

    def __init__(self, period_ms: int, first_ms: int) -> None:
        self.next_ms = first_ms
        self._period_ms = period_ms
        self._seen_ms = 0

    def take(self, now_ms: int) -> bool:
        """Say whether it is due and, if so, start the next period."""
        went_back, self._seen_ms = now_ms < self._seen_ms, now_ms
        if now_ms < self.next_ms and not went_back:
            return False
        self.next_ms = now_ms + self._period_ms - (now_ms - self.next_ms) % self._period_ms
        return True
