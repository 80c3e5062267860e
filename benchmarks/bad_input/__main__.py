"""From a dispatcher's request to the last supplier's new setpoint, while each kind of bad input arrives in turn.

    python -m benchmarks.bad_input [--seconds 10] [--suppliers 100] [--mosquitto] [--only PHASE ...]

`reservedesk serve` runs on SQLite, with its own broker or with Mosquitto, and suppliers send a frame every 10 s. Each
trip comes on a new connection, as it would after a quiet spell. Memory is the sum of resident sizes. Its target is held
against the node and its scorer, and it is also shown with the child that reads a sent file, which has a cap of its own.
The exit status is 1 if a target is missed. `--seconds 3` makes a short run.
"""

import argparse
import asyncio
import logging
import random
import sys
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.bad_input import loads
from benchmarks.bad_input.site import Site, prepare, served
from benchmarks.rig.crowd import allow_many_connections
from benchmarks.rig.fleets import conversation, resource_ids, supplier_ids
from benchmarks.trip_delay import Suppliers
from reservedesk import logs
from telemetry.clock import WallClock
from tests.servers import free_port
from tests.servers.mosquitto import Mosquitto

TARGET_MS, TARGET_MEMORY = 250, 1.5
RESOURCES = 10


@dataclass
class Phase:
    """What was measured under one load."""

    delays_ms: list[float] = field(default_factory=list)
    unstored: int = 0
    answered_ms: float = 0
    """The longest that a trip or a release waited for its answer, which comes once it is stored."""
    memory_mb: float = 0
    """Of the node and the children that it always has."""
    with_reader_mb: float = 0


def memory_mb(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


def family(node: psutil.Process) -> list[psutil.Process]:
    return [node, *node.children(recursive=True)]


async def measure(
    name: str, load: Connection, suppliers: Suppliers, desk: httpx.AsyncClient, lasting: list[psutil.Process]
) -> Phase:
    """Declare and release trips until the load has ended."""
    phase = Phase()

    async def post(path: str, body: object = None) -> None:
        answer = (await desk.post(path, json=body)).raise_for_status()
        phase.unstored += not answer.json()["stored"]
        phase.answered_ms = max(phase.answered_ms, 1000 * answer.elapsed.total_seconds())

    async def watch_memory() -> None:
        while True:
            phase.memory_mb = max(phase.memory_mb, memory_mb(lasting))
            phase.with_reader_mb = max(phase.with_reader_mb, memory_mb(await asyncio.to_thread(family, lasting[0])))
            await asyncio.sleep(0.1)

    watching = asyncio.create_task(watch_memory())
    while not load.poll():
        await asyncio.sleep(random.uniform(0.05, 0.25))
        event = f"{name}-{len(phase.delays_ms)}"
        body = {"id": event, "kind": "contingency", "plant": "plant", "mw": 400}
        phase.delays_ms.append(1000 * await suppliers.delay_s(post("/events", body), lambda message: message.verified))
        await suppliers.delay_s(post(f"/events/{event}/release"), lambda message: not message.verified)
    watching.cancel()
    return phase


def row(label: str, phase: Phase, quiet: Phase) -> str:
    median, p99 = np.percentile(phase.delays_ms, (50, 99))
    figures = f"{len(phase.delays_ms):6}{median:8.0f}{p99:8.0f}{phase.answered_ms:11.0f}{phase.unstored:10}"
    sizes = (f"{size_mb:8.0f}{size_mb / quiet.memory_mb:6.2f}×" for size_mb in (phase.memory_mb, phase.with_reader_mb))
    return f"{label:42}{figures}{''.join(sizes)}"


async def run(site: Site, broker_url: str | None, names: list[str], seconds: float) -> bool:
    suppliers, phases, log = (
        Suppliers(site.fleets, site.secrets, WallClock(), site.mqtt_port),
        {},
        site.folder / "node.log",
    )
    headers = {"Authorization": f"Bearer {site.secrets['dispatcher']}", "Connection": "close"}
    async with (
        served(site, broker_url) as node,
        suppliers.connected(sending=True),
        httpx.AsyncClient(base_url=f"{site.url}/api/v1", headers=headers, trust_env=False, timeout=30) as desk,
    ):
        print(f"{'Load':42} trips  p50 ms  p99 ms  answer ms  unstored      memory MB    with reader  log kB  answers")
        lasting = family(node)
        for name in names:
            logged = log.stat().st_size
            async with conversation(loads.apply, site, name, seconds) as (pipe, _):
                await asyncio.to_thread(pipe.recv)
                phases[name] = phase = await measure(name, pipe, suppliers, desk, lasting)
                answers = await asyncio.to_thread(pipe.recv)
            assert all(process.is_running() for process in lasting), "the scorer was replaced, and is not counted"
            told = ", ".join(f"{answer}: {times:,}" for answer, times in sorted(answers.items()))
            label, logged_kb = str(loads.PHASES[name].__doc__), (log.stat().st_size - logged) / 1000
            print(f"{row(label, phase, phases['quiet'])}{logged_kb:8.0f}  {told}", flush=True)
    quiet = phases.pop("quiet")
    whole = Phase(
        [delay_ms for phase in phases.values() for delay_ms in phase.delays_ms],
        sum(phase.unstored for phase in phases.values()),
        max(phase.answered_ms for phase in phases.values()),
        max(phase.memory_mb for phase in phases.values()),
        max(phase.with_reader_mb for phase in phases.values()),
    )
    print(row("All the loads", whole, quiet))
    growth = whole.memory_mb / quiet.memory_mb
    targets = {
        f"{TARGET_MS} ms at p99": np.percentile(whole.delays_ms, 99) <= TARGET_MS,
        "Every trip stored": not whole.unstored,
        f"{TARGET_MEMORY}× the quiet memory, for the node and its scorer": growth <= TARGET_MEMORY,
    }
    for target, is_met in targets.items():
        print(f"{target}: {'met' if is_met else 'MISSED'}")
    print(f"With the reader of sent files: {whole.with_reader_mb / quiet.memory_mb:.2f}× the quiet memory")
    return all(targets.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of each phase")
    parser.add_argument("--suppliers", type=int, default=100)
    parser.add_argument("--mosquitto", action="store_true")
    parser.add_argument("--only", nargs="+", choices=list(loads.PHASES)[1:], default=list(loads.PHASES)[1:])
    options = parser.parse_args()
    logs.configure(logging.ERROR)
    allow_many_connections()
    fleets = {name: resource_ids(name, RESOURCES) for name in supplier_ids(options.suppliers)}
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        broker = options.mosquitto and stack.enter_context(Mosquitto(Path(scratch, "broker"), anonymous=True))
        site = prepare(Path(scratch), fleets, broker.port if broker else free_port())
        is_met = asyncio.run(run(site, broker.url if broker else None, ["quiet", *options.only], options.seconds))
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
