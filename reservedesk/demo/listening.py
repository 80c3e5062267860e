"""`simulate` by Modbus or ICCP: simulated suppliers that wait for the service to call, in real time."""

import os
from collections.abc import Callable
from pathlib import Path

from reservedesk.connections.links_file import NEEDS_EXTRA, has_iccp
from reservedesk.files.text import read_document
from reservedesk.model.errors import ServiceError
from simulators.modbus import MOST_UNITS
from simulators.outstation import LOOPBACK
from simulators.scenario import Scenario, read_scenario
from simulators.sources import modelled
from simulators.stations import LONE_SUPPLIER, LinkKind, Stations, outstation
from tariff.errors import refuse
from tariff.instants import MINUTE_MS
from telemetry.clock import WallClock

_LAST_PORT = 65535


def scenario_to_serve(path: Path | None, kind: LinkKind, seed: int | None, warn: Callable[[str], None]) -> Scenario:
    """With no file, there is one supplier of two resources."""
    if path is None:
        return LONE_SUPPLIER if seed is None else LONE_SUPPLIER.model_copy(update={"seed": seed})
    scenario = read_scenario(read_document(path), seed)
    if scenario.events:
        warn(f"the events in {path} are not declared by {kind}; declare them in the console")
    return scenario


async def listen(scenario: Scenario, kind: LinkKind, port: int, say: Callable[[str], None]) -> None:
    """Each supplier gets the next port. Standard output gets the `links.toml` that reaches them."""
    if kind == "iccp" and not has_iccp():
        raise ServiceError(NEEDS_EXTRA)
    if port + len(scenario.suppliers) - 1 > _LAST_PORT:
        raise refuse("--port", f"{len(scenario.suppliers)} suppliers need as many ports, from this one up")
    if kind == "modbus" and any(len(spec.resources) > MOST_UNITS for spec in scenario.suppliers):
        raise refuse("--link", f"a Modbus supplier has at most {MOST_UNITS} resources, one for each unit id")
    clock = WallClock()
    start_ms = clock.now_ms()
    ends = [outstation(kind, spec, clock, port and port + n) for n, spec in enumerate(scenario.suppliers)]
    stations = Stations(zip(modelled(scenario, start_ms), ends, strict=True))
    stations.step(start_ms)
    try:
        async with stations:
            for end in ends:
                resources = ", ".join(resource.id for resource in end.spec.resources)
                say(f"Simulating {end.spec.id} ({resources}) by {kind} on {LOOPBACK} port {end.port}.")
            say("Ctrl-C stops it. This links.toml reaches it:\n")
            print(stations.links_toml(), flush=True)
            await stations.run(clock, start_ms + round(scenario.minutes * MINUTE_MS) if scenario.minutes else None)
    except OSError as error:
        failed = next(end.port for end in reversed(ends) if end.port)
        where = f"port {failed}" if len(ends) == 1 else f"ports {port} to {failed}"
        cause = os.strerror(error.errno or 0).lower()
        raise ServiceError(f"cannot listen on {LOOPBACK} {where}: {cause}; choose another with --port") from None
