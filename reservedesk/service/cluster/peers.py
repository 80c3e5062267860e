"""Tell the other nodes our decisions, alarms and sessions through the broker, and take up theirs."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from reservedesk.auth.sessions import Sessions
from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster import peer_messages
from reservedesk.service.cluster.membership import EXPECTED_BACK_S, NodeIdentity
from reservedesk.service.cluster.peer_messages import Acknowledged, PeerMessage
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.storage.decisions import DecisionMessage
from reservedesk.service.timer import Timer
from tariff.instants import SECOND_MS
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.steadied_clock import TOLERANCE_MS

_SEEN_ONLY_BY_OWNER = (AlarmKind.UNACKNOWLEDGED, AlarmKind.LINK_FAULT, AlarmKind.UNSENT)
_TELL_EVERY_S = 1
_FORGET_S = 10
_SKEWED_MESSAGES = 3


@dataclass(frozen=True)
class _Peer:
    message: PeerMessage
    heard_s: float
    ahead_ms: int
    skewed: int
    """How many messages in a row were dated far from our time. One alone may just have been slow."""


@dataclass
class Peers:
    """The other nodes, as their last messages describe them. On a node that runs alone, this does nothing."""

    _me: NodeIdentity
    _store_id: str
    _clock: Clock
    _timer: Timer
    _broker: Broker
    _links: DialledLinks
    _dispatcher: Dispatcher
    _events: EventRegister
    _annunciator: Annunciator
    _sessions: Sessions
    _by_id: dict[str, _Peer] = field(default_factory=dict)
    _by_name: dict[str, _Peer] = field(default_factory=dict)
    """These are kept when a node goes, which is when a link that only it had is missed."""

    async def run(self) -> None:
        while True:
            self.tell()
            await self._timer.sleep(_TELL_EVERY_S)

    def tell(self, acknowledged: Acknowledged | None = None) -> None:
        if isinstance(self._broker, SharedBroker) and self._me.shares:
            now_ms = self._clock.now_ms()
            message = PeerMessage(
                self._store_id,
                self._me.id,
                self._me.name,
                now_ms,
                list(map(DecisionMessage.of, self._events.recent_decisions(now_ms))),
                self._annunciator.conditions_of(_SEEN_ONLY_BY_OWNER),
                self._sessions.take_used(),
                acknowledged,
                self._links.suppliers,
            )
            self._broker.tell_nodes(peer_messages.encode(message))

    def hear(self, payload: bytes) -> None:
        now_ms, message = self._clock.now_ms(), peer_messages.decode(payload)
        if message.store != self._store_id or not self._me.shares:
            return
        self._events.follow_decisions([item.decision() for item in message.decisions], now_ms)
        self._sessions.note_used(message.sessions_used, now_ms)
        if message.acknowledged:
            self._annunciator.follow_acknowledgement(message.acknowledged.alarms, message.acknowledged.stamp)
        before, ahead_ms = self._by_id.get(message.node), message.time_ms - now_ms
        is_steady = before is not None and abs(ahead_ms - before.ahead_ms) < SECOND_MS / 2
        skewed = before.skewed + 1 if before and is_steady and abs(ahead_ms) > TOLERANCE_MS else 0
        self._by_id[message.node] = self._by_name[message.name] = _Peer(message, self._timer.now_s(), ahead_ms, skewed)

    def unsent(self) -> set[str]:
        """Return the suppliers that their owners say have not got their signal."""
        told = (alarm for peer in self._by_id.values() for alarm in peer.message.alarms)
        return {
            item.supplier for item in told if item.kind is AlarmKind.UNSENT and item.supplier
        } - self._dispatcher.epochs.keys()

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        now_s = self._timer.now_s()
        self._by_id = {node: peer for node, peer in self._by_id.items() if now_s - peer.heard_s < _FORGET_S}
        for peer in self._by_id.values():
            yield from (alarm for alarm in peer.message.alarms if alarm.supplier not in self._dispatcher.epochs)
            if peer.skewed >= _SKEWED_MESSAGES:
                gap_s = abs(round(peer.ahead_ms / SECOND_MS))
                yield Alarm(
                    AlarmKind.CLOCK, f"node {peer.message.name}'s clock is {gap_s:,} s from this node's; set them both"
                )
        if differences := list(self._link_differences(now_s)):
            yield Alarm(AlarmKind.LINKS_DIFFER, f"{'; '.join(differences)}; give every node the same links.toml")

    def _link_differences(self, now_s: float) -> Iterator[str]:
        ours, own_name = self._links.suppliers, self._me.name
        for name, peer in sorted(self._by_name.items()):
            if (missing := peer.message.linked - ours) and now_s - peer.heard_s < EXPECTED_BACK_S:
                yield f"node {own_name} cannot reach {short_list(sorted(missing))}, which node {name} dials"
            if (missing := ours - peer.message.linked) and peer.message.node in self._by_id:
                yield f"node {name} cannot reach {short_list(sorted(missing))}, which node {own_name} dials"
