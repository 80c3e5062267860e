"""One node holding a large fleet at 10 s on PostgreSQL and Mosquitto, and a trip's delay under that load.

    python -m benchmarks.fleet [--suppliers 1000] [--resources 100] [--trips 100] [--hold-s 0]

A trip is timed from the HTTP request until the last supplier has its setpoints. The baseline only publishes the same
bytes, ready made, to the same suppliers. With --hold-s, one more deployment runs that long and is scored.
"""

import argparse
import asyncio
import gc
import random
import statistics
import time
from collections.abc import Awaitable, Callable

import msgspec
import numpy as np
import psutil

from benchmarks.rig import crowd, stage
from benchmarks.rig.fleets import peak_mb, percentiles_ms, resource_ids, supplier_ids
from simulators.script import api, post
from telemetry.clock import WallClock
from telemetry.links import mqtt

PERIOD_S = 10
_SCORING_S = 1800


class _Head(msgspec.Struct):
    seq: int
    verified: bool


class Fleet:
    """Keeps every supplier sending, and times their receipts and setpoints."""

    def __init__(self) -> None:
        self.suppliers: list[crowd.Supplier] = []
        self.receipt_waits_s: list[float] = []
        self.longest_quiet_s = 0.0
        self.sample = b""
        self.unreceipted: dict[tuple[str, int], float] = {}
        self._last: dict[str, tuple[int, float]] = {}
        self._wanted: bool | None = None
        self._waiting: set[str] = set()
        self._arrived: asyncio.Future[float] = asyncio.Future()

    def hear(self, supplier: crowd.Supplier, leaf: str, payload: bytes) -> None:
        now_s = time.perf_counter()
        if leaf == mqtt.RECEIPTS:
            receipt = msgspec.json.decode(payload, type=mqtt.ReceiptMessage)
            assert not receipt.refused, receipt.refused
            self.receipt_waits_s += [now_s - self.unreceipted.pop((supplier.name, seq)) for seq in receipt.stored]
            return
        head = msgspec.json.decode(payload[: payload.index(b',"requirement_mw"')] + b"}", type=_Head)
        self.longest_quiet_s = max(self.longest_quiet_s, now_s - self._last.get(supplier.name, (0, now_s))[1])
        self._last[supplier.name] = head.seq, now_s
        self.sample = payload if head.verified else self.sample
        if head.verified is self._wanted and supplier.name in self._waiting:
            self._waiting.remove(supplier.name)
            if not self._waiting:
                self._arrived.set_result(now_s)

    async def send(self) -> None:
        started_s, sent = time.perf_counter(), 0
        while True:
            while sent < (time.perf_counter() - started_s) / PERIOD_S * len(self.suppliers):
                supplier, sent = self.suppliers[sent % len(self.suppliers)], sent + 1
                supplier.send(WallClock().now_ms(), self._last.get(supplier.name, (None,))[0])
                self.unreceipted[supplier.name, supplier.seq] = time.perf_counter()
            await asyncio.sleep(0.01)

    async def delay_s(self, trigger: Callable[[], Awaitable[object]], *, verified: bool) -> float:
        self._wanted, self._waiting, self._arrived = verified, {item.name for item in self.suppliers}, asyncio.Future()
        started_s = time.perf_counter()
        return (await asyncio.wait_for(asyncio.gather(trigger(), self._arrived), 30))[1] - started_s

    async def relay(self) -> None:
        for number, supplier in enumerate(self.suppliers):
            self.suppliers[0].publish(mqtt.topic(supplier.name, mqtt.SETPOINTS), self.sample, number)


async def measure(suppliers: int, resources: int, trips: int, hold_s: int) -> None:
    fleet, delays_s = Fleet(), []
    with stage.servers() as (postgres, broker):
        token = stage.prepare(url := postgres.create_database(), suppliers=suppliers, resources=resources)
        fleets = {name: resource_ids(name, resources) for name in supplier_ids(suppliers)}
        fleet.suppliers = await crowd.connect(fleets, broker.port, fleet.hear)
        gc.freeze()
        async with stage.node(url, broker) as (address, process), api(address, token) as client:

            async def trip(name: str, for_s: float) -> float:
                body = {"id": name, "kind": "contingency", "plant": "plant", "mw": 10 * suppliers}
                delay_s = await fleet.delay_s(lambda: post(client, "/events", body), verified=True)
                await asyncio.sleep(for_s)
                await fleet.delay_s(lambda: post(client, f"/events/{name}/release", None), verified=False)
                return delay_s

            def note_peak(when: str) -> None:
                whole_mb, scorer_mb = peak_mb(process), sum(map(peak_mb, process.children()))
                print(f"peak memory {when}: {whole_mb:,.0f} MB, of which the scorer {scorer_mb:,.0f}", flush=True)

            sending = asyncio.create_task(fleet.send())
            await asyncio.sleep(PERIOD_S)
            parts = process, psutil.Process(postgres.pid), psutil.Process(broker.pid)
            before_s = [stage.cpu_s(part) for part in parts]
            await asyncio.sleep(3 * PERIOD_S)
            loads = [(stage.cpu_s(part) - was_s) / (3 * PERIOD_S) for part, was_s in zip(parts, before_s, strict=True)]
            note_peak("with no event")
            if hold_s:
                await trip("held", hold_s)
                released_s = time.perf_counter()
                while time.perf_counter() - released_s < _SCORING_S:
                    query = {"kind": "deployment", "verdict": "fail", "supplier": max(fleets)}
                    if (await client.get("/findings", params=query)).raise_for_status().json():
                        print(
                            f"a {hold_s} s deployment was scored {time.perf_counter() - released_s:.0f} s after its end"
                        )
                        note_peak("after it")
                        break
                    await asyncio.sleep(2)
            for number in range(trips):
                delays_s.append(await trip(f"trip-{number}", random.uniform(0.5, 2)))
                await asyncio.sleep(random.uniform(0.5, 2))
            sending.cancel()
            await asyncio.sleep(2)
            note_peak("after the trips")
            outages, quiet_s = (await client.get("/outages")).json(), fleet.longest_quiet_s
        bare_s = [await fleet.delay_s(fleet.relay, verified=True) for _ in range(trips)]
    thirds = [statistics.median(part) * 1000 for part in np.array_split(fleet.receipt_waits_s, 3)]
    print(f"{suppliers * resources:,} resources in {suppliers:,} suppliers")
    print("cores with no event: the node {:.2f}, PostgreSQL {:.2f}, Mosquitto {:.2f}".format(*loads))
    print(f"{len(fleet.receipt_waits_s):,} frames receipted, {len(fleet.unreceipted)} not; {len(outages)} outages")
    print(f"frame to receipt: {percentiles_ms(fleet.receipt_waits_s)}; medians by third", *map(round, thirds))
    print(f"longest wait between setpoints: {quiet_s:.2f} s")
    print(f"{trips} trips to the last setpoint: {percentiles_ms(delays_s)}, slowest {max(delays_s) * 1000:.0f} ms")
    ratio = statistics.median(delays_s) / statistics.median(bare_s)
    print(f"the same bytes, only relayed: {percentiles_ms(bare_s)}; ours is {ratio:.1f}× its median")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("suppliers", 1000), ("resources", 100), ("trips", 100), ("hold-s", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    asyncio.run(measure(options.suppliers, options.resources, options.trips, options.hold_s))


if __name__ == "__main__":
    main()
