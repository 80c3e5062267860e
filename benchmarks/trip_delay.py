"""From a dispatcher's request to the last supplier's new setpoint, beside a stock amqtt broker's bare fan-out.

    python -m benchmarks.trip_delay [--suppliers 100] [--resources 10] [--trips 100]

The service runs in its own process, 45 minutes into an hour whose telemetry is in its store. Suppliers send a frame
every 10 s throughout, and the service scores each trip while later ones are timed. The baseline only relays the same
bytes from one publisher to the same clients: no HTTP, no rules and no store.
"""

import argparse
import asyncio
import gc
import logging
import random
import socket
import statistics
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from itertools import product
from multiprocessing.connection import Connection
from pathlib import Path

import httpx
import msgspec

from benchmarks.rig.fleets import peak_mb, percentiles_ms, process, resource_ids, serve, supplier_ids, write_area
from reservedesk import logs
from reservedesk.model.users import Role, User
from tariff.instants import DAY_MS, MINUTE_MS, SECOND_MS, hour_start, to_datetime
from telemetry.clock import WallClock
from telemetry.links import mqtt

PERIOD_S = 10
CONSOLES = 20
TURN = 25
HISTORY_MS = 45 * MINUTE_MS


def readings(names: list[str]) -> list[mqtt.Reading]:
    return [mqtt.Reading(name, round(random.gauss(50, 0.05), 3), 50, 0.1, max_mw=60, spin_mw=5) for name in names]


def prepare(scratch: Path, fleets: dict[str, list[str]], start_ms: int) -> dict[str, str]:
    """Make a store that holds the hour so far, frame by frame as the service writes it. Return the users' secrets."""
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.model.audit import AuditStamp
    from reservedesk.operations.changes.building.folders import import_folder
    from reservedesk.store import Store, users
    from reservedesk.store.records import intake
    from telemetry.links.frames import IncomingMessage, frames_of
    from telemetry.samples.messages import Frame

    resources = len(next(iter(fleets.values())))
    write_area(
        scratch / "area", suppliers=len(fleets), resources=resources, start_ms=start_ms, end_ms=start_ms + DAY_MS
    )
    folder, stamp = read_folder(scratch / "area"), AuditStamp(start_ms, "benchmark", "prepare")
    people = [User("dispatcher", Role.DISPATCHER), *(User(name, Role.SUPPLIER, name) for name in fleets)]
    with Store(scratch / "data") as store:
        import_folder(folder, store, stamp)
        with store.write() as transaction:
            for at_ms in range(start_ms, start_ms + HISTORY_MS, PERIOD_S * SECOND_MS):
                messages = [
                    IncomingMessage(
                        supplier, tuple(names), mqtt.TelemetryMessage(1, to_datetime(at_ms), readings(names))
                    )
                    for supplier, names in fleets.items()
                ]
                frames = frames_of(messages, folder.registry.area.calendar, at_ms)
                intake.store_frames(transaction, [frame for frame in frames if isinstance(frame, Frame)])
            return {user.name: users.add(transaction, user, stamp) for user in people}


def relay(pipe: Connection) -> None:
    from amqtt.broker import Broker

    async def main() -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        await Broker({"listeners": {"default": {"bind": f"127.0.0.1:{port}"}}, "plugins": plugins}).start()
        pipe.send(("", port))
        await asyncio.Future()

    logging.disable()
    asyncio.run(main())


class Suppliers:
    """Real MQTT clients, which note when a message that deploys them arrives."""

    def __init__(self, fleets: dict[str, list[str]], secrets: dict[str, str], clock: WallClock, port: int) -> None:
        from simulators.client import SupplierClient

        self._fleets = fleets
        self._arrivals: dict[str, float] = {}
        self._all_arrived = asyncio.Event()
        self._wanted: Callable[[mqtt.SetpointsMessage], bool] = lambda message: False
        self.clients = [
            SupplierClient(
                name,
                user=name,
                secret=secrets[name],
                port=port,
                now=lambda: to_datetime(clock.now_ms()),
                on_setpoints=lambda message, name=name: self._arrive(name, message),
            )
            for name in fleets
        ]

    @asynccontextmanager
    async def connected(self, *, sending: bool) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(client.run()) for client in self.clients]
        for client in self.clients:
            await client.wait_until(lambda client: client.connected)
        gc.freeze()  # The clients' own full collections are no part of either side's delay.
        tasks += [asyncio.create_task(self._send())] if sending else []
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def delay_s(self, trigger: Awaitable[object], wanted: Callable[[mqtt.SetpointsMessage], bool]) -> float:
        self._arrivals, self._wanted = {}, wanted
        self._all_arrived.clear()
        started = time.perf_counter()
        await asyncio.wait_for(asyncio.gather(trigger, self._all_arrived.wait()), 30)
        return max(self._arrivals.values()) - started

    def _arrive(self, name: str, message: mqtt.SetpointsMessage) -> None:
        if self._wanted(message):
            self._arrivals.setdefault(name, time.perf_counter())
            if len(self._arrivals) == len(self.clients):
                self._all_arrived.set()

    async def _send(self) -> None:
        while True:
            for client in self.clients:
                client.send(readings(self._fleets[client.supplier]))
                await asyncio.sleep(PERIOD_S / len(self.clients))


