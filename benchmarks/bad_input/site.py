"""The area under test, with a few hours of history in which every supplier fell short, and the node that serves it."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from benchmarks.rig.fleets import resource_ids, write_area
from benchmarks.rig.stage import started
from tariff.instants import DAY_MS, HOUR_MS, SECOND_MS, hour_start, iso
from telemetry.clock import WallClock
from tests.servers import free_port

LOOPBACK = "127.0.0.1"
ROGUE, ROGUE_FLEET = "rogue", resource_ids("rogue", 1000)
"""A supplier with no requirement, whose equipment sends what it should not.

Only as many of its resources are in service as any other has, or the setpoints of hundreds of trips to them would
outweigh every load.
"""
HISTORY_HOURS = 3
CALLER = "caller"
"""Another, which calls the node's ICCP server."""
_LINKS = """
[iccp_server]
port = {port}

[[iccp]]
supplier = "{supplier}"
peers = [{{ host = "127.0.0.1", port = {peer_port} }}]
domain = "D"
table = "T"
setpoints = "serve"
callers = [{{ ap_title = "1.1.999.1", address = "127.0.0.1" }}]
"""
_START_S = 300


@dataclass(frozen=True)
class Site:
    """Where the node is, and how each user logs in."""

    folder: Path
    fleets: dict[str, list[str]]
    secrets: dict[str, str]
    start_ms: int
    http_port: int
    mqtt_port: int
    iccp_port: int

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.http_port}"

    def command(self, *arguments: object) -> list[str]:
        return [sys.executable, "-m", "reservedesk", *map(str, arguments), "--data", str(self.folder / "data")]


def write_telemetry(path: Path, fleets: dict[str, list[str]], hour_ms: int, hours: int) -> None:
    """Each supplier holds a third of its requirement."""
    with path.open("w") as file:
        file.write("time,resource,mw,basepoint_mw,participation,max_mw,spin_mw\n")
        rests = [
            f",{name},50,50,0.1,{50 + 10 / len(names):.3f},{10 / len(names):.3f}\n"
            for names in fleets.values()
            for name in names
        ]
        for time in map(iso, range(hour_ms, hour_ms + hours * HOUR_MS, 10 * SECOND_MS)):
            file.writelines(time + rest for rest in rests)


def prepare(folder: Path, fleets: dict[str, list[str]], mqtt_port: int) -> Site:
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.model.audit import AuditStamp
    from reservedesk.model.users import Role, User
    from reservedesk.operations.changes.building.folders import import_folder
    from reservedesk.store import Store, users

    now_ms, area = WallClock().now_ms(), folder / "area"
    start_ms, resources = hour_start(now_ms) - (HISTORY_HOURS + 1) * HOUR_MS, len(next(iter(fleets.values())))
    write_area(area, suppliers=len(fleets), resources=resources, start_ms=start_ms, end_ms=start_ms + DAY_MS)
    with (area / "area.toml").open("a") as file:
        for supplier, names in ((ROGUE, ROGUE_FLEET), (CALLER, resource_ids(CALLER, 1))):
            file.write(f'\n[[suppliers]]\nid = "{supplier}"\nservices = ["spinning"]\n')
            for number, name in enumerate(names):
                file.write(f'\n[[resources]]\nid = "{name}"\nsupplier = "{supplier}"\nkind = "generator"\n')
                file.write("effective_from = 2090-01-01\n" if number >= resources else "")
    write_telemetry(area / "telemetry.csv", fleets, start_ms, HISTORY_HOURS)
    people = [User(role.value, role) for role in Role if role is not Role.SUPPLIER]
    people += [User(name, Role.SUPPLIER, name) for name in (*fleets, ROGUE)]
    stamp = AuditStamp(now_ms, "benchmark", "prepare")
    with Store(folder / "data") as store:
        import_folder(read_folder(area), store, stamp)
        with store.write() as transaction:
            secrets = {user.name: users.add(transaction, user, stamp) for user in people}
    site = Site(folder, fleets, secrets, start_ms, free_port(), mqtt_port, free_port())
    (folder / "data" / "links.toml").write_text(
        _LINKS.format(port=site.iccp_port, peer_port=free_port(), supplier=CALLER)
    )
    return site


@asynccontextmanager
async def served(site: Site, broker_url: str | None) -> AsyncIterator[psutil.Process]:
    """Yield the process of `reservedesk serve`, once it has scored the history."""
    broker = ("--broker", broker_url) if broker_url else ("--mqtt-port", site.mqtt_port)
    command = site.command("serve", "--http-port", site.http_port, *broker)
    with (site.folder / "node.log").open("wb") as log, started(command, stderr=log) as process:
        async with httpx.AsyncClient(trust_env=False) as client, asyncio.timeout(_START_S):
            while True:
                with suppress(httpx.TransportError):
                    if (await client.get(f"{site.url}/healthz")).json()["scored_until"]:
                        break
                await asyncio.sleep(0.25)
        yield process
