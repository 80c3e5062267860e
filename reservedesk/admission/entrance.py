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
from contextlib import suppress

from reservedesk.admission.allowances import SparingLog
from reservedesk.admission.callers import Caller
from reservedesk.admission.turns import Turns

LOGIN_S = 10
"""How long a new connection has for its TLS handshake, and then for its first request or its login."""
MOST_STRANGERS, MOST_STRANGERS_WITH_TLS = 512, 128
"""asyncio keeps a buffer of 256 KiB for each TLS connection."""
_MOST_DESCRIPTORS = 65_536
_ACCEPTS_PER_TURN = 4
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


def giving_way(callers: Collection[Caller], most: int, most_strangers: int) -> Caller | None:
    """Return the connection that must close to make room for another, if one must.

    Strangers keep a quarter of the places even so, since every user's connection begins as a stranger's.
    """
    strangers = [caller for caller in callers if caller.user is None]
    if len(callers) < most and len(strangers) < most_strangers:
        return None
    if len(strangers) >= min(most // 4, most_strangers):
        among = [(caller.address, caller) for caller in strangers]
    else:
        among = [(caller.user, caller) for caller in callers if caller.user]
    ((greediest, _),) = Counter(party for party, _ in among).most_common(1)
    return min((caller for party, caller in among if party == greediest), key=lambda caller: caller.heard_s)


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
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        try:
            while True:
                try:
                    for _ in range(_ACCEPTS_PER_TURN):
                        self._admit(*await loop.sock_accept(listener))
                    await asyncio.sleep(0)
                except OSError as error:
                    self._log.warning("accept_failed", port=self._name, error=str(error))
                    await asyncio.sleep(0 if isinstance(error, ConnectionError) else _RETRY_S)
        finally:
            for opening in list(self._openings.values()):
                opening.cancel()

    def _admit(self, accepted: socket.socket, peer: tuple[str, int]) -> None:
        is_crowded = len(self._openings) >= min(self._most, self._most_strangers)
        if is_crowded and (leaving := giving_way(self._openings, self._most, self._most_strangers)):
            self._log.warning("connection_displaced", port=self._name, peer=leaving.address, user=leaving.user)
            if not self._openings.pop(leaving).cancel():
                leaving.abort()
        caller: Caller = Caller(peer[0], self._turns, self._begin, lambda: self._openings.pop(caller, None))
        self._openings[caller] = asyncio.create_task(self._open(caller, accepted))

    def _begin(self, caller: Caller) -> asyncio.Protocol:
        caller.allow(LOGIN_S)
        return self._protocol(caller)

    async def _open(self, caller: Caller, accepted: socket.socket) -> None:
        try:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or a short write may wait for 40 ms.
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: caller, accepted, ssl=self._tls, ssl_handshake_timeout=LOGIN_S if self._tls else None
            )
        except OSError:
            self._openings.pop(caller, None)
