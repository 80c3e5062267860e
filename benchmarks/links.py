"""The service with 500 Modbus devices, a tenth of them mute, or with 10,000 ICCP points, beside a bare client's writes.

    python -m benchmarks.links [modbus] [iccp] [iccp-batched] [--trips 12]

The service and the simulated suppliers each have a process. A trip is timed from the HTTP request until the last
supplier has taken its flag. The baseline only writes each setpoint and flag to the same suppliers, with no polling.
"""

import argparse
import asyncio
import gc
import logging
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.rig.fleets import conversation, peak_mb, process, resource_ids, serve, supplier_ids, write_area
from reservedesk import logs
from reservedesk.model.users import Role, User
from tariff.instants import ALL_TIME, DAY_MS, MINUTE_MS, SECOND_MS, hour_start
from telemetry.clock import WallClock

PERIOD_S = 10
MUTE_UNIT = 10


class Case(NamedTuple):
    kind: Any
    suppliers: int
    resources: int
    terms: dict[str, Any]

    @property
    def answering(self) -> int:
        return self.suppliers * (self.resources - (self.kind == "modbus"))


CASES = {
    "modbus": Case("modbus", 50, MUTE_UNIT, {}),
    "iccp": Case("iccp", 100, 16, {}),
    "iccp-batched": Case("iccp", 100, 16, {"controls_per_write": 16}),
}


def suppliers(pipe: Connection, case: Case, offset_ms: int) -> None:
    """Run the suppliers. Each time that the last flag has gone up or down, send three times.

    They are when the first flag did, when the last setpoint under a flag was taken, and when the last flag did.
    """
    from reservedesk.cli import GC_ALLOCATIONS
    from simulators.scenario import ResourceSpec, Scenario, SupplierSpec
    from simulators.sources import modelled
    from simulators.stations import Stations, outstation

    clock, times_s, written_s = WallClock(offset_ms), [], {}

    def watched(take: Callable[..., None], orders: dict[Any, dict[str, float]]) -> Callable[..., None]:
        def taken(resource: str, field: str, number: float) -> None:
            if field == "setpoint_mw":
                written_s[resource] = time.monotonic()
            if field == "verified" and number != orders[resource].get(field, 0):
                times_s.append((written_s.get(resource, 0), time.monotonic()))
                if len(times_s) == case.answering:
                    pipe.send((times_s[0][1], max(times_s)[0], times_s[-1][1]))
                    times_s.clear()
            take(resource, field, number)

        return taken

    async def main() -> None:
        specs = [
            SupplierSpec(
                id=supplier,
                resources=tuple(
                    ResourceSpec(id=name, model="battery", basepoint_mw=50, max_mw=60, participation=1 / case.resources)
                    for name in resource_ids(supplier, case.resources)
                ),
            )
            for supplier in supplier_ids(case.suppliers)
        ]
        ends: list[Any] = [outstation(case.kind, spec, clock, **case.terms) for spec in specs]
        for end in ends:
            end.take, end.mute = watched(end.take, end.orders), {MUTE_UNIT}
        sources = modelled(Scenario(suppliers=tuple(specs), period_s=PERIOD_S), clock.now_ms())
        async with Stations(zip(sources, ends, strict=True)) as stations:
            stations.step(clock.now_ms())
            gc.freeze()
            pipe.send(stations.links_toml(period_s=PERIOD_S))
            await stations.run(clock, None)

    gc.set_threshold(GC_ALLOCATIONS)
    logs.configure(logging.ERROR)
    asyncio.run(main())


def prepare(scratch: Path, case: Case, start_ms: int) -> str:
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.model.audit import AuditStamp
    from reservedesk.operations.changes.building.folders import import_folder
    from reservedesk.store import Store, users

    area, stamp = scratch / "area", AuditStamp(start_ms, "benchmark", "prepare")
    write_area(area, suppliers=case.suppliers, resources=case.resources, start_ms=start_ms, end_ms=start_ms + DAY_MS)
    with Store(scratch / "data") as store:
        import_folder(read_folder(area), store, stamp)
        with store.write() as transaction:
            return users.add(transaction, User("dispatcher", Role.DISPATCHER), stamp)


def waits_s(data: Path, case: Case, since_ms: int) -> tuple[int, np.ndarray]:
    """Return how many resources have stored samples, and the time between each and the next."""
    from reservedesk.store import Store
    from reservedesk.store.records import series
    from telemetry.samples.series import TELEMETRY, is_good

    with Store(data) as store, store.read() as transaction:
        span = ALL_TIME._replace(start_ms=since_ms)
        blocks = [series.load(transaction, TELEMETRY, name, span) for name in supplier_ids(case.suppliers)]
    times_ms = [rows["received_ms"][is_good(rows)] for block in blocks for rows in block.by_name.values() if len(rows)]
    return len(times_ms), np.concatenate([np.diff(own) for own in times_ms]) / SECOND_MS


