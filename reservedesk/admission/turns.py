"""Ways of sharing the event loop, so that whoever asks for the most waits the longest, and dispatch does not wait.

A trip needs a handful of turns of the loop, so what matters is how long one turn can be. Work is measured in the
processor time of the loop's own thread, which a busy machine does not inflate.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import asynccontextmanager
from time import monotonic, thread_time
from weakref import WeakValueDictionary

_TURN_S = 0.002
_LONGEST_REST_S = 0.1
_BRIEF_S, _LONGEST_EMPTY_S = 0.02, 1


class Turns:
    """Runs callbacks, one for each party in turn, and for about 2 ms in one turn of the loop.

    A party whose callback took longer than that rests for as long again.
    """

    def __init__(self) -> None:
        self._waiting: dict[Hashable, deque[Callable[[], None]]] = {}
        self._ready: deque[Hashable] = deque()
        self._next: asyncio.Handle | None = None

    def add(self, party: Hashable, work: Callable[[], None]) -> None:
        if party not in self._waiting:
            self._waiting[party] = deque()
            self._wake(party)
        self._waiting[party].append(work)

    def _wake(self, party: Hashable) -> None:
        self._ready.append(party)
        self._next = self._next or asyncio.get_running_loop().call_soon(self._run)

    def _run(self) -> None:
        loop, until_s = asyncio.get_running_loop(), thread_time() + _TURN_S
        while self._ready and (started_s := thread_time()) < until_s:
            party = self._ready.popleft()
            if not self._waiting[party]:
                del self._waiting[party]
                continue
            self._waiting[party].popleft()()
            if (taken_s := thread_time() - started_s) > _TURN_S:
                loop.call_later(min(taken_s, _LONGEST_REST_S), self._wake, party)
            else:
                self._ready.append(party)
        self._next = loop.call_soon(self._run) if self._ready else None


class Places:
    """So many places for each party: `async with places.of(party)` waits for one. An idle party is forgotten."""

    def __init__(self, each: int) -> None:
        self._each = each
        self._places = WeakValueDictionary[Hashable, asyncio.Semaphore]()

    def of(self, party: Hashable) -> asyncio.Semaphore:
        return self._places.setdefault(party, asyncio.Semaphore(self._each))

    @asynccontextmanager
    async def resting(self, party: Hashable) -> AsyncIterator[None]:
        """Take a place. Unless it was held only briefly, it then stays empty for three times as long, up to 1 s."""
        await (places := self.of(party)).acquire()
        taken_s = monotonic()
        try:
            yield
        finally:
            if (held_s := monotonic() - taken_s) > _BRIEF_S:
                asyncio.get_running_loop().call_later(min(3 * held_s, _LONGEST_EMPTY_S), places.release)
            else:
                places.release()


class Pace:
    """Lets so many through in a second, from each party in turn. It lets fewer through while the loop is busy."""

    def __init__(self, per_s: int, least_per_s: int) -> None:
        self._gap_s, self._longest_gap_s = 1 / per_s, 1 / least_per_s
        self._heads = Places(1)
        self._front = asyncio.Lock()
        self._last = monotonic(), thread_time()

    async def wait(self, party: Hashable) -> None:
        async with self._heads.of(party), self._front:
            await asyncio.sleep(0)  # The one before gets to its work, so that the work is counted.
            last_s, used_s = self._last
            due_s = last_s + min(max(self._gap_s, 1.5 * (thread_time() - used_s)), self._longest_gap_s)
            await asyncio.sleep(due_s - monotonic())
            self._last = monotonic(), thread_time()
