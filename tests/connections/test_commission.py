"""Each check of `commission` fails for its own fault, with the likely cause, and no plant moves unasked."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import pytest
import tomli_w
from msgspec.structs import replace
from pymodbus.constants import ExcCodes

from reservedesk.connections.commissioning.commission import commission
from simulators.iccp import IccpStation
from tariff.errors import InputError
from tariff.instants import HOUR_MS, SECOND_MS
from telemetry.clock import SteppedClock
from tests.cli.commands import reservedesk
from tests.connections.bench import CASCADE, TOTALS, Plant, changed_map, entry, idle, until
from tests.harness import TIMEOUT_S, at, frame, serving
from tests.servers import free_port

IN_KW = {
    "falls-1": {"mw": 100_123, "basepoint_mw": 100_000, "max_mw": 140_000, "spin_mw": 40_000},
    "falls-2": {"mw": 50_321, "basepoint_mw": 50_000, "max_mw": 70_000, "spin_mw": 20_000},
}
PERCENT = {"falls-1": {"participation": 60}, "falls-2": {"participation": 40}}
FAULTS = {
    "missing-item": ({"falls-2": {"spin_mw": None}}, "max_mw", "falls-2 has no spin_mw", " spin_mw "),
    "percent": (PERCENT, "factors", "they sum to 100", "percentages"),
    "short-factors": ({"falls-2": {"participation": 0.3}}, "factors", "they sum to 0.9", "a resource is missing"),
    "limits-swapped": ({"falls-1": {"min_mw": 140, "max_mw": 0}}, "units", "is above its max_mw", "changed places"),
    "one-field-in-kw": ({"falls-2": {"spin_mw": 20_000}}, "units", "spin_mw is 20,000", "in kW"),
}


class Equipment:
    """A supplier's equipment that follows its setpoints at once, with a clock that runs while it is commissioned."""

    def __init__(self, site, station, clock, changes):
        self.site, self.station, self.clock, self.changes = site, station, clock, changes or {}
        self.links = site.root / "links.toml"
        self.said, self.follows, self.beats, self.step_s, self.most_asked_mw = [], True, True, 1, 0

    def show(self):
        shares = {item.resource: self.station.share_mw(item.resource) for item in idle()}
        self.most_asked_mw = max(self.most_asked_mw, sum(shares.values()))
        readings = [replace(item, mw=item.mw + self.follows * shares[item.resource]) for item in idle()]
        self.station.send([replace(item, **self.changes.get(item.resource, {})) for item in readings], **TOTALS)

    async def commission(self, **options):
        return await self.finish(asyncio.create_task(self.start(**options)))

    async def start(self, **options):
        options = {"seconds": 60, "patience_s": 60, "say": self.said.append} | options
        report = await commission("cascade", self.site.location, self.links, self.clock, **options)
        return {check.item: check for check in report.checks}

    async def tick(self):
        await asyncio.sleep(0.02)
        if self.said:  # It has read the store, and begun to watch.
            await self.clock.advance_to(self.clock.now_ms() + self.step_s * SECOND_MS)
        if self.beats:
            self.show()

    async def finish(self, work):
        while not work.done():
            await self.tick()
        return work.result()

    def is_released(self, resource):
        return (self.station.orders[resource]["verified"], self.station.orders[resource]["share_mw"]) == (0, 0)


class Skewed:
    def __init__(self, clock, skew_ms):
        self._clock, self._skew_ms = clock, skew_ms

    def now_ms(self):
        return self._clock.now_ms() + self._skew_ms

    async def sleep_until(self, at_ms):
        await self._clock.sleep_until(at_ms - self._skew_ms)


@asynccontextmanager
async def equipment(site, kind, changes=None, *, layout=None, skew_ms=0, heading="", **terms):
    clock = SteppedClock(at("14:00"))
    if kind == "modbus":
        station = Plant(CASCADE, clock, layout)
    else:
        station = IccpStation(CASCADE, Skewed(clock, skew_ms), **({"period_s": 1, "timeout_s": 30} | terms))
    field = Equipment(site, station, clock, changes)
    field.show()
    await station.open()
    if kind == "modbus":
        text = "".join(entry(station, name, period_s=1, **terms) for name in station.units)
    else:
        text = tomli_w.dumps(station.settings())
    field.links.write_text(heading + text)
    try:
        yield field
    finally:
        await station.close()


def failures(checks):
    """The test's clock runs on while a reply is awaited, so on a busy machine these two mean nothing."""
    return {item for item, check in checks.items() if check.outcome == "fail"} - {"period", "clock"}


