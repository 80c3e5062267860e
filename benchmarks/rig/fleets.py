"""Made-up fleets of any size, and a service in a process of its own."""

import asyncio
import gc
import logging
import multiprocessing
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

from reservedesk import logs
from tariff.instants import iso
from telemetry.clock import WallClock


def supplier_ids(count: int) -> list[str]:
    return [f"s{number:03}" for number in range(count)]


def resource_ids(supplier: str, count: int) -> list[str]:
    return [f"{supplier}-r{number:02}" for number in range(count)]


def write_area(folder: Path, *, suppliers: int, resources: int, start_ms: int, end_ms: int) -> None:
    """Write an area in which each supplier's requirement is 30 MW, and the suppliers carry half of the whole."""
    folder.mkdir(parents=True)
    parts = ['name = "Benchmark"', '[[plants]]\nid = "plant"\ncustomer = "rest"\nkind = "thermal"']
    obligations = ["start,end,customer,load_mw,generation_mw"]
    span = f"{iso(start_ms)},{iso(end_ms)}"
    for supplier in supplier_ids(suppliers):
        parts.append(
            f'[[suppliers]]\nid = "{supplier}"\nservices = ["spinning", "supplemental"]\ncustomers = ["{supplier}-pud"]'
        )
        parts += [
            f'[[resources]]\nid = "{name}"\nsupplier = "{supplier}"\nkind = "generator"'
            for name in resource_ids(supplier, resources)
        ]
        obligations.append(f"{span},{supplier}-pud,400,600")
    obligations.append(f"{span},rest,{400 * suppliers},{600 * suppliers}")
    (folder / "area.toml").write_text("\n\n".join(parts) + "\n")
    (folder / "obligations.csv").write_text("\n".join(obligations) + "\n")


def percentiles_ms(delays_s: list[float]) -> str:
    median, p99 = np.percentile(delays_s, (50, 99)) * 1000
    return f"median {median:.1f} ms, p99 {p99:.1f} ms"


def serve(pipe: Connection, data: Path, offset_ms: int) -> None:
    from reservedesk.cli import GC_ALLOCATIONS
    from reservedesk.serving import running

    async def main() -> None:
        async with running(data, WallClock(offset_ms)) as service:
            pipe.send((service.url, service.mqtt_port))
            await asyncio.Future()

    gc.set_threshold(GC_ALLOCATIONS)  # As the command does.
    logs.configure(logging.ERROR)
    asyncio.run(main())


def peak_mb(child: psutil.Process) -> float:
    """Return the sum of the peaks of a process and its children."""
    statuses = (Path(f"/proc/{item.pid}/status").read_text() for item in (child, *child.children(recursive=True)))
    return sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) / 1024


@asynccontextmanager
async def conversation(
    target: Callable[..., None], *arguments: object
) -> AsyncIterator[tuple[Connection, psutil.Process]]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=target, args=(theirs, *arguments))
    child.start()
    theirs.close()
    try:
        yield ours, psutil.Process(child.pid)
    finally:
        child.kill()
        child.join()


@asynccontextmanager
async def process(target: Callable[..., None], *arguments: object) -> AsyncIterator[tuple[str, int, psutil.Process]]:
    async with conversation(target, *arguments) as (pipe, child):
        url, port = await asyncio.to_thread(pipe.recv)
        yield url, port, child
