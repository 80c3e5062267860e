"""The timer's waits, and its loop."""

import asyncio

import pytest

from reservedesk.store import StoreError
from tests.harness import StoppedTimer


async def skip(timer, seconds):
    """Let tasks begin to wait, and then let those that are due run."""
    await asyncio.sleep(0)
    timer.skip(seconds)
    for _ in range(3):
        await asyncio.sleep(0)


async def test_a_timeout_comes_at_its_time_and_not_before():
    async def wait():
        async with timer.timeout(60):
            await asyncio.Future()

    timer = StoppedTimer()
    waiting = asyncio.create_task(wait())
    await skip(timer, 59)
    assert not waiting.done()
    await skip(timer, 1)
    with pytest.raises(TimeoutError):
        await waiting


async def test_repeated_work_is_tried_again_whatever_it_raises():
    async def work():
        raise errors.pop()

    timer, errors = StoppedTimer(), [ValueError("a bug"), StoreError("away"), ValueError("another")]
    repeating = asyncio.create_task(timer.repeat(60, work, log_as="work_failed"))
    for left in (2, 1, 0):
        await skip(timer, 60)
        assert (len(errors), repeating.done()) == (left, False)
    repeating.cancel()
