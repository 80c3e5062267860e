"""Sockets that check what hat-drivers does not: who is calling, how large a PDU is, and whose turn it is to read."""

import asyncio
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from hat.drivers.cotp import encoder as cotp

MAX_PDU_BYTES = 65_000
QUEUES: dict[str, Any] = {"tpkt_receive_queue_size": 8} | {
    f"{layer}_{way}_queue_size": 8 for layer in ("cotp", "cosp", "copp", "acse") for way in ("send", "receive")
}
"""Each layer would otherwise hold 1,024 PDUs for a peer that floods us, or has stopped reading."""
_HEAD_BYTES = 7
_DATA_TPDU, _LAST_PART = 0xF0, 0x80
_CONNECT_TPDUS = (0xD0, 0xE0)
_TPDU_BYTES = range(128, 2**15 + 1)
"""Asked for parts of 1 or 2 bytes, hat-drivers would send empty ones for ever, and hold the whole event loop."""
_GIVE_TOKENS, _DATA_SPDU, _ENCLOSURE, _LAST_SEGMENT = b"\x01\x00", b"\x01", b"\x03\x19\x01", 2
_SESSION_HEAD_BYTES = 7
_BYTES_PER_TURN = 2048
"""Decoding can take 10 ms for each kB. Reading only this much in one turn of the loop keeps a trip from waiting."""
_FALSE_FINISH = re.compile(rb"(\x03\0\0\x1e\x02\xf0\x80)\x09\x15\x11\x01\x01(\xc1\x10\xa0.{15})", re.DOTALL)
"""hat-drivers closes with a presentation abort inside a session FINISH, which is malformed. It belongs in an ABORT."""
_ABORT = b"\x19\x15\x11\x01\x03"
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


class Framing:
    """Follows TPKT packets through a stream, and adds up the parts of each PDU. Transport and session both split."""

    def __init__(self) -> None:
        self._packet = bytearray()
        self._length = 0
        self._session_head = b""
        self._pdu_bytes = 0

    @property
    def is_between_pdus(self) -> bool:
        return not (self._packet or self._pdu_bytes)

    def feed(self, data: bytes) -> None:
        """Raises ValueError, with the cause, for a stream that must not be read further."""
        at = 0
        while at < len(data):
            step = (self._length or _HEAD_BYTES) - len(self._packet)
            self._packet += data[at : at + step]
            at += step
            if self._packet[0] != 3:
                raise ValueError("it sent something other than TPKT; check the port, and whether it expects TLS")
            if not self._length and len(self._packet) == _HEAD_BYTES:
                self._begin_packet()
            if len(self._packet) == self._length:
                self._end_packet()

    def _begin_packet(self) -> None:
        if (length := int.from_bytes(self._packet[2:4])) < _HEAD_BYTES:
            raise ValueError(f"it sent a malformed packet, of {length} bytes")
        if self._pdu_bytes + length > MAX_PDU_BYTES + 1024:  # The headers of the layers below MMS.
            raise ValueError(f"it sent a PDU over the limit of {MAX_PDU_BYTES:,} bytes")
        self._length = length

    def _end_packet(self) -> None:
        tpdu, length = bytes(self._packet[4:]), self._length
        self._packet, self._length = bytearray(), 0
        if tpdu[1] & 0xF0 in _CONNECT_TPDUS:
            _check_connect(tpdu)
        elif tpdu[1] & 0xF0 == _DATA_TPDU:
            self._pdu_bytes += length
            self._session_head = (self._session_head + tpdu[tpdu[0] + 1 :])[:_SESSION_HEAD_BYTES]
            if tpdu[2] & _LAST_PART:
                self._pdu_bytes = 0 if _is_last_segment(self._session_head) else self._pdu_bytes
                self._session_head = b""


