"""How ICCP peers share the event loop with each other, and with dispatch.

Nothing here waits on a timer. A peer that has had its part sits out turns of the loop, which pass in microseconds
when nobody else has work, so it is slowed only while somebody else needs the time.
"""

import asyncio
import time
from weakref import WeakKeyDictionary

BYTES_PER_TURN = 2048
"""For all peers together."""
_WORK_PER_TURN_S = 0.002
_MOST_OWED_S = 0.1
"""A peer is also charged for any garbage collection that falls in its work."""


class Allowance:
    """One peer's processor time, over all of its connections. After 10 ms of work it sits out five turns.

    The work inside `with allowance:` is charged to it.
    """

    def __init__(self) -> None:
        self.is_spent = False
        self._owed_s = self._started_s = 0.0

    def __enter__(self) -> None:
        self._started_s = time.thread_time()

    def __exit__(self, *error: object) -> None:
        self.spend(time.thread_time() - self._started_s)

    def spend(self, work_s: float) -> None:
        self._owed_s += work_s
        if not self.is_spent and self._owed_s >= _WORK_PER_TURN_S:
            self.is_spent = True
            asyncio.get_running_loop().call_soon(self._repay)

    async def wait(self) -> None:
        while self.is_spent:  # noqa: ASYNC110
            await asyncio.sleep(0)

    def _repay(self) -> None:
        self.is_spent, self._owed_s = False, min(self._owed_s, _MOST_OWED_S)
        self.spend(-_WORK_PER_TURN_S)


class ReadingTurns:
    """Shares one loop's reading. The selector's order never changes, so a flood would otherwise always come first."""

    def __init__(self) -> None:
        self.spent = 0
        self._have_read: set[int] = set()
        self._is_running = self._is_owed = False

    def allows(self, fileno: int) -> bool:
        if not self._is_running:
            self._is_running = True
            asyncio.get_running_loop().call_soon(self._end)
        if fileno in self._have_read:
            return False
        if self.spent >= BYTES_PER_TURN:
            self._is_owed = True
            return False
        self._have_read.add(fileno)
        return True

    def _end(self) -> None:
        if not self._is_owed:
            self._have_read.clear()
        self.spent, self._is_running, self._is_owed = 0, False, False


_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, ReadingTurns] = WeakKeyDictionary()


def reading_turns() -> ReadingTurns:
    return _turns.setdefault(asyncio.get_running_loop(), ReadingTurns())
