"""The faults. Each holds inside its block, and is mended when the block ends."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

import aiomqtt
import msgspec

from tariff.instants import to_datetime
from telemetry.links import mqtt
from tests.faults.rig import disk

FAULTS = {}
TAKEOVERS = ("kill_node", "stop_node", "freeze_node")
"""These hold until the other node has taken over, and the wait for it is measured."""
_FLOOD_SEQ = 10**9
_MOST_FLOOD_BURSTS, _FRAMES_A_BURST = 300, 20
_FLOOD_BYTES = 30_000
"""Each then counts as four frames, so the flood is eight times what a node allows, and fills its queue in seconds."""


def fault(function):
    FAULTS[function.__name__] = asynccontextmanager(function)


@fault
async def kill_node(cluster, node, step):
    await node.kill()
    yield
    await node.start()


@fault
async def stop_node(cluster, node, step):
    await node.stop()
    yield
    await node.start()


@fault
async def freeze_node(cluster, node, step):
    with node.frozen():
        yield


@fault
async def pause_node(cluster, node, step):
    """It may wake before its leases expire, or just as they do."""
    with node.frozen():
        yield


@asynccontextmanager
async def _down(server, step):
    await asyncio.to_thread(server.kill if step.is_harsh else server.stop)
    yield
    await asyncio.to_thread(server.start)


@fault
async def restart_broker(cluster, node, step):
    async with _down(cluster.broker, step):
        yield


@fault
async def restart_database(cluster, node, step):
    async with _down(cluster.postgres, step):
        yield


@asynccontextmanager
async def _cut(links, step):
    async with AsyncExitStack() as stack:
        for link in links:
            await stack.enter_async_context(link.black_hole() if step.is_harsh else link.reset())
        yield


@fault
async def cut_broker_link(cluster, node, step):
    async with _cut([node.broker_link], step):
        yield


@fault
async def cut_both_broker_links(cluster, node, step):
    async with _cut([each.broker_link for each in cluster.nodes.values()], step):
        yield


@fault
async def cut_database_link(cluster, node, step):
    async with _cut([node.database_link], step):
        yield


@fault
async def isolate_node(cluster, node, step):
    async with _cut([node.broker_link, node.database_link], step):
        yield


@fault
async def fill_disk(cluster, node, step):
    await asyncio.to_thread(disk.fill, cluster.postgres, wholly=step.is_harsh)
    yield
    await asyncio.to_thread(disk.clear, cluster.postgres)


@fault
async def clock_ahead(cluster, node, step):
    node.set_clock(step.clock_s)
    yield
    node.set_clock(0)


@fault
async def clock_behind(cluster, node, step):
    node.set_clock(-step.clock_s)
    yield
    node.set_clock(0)


@fault
async def flood(cluster, node, step):
    flooding = asyncio.create_task(_flood(cluster, cluster.suppliers[-1]))
    try:
        yield
        if flooding.done():
            flooding.result()
    finally:
        flooding.cancel()
        await asyncio.gather(flooding, return_exceptions=True)


async def _flood(cluster, supplier):
    """On a second connection, repeat the supplier's latest frame, padded out."""
    login = {"username": supplier.name, "password": cluster.site.tokens[supplier.name]}
    async with aiomqtt.Client("127.0.0.1", cluster.broker.port, **login) as client:
        for burst in range(_MOST_FLOOD_BURSTS):
            time_ms, powers_kw = next(reversed(supplier.frames.values()))
            frame = mqtt.TelemetryMessage(_FLOOD_SEQ + burst, to_datetime(time_ms), supplier.readings(powers_kw), "up")
            payload = msgspec.json.encode(frame).ljust(_FLOOD_BYTES)
            for _ in range(_FRAMES_A_BURST):
                await client.publish(mqtt.topic(supplier.name, mqtt.TELEMETRY), payload)
            if asyncio.current_task().cancelling():  # aiomqtt can swallow a cancellation.
                return
            await asyncio.sleep(0.1)
