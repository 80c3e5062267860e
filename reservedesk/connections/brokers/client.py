"""One connection to an MQTT broker that reconnects by itself, and says in words why it is down.

paho-mqtt speaks the protocol, and the event loop watches its socket. aiomqtt joins the two in the same way, but it
reads one message in each turn of the loop, which would have frames converted one by one, and it does not show the
broker's limits or why the broker refused a message.

Each attempt gets a new paho client, so nothing is sent twice: setpoints repeat anyway, and a supplier resends a frame
that has no receipt.
"""

import asyncio
import secrets
import socket
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache
from typing import Any

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from reservedesk.connections.brokers.address import BrokerAddress

MOST_WAITING = 100_000
"""Messages that the broker is not yet ready for. One more ends the connection."""
_SILENT_CHECKS = 6
"""Counted, not timed, so that a pause of our own is not taken for the broker's silence."""
_CONNECT_S = 3
_KEEP_ALIVE_S = 10
_BYTES_PER_TURN = 512 * 2**10
"""How much is read in one turn of the loop, so that a flood cannot hold up dispatch."""
_HEADER_BYTES = 1024
"""What a message is taken to need beyond its payload."""
_MOST_IN_FLIGHT = 65_535
_PING_TOPIC = "reservedesk/v1/ping"
_OTHER_PROTOCOL = "it does not speak MQTT 5"

log = structlog.get_logger()


class BrokerClient:
    """Subscribes to `topics` at QoS 0, and publishes at QoS 1. With MQTT 5 it does not get its own messages back."""

    def __init__(
        self,
        address: BrokerAddress,
        topics: Sequence[str],
        on_message: Callable[[paho.MQTTMessage], None],
        protocol: MQTTProtocolVersion = paho.MQTTv5,
        check_s: float = 0.5,
    ) -> None:
        """Every `check_s`, it pings a broker that is up, or tries again one that is not."""
        self.address = address
        self.topics = topics
        self.on_message = on_message
        self.protocol = protocol
        self.check_s = check_s
        self.failure: str | None = "it has not been reached yet"
        self.breaks = 0
        """How many connections have ended."""
        self.tried = asyncio.Event()
        """Set once the first attempt has succeeded or failed."""
        self._connection: _Connection | None = None

    def publish(self, topic: str, payload: bytes, *, retain_s: int | None = None) -> bool:
        """Return whether it could be sent. With `retain_s`, it also goes to whoever subscribes within that time."""
        if self._connection is None or self.failure:
            return False
        if (limit := self._connection.largest_packet) and len(payload) + _HEADER_BYTES > limit:
            # The broker would end the connection, and with it every other supplier's setpoints.
            log.error("message_too_large_for_the_broker", topic=topic, size=len(payload), max_packet_size=limit)
            return False
        self._connection.publish(topic, payload, retain_s)
        return not self.failure

    def when_taken(self, callback: Callable[[], None]) -> None:
        """Call back once the broker has acknowledged all that was published so far, and never if it does not."""
        if self._connection and not self.failure:
            self._connection.when_taken(callback)

    def flush(self) -> None:
        """Write what has been published now, and not in the loop's next turn."""
        if self._connection and not self.failure:
            self._connection.write()

    async def run(self) -> None:
        # paho blocks while it connects. The loop's own threads may all be waiting for the store.
        dialler = ThreadPoolExecutor(1, "mqtt-connect")
        try:
            while True:
                self._connection = _Connection(self)
                try:
                    self.fail(await self._connection.run(dialler))
                except TimeoutError:
                    self.fail(f"it did not answer in {_CONNECT_S} s")
                except ssl.SSLCertVerificationError as error:
                    self.fail(f"its certificate is not trusted ({error.verify_message}); see --broker-ca")
                except OSError as error:
                    self.fail("it refused the connection" if isinstance(error, ConnectionRefusedError) else str(error))
                self._connection = None
                await asyncio.sleep(self.check_s)
        finally:
            self._connection = None
            dialler.shutdown(wait=False)

    def fail(self, cause: str) -> None:
        if cause != self.failure:
            log.error("broker_away", broker=str(self.address), cause=cause)
        self.breaks += self.failure is None
        self.failure = cause
        self.tried.set()


