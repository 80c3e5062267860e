"""One pass of scoring, and the child process in which a node has it done.

On a thread, scoring would share the interpreter with dispatch, and a trip during a pass would take twice as long to go
out. So it runs in a child, at low priority.
"""

import asyncio
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

from pebble import ProcessPool

from compliance.verdicts import Verdict
from reservedesk import logs
from reservedesk.operations.findings.scoring import Backlog
from reservedesk.processes import child_process, give_back_freed_memory, lower_priority
from reservedesk.store import Store, StoreError, Transaction, leases
from reservedesk.store.database.location import Location

_PASS_S = 1
"""After this long, a pass leaves the rest of history to the next, which first looks for new verdicts."""


@dataclass
class ScoringPass:
    """What one pass did. It has neither `until_ms` nor `error` if another node became the leader meanwhile."""

    revisions: int = 0
    strikes: list[dict[str, str]] = field(default_factory=list)
    """What to log of each strike that it proposed."""
    until_ms: int | None = None
    error: str | None = None
    is_behind: bool = False
    """Whether it left some history unscored."""
    is_waiting: bool = False
    """Whether the next pass should not hurry to that, since more samples for it are arriving."""


class _SupersededError(Exception):
    pass


class FencedStore(Store):
    """Writes only while its node is the leader, so that a pass which outlives the lease cannot undo a newer one."""

    epoch: int | None = None

    def __init__(self, location: Location, node_id: str) -> None:
        super().__init__(location, create=False, client=leases.client_name(node_id))
        self.backlog = Backlog()

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        with super().write() as transaction:
            if self.epoch is not None and not leases.holds(transaction, leases.LEADER, self.epoch):
                raise _SupersededError
            yield transaction


def score(store: FencedStore, now_ms: int, epoch: int) -> ScoringPass:
    """Bring the findings up to date, under this epoch of the leader's lease. What is left is done by the next pass."""
    if epoch != store.epoch:
        store.backlog = Backlog()  # Another node may have scored since.
    done, store.epoch, deadline_s = ScoringPass(), epoch, time.monotonic() + _PASS_S
    try:
        with store.read() as transaction:
            until_ms = min(now_ms, leases.served_until_ms(transaction) or now_ms)
        for revision in store.backlog.score(store, until_ms, lambda: time.monotonic() < deadline_s):
            done.revisions += 1
            if (finding := revision.finding).verdict == Verdict.FAIL:
                summary = finding.result.summary
                done.strikes.append({"finding": finding.id, "supplier": finding.party, "summary": summary})
        done.until_ms, done.is_behind, done.is_waiting = until_ms, bool(store.backlog), store.backlog.is_waiting
    except _SupersededError:
        pass
    except Exception as error:
        done.error = str(error) if isinstance(error, StoreError) else traceback.format_exc(limit=-10)
    return done


class ScoringWorker(Protocol):
    """Where `score` runs."""

    async def score(self, now_ms: int, epoch: int) -> ScoringPass: ...

    async def stop(self) -> None:
        """End any pass, and free what the worker holds. It starts again with the next pass."""


class ScoringProcess:
    """Scores in a child process. The store's location, which may hold a password, reaches it through a pipe."""

    def __init__(self, location: Location, node_id: str) -> None:
        self._location = location
        self._node_id = node_id
        self._pool: ProcessPool | None = None
        self._running = ExitStack()

    async def score(self, now_ms: int, epoch: int) -> ScoringPass:
        self._pool = self._pool or self._running.enter_context(child_process(_set_up_child))
        arguments = self._location, self._node_id, now_ms, epoch
        return await asyncio.wrap_future(self._pool.schedule(_score_in_child, arguments))

    async def stop(self) -> None:
        if self._pool:
            self._pool = None
            await asyncio.to_thread(self._running.pop_all().close)


def _set_up_child() -> None:
    give_back_freed_memory()
    logs.configure()  # So that a library's warning cannot block on a log that nobody reads.
    lower_priority()


_open_once = cache(FencedStore)


def _score_in_child(location: Location, node_id: str, now_ms: int, epoch: int) -> ScoringPass:
    return score(_open_once(location, node_id), now_ms, epoch)
