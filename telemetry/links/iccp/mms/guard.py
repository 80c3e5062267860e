"""Sockets that check what hat-drivers does not: who is calling, how large a PDU is, and whose turn it is to read.

hat-drivers reads from one, but is given only the packets that open and close the association.
"""

import asyncio
import re
import socket
import ssl
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from telemetry.links.iccp.mms.encryption import TlsStream
from telemetry.links.iccp.mms.framing import Framing, PacketGroup, in_context, out_of_context
from telemetry.links.iccp.mms.plain import MmsTag
from telemetry.links.iccp.mms.turns import BYTES_PER_TURN, Allowance, reading_turns
from telemetry.links.tls import why_tls_failed

QUEUES: dict[str, Any] = {"tpkt_receive_queue_size": 8} | {
    f"{layer}_receive_queue_size": 8 for layer in ("cotp", "cosp", "copp", "acse")
}
"""Each layer would otherwise hold 1,024 PDUs for a peer that floods us."""
MOST_UNSENT_BYTES = 2**20
_RESEND_S, _STALLED_S = 0.02, 10
_MOST_HANDED_ON_BYTES = 4096
_HANDED_ON_S = 4e-6
"""About how long hat-drivers takes over each byte, in tasks of its own where we cannot time it."""
_EXCHANGED = (MmsTag.REQUEST, MmsTag.RESPONSE, MmsTag.ERROR, MmsTag.UNCONFIRMED, MmsTag.REJECT, MmsTag.CANCEL)
_MOST_EARLY = 16
"""PDUs that come on the heels of the association are held until it is ready."""
_NOT_READING = "it has stopped reading"
_FALSE_FINISH = re.compile(rb"(\x03\0\0\x1e\x02\xf0\x80)\x09\x15\x11\x01\x01(\xc1\x10\xa0.{15})", re.DOTALL)
"""hat-drivers closes with a presentation abort inside a session FINISH, which is malformed. It belongs in an ABORT."""
_ABORT = b"\x19\x15\x11\x01\x03"
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


def _handed_on(unit: PacketGroup) -> bytes:
    if len(unit.packets) > _MOST_HANDED_ON_BYTES:
        raise ValueError(f"it opened or closed with a PDU over the limit of {_MOST_HANDED_ON_BYTES:,} bytes")
    return unit.packets


