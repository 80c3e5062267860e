"""Samples a second from MQTT to committed in PostgreSQL, beside Node-RED doing only that.

    python -m benchmarks.ingest [--frames 60000] [--rounds 3] [--node-red DIR]

Each contender gets the same frames from the same suppliers through one Mosquitto, into a new database of one server.
The suppliers keep a fixed number of frames ahead of what a query shows to be committed. Contenders take turns, and each
is given its median round. Node-RED is installed from npm into DIR, unless it is already there.
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import psutil
import psycopg

from benchmarks.rig import crowd, node_red, stage
from benchmarks.rig.fleets import peak_mb, resource_ids, supplier_ids
from telemetry.clock import WallClock
from tests.servers.mosquitto import Mosquitto
from tests.servers.postgres import Postgres

SUPPLIERS, SAMPLES = 100, 20
AHEAD, WARM_UP = 4000, 4000
_SPACING_MS = 20
_LIMIT_S = 600
_TABLES = """
CREATE TABLE samples (id bigserial, resource text, time timestamptz, mw real, basepoint_mw real, participation real,
    max_mw real, spin_mw real);
CREATE INDEX ON samples (id);
CREATE TABLE frames (id bigserial PRIMARY KEY, body text);
ALTER TABLE frames ALTER body SET STORAGE PLAIN
"""
"""One index each, on a rising number, which is the cheapest way to show progress. Neither tells a resend from news."""

Contender = Callable[[str, Mosquitto], AbstractAsyncContextManager[tuple[psutil.Process, str]]]
"""Yields its process, and a query for the last id and the samples committed after a given id."""


@asynccontextmanager
async def ours(url: str, broker: Mosquitto) -> AsyncIterator[tuple[psutil.Process, str]]:
    stage.prepare(url, suppliers=SUPPLIERS, resources=SAMPLES)
    async with stage.node(url, broker) as (_, process):
        yield (
            process,
            "SELECT max(id), sum(row_count) FILTER (WHERE series = 'telemetry') FROM blocks WHERE id > %(id)s",
        )


@asynccontextmanager
async def peer(
    installed: Path, write: str, qos: int, url: str, broker: Mosquitto
) -> AsyncIterator[tuple[psutil.Process, str]]:
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(_TABLES)
    table, each = ("samples", 1) if write is node_red.SAMPLE_ROWS else ("frames", SAMPLES)
    with (
        tempfile.TemporaryDirectory() as scratch,
        node_red.running(installed, Path(scratch, "user"), url=url, port=broker.port, write=write, qos=qos) as process,
    ):
        await asyncio.sleep(1)  # For its subscription.
        yield process, f"SELECT max(id), (max(id) - %(id)s) * {each} FROM {table}"


async def trial(contender: Contender, postgres: Postgres, broker: Mosquitto, frames: int) -> tuple[float, ...]:
    """Return samples a second, peak MB, and the contender's, the database's and the broker's µs for each frame."""
    url, fleets = postgres.create_database(), {name: resource_ids(name, SAMPLES) for name in supplier_ids(SUPPLIERS)}
    async with contender(url, broker) as (process, progress), asyncio.timeout(_LIMIT_S):
        suppliers, start_ms = await crowd.connect(fleets, broker.port), WallClock().now_ms()
        parts, turns = (process, psutil.Process(postgres.pid), psutil.Process(broker.pid)), cycle(suppliers)
        sent = committed = last_id = 0
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
            connection.execute("SET enable_seqscan = off")
            for goal in (WARM_UP, WARM_UP + frames):
                before_s, before_cpu_s = time.perf_counter(), [stage.cpu_s(part) for part in parts]
                while committed < goal * SAMPLES:
                    for supplier in islice(turns, max(0, min(goal, committed // SAMPLES + AHEAD) - sent)):
                        supplier.send(start_ms + supplier.seq * _SPACING_MS)
                        sent += 1
                    await asyncio.sleep(0.02)
                    newest, count = connection.execute(progress, {"id": last_id}).fetchone()
                    last_id, committed = newest or last_id, committed + int(count or 0)
        elapsed_s = time.perf_counter() - before_s
        costs_us = [(stage.cpu_s(part) - was_s) / frames * 1e6 for part, was_s in zip(parts, before_cpu_s, strict=True)]
        assert committed == sent * SAMPLES
        result = frames * SAMPLES / elapsed_s, peak_mb(process), *costs_us
        for supplier in suppliers:
            supplier.transport.abort()
    postgres.drop_database(url)
    return result


async def compare(frames: int, rounds: int, installed: Path, only: str) -> None:
    node_red.install(installed)
    contenders: dict[str, Contender] = {
        "Node-RED, a row a sample, QoS 1": partial(peer, installed, node_red.SAMPLE_ROWS, 1),
        "Node-RED, a row a sample, QoS 0": partial(peer, installed, node_red.SAMPLE_ROWS, 0),
        "Node-RED, frames unread, QoS 0": partial(peer, installed, node_red.WHOLE_FRAMES, 0),
        "reservedesk": ours,
    }
    results = defaultdict(list)
    with stage.servers() as (postgres, broker):
        for _ in range(rounds):
            for name, contender in contenders.items():
                if only in name or contender is ours:
                    results[name].append(await trial(contender, postgres, broker, frames))
    our_rate = statistics.median_low(results["reservedesk"])[0]
    print(f"{frames:,} frames of {SAMPLES} samples from {SUPPLIERS} suppliers")
    for name, trials in results.items():
        rate, mb, own_us, database_us, broker_us = statistics.median_low(trials)
        print(
            f"{name}: {rate:,.0f} samples/s ({min(trials)[0]:,.0f} to {max(trials)[0]:,.0f}), {mb:.0f} MB; "
            f"ours is {our_rate / rate:.2f}×; "
            f"µs a frame: {own_us:.0f}, database {database_us:.0f}, broker {broker_us:.0f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=60_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--node-red", type=Path, default=Path(tempfile.gettempdir(), "reservedesk-node-red"))
    parser.add_argument("--only", default="", help="Leave out the peers whose names lack this.")
    options = parser.parse_args()
    asyncio.run(compare(options.frames, options.rounds, options.node_red, options.only))


if __name__ == "__main__":
    main()
