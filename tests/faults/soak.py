"""Steady load with a trip each minute and no faults, while each process's memory is measured."""

import asyncio
import logging
import random
from contextlib import suppress
from statistics import median

import psutil

from reservedesk import logs
from tariff.instants import SECOND_MS
from tests.faults.rig import area
from tests.faults.rig.cluster import NODES, started
from tests.faults.runs import TRIP_S, Outcome, conclude
from tests.faults.waiting import CheckError, run

SUPPLIERS, RESOURCES = 10, 20
READINGS = 30
MOST_GROWTH_MB = 5
_LEAST_JUDGED_MINUTES = 15
"""Before this, the nodes are still filling their windows of recent samples."""
_HELD_FLAT = (*(f"node {name}" for name in NODES), "scorers", "mosquitto")
"""PostgreSQL is filling its cache."""
_FILLING_MINUTES, _FILLING_MB_A_MINUTE = 180, 1
"""A scorer reads up to three hours of one supplier's samples at a time, and a soak starts with those all but empty."""


def run_soak(folder, seed, minutes, broken=None):
    folder.mkdir(parents=True)
    logs.configure(logging.ERROR)
    return run(_soak(folder, random.Random(seed), minutes, broken))


async def _soak(folder, chance, minutes, broken):
    outcome, readings, fleets = Outcome(), [], area.fleets(SUPPLIERS, RESOURCES)
    try:
        async with started(folder, fleets, hour_ends_in_s=minutes * 30, broken=broken) as cluster:
            began_ms, every_ms = cluster.clock.now_ms(), round(minutes * 60 * SECOND_MS / READINGS)
            measuring = asyncio.create_task(_measure(cluster, began_ms, every_ms, readings))
            try:
                for minute in range(max(1, int(minutes))):
                    await cluster.clock.sleep_until(began_ms + (60 * minute + chance.randrange(30)) * SECOND_MS)
                    first, second = (cluster.nodes[name] for name in chance.choices(NODES, k=2))
                    trip = await cluster.dispatcher.declare(first)
                    await cluster.dispatcher.release(trip, second, chance.uniform(TRIP_S, 25))
                await measuring
            finally:
                measuring.cancel()
            outcome.note_wait("none", max(supplier.longest_silence_s(began_ms) for supplier in cluster.suppliers))
            await cluster.recover()
            outcome.counts = await conclude(cluster)
        _check_flat(readings, minutes)
    except CheckError as error:
        outcome.failures.append((error.check, error.text))
    return outcome


async def _measure(cluster, began_ms, every_ms, readings):
    for number in range(READINGS + 1):
        await cluster.clock.sleep_until(began_ms + number * every_ms)
        readings.append(reading := await asyncio.to_thread(_memory_mb, cluster))
        if not number:
            print(f"Memory in MB\n{'minute':>6}", *(f"{name:>10}" for name in reading), f"{'backlog':>10}")
        backlog = sum(supplier.client.unreceipted for supplier in cluster.suppliers)
        cells = (f"{mb:10.1f}" for mb in reading.values())
        print(f"{number * every_ms / 60_000:6.1f}", *cells, f"{backlog:10}", flush=True)


def _memory_mb(cluster):
    nodes = {f"node {name}": node.processes() for name, node in cluster.nodes.items()}
    groups = {name: processes[:1] for name, processes in nodes.items()}
    groups["scorers"] = [child for processes in nodes.values() for child in processes[1:]]
    groups["mosquitto"] = [psutil.Process(cluster.broker.pid)]
    reading = {name: sum(map(_resident_mb, processes)) for name, processes in groups.items()}
    server = psutil.Process(cluster.postgres.pid)
    return reading | {"postgres": sum(_resident_mb(each, shared=False) for each in (server, *server.children()))}


def _resident_mb(process, *, shared=True):
    with suppress(psutil.NoSuchProcess):
        memory = process.memory_info()
        return (memory.rss - (0 if shared else memory.shared)) / 1e6
    return 0


def _check_flat(readings, minutes):
    """The first third is for warming up. The last third's median is compared with the middle third's."""
    third = len(readings) // 3
    growth_mb = {
        name: median(item[name] for item in readings[-third:]) - median(item[name] for item in readings[third:-third])
        for name in readings[0]
    }
    print("growth", *(f"{mb:+10.1f}" for mb in growth_mb.values()))
    filling_mb = _FILLING_MB_A_MINUTE * min(minutes / 3, _FILLING_MINUTES - minutes / 2)
    for name in _HELD_FLAT if minutes >= _LEAST_JUDGED_MINUTES else ():
        if growth_mb[name] > max(MOST_GROWTH_MB, filling_mb if name == "scorers" else 0):
            raise CheckError("memory", f"{name} grew by {growth_mb[name]:.1f} MB from the middle third to the last")