def _check_connect(tpdu: bytes) -> None:
    try:
        size = cotp.decode(tpdu).max_tpdu  # type: ignore[union-attr]
    except (ValueError, IndexError):
        raise ValueError("it sent a malformed transport header") from None
    if size is not None and size not in _TPDU_BYTES:
        raise ValueError("it asked for a transport packet size outside 128 to 32,768 bytes")


def _is_last_segment(head: bytes) -> bool:
    """Session data is whole if it has no parameters, or only an enclosure item that says so."""
    head = head.removeprefix(_GIVE_TOKENS)
    if not head.startswith(_DATA_SPDU) or head[1:2] == b"\0":
        return True
    return head[1:4] == _ENCLOSURE and bool(int.from_bytes(head[4:5]) & _LAST_SEGMENT)


class _Turns:
    """Shares one loop's reading. The selector's order never changes, so a flood would otherwise always come first."""

    def __init__(self) -> None:
        self.spent = 0
        self._have_read: set[int] = set()
        self._is_running = self._is_owed = False

    def allows(self, fileno: int) -> bool:
        if not self._is_running:
            self._is_running = True
            asyncio.get_running_loop().call_soon(self._end)
        if fileno in self._have_read:
            return False
        if self.spent >= _BYTES_PER_TURN:
            self._is_owed = True
            return False
        self._have_read.add(fileno)
        return True

    def _end(self) -> None:
        if not self._is_owed:
            self._have_read.clear()
        self.spent, self._is_running, self._is_owed = 0, False, False


_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, _Turns] = WeakKeyDictionary()


class Guarded(socket.socket):
    """A connection that ends at the first thing that is not a TPKT packet of a sane size, and remembers why."""

    def __init__(self, family: int, fileno: int | None = None) -> None:
        super().__init__(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, fileno)
        self.setblocking(False)
        self.ending: str | None = None
        self.is_associated = False
        self.on_close: Callable[[Guarded], None] | None = None
        self._framing = Framing()

    @property
    def why_it_ended(self) -> str:
        return self.ending or "it concluded the association, or sent a PDU that cannot be decoded"

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        loop = asyncio.get_running_loop()
        if not (turns := _turns.get(loop) or _turns.setdefault(loop, _Turns())).allows(self.fileno()):
            raise BlockingIOError
        try:
            data = super().recv(min(size, _BYTES_PER_TURN), flags)
            self._framing.feed(data)
        except (BlockingIOError, InterruptedError):
            raise
        except (ValueError, OSError) as error:
            self.ending = self.ending or (str(error) if isinstance(error, ValueError) else "the connection was broken")
            raise ConnectionAbortedError from None
        if not data:
            cut = "" if self._framing.is_between_pdus else " in the middle of a PDU"
            self.ending = self.ending or f"it closed the connection{cut}"
        turns.spent += len(data)
        return data

    def send(self, data: Any, flags: int = 0, /) -> int:
        finish = _FALSE_FINISH.fullmatch(data)
        return super().send(_ABORT.join(finish.groups()) if finish else data, flags)

    def close(self) -> None:
        super().close()
        on_close, self.on_close = self.on_close, None
        if on_close:
            on_close(self)

    def cut(self, cause: str) -> None:
        """End it at once. A polite close would wait for a peer that may never read again."""
        self.ending = self.ending or cause
        with suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)


class Listener(socket.socket):
    """Hands each new connection to `admit`, and closes it unread if that says no."""

    def __init__(self, host: str, port: int, admit: Callable[[Guarded, tuple[str, int]], bool]) -> None:
        plain = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        super().__init__(fileno=plain.detach())
        self._admit = admit

    def accept(self) -> tuple[socket.socket, Any]:
        plain, address = super().accept()
        connection = Guarded(plain.family, plain.detach())
        if not self._admit(connection, address[:2]):
            connection.close()
            raise ConnectionAbortedError
        # A caller that lost its power would otherwise keep one of its few connections for ever.
        with suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in filter(partial(hasattr, socket), _KEEPALIVE):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), _KEEPALIVE[option])
        return connection, address