async def watch(client: httpx.AsyncClient, session: str) -> None:
    """Be an open live screen, which asks for its feed each second."""
    await asyncio.sleep(random.random())
    while True:
        (await client.get("/live/feed", headers={"Cookie": f"reservedesk_session={session}"})).raise_for_status()
        await asyncio.sleep(1)


async def time_service(suppliers: Suppliers, url: str, token: str, trips: int) -> dict[int, list[float]]:
    """Return the delays with no console open and with many, taken in turns so that both meet the same conditions."""
    from simulators.script import api, post

    async def trip(name: str) -> float:
        body = {"id": name, "kind": "contingency", "plant": "plant", "mw": 400}
        delay_s = await suppliers.delay_s(post(client, "/events", body), lambda message: message.verified)
        await asyncio.sleep(random.uniform(0.1, 0.4))
        await suppliers.delay_s(post(client, f"/events/{name}/release", None), lambda message: not message.verified)
        await asyncio.sleep(random.uniform(0.1, 0.4))
        return delay_s

    delays: dict[int, list[float]] = {0: [], CONSOLES: []}
    async with (
        suppliers.connected(sending=True),
        api(url, token) as client,
        httpx.AsyncClient(base_url=url, trust_env=False) as browser,
    ):
        session = (await client.post("/sessions", json={"name": "dispatcher", "password": token})).json()["token"]
        await asyncio.sleep(PERIOD_S)
        for first, consoles in product(range(0, trips, TURN), delays):
            screens = [asyncio.create_task(watch(browser, session)) for _ in range(consoles)]
            await asyncio.sleep(1)
            delays[consoles] += [
                await trip(f"trip-{consoles}-{number}") for number in range(first, min(trips, first + TURN))
            ]
            assert not any(screen.done() for screen in screens), "a console lost its feed"
            for screen in screens:
                screen.cancel()
    return delays


async def time_relay(suppliers: Suppliers, port: int, sample: mqtt.SetpointsMessage, trips: int) -> list[float]:
    import aiomqtt

    delays = []
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    publisher = aiomqtt.Client("127.0.0.1", port, max_inflight_messages=1000, socket_options=no_delay)
    publisher.pending_calls_threshold = 10_000
    async with suppliers.connected(sending=False), publisher:
        for number in range(trips):
            payload = msgspec.json.encode(
                msgspec.structs.replace(sample, seq=number, expires=sample.time.replace(year=2199))
            )
            topics = [mqtt.topic(client.supplier, mqtt.SETPOINTS) for client in suppliers.clients]
            sending = asyncio.gather(*(publisher.publish(topic, payload, qos=1) for topic in topics))
            delays.append(await suppliers.delay_s(sending, lambda message: True))
            await asyncio.sleep(0.1)
    return delays


async def compare(supplier_count: int, resource_count: int, trips: int) -> None:
    fleets = {name: resource_ids(name, resource_count) for name in supplier_ids(supplier_count)}
    start_ms = hour_start(WallClock().now_ms())
    with tempfile.TemporaryDirectory() as scratch:
        secrets = prepare(Path(scratch), fleets, start_ms)
        offset_ms = start_ms + HISTORY_MS - WallClock().now_ms()
        async with process(serve, Path(scratch) / "data", offset_ms) as (url, port, child):
            suppliers = Suppliers(fleets, secrets, WallClock(offset_ms), port)
            ours, our_mb = await time_service(suppliers, url, secrets["dispatcher"], trips), peak_mb(child)
    sample = suppliers.clients[0].setpoints
    async with process(relay) as (_, port, child):
        bare = await time_relay(Suppliers(fleets, secrets, WallClock(), port), port, sample, trips)
        bare_mb = peak_mb(child)
    print(f"{supplier_count} suppliers of {resource_count} resources, {trips} trips, timed to the last setpoint")
    print(f"stock amqtt relay: {percentiles_ms(bare)}, {bare_mb:.0f} MB at peak")
    for consoles, delays in ours.items():
        ratio = statistics.median(delays) / statistics.median(bare)
        print(f"reservedesk, {consoles:2} consoles open: {percentiles_ms(delays)}; {ratio:.2f}× the relay's median")
    print(f"reservedesk and its scoring process: {our_mb:.0f} MB at peak")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("suppliers", 100), ("resources", 10), ("trips", 100)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    logs.configure(logging.ERROR)
    asyncio.run(compare(options.suppliers, options.resources, options.trips))


if __name__ == "__main__":
    main()
