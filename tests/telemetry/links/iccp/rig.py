"""Simulated stations, our links to them, and what can stand between. All is on loopback, under one stepped clock."""

import asyncio
from contextlib import AsyncExitStack, suppress
from fractions import Fraction

from hat.drivers import mms, net

from simulators.iccp import DOMAIN, IccpStation
from simulators.outstation import LOOPBACK
from simulators.stations import LONE_SUPPLIER
from telemetry.clock import SteppedClock
from telemetry.links.iccp import objects, settings
from telemetry.links.iccp.client import associated
from telemetry.links.iccp.link import IccpLink
from telemetry.links.iccp.requests import RequestHandler
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading

START_MS = 1_456_869_600_000
SUPPLIER = LONE_SUPPLIER.suppliers[0]
FLEET = {resource.id: resource.kind for resource in SUPPLIER.resources}
PATIENCE_S = 20


def own(item):
    return objects.in_domain(DOMAIN, item)


def point_list(**changes):
    """The least that `sim-1` needs, and a heartbeat. A keyword changes the point for that field, or adds one."""
    names = {"mw": "MW", "basepoint_mw": "BASE", "setpoint_mw": "SET", "verified": "FLAG"}
    listed = {field: {"name": name, "resource": "sim-1"} for field, name in names.items()}
    listed["heartbeat"] = {"name": "BEAT"}
    return [{"field": field} | listed.get(field, {}) | changes.get(field, {}) for field in listed | changes]


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.001)


def packet(tpdu):
    return b"\x03\x00" + (len(tpdu) + 4).to_bytes(2) + tpdu


async def read_packet(reader):
    head = await reader.readexactly(4)
    return head + await reader.readexactly(int.from_bytes(head[2:]) - 4)


class Relay:
    """Passes packets between callers and one port. It records them, and can change or drop those that come back."""

    def __init__(self, target):
        self.packets = []
        """Whether each went to the server, and its bytes."""
        self.change = lambda reply: reply
        self.callers = []
        self._target = target
        self._tasks = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, LOOPBACK, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *error):
        self._server.close()
        self.hang_up()
        await asyncio.gather(*self._tasks)

    def hang_up(self):
        for caller in self.callers:
            caller.transport.abort()

    def go_silent(self):
        self.change = lambda reply: b""

    def stream(self, *, to_server):
        return [data for way, data in self.packets if way == to_server]

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        self.callers.append(writer)
        try:
            far_reader, far_writer = await asyncio.open_connection(LOOPBACK, self._target)
        except OSError:
            writer.close()
            return
        await asyncio.gather(self._pump(reader, far_writer, True), self._pump(far_reader, writer, False))

    async def _pump(self, reader, writer, to_server):
        with suppress(OSError, EOFError):
            while True:
                data = await read_packet(reader)
                self.packets.append((to_server, data))
                writer.write(data if to_server else self.change(data))
        writer.close()


class MockPeer:
    """Answers from a table, but never reports. `intercept` may give an answer of its own."""

    def __init__(self, table, clock, intercept):
        self.connections = {}
        self.requests = []
        self._table, self._clock, self._intercept = table, clock, intercept

    async def __aenter__(self):
        address = net.TcpAddress(LOOPBACK, 0)
        self._server = await mms.listen(self._associate, address, self._answer, bind_connections=True)
        self.port = self._server.info.addresses[0].port
        return self

    async def __aexit__(self, *error):
        await self._server.async_close()

    @property
    def connection(self):
        return list(self.connections)[-1]

    def _associate(self, connection):
        self.connections[connection] = RequestHandler(self._table, self._clock)

    def _answer(self, connection, request):
        self.requests.append(request)
        reply = self._intercept(request)
        return self.connections[connection].answer(request) if reply is None else reply


class Rig(AsyncExitStack):
    def __init__(self, lines):
        super().__init__()
        self.lines = lines
        self.clock = SteppedClock(START_MS)
        self.links = []
        self._seq = 0

    def logged(self, event):
        return [line["cause"] for line in self.lines if line["event"] == event]

    async def station(self, **terms):
        station = IccpStation(SUPPLIER, self.clock, **terms)
        self.show(station, 100)
        await station.open()
        self.push_async_callback(station.close)
        return station

    def show(self, station, mw, quality=None, *, age_ms=0):
        readings = [Reading("sim-1", mw, 100, quality=quality), Reading("sim-2", 50, 50, quality=quality)]
        station.show(readings, self.clock.now_ms() - age_ms, "up", {"hydro_mw": 100})

    async def relay(self, target):
        return await self.enter_async_context(Relay(target.port))

    async def mock(self, station, intercept=lambda request: None):
        return await self.enter_async_context(MockPeer(station.table, self.clock, intercept))

    def spec(self, station, *through, **terms):
        peers = {"peers": [{"host": LOOPBACK, "port": end.port} for end in through or [station]]}
        return settings.IccpSettings.model_validate(station.settings()["iccp"][0] | peers | terms)

    async def link(self, station, *through, **terms):
        """Return our link, once it has come up or failed. Its `messages` are what it has delivered."""
        messages = []
        link = IccpLink(self.spec(station, *through, **terms), FLEET, self.clock, messages.append)
        link.messages, link.task = messages, asyncio.create_task(link.run())
        self.push_async_callback(self.stop, link)
        self.links.append(link)
        await self.settle()
        return link

    async def stop(self, link):
        link.task.cancel()
        await asyncio.gather(link.task, return_exceptions=True)
        self.links = [other for other in self.links if other is not link]

    async def associate(self, station, *through, reports=None, **terms):
        spec = self.spec(station, *through, **terms)
        take = (reports if reports is not None else []).append
        return await self.enter_async_context(associated(spec, spec.peers[0], take))

    async def settle(self):
        await until(lambda: all(link.is_idle for link in self.links))

    async def advance(self, seconds, *, times=1):
        for _ in range(times):
            await self.clock.advance_to(self.clock.now_ms() + round(seconds * 1000))
            await self.settle()

    def setpoints(self, signal_mw, *, has_basepoint=True):
        """All of the signal falls on `sim-1`, whose basepoint is 100 MW."""
        self._seq += 1
        now_ms, kw = self.clock.now_ms(), signal_mw * 1000
        return Setpoints(
            supplier="sim",
            epoch=1,
            seq=self._seq,
            time_ms=now_ms,
            expires_ms=now_ms + 30_000,
            verified=bool(kw),
            requirement_kw=40_000,
            next_hour_requirement_kw=41_000,
            ratio=Fraction(1, 2),
            signal_kw=kw,
            ends_ms=now_ms + 600_000 if kw else None,
            resources=tuple(FLEET),
            shares_kw=[kw, 0],
            setpoints_kw=[100_000 + kw if has_basepoint else None, 50_000],
        )

    async def send(self, link, signal_mw, **terms):
        link.send(setpoints := self.setpoints(signal_mw, **terms))
        await self.settle()
        return setpoints.seq


def readings(link):
    """Return `sim-1`'s readings, each with its time in seconds from the start."""
    return [
        (message.time.timestamp() - START_MS / 1000, reading)
        for message in link.messages
        for reading in message.resources
        if reading.resource == "sim-1"
    ]


def samples(link):
    return [(seconds, reading.mw) for seconds, reading in readings(link)]


def latest(link):
    return readings(link)[-1][1]


def fault(link):
    [text] = link.faults
    return text
