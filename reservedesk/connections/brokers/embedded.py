"""The embedded MQTT 3.1.1 broker, on amqtt's protocol handler.

amqtt's own broker sends retained messages past the ACL, lets a last will skip it, and lets any client take over
another's session by its id. This one routes nothing between clients, so it has none of those paths:

- a connection belongs to the supplier that logged in, and reaches only that supplier's topics;
- nothing is retained, no will is sent, and every session is clean.
"""

import asyncio
import socket
import ssl
from collections import defaultdict
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

import structlog
from amqtt.contexts import BaseContext, BrokerConfig
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.publish import PublishPacket
from amqtt.plugins.manager import PluginManager
from amqtt.session import ApplicationMessage, Session

from reservedesk.admission.allowances import Allowances, SparingLog
from reservedesk.admission.callers import USERS_READ_BYTES, Caller
from reservedesk.admission.entrance import Entrance, claim_descriptors
from reservedesk.admission.turns import Pace
from reservedesk.connections.brokers.streams import PacketReader, PacketWriter
from telemetry.links import mqtt

MAX_CONNECTIONS_PER_SUPPLIER = 8
LOGINS_PER_S = 500, 100
"""While the loop is idle, and while it is busy."""
SUBSCRIPTIONS_PER_S, SUBSCRIPTIONS_AT_ONCE = 5, 200
"""For each supplier. One that names its setpoints has them sent and stored anew."""
_SUBSCRIPTION_BYTES = 128
"""A longer packet counts once more for each this many bytes."""
_SUBSCRIPTION_REFUSED = 0x80
_VERSION_REFUSED = b"\x20\x02\x00\x01"
_KEEP_ALIVE_GRACE = 1.5
_LEAVES = (mqtt.TELEMETRY, mqtt.RECEIPTS, mqtt.SETPOINTS)

log = structlog.get_logger()


