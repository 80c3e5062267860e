"""Events in, setpoints out."""

from datetime import datetime
from itertools import pairwise

import pytest

from reservedesk.store.records import table_rows
from tariff.instants import SECOND_MS
from tariff.records.tables import EVENTS
from tests import backends
from tests.harness import CORRECTED, at, obligations, utc

pytestmark = pytest.mark.both_databases(mosquitto=True)


@pytest.fixture
async def cascade(harness):
    link = await harness.link("cascade")
    await link.report()
    return link


async def signal(link):
    setpoints = await link.setpoints()
    return setpoints["deployment_mw"], setpoints["ends_at"]


async def test_a_trip_reaches_every_supplier_at_once(harness, cascade):
    mill = await harness.link("mill")
    await mill.report()
    await harness.run_until(at("14:00:03"))
    answer = await harness.trip()
    sent = await cascade.setpoints()
    assert sent == {
        "epoch": 1,
        "seq": sent["seq"],
        "time": utc("14:00:03"),
        "expires": utc("14:00:33"),
        "verified": True,
        "requirement_mw": 30,
        "next_hour_requirement_mw": 30,
        "allocation_ratio": 0.05,
        "deployment_mw": 20,
        "ends_at": utc("15:00"),
        "resources": [
            {"resource": "falls-1", "share_mw": 12, "setpoint_mw": 112},
            {"resource": "falls-2", "share_mw": 8, "setpoint_mw": 58},
        ],
    }
    assert (await mill.setpoints())["resources"] == [{"resource": "mill-1", "share_mw": 10, "setpoint_mw": 30}]
    assert answer["stored"]
    assert [event.id for event in harness.site.read(table_rows.load, EVENTS)] == ["trip-1"]


async def test_with_no_event_unverified_setpoints_go_out_within_every_ten_seconds(harness, cascade):
    for second in range(1, 61):
        await harness.run_until(at("14:00") + second * SECOND_MS)
    await cascade.setpoints()
    sent = cascade.received("setpoints")
    times = [datetime.fromisoformat(text) for text in (*(item["time"] for item in sent), utc("14:01"))]
    assert max((later - earlier).total_seconds() for earlier, later in pairwise(times)) <= 10
    assert {(item["verified"], item["deployment_mw"]) for item in sent} == {(False, 0)}


async def test_the_same_id_twice_deploys_once(harness, cascade):
    body = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}
    first = await harness.request("dispatcher", "POST", "/events", json=body)
    await harness.run_until(at("14:00:05"))
    again = await harness.request("dispatcher", "POST", "/events", json=body)
    other = await harness.request("dispatcher", "POST", "/events", json=body | {"mw": 100})
    assert (first.status_code, again.status_code, other.status_code) == (201, 200, 409)
    assert again.json() == first.json()
    assert await signal(cascade) == (20, utc("15:00"))


async def test_an_amendment_moves_the_signal_and_a_release_ends_it(harness, cascade):
    await harness.trip()
    await harness.run_until(at("14:01:01"))
    amended = await harness.post("/events/trip-1/amendments", {"mw": 200})
    assert (amended["mw"], amended["current_mw"]) == (400, 200)
    assert await cascade.shares() == {"falls-1": 6, "falls-2": 4}
    await harness.run_until(at("14:02:02"))
    await harness.post("/events/trip-1/release")
    assert await signal(cascade) == (0, None)
    await harness.run_until(at("14:03"))
    assert (await harness.post("/events/trip-1/release"))["ends_at"] == utc("14:02:02")
    too_late = await harness.request("dispatcher", "POST", "/events/trip-1/amendments", json={"mw": 300})
    assert too_late.status_code == 409


async def test_overlapping_events_add_up_to_the_requirement_on_the_first_ones_factors(harness, cascade):
    await harness.trip()
    await harness.run_until(at("14:01"))
    await cascade.report({"falls-1": {"participation": 0.1}, "falls-2": {"participation": 0.9}})
    await harness.trip("trip-2", 300, "gas-1")
    assert await cascade.shares() == {"falls-1": 18, "falls-2": 12}
    await harness.post("/events/trip-1/release")
    assert await cascade.shares() == {"falls-1": 9, "falls-2": 6}
    await harness.post("/events/trip-2/release")
    await harness.run_until(at("14:02"))
    await harness.trip("trip-3")
    assert await cascade.shares() == {"falls-1": 2, "falls-2": 18}


