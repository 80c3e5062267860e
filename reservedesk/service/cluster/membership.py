"""This node among the others: its heartbeat, and the leases that it holds.

Once a second, in one transaction, a node records its heartbeat, reads the others', and takes the leases that `Failover`
tells it to. That is a round. While the database is away nothing changes hands, and owners go on sending.
"""

import asyncio
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import structlog

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.model.errors import ServiceError
from reservedesk.service.cluster.failover import Failover
from reservedesk.service.cluster.stalls import StallDetector
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.service.timer import Timer
from reservedesk.store import Store, StoreError, leases, marks
from reservedesk.store.database.location import Database
from reservedesk.store.leases import LEADER, ROUND_S, ClusterState, NodeRecord
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher, FrozenFactors

EXPECTED_BACK_S = 24 * 3600
"""How long a node that has gone is still expected back."""
_SLOW_ROUND_S = 2
_LEAVE_S = 3

log = structlog.get_logger()


def new_id() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True)
class NodeIdentity:
    """Which node this is. `id` is new for each run, and `shares` says whether others may run beside it."""

    id: str
    name: str
    shares: bool

    def __str__(self) -> str:
        return f"node {self.name}" if self.shares else "the service"


@dataclass(frozen=True)
class LeaseChange:
    """The leases that a node now holds, each with its epoch, and those of them that are new."""

    held: dict[str, int]
    gained: set[str] = field(default_factory=set)
    frozen: dict[str, FrozenFactors] = field(default_factory=dict)
    """The participation factors that earlier owners froze, by supplier."""


@dataclass(frozen=True)
class _Round:
    cluster: ClusterState
    frozen: dict[str, FrozenFactors]
    scored_ms: int | None
    silent: list[str]
    """The names of the nodes that it removed as dead."""


