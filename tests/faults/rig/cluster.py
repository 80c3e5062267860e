"""Two nodes, their links, Mosquitto, PostgreSQL and some suppliers, all on loopback and on one moved clock."""

import asyncio
import secrets
from contextlib import AsyncExitStack, asynccontextmanager

import httpx

from reservedesk.connections.mosquitto.sync import LoginSync
from reservedesk.store import Store
from reservedesk.store.database.location import Database
from tariff.instants import SECOND_MS
from telemetry.clock import WallClock
from tests.faults.rig import area, disk
from tests.faults.rig.dispatcher import Dispatcher
from tests.faults.rig.node import Node
from tests.faults.rig.proxy import Proxy
from tests.faults.rig.suppliers import Supplier
from tests.faults.waiting import PATIENCE_S, CheckError, until_none
from tests.servers.mosquitto import Mosquitto
from tests.servers.postgres import Postgres

NODES = ("a", "b")
MAX_FRAMES_PER_S = 100


class Cluster:
    def __init__(self, stack, folder, fleets, hour_ends_in_s):
        self.folder = folder
        self.postgres = stack.enter_context(Postgres(folder / "postgres", durable=False))
        self.site = area.prepare(folder, Database.parse(self.postgres.url()), fleets)
        self.store = stack.enter_context(Store(self.site.database))
        disk.install(self.postgres)
        self.password = secrets.token_urlsafe()
        self.broker = Mosquitto(folder / "mosquitto")
        LoginSync(self.broker.logins, self.password, None, print).write(self.store)
        stack.enter_context(self.broker)
        start_ms = max(area.HISTORY_END_MS, area.HOUR_END_MS - round(hour_ends_in_s * SECOND_MS))
        self.offset_ms = start_ms - WallClock().now_ms()
        self.clock = WallClock(self.offset_ms)
        self.suppliers = [
            Supplier(name, fleet, self.site.tokens[name], self.broker.port, self.clock)
            for name, fleet in fleets.items()
        ]
        self.dispatcher = Dispatcher(self)
        self.nodes = {}
        self.http = httpx.AsyncClient(timeout=PATIENCE_S, trust_env=False, verify=False)
        self.http.headers["Connection"] = "close"  # A kept connection can be closed just as it is used.
        self.confirmed = set()
        """The laggard's strikes that compliance staff have confirmed."""
        self.tasks = []

    async def request(self, node, method, path, user="dispatcher", **options):
        headers = {"Authorization": f"Bearer {self.site.tokens[user]}"}
        return await self.http.request(method, f"{node.url}/api/v1{path}", headers=headers, **options)

    async def get(self, node, path):
        return (await self.request(node, "GET", path)).raise_for_status().json()

    async def owners(self):
        return [item["name"] for item in await self.get(self.nodes[NODES[0]], "/nodes") if item["suppliers"]]

    async def recover(self):
        """Wait for both nodes to be well, and for each supplier to have new setpoints and all its receipts."""
        since_ms = self.clock.now_ms()
        if obstacle := await until_none(lambda: self._obstacle(since_ms)):
            raise CheckError("recovery", f"after {PATIENCE_S} s, {obstacle}")

    async def _obstacle(self, since_ms):
        for task in self.tasks:
            if task.done():
                task.result()
        for supplier in self.suppliers:
            if not supplier.has_setpoints_made_after(since_ms):
                return f"{supplier.name} has no new setpoints"
            if supplier.awaits_receipt(since_ms):
                return f"{supplier.name} has {supplier.client.unreceipted} frames with no receipt"
        for node in self.nodes.values():
            try:
                if not (health := await self.http.get(f"{node.url}/healthz")).is_success:
                    return f"node {node.name} is unwell: {health.text}"
                listed = await self.get(node, "/nodes")
            except httpx.HTTPError as error:
                return f"node {node.name} does not answer: {error!r}"
            if sorted((item["name"], item["fit"]) for item in listed) != [(name, True) for name in NODES]:
                return f"node {node.name} lists {listed}"
        return None


@asynccontextmanager
async def started(folder, fleets, *, hour_ends_in_s, broken=None):
    async with AsyncExitStack() as stack:
        cluster = Cluster(stack, folder, fleets, hour_ends_in_s)
        await stack.enter_async_context(cluster.http)
        for name in NODES:
            to_broker = await stack.enter_async_context(Proxy(cluster.broker.port))
            to_database = await stack.enter_async_context(Proxy(cluster.postgres.port))
            settings = {
                "offset_ms": cluster.offset_ms,
                "database": cluster.postgres.url().replace(f":{cluster.postgres.port}/", f":{to_database.port}/"),
                "broker": f"mqtt://127.0.0.1:{to_broker.port}",
                "frames_per_s": MAX_FRAMES_PER_S,
                "broken": broken,
            }
            cluster.nodes[name] = Node(name, folder / f"{name}.log", to_broker, to_database, cluster.password, settings)
            stack.push_async_callback(cluster.nodes[name].kill)
        await asyncio.gather(*(node.start() for node in cluster.nodes.values()))
        work = [cluster.dispatcher.watch(), *(supplier.run() for supplier in cluster.suppliers)]
        work += map(cluster.dispatcher.watch_cover, cluster.nodes.values())
        cluster.tasks = [asyncio.create_task(item) for item in work]
        try:
            await cluster.recover()
            yield cluster
        finally:
            for task in cluster.tasks:
                task.cancel()
            await asyncio.gather(*cluster.tasks, return_exceptions=True)
