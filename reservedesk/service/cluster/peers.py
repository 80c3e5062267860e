"""Tell the other nodes our news, and take up theirs."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING

from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.service.cluster import peer_messages
from reservedesk.service.cluster.membership import MISSED_S
from reservedesk.service.cluster.peer_messages import Acknowledged, DecisionMessage, PeerMessage
from tariff.instants import SECOND_MS
from telemetry.alarms.conditions import Alarm, AlarmKind, listed
from telemetry.steadied_clock import TOLERANCE_MS

if TYPE_CHECKING:
    from reservedesk.service.node import Node

_OWNERS_KINDS = (AlarmKind.UNACKNOWLEDGED, AlarmKind.LINK_FAULT)
_TELL_EVERY_S = 1
_FORGET_S = 10
_SURE_OF_SKEW = 3


@dataclass(frozen=True)
class _Peer:
    news: PeerMessage
    heard_s: float
    ahead_ms: int
    skewed: int
    """How many messages in a row were dated far from our time. One alone may just have been slow."""


class Peers:
    def __init__(self, desk: "Node", store_id: str) -> None:
        self._desk = desk
        self._store_id = store_id
        self._peers: dict[str, _Peer] = {}
        self._latest: dict[str, _Peer] = {}
        """By name, and kept when a node goes, which is when a link that only it had is missed."""

    async def run(self) -> None:
        while True:
            self.tell()
            await asyncio.sleep(_TELL_EVERY_S)

    def tell(self, acknowledged: Acknowledged | None = None) -> None:
        desk, now_ms = self._desk, self._desk.clock.now_ms()
        if isinstance(desk.broker, SharedBroker) and desk.membership.shares:
            message = PeerMessage(
                self._store_id,
                desk.membership.id,
                desk.membership.name,
                now_ms,
                list(map(DecisionMessage.of, desk.events.worth_telling(now_ms))),
                desk.annunciator.standing_of(_OWNERS_KINDS),
                desk.sessions.take_used(),
                acknowledged,
                desk.links.suppliers,
            )
            desk.broker.tell_nodes(peer_messages.encode(message))

    def hear(self, payload: bytes) -> None:
        desk, now_ms, message = self._desk, self._desk.clock.now_ms(), peer_messages.decode(payload)
        if message.store != self._store_id or not desk.membership.shares:
            return
        desk.events.hear([item.decision() for item in message.decisions], now_ms)
        desk.sessions.note_used(message.sessions_used, now_ms)
        if message.acknowledged:
            desk.annunciator.follow_acknowledgement(message.acknowledged.alarms, message.acknowledged.stamp)
            desk.decisions += 1
        before, ahead_ms = self._peers.get(message.node), message.time_ms - now_ms
        is_steady = before is not None and abs(ahead_ms - before.ahead_ms) < SECOND_MS / 2
        skewed = before.skewed + 1 if before and is_steady and abs(ahead_ms) > TOLERANCE_MS else 0
        self._peers[message.node] = self._latest[message.name] = _Peer(message, monotonic(), ahead_ms, skewed)

    def alarms(self) -> Iterator[Alarm]:
        self._peers = {node: peer for node, peer in self._peers.items() if monotonic() - peer.heard_s < _FORGET_S}
        for peer in self._peers.values():
            yield from (alarm for alarm in peer.news.alarms if alarm.supplier not in self._desk.dispatcher.epochs)
            if peer.skewed >= _SURE_OF_SKEW:
                gap_s = abs(round(peer.ahead_ms / SECOND_MS))
                yield Alarm(
                    AlarmKind.CLOCK, f"node {peer.news.name}'s clock is {gap_s:,} s from this node's; set them both"
                )
        if differences := list(self._link_differences()):
            yield Alarm(AlarmKind.LINKS_DIFFER, f"{'; '.join(differences)}; give every node the same links.toml")

    def _link_differences(self) -> Iterator[str]:
        ours, own_name = self._desk.links.suppliers, self._desk.membership.name
        for name, peer in sorted(self._latest.items()):
            if (lacking := peer.news.linked - ours) and monotonic() - peer.heard_s < MISSED_S:
                yield f"node {own_name} cannot reach {listed(sorted(lacking))}, which node {name} dials"
            if (lacking := ours - peer.news.linked) and peer.news.node in self._peers:
                yield f"node {name} cannot reach {listed(sorted(lacking))}, which node {own_name} dials"
