"""Many suppliers at little cost, so that the load leaves the two cores to whatever is measured.

Each has a connection of its own, publishes at QoS 1, and takes and acknowledges its receipts and setpoints.
"""

import asyncio
import resource
from collections.abc import Callable

import mqtt5
import msgspec
import numpy as np

from tariff.instants import iso
from telemetry.links import mqtt

_QOS = mqtt5.QoS.AT_LEAST_ONCE
_VARIANTS = 16


class Supplier(asyncio.Protocol):
    """One supplier's MQTT 5 connection, which sends frames that were encoded beforehand."""

    def __init__(self, name: str, resources: list[str], on_message: Callable[["Supplier", str, bytes], None]) -> None:
        self.name = name
        self.seq = 0
        self.ready = asyncio.Event()
        self._on_message = on_message
        self._unread = b""
        self._topic = mqtt.topic(name, mqtt.TELEMETRY)
        noise = np.random.default_rng(list(name.encode())).normal(5, 0.05, (_VARIANTS, len(resources))).round(3)
        factor = round(1 / len(resources), 6)
        self._readings = [
            msgspec.json.encode(
                [
                    mqtt.Reading(name, mw, 5, factor, max_mw=8, spin_mw=2)
                    for name, mw in zip(resources, row, strict=True)
                ]
            )
            for row in noise.tolist()
        ]

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = transport
        filters = [
            mqtt5.TopicFilter(mqtt.topic(self.name, leaf), max_qos=_QOS) for leaf in (mqtt.RECEIPTS, mqtt.SETPOINTS)
        ]
        transport.write(mqtt5.ConnectPacket("", clean_start=True).write() + mqtt5.SubscribePacket(1, filters).write())

    def send(self, time_ms: int, acknowledged: int | None = None) -> None:
        self.seq += 1
        head = f'{{"seq":{self.seq},"time":"{iso(time_ms)}","setpoint_seq":{acknowledged or "null"},"resources":'
        self.publish(self._topic, b"%b%b}" % (head.encode(), self._readings[self.seq % _VARIANTS]), self.seq)

    def publish(self, topic: str, payload: bytes, number: int) -> None:
        self.transport.write(mqtt5.PublishPacket(topic, payload, qos=_QOS, packet_id=number % 65_535 + 1).write())

    def data_received(self, data: bytes) -> None:
        unread = memoryview(self._unread + data)
        while unread:
            try:
                packet, size = mqtt5.read(unread)
            except IndexError:
                break
            unread = unread[size:]
            if isinstance(packet, mqtt5.PublishPacket):
                self.transport.write(mqtt5.PubAckPacket(packet.packet_id).write())
                self._on_message(self, packet.topic.rpartition("/")[2], packet.payload)
            elif isinstance(packet, mqtt5.SubAckPacket):
                self.ready.set()
        self._unread = bytes(unread)


def allow_many_connections() -> None:
    """Call this before the broker starts, which inherits it."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))


async def connect(
    fleets: dict[str, list[str]], port: int, on_message: Callable[[Supplier, str, bytes], None] = lambda *_: None
) -> list[Supplier]:
    suppliers = [Supplier(name, resources, on_message) for name, resources in fleets.items()]
    for supplier in suppliers:
        await asyncio.get_running_loop().create_connection(lambda own=supplier: own, "127.0.0.1", port)
    for supplier in suppliers:
        await supplier.ready.wait()
    return suppliers
