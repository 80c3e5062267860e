"""Elapsed time, for a node's upkeep: leases, retries, rate limits, and looking for changes.

A node is given two sources of time. Its `Clock` tells the area's time, by which it dispatches and scores, and which a
demo steps through hours in seconds. Its `Timer` measures real waits, which such a step must not shorten: to a lease, a
jump of ten seconds would look like a frozen process. A test that does not want to wait passes a timer that skips.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import structlog

from reservedesk.store import StoreError

log = structlog.get_logger()


class Timer:
    """Real elapsed time. Everything here is built on `now_s` and `call_later`."""

    def now_s(self) -> float:
        return time.monotonic()

    def call_later(self, seconds: float, callback: Callable[[], object]) -> asyncio.TimerHandle:
        return asyncio.get_running_loop().call_later(seconds, callback)

    async def sleep(self, seconds: float) -> None:
        handle = self.call_later(seconds, (woken := asyncio.Event()).set)
        try:
            await woken.wait()
        finally:
            handle.cancel()

    @asynccontextmanager
    async def timeout(self, seconds: float) -> AsyncIterator[None]:
        """Raise TimeoutError if the block takes longer."""
        async with asyncio.timeout(None) as limit:
            handle = self.call_later(seconds, lambda: limit.reschedule(0))
            try:
                yield
            finally:
                handle.cancel()

    async def repeat(self, period_s: float, work: Callable[[], Awaitable[object]], *, log_as: str) -> None:
        """Sleep and work in turn, until cancelled. A failure is logged, and the work is tried again."""
        while True:
            await self.sleep(period_s)
            try:
                await work()
            except StoreError as error:
                log.debug(log_as, error=str(error))  # The recorder raises the alarm.
            except Exception:
                log.exception(log_as)