@pytest.mark.parametrize(
    ("declared", "details", "ends"),
    [
        pytest.param("14:30:00", {}, "15:00", id="at-half-past"),
        pytest.param("14:30:01", {}, "16:00", id="after-half-past"),
        pytest.param("14:00:03", {"kind": "sharing", "plant": None}, "15:05:03", id="sharing-runs-65-minutes"),
        pytest.param("14:00:03", {"minutes": 5}, "14:05:03", id="a-stated-length"),
    ],
)
async def test_an_event_ends_by_itself(harness, cascade, declared, details, ends):
    await harness.run_until(at(declared))
    await harness.trip(**details)
    await harness.run_until(at(ends) - SECOND_MS)
    assert await signal(cascade) == (20, utc(ends))
    await harness.run_until(at(ends))
    assert await signal(cascade) == (0, None)


async def test_the_setpoint_follows_the_basepoint_and_is_never_built_on_a_stale_one(harness, cascade):
    await harness.trip()
    await harness.run_until(at("14:00:20"))
    await cascade.report({"falls-1": {"basepoint_mw": None}})
    await harness.run_until(at("14:00:40"))
    assert (await cascade.setpoints())["resources"][0] == {"resource": "falls-1", "share_mw": 12, "setpoint_mw": None}
    assert ("no_basepoint", "cascade") in await harness.alarms()
    await cascade.report({"falls-1": {"basepoint_mw": 90}})
    assert (await cascade.setpoints())["resources"][0]["setpoint_mw"] == 102


async def test_a_supplier_that_connects_in_mid_event_is_told_at_once(harness):
    await harness.trip()
    await harness.run_until(at("14:00:02"))
    (first,) = (await harness.link("mill")).received("setpoints")
    # Mosquitto gives it the retained message.
    assert (first["time"], first["deployment_mw"]) == (utc("14:00" if backends.broker() else "14:00:02"), 10)


async def test_a_warning_is_recorded_with_the_reason_and_never_blocks(harness, cascade):
    await harness.trip("wind-1", 100, "gorge-wind", occurred_at=utc("13:56"))
    await harness.run_until(at("14:01"))
    await harness.trip("wind-2", 100, "gorge-wind", occurred_at=utc("13:56"), override_reason="the storm is back")
    assert (await signal(cascade))[0] == 10
    first, second = await harness.get("/events")
    assert first["warnings"] == []
    assert [warning["kind"] for warning in second["warnings"]] == ["late_notice", "repeat_request", "wind_cutout"]
    stored = harness.site.read(table_rows.load, EVENTS)[1]
    assert (stored.override_reason, stored.declared_by) == ("the storm is back", "dispatcher")
    assert "late_notice: reported after 5 min 0 s" in stored.warnings


async def test_an_obligation_revised_in_mid_hour_moves_the_signal_from_then_on(harness, cascade):
    await harness.trip()
    await harness.run_until(at("14:15"))
    own, _, others = obligations(utc("14:00"), utc("15:00"))
    await harness.post("/obligations", [own | {"load_mw": 800}, others | {"load_mw": 7600}])
    sent = await cascade.setpoints()
    assert (sent["time"], sent["requirement_mw"], sent["deployment_mw"]) == (utc("14:15"), 42, 28)
    hours = await harness.get("/requirements", supplier="cascade", end=utc("16:00"))
    assert [hour["requirement_mw"] for hour in hours] == [(30 * 15 + 42 * 45) / 60, 30]


async def test_an_obligation_for_an_hour_that_has_run_needs_a_correction(harness):
    await harness.run_until(at("15:01"))
    rows = [obligations(utc("14:00"), utc("15:00"))[0] | {"load_mw": 800}]
    assert (await harness.request("dispatcher", "POST", "/obligations", json=rows)).status_code == 409
    assert (await harness.post("/obligations", rows, **CORRECTED))["revised"] == 1
    history = await harness.get("/obligations", "cascade", superseded=True, end=utc("15:00"))
    assert [(row["load_mw"], row["superseded_by"] is None) for row in history] == [(400, False), (800, True)]