async def by_mqtt(harness, changes=None, *, every_s=10, skew_ms=0, acknowledges=True):
    cascade = await harness.link("cascade")
    for _ in range(3):
        await harness.run_until(harness.clock.now_ms() + every_s * SECOND_MS)
        seq = {"setpoint_seq": (await cascade.setpoints())["seq"]} if acknowledges else {}
        idle_changes = {item.resource: {"min_mw": 0} | (changes or {}).get(item.resource, {}) for item in idle()}
        await cascade.send(frame("cascade", harness.clock.now_ms() + skew_ms, idle_changes, **seq, **TOTALS))
    data = harness.site.data
    report = await commission("cascade", harness.site.location, data / "links.toml", harness.clock, seconds=1)
    assert report.link == "mqtt"
    return {check.item: check for check in report.checks}


async def checked(site, kind, changes=None):
    if kind == "mqtt":
        async with serving(site) as harness:
            return await by_mqtt(harness, changes)
    async with equipment(site, kind, changes) as field:
        return await field.commission()


@pytest.mark.parametrize("setpoints", ["modbus", "direct", "select", "serve"])
async def test_a_sound_link_passes_and_its_plant_is_asked_for_nothing(site, setpoints):
    port = free_port()
    terms = {
        "modbus": {},
        "serve": {"fetch_port": port, "heading": f"[iccp_server]\nport = {port}\n"},
    }.get(setpoints, {"setpoints": setpoints})
    async with equipment(site, "iccp" if terms else "modbus", **terms) as field:
        checks = await field.commission()
    assert (failures(checks), checks["round_trip"].outcome, field.most_asked_mw) == (set(), "pass", 0)
    assert field.station.orders["falls-1"]["setpoint_mw"] == 100
    assert field.is_released("falls-1")


@pytest.mark.both_databases(mosquitto=True)
async def test_a_sound_mqtt_supplier_passes_every_check(harness):
    assert {check.outcome for check in (await by_mqtt(harness)).values()} == {"pass"}


@pytest.mark.parametrize("kind", ["modbus", "iccp", "mqtt"])
@pytest.mark.parametrize("fault", FAULTS)
async def test_a_fault_fails_its_own_check_on_every_link(site, kind, fault):
    changes, item, detail, cause = FAULTS[fault]
    checks = await checked(site, kind, changes)
    assert failures(checks) == {item}
    assert detail in checks[item].detail
    assert cause in checks[item].cause
    assert "max_mw" not in checks[item].cause
    assert kind != "mqtt" or "scale =" not in checks[item].cause


@pytest.mark.parametrize("kind", ["modbus", "iccp", "mqtt"])
async def test_kw_for_mw_is_the_cause_of_the_first_failure(site, kind):
    checks = await checked(site, kind, IN_KW)
    assert "in kW" in next(check.cause for item, check in checks.items() if item in failures(checks))
    assert kind == "mqtt" or checks["round_trip"].outcome == "skipped"


async def test_swapped_words_are_named_and_nothing_is_written(site):
    async with equipment(site, "modbus", layout=changed_map("low_first")) as field:
        checks = await field.commission(move_mw=5)
    assert "change word_order" in checks["values"].cause
    assert checks["mw"].cause.startswith("a failure above")
    assert "nothing was moved" in checks["move"].detail
    assert field.station.writes == 0


async def test_addresses_that_count_from_one_are_not_blamed_on_the_word_order_alone(site):
    async with equipment(site, "modbus", offset=1) as field:
        checks = await field.commission()
    assert ("the addresses count from 0" in checks["values"].cause, field.station.writes) == (True, 0)


async def test_a_wrong_unit_id_is_blamed_on_neither_the_map_nor_the_heartbeat(site):
    async with equipment(site, "modbus") as field:
        field.links.write_text(field.links.read_text().replace("unit = 2", "unit = 9"))
        checks = await field.commission()
    assert checks["values"].cause.startswith("the unit id is wrong")
    assert checks["heartbeat"].outcome == "pass"


@pytest.mark.parametrize(
    ("theirs", "ours", "item", "cause"),
    [
        ({}, {"table": "OTHER"}, "connection", "it answers, but"),
        ({}, {"domain": "OTHER"}, "connection", "it answers, but"),
        ({}, {"version": "1996.8"}, "connection", "it answers, but"),
        ({}, {"setpoints": "select"}, "round_trip", 'try setpoints = "direct"'),
        ({"setpoints": "select"}, {"setpoints": "direct"}, "round_trip", 'try setpoints = "select"'),
    ],
)
async def test_an_iccp_term_that_differs_from_the_peers_is_the_cause(site, theirs, ours, item, cause):
    async with equipment(site, "iccp", **theirs) as field:
        field.links.write_text(tomli_w.dumps({"iccp": [field.station.settings()["iccp"][0] | ours]}))
        checks = await field.commission()
    assert (failures(checks), cause in checks[item].cause) == ({item}, True)


