"""How each database is opened, and how it gives one writer at a time and readers that see one moment."""

import os
import stat
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from reservedesk.files.saving import OWNER_ONLY
from reservedesk.store.database.location import Database
from tariff.errors import refuse

_BUSY_TIMEOUT_S = 30
_WRITERS_LOCK, _LEASES_LOCK = 0x7264_0001, 0x7264_0002
_LIBPQ_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
"""A dead link must fail a call within seconds, where TCP alone would take a quarter of an hour."""
_SESSION = """
SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; SET jit = off;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
"""The server must free a vanished client's locks, and a receipt must mean that the frame is on disk."""
# The callers' thread pools bound the connections. A limit here would let slow reports keep the writer waiting.
_COMMON: dict[str, Any] = {"max_overflow": -1, "hide_parameters": True}


@dataclass(frozen=True)
class Backend:
    """An engine, and the statements that open each kind of transaction."""

    engine: sa.Engine
    read: str
    write: str
    lease: str


def sqlite(path: Path) -> Backend:
    folder = path.parent
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        cause = "this is a file, not a folder" if folder.is_file() else f"cannot be created: {error.strerror}"
        raise refuse(str(folder), cause) from None
    _keep_private(path)
    url = sa.URL.create("sqlite", database=str(path))
    engine = sa.create_engine(url, connect_args={"timeout": _BUSY_TIMEOUT_S}, **_COMMON)
    sa.event.listen(engine, "connect", _configure_sqlite)
    return Backend(engine, "BEGIN", "BEGIN IMMEDIATE", "BEGIN IMMEDIATE")


def _keep_private(path: Path) -> None:
    """Make the file for its owner alone, or take others' rights away. SQLite gives a new WAL the file's own mode.

    A file that is there must not be opened, since closing it would drop this process's SQLite locks on it.
    """
    try:
        path.touch(OWNER_ONLY, exist_ok=False)
    except FileExistsError:
        for file in (f"{path.resolve()}{suffix}" for suffix in ("", "-wal", "-shm")):
            with suppress(OSError):  # A WAL comes and goes, and only a file's owner may change its mode.
                if (mode := os.stat(file).st_mode) & (stat.S_IRWXG | stat.S_IRWXO):
                    os.chmod(file, mode & stat.S_IRWXU)
    except OSError as error:
        raise refuse(str(path), f"cannot be created: {error.strerror}") from None


def _configure_sqlite(connection: Any, record: Any) -> None:
    connection.isolation_level = None  # We say BEGIN ourselves, so that reads and migrations are transactions too.
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def postgresql(database: Database, client: str) -> Backend:
    """`client` names our connections on the server."""
    url = sa.make_url(database.url)
    options = _LIBPQ_DEFAULTS | dict(url.query) | {"application_name": client, "client_encoding": "utf8"}
    sa.dialects.registry.register("postgresql.reservedesk", "reservedesk.store.database.dialect", "Dialect")
    url = url.set(drivername="postgresql+reservedesk", password=database.password, query=options)
    engine = sa.create_engine(url, pool_pre_ping=True, **_COMMON)
    sa.event.listen(engine, "connect", partial(_configure_postgresql, database))
    return Backend(
        engine,
        read="SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
        write=_locking(_WRITERS_LOCK, idle="10min"),
        lease=_locking(_LEASES_LOCK, idle="2s"),
    )


def _locking(lock: int, *, idle: str) -> str:
    """Begin by taking a lock, and then see all that its last holder wrote. The server ends a client that stays idle."""
    return (
        "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; "
        f"SET LOCAL idle_in_transaction_session_timeout = '{idle}'; SELECT pg_advisory_xact_lock({lock})"
    )


def _configure_postgresql(database: Database, connection: Any, record: Any) -> None:
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        connection.close()
        remedy = "make one with `createdb --encoding=UTF8 --template=template0`"
        raise refuse(str(database), f"this database's encoding is {encoding}, and a store needs UTF8; {remedy}")
    connection.execute(_SESSION)
    connection.commit()
