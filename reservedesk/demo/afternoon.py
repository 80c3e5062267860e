"""The demo: a made-up area through three sped-up hours that end at the top of this one."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from reservedesk.connections.links_file import has_iccp
from reservedesk.demo.simulation import Simulation, simulation
from reservedesk.files.folders.folder import Folder, read_folder
from reservedesk.files.reading.assembly import PlacedRecords
from reservedesk.files.text import read_document
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.store.database.location import Database
from reservedesk.web.console.pages.signin import sign_in_link
from simulators.outstation import Outstation
from simulators.scenario import read_scenario
from simulators.script import requests_of
from simulators.sources import modelled
from simulators.stations import LinkKind, outstation
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, Span, hour_start
from tariff.records.rows import Obligation, Price
from tariff.records.tables import OBLIGATIONS, PRICES
from telemetry.clock import Clock, WallClock

HOURS = 3
_SLOW_MS, _SLOWER = 20 * MINUTE_MS, 8
"""The run-up to the first trip and its ten minutes go slower, so that there is time to open the console and watch."""
_AREA = Path(__file__).parent / "area"
_RECORDS_FOR_MS = 7 * DAY_MS
_LOAD_AND_GENERATION_MW = {
    "cascade-pud": (400, 600),
    "mesa-power": (300, 500),
    "basin-coop": (160, 240),
    "mill-town": (240, 360),
    "ridge-light": (250, 350),
    "rest-of-area": (6650, 9950),
}
_PRICES = ("24.37", "27.10", "31.85", "29.40", "22.95")


def _folder(span: Span) -> Folder:
    obligations = [
        Obligation(**span._asdict(), customer=customer, load_mw=Decimal(load_mw), generation_mw=Decimal(generation_mw))
        for customer, (load_mw, generation_mw) in _LOAD_AND_GENERATION_MW.items()
    ]
    prices = [
        Price(start_ms=hour_ms, price=Decimal(_PRICES[n % len(_PRICES)])) for n, hour_ms in enumerate(span.hours())
    ]
    folder = read_folder(_AREA)
    made: dict[str, PlacedRecords] = {
        OBLIGATIONS.name: [("demo", row) for row in obligations],
        PRICES.name: [("demo", row) for row in prices],
    }
    return replace(folder, rows=folder.rows | made)


def link_kinds() -> dict[str, LinkKind]:
    """The rest use MQTT, as Cascade does without the ICCP extra."""
    return {"cascade": "iccp", "mesa": "modbus"} if has_iccp() else {"mesa": "modbus"}


@asynccontextmanager
async def demo(
    data: Path, *, http_port: int, mqtt_port: int, database: Database | None = None
) -> AsyncIterator[tuple[Simulation, int]]:
    """Yield the running demo, and the time by which its three hours will have been scored."""
    start_ms = hour_start(WallClock().now_ms() - GRACE_MS) - HOURS * HOUR_MS
    scenario = read_scenario(read_document(_AREA / "scenario.toml"))
    folder = _folder(Span(start_ms, start_ms + _RECORDS_FOR_MS))
    sources, requests = modelled(scenario, start_ms), requests_of(scenario, start_ms)
    kinds = link_kinds()

    def ends(clock: Clock) -> list[Outstation]:
        return [outstation(kinds[spec.id], spec, clock) for spec in scenario.suppliers if spec.id in kinds]

    async with simulation(
        data,
        folder,
        sources,
        requests,
        start_ms=start_ms,
        http_port=http_port,
        mqtt_port=mqtt_port,
        ends=ends,
        database=database,
    ) as run:
        yield run, start_ms + HOURS * HOUR_MS + GRACE_MS


def links(run: Simulation) -> str:
    """Return a line with a sign-in link for each member of staff, and for the supplier that earns the strike."""
    names = [name for name in run.tokens if not name.endswith("-ems") or name == "mill-ems"]
    app, url = run.service.http.app, run.service.url
    return "\n".join(f"  {name:12} {url}{sign_in_link(app, name, run.tokens[name])}" for name in names)


async def follow_real_time(run: Simulation) -> None:
    """Catch up with the wall clock, and keep pace with it until cancelled."""
    while True:
        await run.run_until(WallClock().now_ms())
        await asyncio.sleep(0.25)


async def narrate(run: Simulation, end_ms: int, speed: float | None) -> AsyncIterator[str]:
    """Run to a time, telling of each event and alarm as it comes and goes."""
    node, slow_until_ms = run.service.node, run.clock.now_ms() + _SLOW_MS
    before: dict[object, _Lines] = {}
    while (now_ms := run.clock.now_ms()) < end_ms:
        pace = speed / _SLOWER if speed and now_ms < slow_until_ms else speed
        await run.run_until(min(end_ms, now_ms + MINUTE_MS), pace)
        now_ms, standing = run.clock.now_ms(), dict(_standing(run))
        ended = [lines.ending for key, lines in before.items() if key not in standing]
        for line in ended + [lines.opening for key, lines in standing.items() if key not in before]:
            yield f"  {node.area.calendar.local(now_ms):%H:%M %Z}  {line}"
        before = standing


class _Lines(NamedTuple):
    opening: str
    ending: str


def _standing(run: Simulation) -> Iterator[tuple[object, _Lines]]:
    """Yield what to say of each active event and each standing alarm."""
    for call in run.service.parts.dispatcher.plan.timeline.calls:
        if call.span.holds(run.clock.now_ms()):
            event = call.event
            what = f"{event.mw.normalize():f} MW {event.kind}, {event.plant or event.supplier}"
            yield event.id, _Lines(f"{event.id}: {what}", f"{event.id} ended")
    for alarm in run.service.node.monitoring.alarms(None):
        yield (
            (alarm.kind, alarm.supplier),
            _Lines(f"alarm: {alarm.text}", f"cleared: {alarm.supplier or ''} {alarm.kind}"),
        )
