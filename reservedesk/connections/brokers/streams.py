"""A client's socket as amqtt reads and writes it, with the limits that amqtt lacks.

amqtt takes whatever it leaves unread of one packet for further packets, and reads those without a pause. So a packet
reaches it only if it is short, or is one that it will read to the end.
"""

import asyncio
from collections.abc import Callable

from amqtt.adapters import ReaderAdapter, StreamWriterAdapter
from amqtt.mqtt.packet import (
    CONNECT,
    PINGREQ,
    PUBACK,
    PUBCOMP,
    PUBLISH,
    PUBREC,
    PUBREL,
    SUBSCRIBE,
    UNSUBSCRIBE,
    MQTTFixedHeader,
)

from telemetry.links.mqtt import MAX_FRAME_BYTES

MAX_LOGIN_BYTES, MAX_SUBSCRIBE_BYTES = 16 * 2**10, 2**10
MAX_UNSENT_BYTES = 4 * 2**20
_KEPT_BYTES = MAX_FRAME_BYTES + 2**17
"""Enough for the longest topic and a payload that is still over the limit."""
_LONGEST = {
    CONNECT: MAX_LOGIN_BYTES,
    PUBLISH: 2**28,  # MQTT's own limit. Only its start is kept.
    SUBSCRIBE: MAX_SUBSCRIBE_BYTES,
    UNSUBSCRIBE: MAX_SUBSCRIBE_BYTES,
    PUBACK: 2,
    PUBREL: 2,
    PINGREQ: 0,
}
"""Any other kind of packet ends the connection, as DISCONNECT is meant to."""
_QOS_2, _QOS_BITS = 0b100, 0b110
_LENGTH_BYTES = 4
_MQTT_3_1_1 = b"\x00\x04MQTT\x04"
_OTHER_VERSIONS = (b"\x00\x04MQTT", b"\x00\x06MQIsdp")


class PacketReader(ReaderAdapter):
    """Reads whole packets. Only the start of a huge one is kept, so its receipt can still say why it is refused."""

    def __init__(self, reader: asyncio.StreamReader, reply: Callable[[bytes], None]) -> None:
        self.timeout_s: float | None = None
        self.may_subscribe: Callable[[int], bool] = lambda size: True
        """It is asked about each SUBSCRIBE and UNSUBSCRIBE, before that is parsed."""
        self.fault: str | None = None
        """What the client did that ended the connection."""
        self.ended = asyncio.Event()
        self.is_other_version = False
        """Whether the client opened in another version of MQTT, whose packets amqtt cannot be trusted to parse."""
        self._reader = reader
        self._reply = reply
        self._has_connected = False
        self._packet = b""
        self._position = 0

    async def read(self, n: int = -1) -> bytes:
        while n and self._position == len(self._packet) and not self.ended.is_set():
            # Buffered data would otherwise be read without a pause, and one busy client would starve the rest.
            await asyncio.sleep(0)
            try:
                async with asyncio.timeout(self.timeout_s):
                    self._packet, self._position = await self._next_packet(), 0
            except (OSError, EOFError, ValueError) as error:
                self.fault = str(error) if isinstance(error, ValueError) else None
                self.feed_eof()
        if not 0 <= n <= len(self._packet) - self._position:
            self.feed_eof()
            return b""
        self._position += n
        return self._packet[self._position - n : self._position]

    def feed_eof(self) -> None:
        self._packet, self._position = b"", 0
        self.ended.set()

    async def _next_packet(self) -> bytes:
        (first,) = await self._reader.readexactly(1)
        if (first >> 4 == CONNECT) == self._has_connected:
            raise ValueError("the first packet, and no other, must be a CONNECT")
        self._has_connected = True
        length = 0
        for position in range(_LENGTH_BYTES):
            (byte,) = await self._reader.readexactly(1)
            length |= (byte & 0x7F) << 7 * position
            if byte < 0x80:
                break
        else:
            raise ValueError("the packet's length is malformed")
        kind, kept = first >> 4, min(length, _KEPT_BYTES)
        if kind not in _LONGEST:
            raise EOFError
        if length > _LONGEST[kind]:
            raise ValueError(f"a packet of type {kind} is over the limit of {_LONGEST[kind]:,} bytes")
        if kind in (SUBSCRIBE, UNSUBSCRIBE) and not self.may_subscribe(length):
            raise ValueError("it subscribes too often")
        body = await self._reader.readexactly(kept)
        if kind == CONNECT and not body.startswith(_MQTT_3_1_1):
            self.is_other_version = body.startswith(_OTHER_VERSIONS)
            raise ValueError("this is not MQTT 3.1.1")
        for unread in range(length - kept, 0, -_KEPT_BYTES):
            await self._reader.readexactly(min(unread, _KEPT_BYTES))
        if kind == PUBREL:
            self._reply(_packet(PUBCOMP, 0, body))
            return b""
        return self._published(first & 0x0F, body) if kind == PUBLISH else _packet(kind, first & 0x0F, body)

    def _published(self, flags: int, body: bytes) -> bytes:
        """At QoS 2 amqtt would hold every frame until it is released. A repeat does no harm, so it is taken at once."""
        end, qos = 2 + int.from_bytes(body[:2]), flags & _QOS_BITS
        if qos == _QOS_BITS or end + 2 * bool(qos) > len(body) or {"#", "+"} & set(body[2:end].decode()):
            raise ValueError("a PUBLISH is malformed")
        if qos != _QOS_2:
            return _packet(PUBLISH, flags, body)
        self._reply(_packet(PUBREC, 0, body[end : end + 2]))
        return _packet(PUBLISH, 0, body[:end] + body[end + 2 :])


def _packet(kind: int, flags: int, body: bytes) -> bytes:
    return MQTTFixedHeader(kind, flags, len(body)).to_bytes() + body


class PacketWriter(StreamWriterAdapter):
    """Writes without waiting. A client that stops reading is cut off, and must connect again."""

    def __init__(self, writer: asyncio.StreamWriter, on_close: Callable[[], None] = lambda: None) -> None:
        super().__init__(writer)
        self._on_close = on_close

    def write(self, data: bytes) -> None:
        if self._writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.abort()
        elif not self._writer.is_closing():
            self._writer.write(data)

    async def drain(self) -> None:
        return

    async def close(self) -> None:
        self._writer.close()
        self._on_close()

    def abort(self) -> None:
        self._writer.transport.abort()
