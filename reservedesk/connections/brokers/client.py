"""One MQTT 5 connection that keeps itself up, on the `mqtt5` codec.

aiomqtt makes several system calls for each packet and a future for each publication, which is most of the cost of a
frame. This reads and writes many packets at a time. It redelivers nothing: setpoints repeat, and a supplier resends a
frame that has no receipt.
"""

import asyncio
import secrets
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import mqtt5
import structlog

from reservedesk.connections.brokers.address import BrokerAddress

_CHECK_S = 0.5
_SILENT_CHECKS = 6
"""Counted, not timed, so that a pause of our own is not taken for the broker's silence."""
_CONNECT_S = 3
_RETRY_S = 0.5
_KEEP_ALIVE_S = 10
_MOST_WAITING = 100_000
_HEADER_BYTES = 1024
_PACKET_IDS = 65_535
_REFUSED = 0x80
_PING = mqtt5.PingReqPacket().write()
_AT_LEAST_ONCE = mqtt5.QoS.AT_LEAST_ONCE

log = structlog.get_logger()


def _words(code: mqtt5.ConnAckReasonCode | mqtt5.SubAckReasonCode | mqtt5.PubAckReasonCode) -> str:
    return code.name.lower().replace("_", " ")


class Client:
    def __init__(
        self,
        address: BrokerAddress,
        filters: Sequence[mqtt5.TopicFilter],
        on_message: Callable[[str, bytes], None],
        *,
        largest_packet: int | None = None,
    ) -> None:
        self.failure: str | None = "it has not been reached yet"
        self.breaks = 0
        """How many connections have ended."""
        self.tried = asyncio.Event()
        """Set once the first attempt has succeeded or failed."""
        self.address = address
        self.filters = filters
        self.on_message = on_message
        self.largest_packet = largest_packet
        self._session: _Session | None = None

    def publish(self, topic: str, payload: bytes, *, retain_s: int | None = None) -> bool:
        """With `retain_s`, the broker also gives it to whoever subscribes within that time."""
        if self._session is None or self.failure:
            return False
        if (limit := self._session.largest_packet) and len(payload) + _HEADER_BYTES > limit:
            # The broker would end the connection, and with it every other supplier's setpoints.
            log.error("message_too_large_for_the_broker", topic=topic, size=len(payload), max_packet_size=limit)
            return False
        self._session.publish(topic, payload, retain_s)
        return True

    def flush(self) -> None:
        if self._session:
            self._session.flush()

    async def run(self) -> None:
        while True:
            try:
                cause = await self._converse()
            except TimeoutError:
                cause = f"it did not answer in {_CONNECT_S} s"
            except ssl.SSLCertVerificationError as error:
                cause = f"its certificate is not trusted ({error.verify_message}); see --broker-ca"
            except OSError as error:
                cause = "it refused the connection" if isinstance(error, ConnectionRefusedError) else str(error)
            if cause != self.failure:
                log.error("broker_away", broker=str(self.address), cause=cause)
            self.fail(cause)
            self.tried.set()
            await asyncio.sleep(_RETRY_S)

    def fail(self, cause: str) -> None:
        self.breaks += self.failure is None
        self.failure = cause

    async def _converse(self) -> str:
        """Return why the connection ended."""
        address, session = self.address, _Session(self)
        async with asyncio.timeout(_CONNECT_S):
            await asyncio.get_running_loop().create_connection(
                lambda: session, address.host, address.port, ssl=address.context
            )
        self._session = session
        try:
            while True:
                await asyncio.wait([session.ended], timeout=_CHECK_S)
                if session.ended.done():
                    return session.ended.result()
                session.check()
        finally:
            self._session = None
            session.close()


