"""A node's side of a broker such as Mosquitto, which also carries what nodes tell each other.

Every node hears every supplier's frames, and every other node's setpoints. There are three connections, so that no
flood of frames can delay a setpoint, or another node's message about a trip:

- suppliers' frames, which only come in. This one speaks MQTT 3.1.1, so the broker strips any MQTT 5 properties that a
  supplier adds. paho reads those slowly, and ends the connection on one that it cannot parse;
- the samples that a node has polled by Modbus or ICCP, which it relays to the other nodes;
- setpoints, receipts, and the nodes' messages to each other.

All subscribe at QoS 0. That loses nothing: a supplier keeps a frame until our receipt, not the broker's, names it.
"""

import asyncio
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage, MQTTv311

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.client import BrokerClient
from telemetry.links import mqtt

PEERS, POLLED = "news", "polled"
"""The last level of the topics for the nodes' messages to each other, and for relayed samples."""
_OWN_PREFIX = "reservedesk/v1"
_NODES = "nodes"

Handler = Callable[[str, bytes], None]


def _topic(name: str, leaf: str) -> str:
    return f"{_OWN_PREFIX}/{name}/{leaf}" if leaf in (PEERS, POLLED) else mqtt.topic(name, leaf)


class SharedBroker:
    """The `Broker` of a node that was given `--broker`."""

    def __init__(
        self, address: BrokerAddress, handlers: dict[str, Handler], setpoint_life_s: Callable[[], int]
    ) -> None:
        """Each handler, named for the last level of its topics, is given the level before that and the payload."""
        self.address = address
        self._handlers = handlers
        self._setpoint_life_s = setpoint_life_s
        self._frames = BrokerClient(address, [_topic("+", mqtt.TELEMETRY)], self._route, MQTTv311)
        self._polled = BrokerClient(address, [_topic("+", POLLED)], self._route)
        self._setpoints = BrokerClient(address, [_topic("+", mqtt.SETPOINTS), _topic("+", PEERS)], self._route)
        self._clients = self._setpoints, self._frames, self._polled

    @property
    def failure(self) -> str | None:
        return self._setpoints.failure or self._frames.failure or self._polled.failure

    @property
    def breaks(self) -> int:
        return sum(client.breaks for client in self._clients)

    def publish(self, supplier: str, leaf: str, payload: bytes) -> bool:
        retain_s = self._setpoint_life_s() if leaf == mqtt.SETPOINTS else None
        client = self._polled if leaf == POLLED else self._setpoints
        return client.publish(_topic(supplier, leaf), payload, retain_s=retain_s)

    def is_heard_by(self, supplier: str) -> bool:
        """Only the broker knows who listens, and it keeps setpoints for a supplier that is not."""
        return True

    def when_taken(self, callback: Callable[[], None]) -> None:
        self._setpoints.when_taken(callback)

    def tell_nodes(self, payload: bytes) -> None:
        self.publish(_NODES, PEERS, payload)
        self.flush()

    def flush(self) -> None:
        self._setpoints.flush()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for client in self._clients:
                tasks.create_task(client.run())

    async def tried(self) -> None:
        """Wait until each connection's first attempt has succeeded or failed."""
        for client in self._clients:
            await client.tried.wait()

    def _route(self, message: MQTTMessage) -> None:
        _, _, name, leaf = message.topic.split("/")
        if leaf == mqtt.SETPOINTS or not message.retain:  # A retained frame is old, and would come at each reconnect.
            self._handlers[leaf](name, bytes(message.payload))
