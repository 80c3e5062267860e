"""Which node owns each supplier.

Each node counts a heartbeat, `beat`, once a second. One whose count stands still loses its leases. No clock is
compared with another, so setting one moves no lease. A lease that changes hands gets a higher epoch than any before it.

A lease remembers, in `unserved_ms`, since when nobody has served it, until that is on record as our outage. Scoring
waits for that, so a supplier is never judged on a time in which it may have had no setpoints.
"""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from reservedesk.store import Store, Transaction, marks
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import leases, nodes
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry
from tariff.instants import SECOND_MS, Span

LEADER = ""
"""The lease, held like a supplier's, of the one node that scores, sends mail and starts scheduled tests."""
ROUND_S = 1
"""How often a node records its heartbeat and looks at the others'."""
EXPIRY_ROUNDS = 4
"""A lease expires once its node's heartbeat has stood still for this many of another node's rounds."""
_PROMPT_MS = 5 * SECOND_MS


class NodeRecord(NamedTuple):
    """A running node, as it last described itself."""

    id: str
    """New for each run."""
    name: str
    shares: bool
    """Whether it can work beside others, which takes a broker that they all reach."""
    beat: int
    fit: bool
    """Whether it reaches the broker."""


class Lease(NamedTuple):
    """The right of one node to send a supplier its setpoints."""

    supplier: str
    node: str | None
    epoch: int
    since_ms: int
    unserved_ms: int | None


@dataclass(frozen=True)
class ClusterState:
    """Every node by its id, and every lease by its supplier."""

    nodes: dict[str, NodeRecord]
    leases: dict[str, Lease]

    def held_by(self, node: str) -> dict[str, int]:
        return {lease.supplier: lease.epoch for lease in self.leases.values() if lease.node == node}


def client_name(node: str) -> str:
    return f"reservedesk {node}"


def cluster(transaction: Transaction) -> ClusterState:
    return ClusterState(
        {row.id: NodeRecord(*row) for row in transaction.execute(sa.select(nodes))},
        {row.supplier: Lease(*row) for row in transaction.execute(sa.select(leases))},
    )


def beat(transaction: Transaction, node: NodeRecord) -> None:
    bulk.upsert(transaction, nodes, [node._asdict()])


def has_live_node(store: Store, counts: Callable[[NodeRecord], bool] = lambda node: True) -> bool:
    """Watch the nodes until one's heartbeat moves, or their leases would have expired. This blocks for seconds."""
    first: dict[str, int] | None = None
    for _ in range(EXPIRY_ROUNDS * 4 + 1):
        with store.read() as transaction:
            beats = {node.id: node.beat for node in cluster(transaction).nodes.values() if counts(node)}
        if not beats:
            return False
        if (first := first or beats) != beats:
            return True
        time.sleep(ROUND_S / 4)
    return False


def disconnect(transaction: Transaction, node: str) -> None:
    """End a silent node's connections, since a frozen one would keep the writers' lock."""
    if bulk.is_postgresql(transaction):
        own = "application_name = :name AND usename = current_user AND datname = current_database()"
        transaction.execute(
            sa.text(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {own}"), {"name": client_name(node)}
        )


def remove_node(transaction: Transaction, node: str) -> None:
    """Remove a node and free its leases, which are unserved since the last time that it recorded being alive."""
    alive_ms = sa.literal(marks.each(transaction, Mark.ALIVE_MS).get(node), sa.BigInteger)
    unserved_ms = sa.func.coalesce(leases.c.unserved_ms, alive_ms, leases.c.since_ms)
    transaction.execute(leases.update().where(leases.c.node == node).values(node=None, unserved_ms=unserved_ms))
    transaction.execute(nodes.delete().where(nodes.c.id == node))


def take(transaction: Transaction, node: str, suppliers: Collection[str], now_ms: int) -> None:
    epoch = (transaction.scalar(sa.select(sa.func.max(leases.c.epoch))) or 0) + 1
    rows = [{"supplier": name, "node": node, "epoch": epoch, "since_ms": now_ms} for name in sorted(suppliers)]
    bulk.upsert(transaction, leases, rows)


def drop_withdrawn(transaction: Transaction, suppliers: Collection[str]) -> None:
    """Delete the leases of those that the store no longer has. Others are only too new for the node that asks."""
    withdrawn = {*suppliers} - {key.name for key in registry.section(transaction, "suppliers")}
    transaction.execute(leases.delete().where(leases.c.supplier.in_(withdrawn)))


def holds(transaction: Transaction, supplier: str, epoch: int) -> bool:
    this = (leases.c.supplier == supplier, leases.c.epoch == epoch, leases.c.node.is_not(None))
    return transaction.scalar(sa.select(leases.c.epoch).where(*this)) is not None


def of_others(transaction: Transaction, node: str) -> dict[str, Lease]:
    rows = transaction.execute(sa.select(leases).where(leases.c.node != node))
    return {row.supplier: Lease(*row) for row in rows}


def take_unserved(
    transaction: Transaction, node: str, gained: Collection[str], until_ms: int
) -> dict[Span, list[str] | None]:
    """Return, once, each span for which leases that a node has gained had nobody. None stands for every supplier."""
    found = cluster(transaction)
    marks.keep_only(transaction, Mark.ALIVE_MS, found.nodes)
    spans: dict[Span, list[str]] = {}
    for lease in filter(None, map(found.leases.get, gained)):
        # One that was taken from a working node was served until then, and needs no outage unless we were slow.
        start_ms = lease.unserved_ms or (lease.since_ms if until_ms - lease.since_ms > _PROMPT_MS else None)
        if lease.node == node and start_ms is not None:
            spans.setdefault(Span(*sorted((start_ms, until_ms))), []).append(lease.supplier)
    listed = leases.c.supplier.in_(sa.select(bulk.texts(transaction, gained).c.value))
    transaction.execute(leases.update().where(leases.c.node == node, listed).values(unserved_ms=None))
    # If nobody else was serving anybody, the outage is the area's, and covers suppliers that had no lease yet.
    is_everybody = len(spans) == 1 and found.leases.keys() == {*gained} and found.leases[LEADER].unserved_ms
    return {span: None if is_everybody else [name for name in names if name != LEADER] for span, names in spans.items()}


def served_until_ms(transaction: Transaction) -> int | None:
    """Return the time up to which every supplier's setpoints, and every outage of ours, are in the store."""
    alive_ms, times_ms = marks.each(transaction, Mark.ALIVE_MS), list[int]()
    for lease in cluster(transaction).leases.values():
        times_ms.append(lease.unserved_ms or alive_ms.get(lease.node or "") or lease.since_ms)
    return min(times_ms, default=None)


def after_restore(transaction: Transaction) -> None:
    """The nodes of the backup are gone, and suppliers may since have seen epochs that it does not know of."""
    for node in cluster(transaction).nodes:
        remove_node(transaction, node)
    transaction.execute(leases.update().where(leases.c.epoch < int(time.time())).values(epoch=int(time.time())))