class _Session(asyncio.Protocol):
    def __init__(self, client: Client) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[str] = self._loop.create_future()
        self._client = client
        self._unread = b""
        self._waiting: deque[tuple[str, bytes, int | None]] = deque()
        self._unacknowledged = 0
        self._window = 0
        self.largest_packet: int | None = None
        self._may_retain = False
        self._packet_id = 0
        self._silent_checks = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport, address = transport, self._client.address
        # Whoever connects with a client's id takes its place, so ours cannot be guessed.
        hello = mqtt5.ConnectPacket(
            f"reservedesk-{secrets.token_hex(12)}",
            username=address.user,
            password=address.password.encode() if address.password else None,
            clean_start=True,
            keep_alive=_KEEP_ALIVE_S,
            max_packet_size=self._client.largest_packet,
        )
        transport.write(hello.write())

    def connection_lost(self, error: Exception | None) -> None:
        self._end("it closed the connection")

    def check(self) -> None:
        self._silent_checks += 1
        if self._silent_checks > _SILENT_CHECKS:
            self._end(f"it said nothing for {_SILENT_CHECKS * _CHECK_S:g} s")
        elif self._window:
            self._transport.write(_PING)

    def close(self) -> None:
        if not self.ended.done():
            self.flush()
            self._transport.write(mqtt5.DisconnectPacket().write())
            self._transport.close()

    def _end(self, cause: str) -> None:
        if not self.ended.done():
            self.ended.set_result(cause)
            if self._client.failure is None:
                self._client.fail("the connection has just ended")
            self._transport.abort()

    def publish(self, topic: str, payload: bytes, retain_s: int | None) -> None:
        if not self._waiting:
            self._loop.call_soon(self.flush)
        self._waiting.append((topic, payload, retain_s if self._may_retain else None))
        if len(self._waiting) > _MOST_WAITING:
            self._end("it has stopped taking our messages")

    def flush(self) -> None:
        packets = []
        for _ in range(min(len(self._waiting), self._window - self._unacknowledged)):
            topic, payload, retain_s = self._waiting.popleft()
            self._packet_id = self._packet_id % _PACKET_IDS + 1
            packet = mqtt5.PublishPacket(
                topic,
                payload,
                qos=_AT_LEAST_ONCE,
                packet_id=self._packet_id,
                retain=retain_s is not None,
                message_expiry_interval=retain_s,
            )
            packets.append(packet.write())
        if packets and not self._transport.is_closing():
            self._unacknowledged += len(packets)
            self._transport.write(b"".join(packets))

    def data_received(self, data: bytes) -> None:
        self._silent_checks = 0
        unread, on_message = memoryview(self._unread + data), self._client.on_message
        while unread and not self.ended.done():
            try:
                packet, size = mqtt5.read(unread)
            except IndexError:
                break
            except ValueError as error:
                if not (size := _publication_size(unread) or 0):
                    self._end(f"it does not speak MQTT 5 ({error})")
                    return
                if size > len(unread):
                    break
                # A supplier chooses its message's properties, and an odd one must not cut off the rest.
                log.warning("mqtt_message_skipped", error=str(error))
            else:
                if not isinstance(packet, mqtt5.PublishPacket):
                    self._answer(packet)
                else:
                    try:
                        on_message(packet.topic, packet.payload)
                    except Exception:
                        log.exception("message_not_handled", topic=packet.topic[:200])
            unread = unread[size:]
        self._unread = bytes(unread)
        if self._waiting:
            self.flush()

    def _answer(self, packet: mqtt5.Packet) -> None:
        if isinstance(packet, mqtt5.PubAckPacket):
            self._unacknowledged -= 1
            if int(packet.reason_code) >= _REFUSED:
                self._end(f"it refused a message of ours ({_words(packet.reason_code)}); see its ACL")
        elif isinstance(packet, mqtt5.ConnAckPacket):
            if int(packet.reason_code) >= _REFUSED:
                self._end(f"it refused our login ({_words(packet.reason_code)}); see RESERVEDESK_BROKER_PASSWORD")
                return
            self._window, self._may_retain = packet.receive_max, packet.retain_available
            self.largest_packet = packet.max_packet_size
            self._transport.write(mqtt5.SubscribePacket(1, list(self._client.filters)).write())
        elif isinstance(packet, mqtt5.SubAckPacket):
            if refused := [code for code in packet.reason_codes if int(code) >= _REFUSED]:
                self._end(f"it refused our subscription ({_words(refused[0])}); see its ACL")
                return
            self._client.failure = None
            self._client.tried.set()


def _publication_size(unread: memoryview) -> int | None:
    """Return the length of the first packet, if it is a PUBLISH."""
    length = 0
    with suppress(IndexError):
        for position in range(4 if unread[0] >> 4 == 3 else 0):
            length |= (unread[1 + position] & 0x7F) << 7 * position
            if unread[1 + position] < 0x80:
                return 2 + position + length
    return None
