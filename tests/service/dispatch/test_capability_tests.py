"""Capability tests, by hand and unannounced (OR C.29)."""

import pytest

from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, iso
from telemetry.dispatch.capability import scheduled_test
from tests.harness import AREA, Site, at, obligations, serving, utc

TEST = {"id": "test-1", "kind": "test", "supplier": "cascade", "mw": 10}
SEED = "a known seed"


async def signals(harness):
    return [supplier["deployment_mw"] for supplier in (await harness.get("/state"))["suppliers"]]


async def test_a_test_raises_one_supplier_and_then_pays_its_energy_back(harness):
    cascade = await harness.link("cascade")
    await cascade.report()
    await harness.post("/events", TEST)
    assert await signals(harness) == [10, 0]
    await harness.run_until(at("14:15"))
    assert await cascade.shares() == {"falls-1": -6, "falls-2": -4}
    assert (await cascade.setpoints())["verified"]
    again = await harness.request("dispatcher", "POST", "/events", json=TEST | {"id": "test-2"})
    assert (again.status_code, "not yet been paid back" in again.text) == (409, True)
    await harness.run_until(at("14:29:59"))
    assert await signals(harness) == [-10, 0]
    await harness.run_until(at("14:30"))
    assert await signals(harness) == [0, 0]


async def test_a_real_event_ends_a_test_unjudged_and_its_energy_is_zeroed_next_hour(harness):
    await (await harness.link("cascade")).report()
    await harness.post("/events", TEST)
    await harness.run_until(at("14:12"))
    await harness.trip(minutes=5)
    assert await signals(harness) == [20, 10]
    for time, expected in (("14:59:50", 0), ("15:00", -10), ("15:11:50", -10), ("15:12", 0)):
        await harness.run_until(at(time))
        assert await signals(harness) == [expected, 0], time
    tested = (await harness.scored())["deployments"][0]
    assert (tested["event"], tested["verdict"]) == ("test-1", "not_judged")


@pytest.mark.parametrize(
    ("time", "mw", "status", "cause"),
    [
        ("14:30:00", 30, 201, ""),
        ("14:30:01", 30, 409, "first 30 minutes"),
        ("14:00:00", 30.001, 422, "at most cascade's requirement, 30.0 MW"),
    ],
)
async def test_a_test_must_fit_the_requirement_and_the_hour(site, time, mw, status, cause):
    async with serving(site, at(time)) as harness:
        answer = await harness.request("dispatcher", "POST", "/events", json=TEST | {"mw": mw})
    assert (answer.status_code, cause in answer.text) == (status, True)


async def test_a_test_keeps_out_of_its_own_suppliers_blackouts_payback_included(harness):
    await harness.post("/blackouts", [{"start": utc("14:29"), "end": utc("15:00"), "supplier": "cascade"}])
    answer = await harness.request("dispatcher", "POST", "/events", json=TEST)
    assert (answer.status_code, "blackout" in answer.text) == (409, True)
    await harness.post("/events", TEST | {"supplier": "mill"})
    assert await signals(harness) == [0, 10]


@pytest.mark.parametrize("blacked_out", [False, True])
async def test_an_unannounced_test_runs_once_a_round_and_waits_out_a_blackout(tmp_path, blacked_out):
    site = Site.prepared(tmp_path, f"test_every_days = 2\n{AREA}", obligations=obligations("2016-02-20T00:00"))
    site.sql("INSERT INTO marks VALUES ('test_seed', ?)", f'"{SEED}"')
    async with serving(site) as harness:
        rules = harness.service.node.book.rules
    round_ms = at("14:00") // (2 * DAY_MS) * 2 * DAY_MS + 2 * DAY_MS
    minutes_ms = range(round_ms, round_ms + 2 * DAY_MS, MINUTE_MS)
    due_ms = next(ms for ms in minutes_ms if scheduled_test("cascade", ms, every_days=2, seed=SEED, rules=rules))
    async with serving(site, due_ms - 11 * MINUTE_MS) as harness:
        if blacked_out:
            await harness.post(
                "/blackouts", [{"start": iso(due_ms), "end": iso(due_ms + HOUR_MS), "supplier": "cascade"}]
            )
        await harness.run_until(due_ms + 61 * MINUTE_MS)
        (test,) = [event for event in await harness.get("/events") if event["supplier"] == "cascade"]
    assert (test["time"], test["mw"], test["declared_by"]) == (iso(due_ms + HOUR_MS * blacked_out), 30, "(service)")
