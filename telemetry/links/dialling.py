"""Open a TCP connection to a supplier.

A supplier may run its own name server, and a slow one holds a thread for each look-up. So names are looked up apart
from the threads that the rest of the node shares, and each name only once at a time.
"""

import asyncio
import ipaddress
import os
import socket
from concurrent.futures import Future, ThreadPoolExecutor

from telemetry.links.link import LinkError

_LOOKERS = ThreadPoolExecutor(32, "link-names")
_look_ups: dict[str, Future[list[str]]] = {}


def _look_up(host: str) -> list[str]:
    try:
        return [str(address[0]) for *_, address in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except OSError:
        return []


async def _addresses(host: str) -> list[str]:
    try:
        return [str(ipaddress.ip_address(host))]
    except ValueError:
        if host not in _look_ups or _look_ups[host].done():
            _look_ups[host] = _LOOKERS.submit(_look_up, host)
        return await asyncio.shield(asyncio.wrap_future(_look_ups[host]))


async def dial(host: str, port: int) -> socket.socket:
    """Try each of the host's addresses. Raises LinkError. The caller sets the time limit."""
    failure = "the host's name is not known"
    for address in await _addresses(host):
        connection = None
        try:
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
            connection = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
            connection.setblocking(False)
            await asyncio.get_running_loop().sock_connect(connection, (address, port))
        except BaseException as error:
            if connection:
                connection.close()
            if not isinstance(error, OSError):
                raise
            failure = os.strerror(error.errno or 0).lower()
        else:
            return connection
    raise LinkError(f"cannot connect: {failure}; check the host and the port")
