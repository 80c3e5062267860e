"""A node's side of a broker such as Mosquitto, which also carries what nodes tell each other.

Every node hears every supplier's frames, and every other node's setpoints. Frames have a connection of their own, so
that no flood of them can delay a setpoint or another node's news of a trip.
"""

import asyncio
from collections.abc import Callable

import mqtt5

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.client import Client
from telemetry.links import mqtt

NEWS, POLLED = "news", "polled"
_OWN_PREFIX = "reservedesk/v1"
_NODES = "nodes"
_LARGEST_PACKET = 4 * 2**20

Handler = Callable[[str, bytes], None]


def _topic(name: str, leaf: str) -> str:
    return f"{_OWN_PREFIX}/{name}/{leaf}" if leaf in (NEWS, POLLED) else mqtt.topic(name, leaf)


def _filter(leaf: str) -> mqtt5.TopicFilter:
    """Our receipts, not the broker's acknowledgements, tell a supplier that a frame is safe, so QoS 0 loses nothing."""
    handling = mqtt5.RetainHandling.SEND_ALWAYS if leaf == mqtt.SETPOINTS else mqtt5.RetainHandling.SEND_NEVER
    return mqtt5.TopicFilter(_topic("+", leaf), max_qos=mqtt5.QoS.AT_MOST_ONCE, no_local=True, retain_handling=handling)


class SharedBroker:
    def __init__(
        self, address: BrokerAddress, handlers: dict[str, Handler], setpoint_life_s: Callable[[], int]
    ) -> None:
        """Each handler, named for the last level of its topics, is given the level before that and the payload."""
        self.address = address
        self._handlers = handlers
        self._setpoint_life_s = setpoint_life_s
        frames, orders = ([_filter(leaf) for leaf in own] for own in ((mqtt.TELEMETRY, POLLED), (mqtt.SETPOINTS, NEWS)))
        self._frames = Client(address, frames, self._route, largest_packet=_LARGEST_PACKET)
        self._orders = Client(address, orders, self._route)

    @property
    def failure(self) -> str | None:
        return self._orders.failure or self._frames.failure

    @property
    def breaks(self) -> int:
        return self._orders.breaks + self._frames.breaks

    def publish(self, supplier: str, leaf: str, payload: bytes) -> bool:
        retain_s = self._setpoint_life_s() if leaf == mqtt.SETPOINTS else None
        client = self._frames if leaf == POLLED else self._orders
        return client.publish(_topic(supplier, leaf), payload, retain_s=retain_s)

    def tell_nodes(self, payload: bytes) -> None:
        self.publish(_NODES, NEWS, payload)
        self.flush()

    def flush(self) -> None:
        self._orders.flush()

    def connections_of(self, supplier: str) -> None:
        return None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._frames.run())
            tasks.create_task(self._orders.run())

    async def tried(self) -> None:
        await self._frames.tried.wait()
        await self._orders.tried.wait()

    def _route(self, topic: str, payload: bytes) -> None:
        _, _, name, leaf = topic.split("/")
        self._handlers[leaf](name, payload)
