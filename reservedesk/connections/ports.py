"""What a node claims on its machine: its ports, and a SQLite store's lock."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from reservedesk.model.errors import ServiceError
from reservedesk.store import Store, leases
from reservedesk.store.database.location import Location

_LOCK_FILE = "serve.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / _LOCK_FILE, thread_local=False, mode=0o600)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ServiceError(f"{folder}: another `reservedesk serve` is already using this store") from None
    try:
        with suppress(OSError):  # An earlier release may have left it readable by all.
            (folder / _LOCK_FILE).chmod(0o600)
        yield
    finally:
        lock.release()


def is_served(location: Location) -> bool:
    if not isinstance(location, Path):
        with Store(location, create=False) as store:
            return leases.has_live_node(store)
    try:
        with locked(location):
            return False
    except ServiceError:
        return True


def listen(host: str, port: int, protocol: str) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=4096
        )
    except OSError as error:
        cause = "it is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        flag = f"--{protocol.lower()}-port"
        raise ServiceError(
            f"cannot listen for {protocol} on {host} port {port}: {cause}; choose another with {flag}"
        ) from None
    return listener
