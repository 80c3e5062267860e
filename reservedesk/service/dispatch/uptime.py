"""Our own outages, in which no supplier can be struck.

On each tick at which setpoints can go out, the node marks itself alive up to that time. A gap between two such marks is
recorded as an outage when it closes. A node that dies leaves its last gap open, and whoever takes its suppliers
over records that.
"""

from collections.abc import Collection
from dataclasses import dataclass

import structlog

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.storage.decisions import ProviderOutage
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store import Transaction, leases
from tariff.instants import SECOND_MS, Span
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.steadied_clock import TOLERANCE_MS

_BROKER = "broker"
_NOTICED_MS = 4 * SECOND_MS
"""How long a link to the broker may have been dead before we knew."""

log = structlog.get_logger()


@dataclass(frozen=True)
class TakeoverOutage:
    """The outage of leases that a node has just gained, which lasted until it began to send."""

    node: str
    gained: Collection[str]
    until_ms: int

    def write(self, transaction: Transaction) -> None:
        for span, suppliers in leases.take_unserved(transaction, self.node, self.gained, self.until_ms).items():
            ProviderOutage(span, "downtime", suppliers).write(transaction)


class Uptime:
    """Notices stalls, clock steps and breaks with the broker, and records the outage that each causes."""

    def __init__(self, dispatcher: Dispatcher, broker: Broker, links: DialledLinks, recorder: Recorder) -> None:
        self._dispatcher = dispatcher
        self._broker = broker
        self._links = links
        self._recorder = recorder
        self._causes: set[str] = set()
        self._breaks = 0
        self.begin(dispatcher.started_ms)

    def begin(self, now_ms: int) -> None:
        self.ticked_ms = self._since_ms = now_ms

    def tick(self, now_ms: int) -> None:
        if now_ms - self.ticked_ms > self._dispatcher.plan.rules.period_ms:
            log.error("service_stalled", seconds=(now_ms - self.ticked_ms) / SECOND_MS)
            self.interrupt("stall")
        elif self.ticked_ms - now_ms > TOLERANCE_MS:
            self.interrupt("clock")
        self.ticked_ms = now_ms

    def interrupt(self, cause: str) -> None:
        if cause == _BROKER and not self._causes:
            self._since_ms -= _NOTICED_MS
        self._causes.add(cause)

    def mark_alive(self, now_ms: int, *, trusts_leases: bool) -> bool:
        """Record being alive up to now, if setpoints can go out. Return whether that ends an outage."""
        if self._broker.failure or self._breaks != self._broker.breaks:
            self._breaks = self._broker.breaks
            self.interrupt(_BROKER)
        if self._broker.failure or not trusts_leases:
            return False
        if causes := self._causes:
            names = [name for name in self._dispatcher.epochs if causes != {_BROKER} or not self._links.kind_of(name)]
            affected = None if len(names) == len(self._dispatcher.latest) else names
            self._recorder.add(ProviderOutage(Span(*sorted((self._since_ms, now_ms))), max(causes), affected))
        self._since_ms, self._causes = now_ms, set()
        self._recorder.mark_alive(now_ms)
        return bool(causes)
