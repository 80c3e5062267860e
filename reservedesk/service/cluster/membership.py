"""This node among the others: its beat, and the leases that it holds.

While the database is away nothing changes hands, and owners go on sending.
"""

import asyncio
import secrets
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Protocol

import structlog

from reservedesk.model.errors import ServiceError
from reservedesk.service.cluster.failover import LAPSE_ROUNDS, Failover
from reservedesk.service.cluster.stalls import StallDetector
from reservedesk.store import Store, StoreError, leases, marks
from reservedesk.store.database.location import Database
from reservedesk.store.leases import DUTIES, ClusterState, NodeRecord
from reservedesk.store.marks import Mark
from telemetry.dispatch.dispatcher import Frozen

ROUND_S = 1
MISSED_S = 24 * 3600
"""How long a node that has gone is still expected back."""
_SLOW_ROUND_S = 2
_LEAVE_S = 3

log = structlog.get_logger()


def new_id() -> str:
    return secrets.token_hex(8)


class Member(Protocol):
    """What membership asks of, and tells, the rest of the node."""

    @property
    def suppliers(self) -> Collection[str]: ...

    @property
    def is_fit(self) -> bool: ...

    @property
    def is_quiet(self) -> bool: ...

    async def catch_up(self) -> bool: ...

    def own(self, epochs: dict[str, int], gained: set[str], frozen: dict[str, Frozen]) -> None: ...

    def note_sureness(self) -> None: ...


@dataclass(frozen=True)
class _Round:
    cluster: ClusterState
    frozen: dict[str, Frozen]
    scored_ms: int | None
    silent: list[str]
    """By name."""


