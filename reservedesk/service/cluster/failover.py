"""Which leases a node should take, from what it has seen of the others. It counts rounds, and reads no clock."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from reservedesk.store.leases import DUTIES, ClusterState, NodeRecord

LAPSE_ROUNDS = 4
"""A lease lapses once its node's beat has stood still for this many of another node's rounds."""
_UNFIT_ROUNDS = 2
_SETTLED_ROUNDS = 3


@dataclass(frozen=True)
class Moves:
    silent: list[str] = field(default_factory=list)
    """Nodes that have died or frozen."""
    unfit: list[str] = field(default_factory=list)
    """Nodes that beat, but cannot reach their suppliers while we can."""
    take: list[str] = field(default_factory=list)


@dataclass
class _Seen:
    beat: int
    still: int = 0
    unfit: int = 0
    well: int = 0


class Failover:
    def __init__(self) -> None:
        self._seen: dict[str, _Seen] = {}

    def forget(self) -> None:
        """After a round fails, the others may have been without the database too, so each gets its full time again."""
        self._seen.clear()

    def unsettle(self) -> None:
        """After a round that hung, we may have missed an event, so we listen for a while before sharing the load."""
        for seen in self._seen.values():
            seen.well = 0

    def moves(self, me: NodeRecord, cluster: ClusterState, suppliers: Collection[str], *, may_balance: bool) -> Moves:
        others = {name: node for name, node in cluster.nodes.items() if name != me.id}
        self._seen = {name: self._observe(node, me) for name, node in others.items()}
        held = Counter(lease.node for lease in cluster.leases.values() if lease.supplier != DUTIES)
        holders = {lease.node for lease in cluster.leases.values()}
        silent = [name for name, seen in self._seen.items() if seen.still >= LAPSE_ROUNDS]
        alive = {name: node for name, node in others.items() if name not in silent}
        if not me.fit and any(node.fit for node in alive.values()):
            return Moves()
        if not all(me.shares and node.shares for node in alive.values()):
            return Moves()
        unfit = [name for name in alive if name in holders and self._seen[name].unfit > _UNFIT_ROUNDS]
        keeping = cluster.nodes.keys() - {*silent, *unfit}
        take = [
            name
            for name in (DUTIES, *suppliers)
            if name not in cluster.leases or cluster.leases[name].node not in keeping
        ]
        if take or not (me.fit and may_balance):
            return Moves(silent, unfit, take)
        settled = [name for name in alive if self._seen[name].well >= _SETTLED_ROUNDS]
        fair = len(suppliers) // (1 + sum(node.fit for node in alive.values()))
        spare = [
            supplier
            for name in settled
            for supplier in sorted(cluster.held_by(name).keys() - {DUTIES})[fair:]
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
