"""A listening port that holds only so many connections, and yet always has room for one more.

Refusing newcomers when it is full would let idle strangers lock a dispatcher out. So the newcomer is let in, and
whoever holds the most connections loses the one that has been silent longest.
"""

import asyncio
import socket
import ssl
import sys
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress

from reservedesk.admission.allowances import SparingLog
from reservedesk.admission.callers import Caller
from reservedesk.admission.turns import Turns

LOGIN_S = 10
"""How long a new connection has for each of its first byte, its TLS handshake, and its request's head or its login."""
MOST_STRANGERS, MOST_STRANGERS_WITH_TLS = 512, 128
"""asyncio keeps a buffer of 256 KiB for each TLS connection."""
_MOST_DESCRIPTORS = 65_536
_TURNS_OF_GRACE = 32
"""Connections are accepted slowly enough that each has this many turns of the loop before it can be the oldest."""
_RETRY_S = 0.1


def claim_descriptors() -> int:
    """Raise this process's limit on open files as far as the system lets it, and return that limit."""
    if sys.platform == "win32":
        return _MOST_DESCRIPTORS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= _MOST_DESCRIPTORS:
        return _MOST_DESCRIPTORS
    with suppress(ValueError, OSError):
        wanted = _MOST_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _MOST_DESCRIPTORS)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def giving_way(callers: Collection[Caller], most: int, most_strangers: int, count: int) -> list[Caller]:
    """Return the connections that must close to make room for `count` more.

    Strangers keep a quarter of the places even so, since every user's connection begins as a stranger's.
    """
    strangers = [caller for caller in callers if caller.user is None]
    if (surplus := count + max(len(callers) - most, len(strangers) - most_strangers)) <= 0:
        return []
    if len(strangers) >= most // 4 or len(callers) + count <= most:
        among = [(caller.address, caller) for caller in strangers]
    else:
        among = [(caller.user, caller) for caller in callers if caller.user]
    held, ranked = Counter[str](), []
    for party, caller in sorted(among, key=lambda item: -item[1].heard_s):
        held[party] += 1
        ranked.append((held[party], caller))
    return [caller for _, caller in sorted(ranked, key=lambda item: item[0])[-surplus:]]


def _has_spoken(connection: socket.socket) -> bool:
    try:
        if connection.recv(1, socket.MSG_PEEK):
            return True
    except BlockingIOError:
        return False
    raise ConnectionResetError


async def _until_it_speaks(connection: socket.socket) -> None:
    connection.setblocking(False)
    with suppress(NotImplementedError):  # On Windows the loop cannot tell.
        while not _has_spoken(connection):
            loop, is_readable = asyncio.get_running_loop(), asyncio.Event()
            loop.add_reader(connection, is_readable.set)
            try:
                await is_readable.wait()
            finally:
                loop.remove_reader(connection)


class Entrance:
    """Accepts connections, and gives each to a `protocol`, which must call `Caller.allow` to keep it open."""

    def __init__(
        self, name: str, protocol: Callable[[Caller], asyncio.Protocol], most: int, tls: ssl.SSLContext | None
    ) -> None:
        self._name = name
        self._protocol = protocol
        self._most = most
        self._tls = tls
        self._most_strangers = MOST_STRANGERS_WITH_TLS if tls else MOST_STRANGERS
        self._openings: dict[Caller, asyncio.Task[None]] = {}
        self._turns = Turns()
        self._log = SparingLog()

    async def serve(self, listener: socket.socket) -> None:
        """Run until cancelled. Connections that are open by then are left to their protocols."""
        listener.setblocking(False)
        try:
            while True:
                await asyncio.sleep(0)
                arrivals = []
                try:
                    with suppress(BlockingIOError, ConnectionError):
                        arrivals.append(await asyncio.get_running_loop().sock_accept(listener))
                        for _ in range(min(self._most, self._most_strangers) // _TURNS_OF_GRACE):
                            arrivals.append(listener.accept())
                except OSError as error:
                    self._log.warning("accept_failed", port=self._name, error=str(error))
                    await asyncio.sleep(_RETRY_S)
                self._make_room(len(arrivals))
                for accepted, peer in arrivals:
                    self._admit(accepted, peer[0])
        finally:
            for opening in list(self._openings.values()):
                opening.cancel()

    def _make_room(self, count: int) -> None:
        for leaving in giving_way(self._openings, self._most, self._most_strangers, count):
            self._log.warning("connection_displaced", port=self._name, peer=leaving.address, user=leaving.user)
            if not self._openings.pop(leaving).cancel():
                leaving.abort()

    def _admit(self, accepted: socket.socket, address: str) -> None:
        caller: Caller = Caller(address, self._turns, self._begin, lambda: self._openings.pop(caller, None))
        self._openings[caller] = asyncio.create_task(self._open(caller, accepted))

    def _begin(self, caller: Caller) -> asyncio.Protocol:
        caller.allow(LOGIN_S)
        return self._protocol(caller)

    async def _open(self, caller: Caller, accepted: socket.socket) -> None:
        """A connection gets nothing but a descriptor until it speaks, so a crowd of silent ones is soon got through."""
        try:
            with ExitStack() as on_failure:
                on_failure.callback(accepted.close)
                async with asyncio.timeout(LOGIN_S):
                    await _until_it_speaks(accepted)
                accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or a short write may wait for 40 ms.
                on_failure.pop_all()
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: caller, accepted, ssl=self._tls, ssl_handshake_timeout=LOGIN_S if self._tls else None
            )
        except OSError:
            self._openings.pop(caller, None)
