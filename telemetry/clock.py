"""The clock is passed in, so that a demo, a replay or a test can run hours in seconds."""

import asyncio
import time
from typing import Protocol

from tariff.instants import SECOND_MS


class Clock(Protocol):
    def now_ms(self) -> int: ...

    async def sleep_until(self, at_ms: int) -> None: ...


class WallClock:
    """Real time, moved by `offset_ms`."""

    def __init__(self, offset_ms: int = 0) -> None:
        self._offset_ms = offset_ms

    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000 + self._offset_ms

    async def sleep_until(self, at_ms: int) -> None:
        await asyncio.sleep(max(0, at_ms - self.now_ms()) / SECOND_MS)


class SteppedClock:
    """Time stands still until it is advanced, so a slow machine changes no result."""

    def __init__(self, start_ms: int) -> None:
        self._now_ms = start_ms
        self._moved = asyncio.Event()

    def now_ms(self) -> int:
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
