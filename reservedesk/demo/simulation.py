"""The real service and a simulated fleet in one process, over real sockets, on a clock that we step.

The clock moves on only when the node has heard every frame and every setpoint has arrived. Hours pass in seconds, and
a slow machine changes no result. A step does not wait for its frames to be stored: dispatch works from memory, and the
scorer has them written before each pass.
"""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from reservedesk.connections import links_file
from reservedesk.files.folders.folder import Folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.errors import ServiceError
from reservedesk.model.users import Role, User
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.findings import queries
from reservedesk.reports.scoring.report import ScoreReport
from reservedesk.service.ingest.arrivals import KEPT
from reservedesk.serving import RunningService, running
from reservedesk.store import Store, exists, users
from reservedesk.store.database.location import Database, Location
from simulators.client import SupplierClient
from simulators.fleet import Fleet, Login
from simulators.outstation import Outstation
from simulators.script import Script, ScriptedRequest, api
from simulators.sources import FrameSource
from simulators.stations import Stations
from tariff.errors import refuse
from tariff.instants import SECOND_MS
from telemetry.clock import Clock, SteppedClock

_STEP_TIMEOUT_S = 60
_PERIOD_S = 10
_COMMIT_GAP_S = 0.5
"""One transaction then holds many steps. Otherwise each would have three, and they would take a third of the time."""
_BUSY_TURNS, _PAUSE_S = 2000, 0.001
_ACTOR = "(simulation)"


@dataclass(frozen=True)
class Simulation:
    """A served node and the simulated suppliers that are connected to it."""

    service: RunningService
    clock: SteppedClock
    fleet: Fleet
    stations: Stations
    script: Script
    tokens: dict[str, str]
    """By user. There is one named for each staff role, and one named `ID-ems` for each supplier."""

    async def run_until(self, end_ms: int, speed: float | None = None) -> None:
        """Run as fast as the machine allows, or at most `speed` times real time."""
        loop, first_ms = asyncio.get_running_loop(), self.clock.now_ms()
        started_s = loop.time()
        await self._step()
        while (now_ms := self.clock.now_ms()) < end_ms:
            plan = self.service.parts.dispatcher.plan
            wakes_ms = (
                self.fleet.next_ms,
                self.stations.next_ms,
                self.script.next_ms,
                end_ms,
                now_ms + plan.rules.period_ms,
            )
            next_ms = plan.next_change_ms(now_ms, min(filter(None, wakes_ms)))
            if speed:
                await asyncio.sleep(started_s + (next_ms - first_ms) / SECOND_MS / speed - loop.time())
            await self.stations.follow_faults(next_ms)
            self.stations.step(next_ms)  # Before the clock moves, or a poll could find the old values.
            await self.clock.advance_to(next_ms)
            await self._step()

    async def report(self) -> ScoreReport:
        await self.service.parts.scorer.catch_up()
        return await asyncio.to_thread(queries.score, self.service.node.store)

    async def _step(self) -> None:
        now_ms, recorder, links = self.clock.now_ms(), self.service.parts.recorder, self.service.parts.links
        try:
            async with asyncio.timeout(_STEP_TIMEOUT_S):
                await self.fleet.send_due(now_ms)
                for client in self.fleet.linked:
                    await client.wait_until(lambda client: client.connected)
                    while client.unreceipted > KEPT:  # A backlog, of which the node remembers only the last.
                        await recorder.flush(_STEP_TIMEOUT_S)
                await _until(lambda: links.is_idle and all(map(self._is_heard, self.fleet.linked)))
                if not self.fleet.linked:
                    await recorder.flush(_STEP_TIMEOUT_S)
                await self.script.send_due(now_ms)
                await _until(lambda: links.is_idle)
                await self.stations.catch_up()
                for client in self.fleet.linked:
                    await client.wait_until(self._has_latest_setpoints)
        except TimeoutError:
            cause = recorder.failure or "no receipt or setpoint came"
            raise ServiceError(f"the simulated fleet waited {_STEP_TIMEOUT_S} s for the service: {cause}") from None

    def _is_heard(self, client: SupplierClient) -> bool:
        """Say whether the node has had every frame for which a client still awaits a receipt."""
        heard = {arrival.seq or 0 for arrival in self.service.parts.arrivals.frames[client.supplier]}
        return sum(map(client.holds, heard)) == client.unreceipted

    def _has_latest_setpoints(self, client: SupplierClient) -> bool:
        sent = self.service.parts.dispatcher.latest[client.supplier].sent
        return bool(sent and client.setpoints and client.setpoints.seq >= sent.seq)


async def _until(is_done: Callable[[], bool]) -> None:
    """Both ends of each connection share this loop, so a few turns of it are usually enough."""
    turns = count()
    while not is_done():  # noqa: ASYNC110
        await asyncio.sleep(0 if next(turns) < _BUSY_TURNS else _PAUSE_S)


def _prepare(location: Location, folder: Folder, now_ms: int) -> dict[str, str]:
    people = [User(role.value, role) for role in Role if role is not Role.SUPPLIER]
    people += [User(f"{supplier}-ems", Role.SUPPLIER, supplier) for supplier in folder.registry.area.suppliers]
    if exists(location):
        new = "folder" if isinstance(location, Path) else "database"
        cause = f"this already holds a store, and simulated data must not mix with it; name a new {new}"
        raise refuse(str(location), cause)
    with Store(location) as store:
        import_folder(folder, store, AuditStamp(now_ms, _ACTOR, "import"))
        with store.write() as transaction:
            return {user.name: users.add(transaction, user, AuditStamp(now_ms, _ACTOR, "user.add")) for user in people}


@asynccontextmanager
async def simulation(
    data: Path,
    folder: Folder,
    sources: Iterable[FrameSource],
    requests: Iterable[ScriptedRequest],
    *,
    start_ms: int,
    http_port: int = 0,
    mqtt_port: int = 0,
    ends: Callable[[Clock], Iterable[Outstation]] = lambda clock: (),
    links_heading: str = "",
    database: Database | None = None,
) -> AsyncIterator[Simulation]:
    """Make a new store from `folder`, and serve it inside the block. `ends` are those not on MQTT."""
    tokens, clock = _prepare(database or data, folder, start_ms), SteppedClock(start_ms)
    logins = {name: Login(user=f"{name}-ems", secret=tokens[f"{name}-ems"]) for name in folder.registry.area.suppliers}
    by_supplier = {source.supplier: source for source in sources}
    async with Stations((by_supplier.pop(end.spec.id), end) for end in ends(clock)) as stations:
        stations.step(start_ms)
        await stations.follow_faults(start_ms)
        with tempfile.TemporaryDirectory(prefix="reservedesk-") as scratch:  # Its ports mean nothing to a later run.
            links = Path(scratch, links_file.FILE_NAME)
            text = links_heading + stations.links_toml(period_s=_PERIOD_S)
            await asyncio.to_thread(links.write_text, text, encoding="utf-8")
            async with (
                running(
                    data, clock, http_port=http_port, mqtt_port=mqtt_port, links=links, database=database
                ) as service,
                api(service.url, tokens[Role.DISPATCHER]) as client,
                Fleet(by_supplier.values(), logins, clock, host=service.host, port=service.mqtt_port) as fleet,
            ):
                service.parts.recorder.commit_gap_s = _COMMIT_GAP_S
                yield Simulation(service, clock, fleet, stations, Script(requests, client), tokens)