class GuardedSocket(socket.socket):
    """A connection that ends at the first thing that is not a TPKT packet of a sane size, and remembers why."""

    def __init__(self, family: int, fileno: int | None = None, context: int | None = None) -> None:
        """`context` is MMS's presentation context. A server takes it from its caller's first request."""
        super().__init__(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, fileno)
        self.setblocking(False)
        self.ending: str | None = None
        self.is_associated = False
        self.tls: TlsStream | None = None
        """Set this before anything is read or sent."""
        self.allowance = Allowance()
        self.on_close: Callable[[GuardedSocket], None] | None = None
        self._loop = asyncio.get_running_loop()
        self._turns = reading_turns()
        self._framing = Framing()
        self._context = context
        self._take: Callable[[bytes], None] | None = None
        self._inbox: deque[bytes] = deque()
        self._unsent = bytearray()
        self._is_cut = self._is_closing = False

    @property
    def why_it_ended(self) -> str:
        return self.ending or "it concluded the association, or sent a PDU that cannot be decoded"

    def deliver_to(self, take: Callable[[bytes], None]) -> None:
        """Hand over each MMS PDU, in order, and one in each turn of the loop: a short request can be long work."""
        self._take = take
        if self._inbox:
            self._loop.call_soon(self._deliver)

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if self._is_cut:
            return b""
        if (self._inbox and self._take) or self.allowance.is_spent or not self._turns.allows(self.fileno()):
            raise BlockingIOError
        try:
            data = super().recv(min(size, BYTES_PER_TURN), flags)
            self._turns.spent += len(data)
            with self.allowance:
                units = self._framing.feed(self._decrypted(data))
                rest = b"".join([_handed_on(unit) for unit in units if not self._keeps(unit)])
        except (BlockingIOError, InterruptedError):
            raise
        except ssl.SSLError as error:
            self.ending = self.ending or why_tls_failed(error)
            raise ConnectionAbortedError from None
        except (ValueError, OSError) as error:
            self.ending = self.ending or (str(error) if isinstance(error, ValueError) else "the connection was broken")
            raise ConnectionAbortedError from None
        if not data:
            cut = "" if self._framing.is_between_pdus else " in the middle of a PDU"
            self.ending = self.ending or f"it closed the connection{cut}"
        self._deliver()
        self.allowance.spend(len(rest) * _HANDED_ON_S)
        if data and not rest:
            raise BlockingIOError
        return rest

    def _decrypted(self, data: bytes) -> bytes:
        if not self.tls:
            return data
        try:
            return self.tls.decrypted(data)
        finally:
            self._put(b"")  # The handshake's next step, or the alert that tells the peer why it failed.

    def _keeps(self, unit: PacketGroup) -> bool:
        """Nothing that comes behind an abort or a conclusion is acted on."""
        if unit.data is None:
            self._is_closing |= self._take is not None and unit.closes
            return False
        if self._is_closing:
            return True
        found = [item for item in out_of_context(unit.data) if self._context in (None, item[0])]
        if any(pdu[0] not in _EXCHANGED for _, pdu in found):
            self._is_closing = True
            return False
        for context, pdu in found:
            if not self._take and len(self._inbox) >= _MOST_EARLY:
                raise ValueError("it sent data with no association")
            self._context = context
            self._inbox.append(pdu)
        return True

    def _deliver(self) -> None:
        if self._inbox and self._take:
            if not self.allowance.is_spent:
                with self.allowance:
                    self._take(self._inbox.popleft())
            if self._inbox:
                self._loop.call_soon(self._deliver)

    def send_pdu(self, pdu: bytes) -> None:
        assert self._context is not None
        self._put(self._framing.packed(in_context(self._context, pdu)))

    def send(self, data: Any, flags: int = 0, /) -> int:
        finish = _FALSE_FINISH.fullmatch(data)
        self._put(_ABORT.join(finish.groups()) if finish else data)
        return len(data)

    def _put(self, packets: bytes) -> None:
        """Never waits. The socket is asyncio's to watch, so what does not fit is tried again on a timer."""
        is_held_up = bool(self._unsent)
        self._unsent += self.tls.encrypted(packets) if self.tls else packets
        if not is_held_up:
            self._flush()
        elif len(self._unsent) > MOST_UNSENT_BYTES:
            self.cut(_NOT_READING)

    def _flush(self, stalled_s: float = 0) -> None:
        try:
            del self._unsent[: super().send(self._unsent)]
            stalled_s = 0
        except (BlockingIOError, InterruptedError):
            if stalled_s > _STALLED_S:
                self.cut(_NOT_READING)
        except OSError:  # The next read gives the cause, after whatever the peer had sent.
            self._unsent.clear()
        if self._unsent:
            self._loop.call_later(_RESEND_S, self._flush, stalled_s + _RESEND_S)

    def close(self) -> None:
        super().close()
        self._take = None
        on_close, self.on_close = self.on_close, None
        if on_close:
            on_close(self)

    def cut(self, cause: str) -> None:
        """End it at once. A polite close would wait for a peer that may never read again."""
        self.ending, self._is_cut = self.ending or cause, True
        self._inbox.clear()
        self._unsent.clear()
        with suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)


class GuardedListener(socket.socket):
    """Hands each new connection to `admit`, and closes it unread if that says no."""

    def __init__(self, host: str, port: int, admit: Callable[[GuardedSocket, tuple[str, int]], bool]) -> None:
        plain = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        super().__init__(fileno=plain.detach())
        self._admit = admit
        self._has_accepted = False

    def accept(self) -> tuple[socket.socket, Any]:
        """Take one caller in each turn of the loop. asyncio would go on asking, for up to a hundred."""
        if self._has_accepted:
            self._has_accepted = False
            raise BlockingIOError
        plain, address = super().accept()
        connection = GuardedSocket(plain.family, plain.detach())
        if not self._admit(connection, address[:2]):
            connection.close()
            raise ConnectionAbortedError
        # A caller that lost its power would otherwise keep one of its few connections for ever.
        with suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in filter(partial(hasattr, socket), _KEEPALIVE):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), _KEEPALIVE[option])
        self._has_accepted = True
        return connection, address