class Membership:
    def __init__(
        self, member: Member, store: Store, node: str, name: str, now_ms: Callable[[], int], *, shares: bool
    ) -> None:
        self._member = member
        self.id, self.name, self.shares = node, name, shares
        self.cluster = ClusterState({}, {})
        self.held: dict[str, int] = {}
        self.scored_ms: int | None = None
        self.lost: dict[str, float] = {}
        """When each node that has not come back went silent, by name."""
        self._store = store
        self._now_ms = now_ms
        self._has_rivals = isinstance(store.location, Database)
        self._succession = Failover()
        self._thread = ThreadPoolExecutor(1, "leases")
        self._one_at_a_time = asyncio.Lock()
        self._beat = 0
        self._wakefulness = StallDetector(member.note_sureness)
        self._yielded_s: dict[str, float] = {}

    @property
    def is_sure(self) -> bool:
        return self._wakefulness.is_sure

    @property
    def duties_epoch(self) -> int | None:
        return self.held.get(DUTIES) if self.is_sure else None

    @property
    def epoch(self) -> int:
        return max(self.held.values(), default=0)

    def has_duties(self) -> bool:
        return self.duties_epoch is not None

    async def make_way(self) -> None:
        """A node with a broker of its own must be the only one. Wait for any other to be seen to be gone."""
        if not self._has_rivals:  # The folder's lock is proof enough.
            await self._in_thread(self._dismiss_all)
        elif await asyncio.to_thread(is_beating, self._store, lambda node: not (self.shares and node.shares)):
            raise ServiceError(
                f"{self._store.location}: another `reservedesk serve` is already using this store; "
                "nodes can share one only if each has --broker"
            )
        elif not self.shares:
            await self._in_thread(self._dismiss_all)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if self._has_rivals:
                tasks.create_task(self._wakefulness.run(lambda: self._member.is_fit))
            while True:
                await asyncio.sleep(ROUND_S)
                try:
                    if self._has_rivals or self.has_unleased:
                        await self.round()
                except StoreError as error:
                    log.debug("lease_not_renewed", error=str(error))  # The recorder raises the alarm.
                except Exception:
                    log.exception("lease_round_failed")

    @property
    def has_unleased(self) -> bool:
        return not self.cluster.leases.keys() >= {*self._member.suppliers}

    async def round(self) -> None:
        async with self._one_at_a_time:
            self._beat += 1
            member, was_sure = self._member, self.is_sure
            started_s, me = monotonic(), NodeRecord(self.id, self.name, self.shares, self._beat, member.is_fit)
            found = await asyncio.wrap_future(
                self._thread.submit(self._round, me, list(member.suppliers), started_s, may_balance=member.is_quiet)
            )
            leased = found.cluster.held_by(self.id)
            gained = {name for name, _ in leased.items() - self.cluster.held_by(self.id).items()}
            if gained:
                await member.catch_up()  # Our new epoch outranks the last owner's, so we must know what it knew.
            if self._wakefulness.was_frozen or (was_sure and not self.is_sure):
                return  # This is old news.
            self.cluster, self.scored_ms = found.cluster, found.scored_ms
            self.lost |= dict.fromkeys(found.silent, started_s)
            self.lost = {name: at_s for name, at_s in self.lost.items() if name not in self.names}
            self._yielded_s = {name: at_s for name, at_s in self._yielded_s.items() if at_s >= started_s}
            held = {name: epoch for name, epoch in leased.items() if name not in self._yielded_s}
            if gained or held != self.held:
                self.held = held
                member.own(held, gained, found.frozen)
            self._wakefulness.confirm(started_s)

    @property
    def names(self) -> set[str]:
        return {node.name for node in self.cluster.nodes.values()}

    def overhear(self, supplier: str, epoch: int) -> None:
        """Give up a supplier for which another node is sending under a higher epoch, without the database's word."""
        if epoch > self.held.get(supplier, epoch):
            self._yielded_s[supplier] = monotonic()
            self.held = {name: own for name, own in self.held.items() if name != supplier}
            self._member.own(self.held, set(), {})

    async def leave(self) -> None:
        """Let another node take over at once. If the store is away, our leases lapse as a dead node's would."""
        with suppress(StoreError, TimeoutError):
            async with asyncio.timeout(_LEAVE_S):
                await self._in_thread(self._dismiss_self)
        self._thread.shutdown(wait=False)

    async def _in_thread(self, work: Callable[[], None]) -> None:
        await asyncio.wrap_future(self._thread.submit(work))

    def _dismiss_self(self) -> None:
        with self._store.lease() as transaction:
            leases.dismiss(transaction, self.id)

    def _dismiss_all(self) -> None:
        with self._store.lease() as transaction:
            for node in leases.cluster(transaction).nodes:
                leases.disconnect(transaction, node)
                leases.dismiss(transaction, node)

    def _round(self, me: NodeRecord, suppliers: list[str], started_s: float, *, may_balance: bool) -> _Round:
        try:
            with self._store.lease() as transaction:
                leases.beat(transaction, me)
                cluster = leases.cluster(transaction)
                if monotonic() - started_s > _SLOW_ROUND_S:
                    self._succession.unsettle()
                moves = self._succession.moves(me, cluster, suppliers, may_balance=may_balance)
                silent = [cluster.nodes[node].name for node in moves.silent]
                for node in moves.silent:
                    leases.disconnect(transaction, node)
                for node in (*moves.silent, *moves.unfit):
                    leases.dismiss(transaction, node)
                if moves.take:
                    leases.take(transaction, me.id, moves.take, self._now_ms())
                if moves.take or silent:
                    cluster = leases.cluster(transaction)
                scored_ms = marks.get(transaction, Mark.AS_OF_MS)
            if moves.take:
                log.info("leases_taken", count=len(moves.take), from_silent=silent, from_unfit=len(moves.unfit))
            if not cluster.held_by(me.id).items() - self.held.items():
                return _Round(cluster, {}, scored_ms, silent)
            with self._store.read() as transaction:
                return _Round(cluster, marks.each(transaction, Mark.FROZEN_FACTORS), scored_ms, silent)
        except StoreError:
            self._succession.forget()
            raise


def is_beating(store: Store, counts: Callable[[NodeRecord], bool] = lambda node: True) -> bool:
    """Watch the nodes until one beats, or their leases would have lapsed."""
    first: dict[str, int] | None = None
    for _ in range(LAPSE_ROUNDS * 4 + 1):
        with store.read() as transaction:
            beats = {node.id: node.beat for node in leases.cluster(transaction).nodes.values() if counts(node)}
        if not beats:
            return False
        if (first := first or beats) != beats:
            return True
        sleep(ROUND_S / 4)
    return False
