"""Other commands write to the store while it is served."""

import pytest

from reservedesk.model.users import Role, User
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.store import Store
from tariff.instants import DAY_MS, iso
from telemetry.clock import SteppedClock
from tests.harness import AREA, at, eventually, obligations, serving, utc

pytestmark = pytest.mark.both_databases

NEWCOMER = """
name = "Columbia"
suppliers = [{ id = "ridge", services = ["spinning", "supplemental"], customers = ["others"] }]
resources = [{ id = "ridge-1", supplier = "ridge", kind = "generator" }]
"""


async def test_a_new_user_can_call_at_once(harness):
    harness.site.add_users(User("night-shift", Role.DISPATCHER))
    assert await harness.get("/me", "night-shift") == {"name": "night-shift", "role": "dispatcher", "supplier": None}


async def test_a_new_supplier_can_connect_and_be_deployed_at_once(harness):
    harness.site.load(NEWCOMER, correction=True)
    harness.site.add_users(User("ridge", Role.SUPPLIER, "ridge"))
    ridge = await harness.link("ridge")
    reading = {"resource": "ridge-1", "mw": 0, "basepoint_mw": 0, "participation": 1}
    assert await ridge.send({"time": utc("14:00"), "resources": [reading]}) == []
    await harness.trip()
    assert await ridge.shares() == {"ridge-1": 360}


async def test_a_resource_added_in_mid_event_takes_no_share_of_it(harness):
    cascade = await harness.link("cascade")
    await cascade.report()
    await harness.trip()
    added = 'resources = [\n{ id = "falls-0", supplier = "cascade", kind = "generator" },'
    harness.site.load(AREA.replace("resources = [", added))
    await eventually(lambda: len(cascade.received("setpoints")[-1]["resources"]) == 3)
    assert await cascade.shares() == {"falls-0": 0, "falls-1": 12, "falls-2": 8}
    assert (await cascade.setpoints())["resources"][1]["setpoint_mw"] == 112


async def test_imported_obligations_reach_dispatch(harness):
    cascade = await harness.link("cascade")
    harness.site.load(obligations=[obligations(utc("15:00"))[0] | {"load_mw": 800}], correction=True)
    await eventually(lambda: cascade.received("setpoints")[-1]["next_hour_requirement_mw"] == 42)


async def test_a_node_holds_a_week_of_obligations_and_reads_on_though_nothing_is_written(site):
    days_ms = range(at("18:00"), at("18:00") + 30 * DAY_MS, DAY_MS)
    site.load(obligations=[row for ms in days_ms for row in obligations(iso(ms), iso(ms + DAY_MS))])
    clock = SteppedClock(at("18:00"))
    with Store(site.location) as store:
        snapshots = Snapshots(store, clock, lambda snapshot: None)
        for _ in range(20):
            held, now_ms = snapshots.latest.requirements, clock.now_ms()
            assert [held.is_on_record(now_ms + days * DAY_MS) for days in (0, 7, 9)] == [True, True, False]
            await clock.advance_to(now_ms + DAY_MS * 3 // 4)
            await snapshots.reload()


async def test_an_imported_correction_of_an_event_declared_in_this_run_is_shown(harness):
    await harness.trip(minutes=1)
    await harness.run_until(at("14:02"))
    corrected = {"id": "trip-1", "time": utc("14:00"), "end": utc("14:01"), "kind": "contingency", "mw": 400}
    harness.site.load(events=[corrected | {"plant": "gas-1", "setpoints": "recorded"}], correction=True)
    await harness.service.node.refresh()
    assert (await harness.get("/events/trip-1"))["plant"] == "gas-1"


async def test_history_imported_before_the_first_start_is_scored(site):
    site.load(events=[{"id": "old", "time": utc("14:10"), "kind": "contingency", "mw": 400, "plant": "coal-1"}])
    async with serving(site, at("17:30")) as harness:
        report = await harness.scored()
    assert [item["supplier"] for item in report["deployments"]] == ["cascade", "mill"]
    assert {run["end"] for run in report["hours"]} == {utc("17:00")}
