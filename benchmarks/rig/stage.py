"""A made-up area in PostgreSQL, and `reservedesk serve` on it as an operator would start it."""

import asyncio
import os
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.rig.crowd import allow_many_connections
from benchmarks.rig.fleets import write_area
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import Role, User
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.store import Store, users
from reservedesk.store.database.location import Database
from tariff.instants import DAY_MS, hour_start
from telemetry.clock import WallClock
from tests.servers import free_port
from tests.servers.mosquitto import Mosquitto
from tests.servers.postgres import Postgres

_START_S = 120


@contextmanager
def servers() -> Iterator[tuple[Postgres, Mosquitto]]:
    """PostgreSQL commits to disk, and Mosquitto has the shipped settings but for TLS and logins."""
    allow_many_connections()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Postgres(Path(scratch, "postgres")) as postgres,
        Mosquitto(Path(scratch, "mosquitto"), anonymous=True) as broker,
    ):
        yield postgres, broker


def prepare(url: str, *, suppliers: int, resources: int) -> str:
    """Return a dispatcher's token."""
    start_ms = hour_start(WallClock().now_ms())
    stamp = AuditStamp(start_ms, "benchmark", "prepare")
    with tempfile.TemporaryDirectory() as scratch, Store(Database(url)) as store:
        folder = Path(scratch, "area")
        write_area(folder, suppliers=suppliers, resources=resources, start_ms=start_ms, end_ms=start_ms + DAY_MS)
        import_folder(read_folder(folder), store, stamp)
        with store.write() as transaction:
            return users.add(transaction, User("dispatcher", Role.DISPATCHER), stamp)


@contextmanager
def started(command: Sequence[str | Path], **options: object) -> Iterator[psutil.Process]:
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
    try:
        yield psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


@asynccontextmanager
async def node(url: str, broker: Mosquitto) -> AsyncIterator[tuple[str, psutil.Process]]:
    """Yield the address and the process of a node that is serving and has scored once."""
    port = free_port()
    command = ["-m", "reservedesk", "serve", "--database", url, "--broker", broker.url, "--http-port", str(port)]
    env = os.environ | {"XDG_STATE_HOME": str(broker.folder)}  # The node keeps its journal there.
    with (
        (broker.folder / "node.log").open("ab") as log,
        started([sys.executable, *command], stderr=log, env=env) as process,
    ):
        async with httpx.AsyncClient(trust_env=False) as client, asyncio.timeout(_START_S):
            while True:
                with suppress(httpx.TransportError):
                    if (await client.get(f"http://127.0.0.1:{port}/healthz")).json()["scored_until"]:
                        break
                await asyncio.sleep(0.25)
        yield f"http://127.0.0.1:{port}", process


def cpu_s(process: psutil.Process) -> float:
    """Return the processor time of a process and its children, past and present."""
    total_s = 0.0
    for item in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total_s += sum(item.cpu_times()[:4])
    return total_s
