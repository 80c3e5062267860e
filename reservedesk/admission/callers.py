"""One accepted connection, whose bytes reach its protocol in small pieces, each in its sender's turn."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from time import monotonic
from typing import Any, cast

import structlog

from reservedesk.admission.turns import Turns

STRANGERS_READ_BYTES, USERS_READ_BYTES = 4 * 2**10, 16 * 2**10
_CLOSE_S = 10

log = structlog.get_logger()


class Caller(asyncio.BufferedProtocol, asyncio.Transport):
    """Stands between a socket and the protocol that serves it: a protocol to the first, and a transport to the second.

    asyncio would read 256 KiB from every connection in one turn of the loop, and parsing that can take seconds.
    """

    def __init__(
        self, address: str, turns: Turns, protocol: Callable[["Caller"], asyncio.Protocol], on_end: Callable[[], object]
    ) -> None:
        self.address = address
        self.user: str | None = None
        """Who has logged in on it. Until somebody has, it is a stranger's."""
        self.heard_s = monotonic()
        self._turns = turns
        self._make_protocol = protocol
        self._on_end = on_end
        self._deadline: asyncio.TimerHandle | None = None
        self._waits: set[asyncio.Timeout] = set()
        self._buffer = memoryview(b"")
        self._is_new = True
        self._is_waiting = self._is_paused = self._has_ended = False

    def allow(self, seconds: float | None) -> None:
        """Cut the connection off after this long, unless this is called again. None is no limit."""
        if self._deadline:
            self._deadline.cancel()
        if seconds is not None and not self._has_ended:
            self._deadline = asyncio.get_running_loop().call_later(seconds, self.abort)

    @asynccontextmanager
    async def while_connected(self) -> AsyncIterator[None]:
        """Raise ConnectionAbortedError if the connection ends, so that no queue is longer than the connections."""
        try:
            async with asyncio.timeout(0 if self._has_ended else None) as wait:
                self._waits.add(wait)
                try:
                    yield
                finally:
                    self._waits.remove(wait)
        except TimeoutError:
            raise ConnectionAbortedError from None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._protocol = self._make_protocol(self)
        self._protocol.connection_made(self)

    def get_buffer(self, sizehint: int) -> memoryview:
        self._buffer = memoryview(bytearray(USERS_READ_BYTES if self.user else STRANGERS_READ_BYTES))
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        piece, self.heard_s, self._is_waiting = bytes(self._buffer[:nbytes]), monotonic(), True
        self._socket.pause_reading()
        # A new connection may be a dispatcher's, so it does not queue behind those that have had their chance.
        self._turns.add(self.user or (self.address, self._is_new), lambda: self._hand_over(piece))
        self._is_new = False

    def _hand_over(self, piece: bytes) -> None:
        self._is_waiting = False
        if self.is_closing():
            return
        try:
            self._protocol.data_received(piece)
        except Exception:
            log.exception("connection_failed", peer=self.address)
            self.abort()
        if not self._is_paused:
            self.resume_reading()

    def eof_received(self) -> bool | None:
        return self._protocol.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._has_ended = True
        self.allow(None)
        for wait in self._waits:
            wait.reschedule(0)
        self._on_end()
        self._protocol.connection_lost(exc)
        # They refer to us in turn, so their buffers would otherwise stay until the garbage collector's next pass.
        del self._protocol, self._socket, self._buffer

    def pause_writing(self) -> None:
        self._protocol.pause_writing()

    def resume_writing(self) -> None:
        self._protocol.resume_writing()

    def pause_reading(self) -> None:
        self._is_paused = True
        if not self.is_closing():
            self._socket.pause_reading()

    def resume_reading(self) -> None:
        self._is_paused = False
        if not self._is_waiting and not self.is_closing():
            self._socket.resume_reading()

    def write(self, data: Any) -> None:
        if not self.is_closing():
            self._socket.write(data)

    def get_write_buffer_size(self) -> int:
        return 0 if self.is_closing() else self._socket.get_write_buffer_size()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return default if self._has_ended else self._socket.get_extra_info(name, default)

    def is_closing(self) -> bool:
        return self._has_ended or self._socket.is_closing()

    def close(self) -> None:
        if not self.is_closing():
            self.allow(_CLOSE_S)  # Closing waits for the other end to read what is left.
            self._socket.close()

    def abort(self) -> None:
        if not self._has_ended:
            self._socket.abort()
