"""A client's socket as amqtt reads and writes it, with the limits that amqtt lacks."""

import asyncio
import socket
from collections.abc import Callable

from amqtt.adapters import ReaderAdapter, StreamWriterAdapter
from amqtt.mqtt.packet import CONNECT, DISCONNECT, PUBLISH, MQTTFixedHeader

from telemetry.links.mqtt import MAX_FRAME_BYTES

CONNECT_TIMEOUT_S = 10
MAX_UNSENT_BYTES = 4 * 2**20
_KEPT_BYTES = MAX_FRAME_BYTES + 2**17
"""Enough for the longest topic and a payload that is still over the limit."""
_LENGTH_BYTES = 4
_MQTT_3_1_1 = b"\x00\x04MQTT\x04"
_OTHER_VERSIONS = (b"\x00\x04MQTT", b"\x00\x06MQIsdp")


class PacketReader(ReaderAdapter):
    """Reads whole packets. Only the start of a huge one is kept, so its receipt can still say why it is refused."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self.timeout_s: float | None = CONNECT_TIMEOUT_S
        self.ended = asyncio.Event()
        self.is_other_version = False
        """Whether the client opened in another version of MQTT, whose packets amqtt cannot be trusted to parse."""
        self._reader = reader
        self._has_connected = False
        self._packet = b""
        self._position = 0

    async def read(self, n: int = -1) -> bytes:
        if n and self._position == len(self._packet) and not self.ended.is_set():
            # Buffered data would otherwise be read without a pause, and one busy client would starve the rest.
            await asyncio.sleep(0)
            try:
                async with asyncio.timeout(self.timeout_s):
                    self._packet, self._position = await self._next_packet(), 0
            except (OSError, EOFError, ValueError):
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
        if kind == DISCONNECT or (kept < length and kind != PUBLISH):
            raise EOFError
        body = await self._reader.readexactly(kept)
        if kind == CONNECT and not body.startswith(_MQTT_3_1_1):
            self.is_other_version = body.startswith(_OTHER_VERSIONS)
            raise ValueError("this is not MQTT 3.1.1")
        for unread in range(length - kept, 0, -_KEPT_BYTES):
            await self._reader.readexactly(min(unread, _KEPT_BYTES))
        return MQTTFixedHeader(kind, first & 0x0F, kept).to_bytes() + body


class PacketWriter(StreamWriterAdapter):
    """Writes without waiting. A client that stops reading is cut off, and must connect again."""

    def __init__(self, writer: asyncio.StreamWriter, on_close: Callable[[], None] = lambda: None) -> None:
        super().__init__(writer)
        self._on_close = on_close
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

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
