"""Our own long loops, which must neither hold a trip up nor wait behind a flood at every step."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from time import thread_time
from typing import TypeVar

T = TypeVar("T")
_SLICE_S = 0.004


async def in_slices(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield each item, and give the event loop a turn after every few milliseconds of work."""
    until_s = thread_time() + _SLICE_S
    for item in items:
        yield item
        if thread_time() >= until_s:
            await asyncio.sleep(0)
            until_s = thread_time() + _SLICE_S