class EmbeddedBroker:
    """The `Broker` of a node that was given no `--broker`: suppliers connect straight to the node."""

    failure = None
    breaks = 0

    def __init__(
        self,
        *,
        log_in: Callable[[str, str], Awaitable[str | None]],
        on_frame: Callable[[str, bytes], None],
        on_listen: Callable[[str], None],
    ) -> None:
        """`log_in` turns a name and secret into a supplier; `on_listen` hears of each subscription to setpoints."""
        self._log_in = log_in
        self._on_frame = on_frame
        self._on_listen = on_listen
        self._connections: dict[str, list[_Connection]] = defaultdict(list)
        self._tasks: set[asyncio.Task[Any]] = set()
        self._logins = Pace(*LOGINS_PER_S)
        self._subscriptions = Allowances(SUBSCRIPTIONS_PER_S, SUBSCRIPTIONS_AT_ONCE)
        self._log = SparingLog()
        context = BaseContext()
        context.config = BrokerConfig(plugins={})
        self._plugins: PluginManager[Any] = PluginManager(__name__, context)

    @property
    def connection_count(self) -> int:
        return sum(map(len, self._connections.values()))

    def connections_of(self, supplier: str) -> int:
        return len(self._connections.get(supplier, ()))

    def is_heard_by(self, supplier: str) -> bool:
        """Say whether any connection of the supplier has subscribed to its setpoints."""
        return any(item.qos_for(mqtt.SETPOINTS) is not None for item in self._connections.get(supplier, ()))

    def cut_off(self, is_revoked: Callable[[str], bool]) -> None:
        """Close each connection whose secret has been revoked."""
        for connection in (item for own in self._connections.values() for item in own):
            if is_revoked(connection.session.password or ""):
                connection.outgoing.abort()

    def publish(self, supplier: str, leaf: str, payload: bytes) -> bool:
        """Send a message to the supplier's subscribers. This never waits for one."""
        for connection in self._connections.get(supplier, ()):
            if (qos := connection.qos_for(leaf)) is not None:
                # Nothing is redelivered, so we need not wait for the acknowledgement as amqtt would: setpoints
                # repeat, and a supplier resends a frame that has no receipt.
                packet_id = connection.session.next_packet_id if qos else None
                packet = PublishPacket.build(mqtt.topic(supplier, leaf), payload, packet_id, False, qos, retain=False)
                connection.outgoing.write(packet.to_bytes())
        return True

    def flush(self) -> None:
        """Each message is written as it is published."""

    async def serve(self, listener: socket.socket, tls: ssl.SSLContext | None = None) -> None:
        def protocol(caller: Caller) -> asyncio.Protocol:
            return asyncio.StreamReaderProtocol(
                asyncio.StreamReader(USERS_READ_BYTES),
                lambda *streams: self._spawn(self._log_in_and_run(caller, *streams)),
            )

        try:
            await Entrance("mqtt", protocol, claim_descriptors() // 2, tls).serve(listener)
        finally:
            listener.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._log.info("mqtt_connection_failed", error=repr(error)[:200])

    async def _log_in_and_run(self, caller: Caller, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        incoming: PacketReader = PacketReader(reader, lambda packet: outgoing.write(packet))
        # When amqtt gives up on a packet it closes the writer, and never reads on to the end of the stream.
        outgoing: PacketWriter = PacketWriter(writer, on_close=incoming.feed_eof)
        try:
            handler, session = await BrokerProtocolHandler.init_from_connect(incoming, outgoing, self._plugins)
            incoming.timeout_s = session.keep_alive * _KEEP_ALIVE_GRACE or None
            session.keep_alive = 0  # amqtt notices the silence, but then does nothing about it.
            async with caller.while_connected():
                await self._logins.wait(caller.address)
            supplier = await self._log_in(session.username or "", session.password or "")
            handler.attach(session, incoming, outgoing)
            await handler.mqtt_connack_authorize(supplier is not None)
            if supplier is None:
                self._log.warning("mqtt_login_refused", user=(session.username or "")[:64], peer=session.remote_address)
            else:
                caller.user = supplier
                caller.allow(None)
                incoming.may_subscribe = lambda size: self._subscriptions.take(
                    supplier, 1 + size // _SUBSCRIPTION_BYTES
                )
                await self._run_connection(_Connection(supplier, handler, session, outgoing, self._log), incoming)
        finally:
            if incoming.is_other_version:
                self._log.warning("mqtt_version_refused", peer=caller.address, supported="3.1.1")
                outgoing.write(_VERSION_REFUSED)
            elif incoming.fault:
                self._log.warning(
                    "mqtt_packet_refused", supplier=caller.user, peer=caller.address, cause=incoming.fault
                )
            writer.close()

    async def _run_connection(self, connection: "_Connection", incoming: PacketReader) -> None:
        supplier, handler, session = connection.supplier, connection.handler, connection.session
        peers = self._connections[supplier]
        for index, peer in enumerate(reversed(peers), 2):
            if peer.session.client_id == session.client_id or index > MAX_CONNECTIONS_PER_SUPPLIER:
                peer.outgoing.abort()
        peers.append(connection)
        self._log.info("supplier_connected", supplier=supplier, user=session.username, peer=session.remote_address)
        tasks = [asyncio.create_task(task(connection)) for task in (self._take, self._subscribe, self._unsubscribe)]
        try:
            await handler.start()
            await incoming.ended.wait()
        finally:
            peers.remove(connection)
            for task in tasks:
                task.cancel()
            await handler.stop()
            self._log.info("supplier_disconnected", supplier=supplier, user=session.username)
        with suppress(asyncio.QueueEmpty):
            while True:
                self._accept(supplier, session.delivered_message_queue.get_nowait())

    async def _take(self, connection: "_Connection") -> None:
        while True:
            self._accept(connection.supplier, await connection.session.delivered_message_queue.get())

    def _accept(self, supplier: str, message: ApplicationMessage) -> None:
        if message.topic != mqtt.topic(supplier, mqtt.TELEMETRY):
            self._log.warning("mqtt_publish_refused", supplier=supplier, topic=message.topic[:200])
            return
        try:
            self._on_frame(supplier, bytes(message.data))
        except Exception:
            log.exception("frame_not_handled", supplier=supplier)

    async def _subscribe(self, connection: "_Connection") -> None:
        while True:
            request = await connection.handler.get_next_pending_subscription()
            codes = [connection.subscribe(topic_filter, qos) for topic_filter, qos in request.topics]
            await connection.handler.mqtt_acknowledge_subscription(request.packet_id, codes)
            if any(mqtt.SETPOINTS in connection.leaves(topic_filter) for topic_filter, _ in request.topics):
                self._on_listen(connection.supplier)

    async def _unsubscribe(self, connection: "_Connection") -> None:
        while True:
            request = await connection.handler.get_next_pending_unsubscription()
            for topic_filter in request.topics:
                connection.unsubscribe(topic_filter)
            await connection.handler.mqtt_acknowledge_unsubscription(request.packet_id)


class _Connection:
    def __init__(
        self, supplier: str, handler: BrokerProtocolHandler, session: Session, outgoing: PacketWriter, log: SparingLog
    ) -> None:
        self.supplier = supplier
        self.handler = handler
        self.session = session
        self.outgoing = outgoing
        self._log = log
        self._subscriptions: dict[str, tuple[tuple[str, ...], int]] = {}

    def leaves(self, topic_filter: str) -> tuple[str, ...]:
        """Return the supplier's own topics that a filter names. One that could match another's names none."""
        prefix, _, leaf = topic_filter.rpartition("/")
        if f"{prefix}/" != mqtt.topic(self.supplier, ""):
            return ()
        return _LEAVES if leaf in ("#", "+") else (leaf,) if leaf in _LEAVES else ()

    def subscribe(self, topic_filter: str, qos: int) -> int:
        if not (leaves := self.leaves(topic_filter)):
            self._log.warning("mqtt_subscription_refused", supplier=self.supplier, topic=topic_filter[:200])
            return _SUBSCRIPTION_REFUSED
        self._subscriptions[topic_filter] = leaves, min(qos, 1)
        return min(qos, 1)

    def unsubscribe(self, topic_filter: str) -> None:
        self._subscriptions.pop(topic_filter, None)

    def qos_for(self, leaf: str) -> int | None:
        return max((qos for leaves, qos in self._subscriptions.values() if leaf in leaves), default=None)