async def test_a_setpoint_that_the_device_limits_is_not_blamed_on_its_address(site):
    async with equipment(site, "modbus") as field:
        field.station.most_mw = 80
        assert (await field.commission())["round_trip"].cause.startswith("the device limits")


async def test_a_folder_with_no_store_is_refused_and_gets_none(tmp_path):
    with pytest.raises(InputError, match="There is no store at"):
        await commission("cascade", tmp_path / "typo", tmp_path / "links.toml", SteppedClock(at("14:00")), seconds=1)
    assert not (tmp_path / "typo").exists()


async def test_a_heartbeat_that_stands_still_fails_and_nothing_is_moved(site):
    async with equipment(site, "modbus", heartbeat_s=8) as field:
        field.beats = False
        checks = await field.commission(move_mw=5)
    assert {"heartbeat", "move"} <= failures(checks)
    assert field.station.writes == 0


async def test_a_heartbeat_that_is_slower_than_the_polls_is_waited_for(site):
    async with equipment(site, "modbus", heartbeat_s=3600) as field:
        field.beats, work = False, asyncio.create_task(field.start())
        while not field.said:
            await field.tick()
        for _ in range(10):
            await field.tick()
        field.beats = True
        assert (await field.finish(work))["heartbeat"].outcome == "pass"


@pytest.mark.parametrize("kind", ["modbus", "iccp"])
async def test_a_slow_link_fails_its_period(site, kind):
    async with equipment(site, kind) as field:
        field.step_s = 11
        checks = await field.commission()
    assert (checks["period"].outcome, "10 s is the longest" in checks["period"].cause) == ("fail", True)


@pytest.mark.parametrize(("every_s", "outcome"), [(10, "pass"), (11, "fail")])
async def test_mqtt_frames_must_come_every_ten_seconds(harness, every_s, outcome):
    assert (await by_mqtt(harness, every_s=every_s))["period"].outcome == outcome


@pytest.mark.parametrize(("skew_s", "outcome"), [(3, "pass"), (4, "fail"), (-4, "fail")])
async def test_an_mqtt_clock_may_be_three_seconds_out(harness, skew_s, outcome):
    assert (await by_mqtt(harness, skew_ms=skew_s * SECOND_MS))["clock"].outcome == outcome


@pytest.mark.parametrize(("skew_ms", "cause"), [(300 * SECOND_MS, "NTP"), (-8 * HOUR_MS, "local time")])
async def test_an_iccp_clock_that_is_out_is_told_from_a_time_zone(site, skew_ms, cause):
    async with equipment(site, "iccp", skew_ms=skew_ms) as field:
        assert cause in (await field.commission())["clock"].cause


@pytest.mark.both_databases(mosquitto=True)
async def test_an_mqtt_supplier_must_acknowledge(harness):
    checks = await by_mqtt(harness, acknowledges=False)
    assert (failures(checks), "setpoint_seq" in checks["round_trip"].cause) == ({"round_trip"}, True)


@pytest.mark.parametrize("kind", ["modbus", "iccp"])
async def test_a_refused_setpoint_fails_the_round_trip_and_nothing_is_moved(site, kind):
    async with equipment(site, kind) as field:
        if kind == "modbus":
            field.station.refused["write", "setpoint_mw"] = ExcCodes.ILLEGAL_ADDRESS
        else:
            controls = field.station.table.controls
            del controls[next(name for name in controls if name[-1] == "FALLS_2_SETPOINT")]
        checks = await field.commission(move_mw=5)
    assert (failures(checks), field.most_asked_mw) == ({"round_trip", "move"}, 0)
    assert ("exception 2" if kind == "modbus" else "FALLS_2_SETPOINT") in checks["round_trip"].detail


@pytest.mark.parametrize("kind", ["modbus", "iccp"])
async def test_a_move_is_delivered_and_released(site, kind):
    async with equipment(site, kind) as field:
        checks = await field.commission(move_mw=5)
    assert (checks["move"].detail, field.most_asked_mw) == ("it moved 5.0 MW, and was released", 5)
    assert all(map(field.is_released, ("falls-1", "falls-2")))


async def deployed(field, **options):
    """Start a move that the plant does not follow, and stop the clock once both units hold their shares."""
    field.follows, work = False, asyncio.create_task(field.start(move_mw=5, **options))
    while field.most_asked_mw < 5:
        assert not work.done(), work.result()
        await field.tick()
    return work