async def time_service(url: str, token: str, pipe: Connection, trips: int) -> list[tuple[float, ...]]:
    from simulators.script import api, post

    delays = []
    async with api(url, token) as client:
        for number in range(trips):
            await asyncio.sleep(random.uniform(0.2, 0.6) * PERIOD_S)
            started_s = time.monotonic()
            await post(client, "/events", {"id": f"trip-{number}", "kind": "contingency", "plant": "plant", "mw": 400})
            delays.append(tuple(at_s - started_s for at_s in await asyncio.to_thread(pipe.recv)))
            await asyncio.sleep(random.uniform(0.2, 0.6) * PERIOD_S)
            await post(client, f"/events/trip-{number}/release", None)
            await asyncio.to_thread(pipe.recv)
    return delays


async def bare_writers(stack: AsyncExitStack, case: Case, links: str) -> list[Callable[[int], Any]]:
    from reservedesk.connections.links_file import LinksFile
    from tariff.toml_files import TomlFile
    from telemetry.links.iccp import points
    from telemetry.links.iccp.client import Command, associated
    from telemetry.links.iccp.settings import default_points
    from telemetry.links.modbus import maps
    from telemetry.links.modbus.session import ModbusSession

    config, registers = TomlFile("links.toml", links).read(LinksFile), maps.default().placed()
    setpoint, flag = (maps.runs(registers, [field])[0] for field in ("setpoint_mw", "verified"))
    writers: list[Callable[[int], Any]] = []
    for device in (device for device in config.modbus if device.unit != MUTE_UNIT):
        session = await stack.enter_async_context(ModbusSession(device.host, device.port, device.unit, 30))

        async def write(state: int, session: ModbusSession = session) -> None:
            await session.write(setpoint, registers["setpoint_mw"].words(51))
            await session.write(flag, [state])

        writers.append(write)
    for spec in config.iccp:
        association = await stack.enter_async_context(associated(spec, spec.peers[0], lambda report: None))
        listed = default_points(dict.fromkeys(resource_ids(spec.supplier, case.resources)), served=False)

        async def operate(
            state: int, association: Any = association, listed: Any = listed, size: int = spec.controls_per_write
        ) -> None:
            for field, number in (("setpoint_mw", 51), ("verified", state)):
                own = [
                    Command(association.own(item.name), points.bare(item.data_type, number))
                    for item in listed
                    if item.field == field
                ]
                for first in range(0, len(own), size):
                    await association.operate(own[first : first + size], select=False)

        writers.append(operate)
    return writers


async def time_bare(case: Case, links: str, pipe: Connection, trips: int) -> list[float]:
    delays = []
    async with AsyncExitStack() as stack:
        writers = await bare_writers(stack, case, links)
        for _ in range(trips):
            for state in (1, 0):
                started_s = time.monotonic()
                await asyncio.gather(*(write(state) for write in writers))
                delays += [pipe.recv()[-1] - started_s][:state]
    return delays


async def run(name: str, trips: int) -> None:
    case, start_ms = CASES[name], hour_start(WallClock().now_ms())
    clock = WallClock(offset_ms := start_ms + MINUTE_MS - WallClock().now_ms())
    with tempfile.TemporaryDirectory() as scratch:
        token, data = prepare(Path(scratch), case, start_ms), Path(scratch, "data")
        async with conversation(suppliers, case, offset_ms) as (pipe, _):
            links = await asyncio.to_thread(pipe.recv)
            await asyncio.to_thread((data / "links.toml").write_text, links)
            async with process(serve, data, offset_ms) as (url, _, child):
                await asyncio.sleep(2 * PERIOD_S)
                since_ms, began_s, cpu_s = clock.now_ms(), time.monotonic(), sum(child.cpu_times()[:2])
                delays, megabytes = await time_service(url, token, pipe, trips), peak_mb(child)
                load = (sum(child.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began_s)
            bare = await time_bare(case, links, pipe, min(trips, 5))
        resources, waits = waits_s(data, case, since_ms)
    firsts, setpoints, lasts = zip(*delays, strict=True)
    print(f"{name}: {case.suppliers} suppliers of {case.resources} resources; {resources} of {case.answering} sampled")
    print(f"  between samples: median {np.median(waits):.2f} s, longest {waits.max():.2f} s, of {len(waits):,}")
    for what, own_s in (("first flag", firsts), ("last setpoint", setpoints), ("last flag", lasts)):
        spread = f"median {statistics.median(own_s):.2f} s, slowest {max(own_s):.2f} s"
        print(f"  {trips} trips, {what}: {spread}, {sum(delay_s <= 1 for delay_s in own_s)} within 1 s")
    print(f"  bare writes: median {statistics.median(bare):.2f} s; ours {np.median(lasts) / np.median(bare):.1f}×")
    print(f"  the service and its scoring process: {megabytes:.0f} MB at peak; the service used {load:.0%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--trips", type=int, default=12)
    options = parser.parse_args()
    logs.configure(logging.ERROR)
    for name in options.cases or CASES:
        asyncio.run(run(name, options.trips))


if __name__ == "__main__":
    main()
