"""The service dials what `links.toml` lists, and follows the file as it changes."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
import tomli_w

from reservedesk.connections.dialled import DialledLinks
from reservedesk.store.records import series
from simulators.iccp import IccpStation
from simulators.outstation import LOOPBACK
from tariff.instants import Span
from telemetry.clock import SteppedClock
from telemetry.samples.blocks import MISSING
from telemetry.samples.series import BAD
from tests.connections.bench import MILL, entry, plant_on
from tests.harness import AREA, api_client, at, eventually, frame, serving
from tests.web.console.pages import Visitor

pytestmark = pytest.mark.both_databases(mosquitto=True)


class Dialled:
    def __init__(self, site, cascade, mill):
        self.path, self.cascade, self.mill = site.data / "links.toml", cascade, mill
        self.harness = self.links = None

    def text(self, **mill_keys):
        return entry(self.cascade, "falls-1") + entry(self.cascade, "falls-2") + entry(self.mill, "mill-1", **mill_keys)

    def write(self, text):
        self.path.write_text(text)

    async def run_until(self, clock_time):
        await eventually(lambda: self.links.is_idle)
        while (now_ms := self.harness.clock.now_ms()) < at(clock_time):
            await self.harness.run_until(now_ms + 5000)
            await eventually(lambda: self.links.is_idle)

    async def alarm(self, kind):
        return next((item["text"] for item in await self.harness.get("/alarms") if item["kind"] == kind), None)


@asynccontextmanager
async def dialling(site):
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock) as cascade, plant_on(clock, spec=MILL) as mill:
        made = Dialled(site, cascade, mill)
        made.write(made.text())
        async with serving(site) as made.harness:
            made.links = made.harness.parts.links
            await made.run_until("14:00")
            yield made


@pytest.fixture
async def dialled(site):
    async with dialling(site) as made:
        yield made


async def test_a_trip_is_written_acknowledged_and_stored_by_a_clean_stop(site):
    tasks = asyncio.all_tasks()
    async with dialling(site) as made:
        await made.harness.trip()
        await made.run_until("14:00:05")
        assert [made.cascade.states["falls-1"][-1], made.mill.states["mill-1"][-1]] == [(1, 112), (1, 30)]
    await eventually(lambda: len(asyncio.all_tasks() - tasks) == 0)
    assert site.rows("mill")["time_ms"].tolist() == [at("14:00"), at("14:00:05")]
    sent = site.read(series.evidence, "mill", Span(at("14:00"), at("14:01"))).setpoints.rows
    assert sent[["share_kw", "acknowledged_ms"]].tolist()[-1] == (10_000, at("14:00:05"))
    assert len(site.rows("mill", "totals")) == 2


async def test_a_bad_value_is_stored_as_bad_and_shown_with_its_cause(dialled):
    harness = dialled.harness
    dialled.mill.put("mill-1", "mw", float("nan"))
    await dialled.run_until("14:00:05")
    await harness.flushed()
    assert harness.site.rows("mill")[["power_kw", "quality"]].tolist()[-1] == (MISSING, BAD)
    name, fault = f"mill-1 at 127.0.0.1:{dialled.mill.port} unit 1", "mw is nan, not a number"
    assert await dialled.alarm("link_fault") == f"mill's link: {name}: {fault}"
    shown = await harness.get("/connections/mill", "mill")
    assert (shown["protocol"], shown["connections"], shown["frames"][0]["outcome"]) == ("modbus", 1, "stored")
    assert shown["channels"] == [{"name": name, "link": "up", "fault": fault}]
    assert shown["acknowledged_seq"] == shown["seq"]
    assert (await harness.request("cascade", "GET", "/connections/mill")).status_code == 404
    async with api_client(harness.service.url) as http:
        await (visitor := Visitor(http)).save("/signin", "signin", name="mill", password=harness.site.tokens["mill"])
        page = await visitor.open("/connection")
    assert fault in page.one(id="channels").text

    dialled.mill.put("mill-1", "mw", 40)
    await dialled.run_until("14:00:10")
    assert await dialled.alarm("link_fault") is None


async def test_an_edit_restarts_only_the_link_that_it_changes(dialled):
    cascade, mill = dialled.links.of("cascade"), dialled.links.of("mill")
    dialled.write("# A comment changes nothing.\n" + dialled.text(period_s=2))
    await eventually(lambda: dialled.links.of("mill") not in (None, mill))
    assert (dialled.links.of("cascade"), dialled.links.of("mill").devices[0].spec.period_s) == (cascade, 2)
    assert not mill.devices[0].connected


@pytest.mark.parametrize("cause", ["line 22: unknown key 'prot'", "links.toml: "], ids=["misspelt", "deleted"])
async def test_a_bad_edit_changes_nothing_and_is_an_alarm_until_it_is_mended(dialled, cause):
    before = dialled.links.of("cascade"), dialled.links.of("mill")
    if "prot" in cause:
        dialled.write(dialled.text(prot=1))
    else:
        dialled.path.unlink()
    assert cause in await eventually(lambda: dialled.alarm("links_refused"))
    dialled.write(dialled.text())
    await eventually(lambda: dialled.links.failure is None)
    assert await dialled.alarm("links_refused") is None
    assert (dialled.links.of("cascade"), dialled.links.of("mill")) == before


async def test_a_file_that_is_caught_while_being_saved_drops_no_link(dialled):
    class BeingSaved(type(dialled.path)):
        """It is empty when it is first opened."""

        opened = 0

        def open(self, *arguments, **options):
            BeingSaved.opened += 1
            return (empty if BeingSaved.opened == 1 else dialled.path).open(*arguments, **options)

    (empty := dialled.path.with_name("empty.toml")).write_text("")
    fleets = dialled.harness.service.node.area.fleets
    links = DialledLinks(dialled.harness.clock, lambda supplier, message: None, lambda supplier: None)
    await links.start(dialled.path, fleets)
    before = links.of("mill")
    await links.follow(BeingSaved(dialled.path), fleets)
    after = links.of("mill")
    await links.stop()
    assert BeingSaved.opened > 1
    assert after is before


async def test_mqtt_is_refused_for_a_dialled_supplier_until_its_link_is_disabled(dialled):
    mill = await dialled.harness.link("mill")
    [refusal] = await mill.send(frame("mill", at("14:00:01"), {"mill-1": 7}))
    assert "comes by modbus" in refusal["reason"]
    dialled.write(dialled.text(enabled=False))
    await eventually(lambda: not dialled.links.of("mill"))
    writes = dialled.mill.writes
    await dialled.harness.trip()
    await dialled.run_until("14:00:05")
    await mill.report({"mill-1": 39})
    assert dialled.harness.site.rows("mill")["power_kw"].tolist() == [40_000, 39_000]
    assert (await mill.shares(), dialled.mill.writes) == ({"mill-1": 10}, writes)


async def test_a_new_resource_disturbs_no_link_and_may_be_listed_before_it_is_added(dialled):
    cascade = dialled.links.of("cascade")
    dialled.write(dialled.text() + entry(dialled.mill, "mill-1", unit=2).replace("mill-1", "mill-2"))
    assert "unknown resource 'mill-2'" in await eventually(lambda: dialled.alarm("links_refused"))
    added = (
        '{ id = "mill-2", supplier = "mill", kind = "load" }, { id = "falls-3", supplier = "cascade", kind = "load" },'
    )
    await asyncio.to_thread(dialled.harness.site.load, AREA.replace("resources = [", "resources = [" + added))
    await eventually(lambda: dialled.links.failure is None)
    await dialled.run_until("14:00:05")
    assert [item.connected for item in dialled.links.of("mill").devices] == [True, True]
    assert dialled.links.of("cascade") is cascade
    shown = await dialled.harness.get("/connections/cascade")
    assert (len(shown["frames"]), shown["refusals"]) == (4, [])


async def test_polled_frames_wait_for_a_store_that_has_failed(dialled):
    recorder, site = dialled.harness.parts.recorder, dialled.harness.site
    with site.writes_fail("audit", "blocks", "marks"):
        await dialled.run_until("14:00:05")
        await eventually(lambda: recorder.failure)
        await dialled.run_until("14:00:15")
    await dialled.harness.flushed()
    assert site.rows("mill")["time_ms"].tolist() == list(range(at("14:00"), at("14:00:20"), 5000))


async def test_an_edit_that_needs_a_port_that_is_taken_changes_nothing(dialled):
    before = dialled.links.of("mill")
    with socket.create_server((LOOPBACK, 0)) as rival:
        port = rival.getsockname()[1]
        served = IccpStation(MILL, dialled.harness.clock, dialled.mill.port, fetch_port=port).settings()
        dialled.write(tomli_w.dumps(served | {"iccp_server": {"port": port}}))
        assert f"port {port}: address already in use" in await eventually(lambda: dialled.alarm("links_refused"))
        assert dialled.links.of("mill") is before
        assert dialled.links.of("cascade")


async def test_a_resource_that_the_file_leaves_out_raises_an_alarm(dialled):
    assert await dialled.alarm("link_fault") is None
    dialled.write(entry(dialled.cascade, "falls-1") + entry(dialled.mill, "mill-1"))
    await eventually(lambda: dialled.alarm("link_fault"))
    assert "cascade's link: links.toml does not reach falls-2" in await dialled.alarm("link_fault")
