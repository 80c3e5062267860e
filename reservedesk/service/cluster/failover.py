"""Which leases a node should take, from what it has seen of the others. It counts rounds, and reads no clock."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from reservedesk.store.leases import EXPIRY_ROUNDS, LEADER, ClusterState, NodeRecord

_UNFIT_ROUNDS = 2
_STABLE_ROUNDS = 3
"""How long another node and this one must both have been fit before we take a part of its load."""


@dataclass(frozen=True)
class Moves:
    """The nodes to remove in one round, and the leases to take."""

    silent: list[str] = field(default_factory=list)
    """Nodes that have died or frozen."""
    unfit: list[str] = field(default_factory=list)
    """Nodes that are running, but cannot reach their suppliers while we can."""
    take: list[str] = field(default_factory=list)


@dataclass
class _Seen:
    """Another node's last heartbeat, and for how many rounds it has been still, unfit or well."""

    beat: int
    still: int = 0
    unfit: int = 0
    well: int = 0


class Failover:
    """Takes the leases of nodes that have failed and, between events, a fair part of a busier node's."""

    def __init__(self) -> None:
        self._seen: dict[str, _Seen] = {}

    def forget(self) -> None:
        """After a round fails, the others may have been without the database too, so each gets its full time again."""
        self._seen.clear()

    def delay_balancing(self) -> None:
        """After a round that hung, we may have missed an event, so we listen for a while before sharing the load."""
        for seen in self._seen.values():
            seen.well = 0

    def moves(self, me: NodeRecord, cluster: ClusterState, suppliers: Collection[str], *, may_balance: bool) -> Moves:
        others = {name: node for name, node in cluster.nodes.items() if name != me.id}
        self._seen = {name: self._observe(node, me) for name, node in others.items()}
        held = Counter(lease.node for lease in cluster.leases.values() if lease.supplier != LEADER)
        holders = {lease.node for lease in cluster.leases.values()}
        silent = [name for name, seen in self._seen.items() if seen.still >= EXPIRY_ROUNDS]
        alive = {name: node for name, node in others.items() if name not in silent}
        if not me.fit and any(node.fit for node in alive.values()):
            return Moves()
        if not all(me.shares and node.shares for node in alive.values()):
            return Moves()
        unfit = [name for name in alive if name in holders and self._seen[name].unfit > _UNFIT_ROUNDS]
        keeping = cluster.nodes.keys() - {*silent, *unfit}
        take = [
            name
            for name in (LEADER, *suppliers)
            if name not in cluster.leases or cluster.leases[name].node not in keeping
        ]
        if take or not (me.fit and may_balance):
            return Moves(silent, unfit, take)
        stable = [name for name in alive if self._seen[name].well >= _STABLE_ROUNDS]
        fair = len(suppliers) // (1 + sum(node.fit for node in alive.values()))
        spare = [
            supplier
            for name in stable
            for supplier in sorted(cluster.held_by(name).keys() - {LEADER})[fair:]
            if cluster.leases[supplier].unserved_ms is None
        ]
        return Moves(silent, unfit, spare[: max(0, fair - held[me.id])])

    def _observe(self, node: NodeRecord, me: NodeRecord) -> _Seen:
        before = self._seen.get(node.id)
        if before is None:
            return _Seen(node.beat)
        still = before.still + 1 if node.beat == before.beat else 0
        return _Seen(
            node.beat,
            still,
            unfit=before.unfit + 1 if me.fit and not node.fit else 0,
            well=before.well + 1 if me.fit and node.fit and still <= 1 else 0,
        )