async def test_a_plant_that_does_not_follow_fails_and_is_released(site):
    async with equipment(site, "modbus") as field:
        field.follows = False
        checks = await field.commission(move_mw=5, hold_s=0.1)
    assert checks["move"].detail == "it moved 0.0 MW in 0.1 s"
    assert all(map(field.is_released, ("falls-1", "falls-2")))


@pytest.mark.parametrize("kind", ["modbus", "iccp"])
async def test_a_move_is_released_however_often_it_is_interrupted(site, kind):
    async with equipment(site, kind) as field:
        work = await deployed(field)
        while work.cancel():  # noqa: ASYNC110
            await asyncio.sleep(0.001)
    assert all(map(field.is_released, ("falls-1", "falls-2")))
    assert (work.cancelled(), field.said[-1]) == (True, "The plant is released.")


async def test_a_release_that_one_device_never_got_is_not_called_a_release(site):
    async with equipment(site, "modbus") as field:
        far = Plant(CASCADE, field.clock)
        far.words, far.orders = field.station.words, field.station.orders
        await far.open()
        field.links.write_text(entry(field.station, "falls-1", period_s=1) + entry(far, "falls-2", period_s=1))
        work = await deployed(field, patience_s=0.7)
        await until(lambda: far.orders["falls-2"]["verified"])
        await far.close()
        await field.tick()
        work.cancel()
        await asyncio.wait([work])
    assert field.said[-1].startswith("THE PLANT MAY STILL BE DEPLOYED, so call its operator: falls-2 at")
    assert field.is_released("falls-1")


@pytest.mark.both_databases(mosquitto=True)
@pytest.mark.parametrize("live_by", ["this file", "mqtt"])
async def test_nothing_is_written_to_a_supplier_that_the_service_is_dispatching(site, live_by):
    async with equipment(site, "modbus", enabled=live_by == "this file") as field, serving(site) as harness:
        if live_by == "mqtt":
            await (await harness.link("cascade")).report()
        with pytest.raises(InputError, match="run a capability test there"):
            await field.start(move_mw=5)
        checks = await field.commission()
    assert (failures(checks), checks["round_trip"].outcome, field.station.writes) == (set(), "skipped", 0)


@pytest.mark.both_databases(mosquitto=True)
async def test_a_link_that_is_not_enabled_is_tried_beside_a_service_that_has_not_heard_from_it_in_30_s(site):
    async with equipment(site, "modbus", enabled=False) as field, serving(site, links=field.links) as harness:
        await (await harness.link("cascade")).report()
        await field.clock.advance_to(at("14:00:31"))
        assert (await field.commission())["round_trip"].outcome == "pass"


def test_the_command_prints_json_and_exits_0_when_all_passes(site):
    is_ready, is_done = threading.Event(), threading.Event()

    async def run_the_equipment():
        async with equipment(site, "modbus") as field:
            field.links.write_text(field.links.read_text().replace("period_s = 1", "period_s = 0.1"))
            is_ready.set()
            while not is_done.is_set():
                await field.tick()

    with ThreadPoolExecutor(1) as thread:  # The command starts an event loop of its own in this one.
        thread.submit(asyncio.run, run_the_equipment())
        try:
            assert is_ready.wait(TIMEOUT_S)
            done = reservedesk("commission", "cascade", *site.options, "--links", site.root / "links.toml", "--json")
        finally:
            is_done.set()
    shown = json.loads(done.stdout)
    assert (shown["supplier"], shown["link"], shown["passed"]) == ("cascade", "modbus", True)
    assert [check["item"] for check in shown["checks"] if check["outcome"] != "pass"] == ["clock"]
    assert {tuple(check) for check in shown["checks"]} == {("item", "title", "outcome", "detail", "cause", "clause")}


@pytest.mark.both_databases(mosquitto=True)
def test_the_command_prints_the_cause_and_exits_1_when_a_check_fails(site):
    assert reservedesk("commission", "mill", *site.options, status=1).stdout.splitlines() == [
        "mill, by mqtt",
        "  FAIL  Connection (D.2): MQTT: the store has no frame timed in the last 120 s",
        "        Likely cause: the service is not running: start `reservedesk serve`, and have the supplier connect."
        " If it uses Modbus or ICCP, add it to links.toml.",
        "0 passed, 1 failed, 0 skipped.",
    ]


async def test_a_resource_that_is_left_out_of_the_file_is_named_as_that(site):
    async with equipment(site, "modbus") as field:
        field.links.write_text(entry(field.station, "falls-1", period_s=1))
        checks = await field.commission(move_mw=3)
    assert failures(checks) == {"fleet", "factors", "move"}
    assert "links.toml does not reach falls-2" in str(checks["fleet"])
    assert field.most_asked_mw == 0