class Membership:
    """Takes and renews this node's leases, and tells the dispatch loop when they change or fall into doubt."""

    def __init__(
        self,
        me: NodeIdentity,
        store: Store,
        snapshots: Snapshots,
        dispatcher: Dispatcher,
        broker: Broker,
        clock: Clock,
        timer: Timer,
        *,
        on_leases: Callable[[LeaseChange], None],
        on_trust: Callable[[], None],
    ) -> None:
        self.me = me
        self.cluster = ClusterState({}, {})
        self.held: dict[str, int] = {}
        self.scored_ms: int | None = None
        """How far the leader had scored at the last round."""
        self._store = store
        self._snapshots = snapshots
        self._dispatcher = dispatcher
        self._broker = broker
        self._clock = clock
        self._timer = timer
        self._on_leases = on_leases
        self._has_rivals = isinstance(store.location, Database)
        self._failover = Failover()
        self._stalls = StallDetector(on_trust, timer)
        self._thread = ThreadPoolExecutor(1, "leases")
        self._one_at_a_time = asyncio.Lock()
        self._beat = 0
        self._lost_s: dict[str, float] = {}
        """When each node that has not come back went silent, by name."""
        self._yielded_s: dict[str, float] = {}

    @property
    def trusts_leases(self) -> bool:
        return self._stalls.trusts_leases

    @property
    def leader_epoch(self) -> int | None:
        """None unless this node is the leader."""
        return self.held.get(LEADER) if self.trusts_leases else None

    @property
    def suppliers_changed(self) -> bool:
        """Whether a supplier has been added or withdrawn since the leases were last shared out."""
        return self.cluster.leases.keys() - {LEADER} != self._dispatcher.latest.keys()

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        since_s = self._timer.now_s() - EXPECTED_BACK_S
        if lost := sorted(name for name, at_s in self._lost_s.items() if at_s > since_s):
            yield Alarm(
                AlarmKind.NODE_DOWN, f"node {short_list(lost)} has gone silent, and its suppliers were taken over"
            )

    async def check_for_rivals(self) -> None:
        """A node with a broker of its own must be the only one. Refuse to start beside another, and remove the dead."""
        if self._has_rivals and await asyncio.to_thread(  # With SQLite, the folder's lock is proof enough.
            leases.has_live_node, self._store, lambda node: not (self.me.shares and node.shares)
        ):
            raise ServiceError(
                f"{self._store.location}: another `reservedesk serve` is already using this store; "
                "nodes can share one only if each has --broker"
            )
        if not self.me.shares:
            await asyncio.wrap_future(self._thread.submit(self._remove_all))

    async def run(self) -> None:
        async def renew_if_needed() -> None:
            if self._has_rivals or self.suppliers_changed:
                await self.renew()

        async with asyncio.TaskGroup() as tasks:
            if self._has_rivals:
                tasks.create_task(self._stalls.run(lambda: self._broker.failure is None))
            await self._timer.repeat(ROUND_S, renew_if_needed, log_as="lease_round_failed")

    async def renew(self) -> None:
        """Do one round."""
        async with self._one_at_a_time:
            self._beat += 1
            me, latest, trusted, started_s = self.me, self._dispatcher.latest, self.trusts_leases, self._timer.now_s()
            record = NodeRecord(me.id, me.name, me.shares, self._beat, fit=self._broker.failure is None)
            is_quiet = not any(item.sent and item.sent.signal_kw for item in latest.values())
            found = await asyncio.wrap_future(
                self._thread.submit(self._round, record, list(latest), started_s, may_balance=is_quiet)
            )
            leased = found.cluster.held_by(me.id)
            gained = {name for name, _ in leased.items() - self.cluster.held_by(me.id).items()}
            if gained:
                await self._snapshots.reload()  # Our new epoch outranks the last owner's, so we must know what it knew.
            if self._stalls.was_frozen or (trusted and not self.trusts_leases):
                return  # We froze during the round, so what it found may be out of date.
            self.cluster, self.scored_ms = found.cluster, found.scored_ms
            running = {node.name for node in self.cluster.nodes.values()}
            self._lost_s |= dict.fromkeys(found.silent, started_s)
            self._lost_s = {name: at_s for name, at_s in self._lost_s.items() if name not in running}
            self._yielded_s = {name: at_s for name, at_s in self._yielded_s.items() if at_s >= started_s}
            held = {name: epoch for name, epoch in leased.items() if name not in self._yielded_s}
            if gained or held != self.held:
                self.held = held
                self._on_leases(LeaseChange(held, gained, found.frozen))
            self._stalls.confirm(started_s)

    def yield_to(self, supplier: str, epoch: int) -> None:
        """Give up a supplier for which another node is sending under a higher epoch, without asking the database."""
        if epoch > self.held.get(supplier, epoch):
            self._yielded_s[supplier] = self._timer.now_s()
            self.held = {name: own for name, own in self.held.items() if name != supplier}
            self._on_leases(LeaseChange(self.held))

    async def leave(self) -> None:
        """Let another node take over at once. If the store is away, our leases expire as a dead node's would."""
        with suppress(StoreError, TimeoutError):
            async with self._timer.timeout(_LEAVE_S):
                await asyncio.wrap_future(self._thread.submit(self._remove_self))
        self._thread.shutdown(wait=False)

    def _remove_self(self) -> None:
        with self._store.lease() as transaction:
            leases.remove_node(transaction, self.me.id)

    def _remove_all(self) -> None:
        with self._store.lease() as transaction:
            for node in leases.cluster(transaction).nodes:
                leases.disconnect(transaction, node)
                leases.remove_node(transaction, node)

    def _round(self, me: NodeRecord, suppliers: list[str], started_s: float, *, may_balance: bool) -> _Round:
        try:
            with self._store.lease() as transaction:
                leases.beat(transaction, me)
                cluster = leases.cluster(transaction)
                if unknown := cluster.leases.keys() - {LEADER, *suppliers}:
                    leases.drop_withdrawn(transaction, unknown)
                    cluster = leases.cluster(transaction)
                if self._timer.now_s() - started_s > _SLOW_ROUND_S:
                    self._failover.delay_balancing()
                moves = self._failover.moves(me, cluster, suppliers, may_balance=may_balance)
                silent = [cluster.nodes[node].name for node in moves.silent]
                for node in moves.silent:
                    leases.disconnect(transaction, node)
                for node in (*moves.silent, *moves.unfit):
                    leases.remove_node(transaction, node)
                if moves.take:
                    leases.take(transaction, me.id, moves.take, self._clock.now_ms())
                if moves.take or silent:
                    cluster = leases.cluster(transaction)
                scored_ms = changes.scored_until_ms(transaction)
            if moves.take:
                log.info("leases_taken", count=len(moves.take), from_silent=silent, from_unfit=len(moves.unfit))
            if not cluster.held_by(me.id).items() - self.held.items():
                return _Round(cluster, {}, scored_ms, silent)
            with self._store.read() as transaction:
                return _Round(cluster, marks.each(transaction, Mark.FROZEN_FACTORS), scored_ms, silent)
        except StoreError:
            self._failover.forget()
            raise