class _Connection:
    def __init__(self, owner: BrokerClient) -> None:
        self.largest_packet: int | None = None
        self._owner = owner
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[str] = self._loop.create_future()
        self._received: deque[paho.MQTTMessage] = deque()
        self._waiting: deque[tuple[str, bytes, int | None]] = deque()
        self._room = 0
        """How many more messages the broker will take before it has acknowledged any. paho does not heed this."""
        self._published = self._acknowledged = 0
        self._callbacks: deque[tuple[int, Callable[[], None]]] = deque()
        """Each waits for so many messages to be acknowledged, which a broker does in order."""
        self._may_retain = False
        self._silent_checks = 0
        # Whoever connects with a client's id takes its place, so ours must be one that nobody can guess.
        client_id = f"reservedesk-{secrets.token_hex(12)}"
        self._paho = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=owner.protocol, reconnect_on_failure=False
        )
        client.username_pw_set(owner.address.user, owner.address.password)
        if owner.address.context:
            client.tls_set_context(owner.address.context)
        client.connect_timeout = _CONNECT_S
        client.max_inflight_messages = 0
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_publish, client.on_message = self._on_acknowledgement, self._on_message

    async def run(self, dialler: Executor) -> str:
        """Return why the connection ended. Raises OSError if it never began."""
        address, check_s = self._owner.address, self._owner.check_s
        async with asyncio.timeout(_CONNECT_S):
            await self._loop.run_in_executor(dialler, self._paho.connect, address.host, address.port, _KEEP_ALIVE_S)
        if not isinstance(sock := self._paho.socket(), socket.socket):
            return "it closed the connection"
        self._socket = sock
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.on_socket_register_write = self._start_writing
        self._paho.on_socket_unregister_write = self._stop_writing
        self._paho.on_socket_close = self._stop_reading
        self._loop.add_reader(sock, self._read)
        try:
            while not self._ended.done():
                await asyncio.wait([self._ended], timeout=check_s)
                self._silent_checks += 1
                if self._silent_checks > _SILENT_CHECKS:
                    self._end(f"it said nothing for {_SILENT_CHECKS * check_s:g} s")
                elif self._paho.is_connected():
                    # paho pings only as often as the keep-alive. This is always answered, and changes nothing.
                    self._paho.unsubscribe(_PING_TOPIC)
            return self._ended.result()
        finally:
            self._close()

    def publish(self, topic: str, payload: bytes, retain_s: int | None) -> None:
        self._published += 1
        self._waiting.append((topic, payload, retain_s if self._may_retain else None))
        self._send_waiting()
        if len(self._waiting) > MOST_WAITING:
            self._end("it has stopped taking our messages")

    def when_taken(self, callback: Callable[[], None]) -> None:
        self._callbacks.append((self._published, callback))
        self._call_back()

    def _call_back(self) -> None:
        while self._callbacks and self._callbacks[0][0] <= self._acknowledged:
            self._callbacks.popleft()[1]()

    def write(self) -> None:
        self._check(self._paho.loop_write())

    def _send_waiting(self) -> None:
        while self._waiting and self._room:
            topic, payload, retain_s = self._waiting.popleft()
            self._room -= 1
            self._paho.publish(topic, payload, qos=1, retain=retain_s is not None, properties=_expiring(retain_s))

    def _read(self) -> None:
        self._silent_checks = size = 0
        while size < _BYTES_PER_TURN and not self._ended.done():
            self._check(self._paho.loop_read())
            if not self._received:
                break
            size += sum(len(message.payload) + _HEADER_BYTES for message in self._received)
            self._deliver()
        if not self._ended.done():
            self._call_back()
            self._send_waiting()
            if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._loop.call_soon(self._read)  # The loop cannot see bytes that TLS has already decrypted.

    def _deliver(self) -> None:
        """This runs outside paho's callback, which holds a lock that a handler's own publishing could need."""
        while self._received:
            try:
                self._owner.on_message(self._received.popleft())
            except Exception:
                log.exception("message_not_handled")

    def _on_connect(self, _client: Any, _userdata: Any, _flags: Any, reason: ReasonCode, limits: Any) -> None:
        if reason == "Unsupported protocol version":
            self._end(_OTHER_PROTOCOL)
        elif reason.is_failure:
            self._end(f"it refused our login ({str(reason).lower()}); see RESERVEDESK_BROKER_PASSWORD")
        else:
            self._room = getattr(limits, "ReceiveMaximum", _MOST_IN_FLIGHT)
            self._may_retain = getattr(limits, "RetainAvailable", True)
            self.largest_packet = getattr(limits, "MaximumPacketSize", None)
            options: Any = SubscribeOptions(noLocal=True) if self._owner.protocol is paho.MQTTv5 else 0
            self._paho.subscribe([(topic, options) for topic in self._owner.topics])

    def _on_subscribe(
        self, _client: Any, _userdata: Any, _id: int, reasons: list[ReasonCode], _properties: Any
    ) -> None:
        if refusals := [reason for reason in reasons if reason.is_failure]:
            self._end(f"it refused our subscription ({str(refusals[0]).lower()}); see its ACL")
        elif not self._ended.done():
            self._owner.failure = None
            self._owner.tried.set()

    def _on_acknowledgement(self, _client: Any, _userdata: Any, _id: int, reason: ReasonCode, _properties: Any) -> None:
        self._room += 1
        self._acknowledged += 1
        if reason.is_failure:
            self._end(f"it refused a message of ours ({str(reason).lower()}); see its ACL")

    def _on_message(self, _client: Any, _userdata: Any, message: paho.MQTTMessage) -> None:
        self._received.append(message)

    def _start_writing(self, *_: object) -> None:
        self._loop.add_writer(self._socket, self.write)

    def _stop_writing(self, *_: object) -> None:
        self._loop.remove_writer(self._socket)

    def _stop_reading(self, *_: object) -> None:
        self._loop.remove_reader(self._socket)

    def _check(self, outcome: MQTTErrorCode) -> None:
        if self._paho.socket() is None:
            self._end(_OTHER_PROTOCOL if outcome == paho.MQTT_ERR_PROTOCOL else "it closed the connection")

    def _end(self, cause: str) -> None:
        if not self._ended.done():
            self._ended.set_result(cause)
            self._owner.fail(cause)

    def _close(self) -> None:
        self._ended.cancel()
        self._paho.disconnect()
        self._paho.loop_write()
        if self._paho.socket():  # The broker is not reading, so paho has not closed it.
            self._paho.on_socket_close = self._paho.on_socket_unregister_write = None
            self._stop_reading()
            self._stop_writing()
            self._socket.close()


@cache
def _expiring(seconds: int | None) -> Properties | None:
    if seconds is None:
        return None
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.MessageExpiryInterval = seconds
    return properties
