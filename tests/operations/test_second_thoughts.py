"""A slip can be undone, and nothing that was concluded or ordered changes by accident."""

from tests.harness import AREA, CORRECTED, at, utc

OUTAGE = {"start": utc("14:00"), "end": "2017-03-01T00:00:00Z"}
MILL = {"id": "mill", "services": ["supplemental"], "customers": ["mill-town"]}
SUSPENSION = {"supplier": "mill", "kind": "suspension", "reason": "Six strikes"}


async def fail_an_hour(harness):
    await harness.post("/transmission", [{"start": utc("14:00"), "supplier": "mill", "firm_mw": 1}])
    await harness.scored(at("15:00"))


async def suspended_from(harness):
    return [entry["suspended_from"] for entry in await harness.get("/area/suppliers", id="mill")]


async def test_withdrawing_a_mistaken_outage_brings_back_the_strike_that_it_hid(harness):
    await harness.post("/outages", [OUTAGE], "compliance")
    await fail_an_hour(harness)
    assert await harness.get("/strikes") == []
    other = await harness.request("compliance", "POST", "/outages/withdrawals", json=[OUTAGE | {"supplier": "mill"}])
    assert other.status_code == 409
    assert (await harness.post("/outages/withdrawals", [OUTAGE], "compliance", **CORRECTED))["withdrawn"] == 1
    assert [strike["causes"] for strike in (await harness.scored())["strikes"]] == [["transmission"]]
    assert (await harness.get("/outages"), len(await harness.get("/outages", superseded=True))) == ([], 1)


async def test_a_withdrawn_blackout_no_longer_stops_a_test(harness):
    blackout = [{"start": utc("14:00"), "end": utc("18:00"), "supplier": "mill"}]
    test = {"id": "test-1", "kind": "test", "supplier": "mill", "mw": 5}
    await harness.post("/blackouts", blackout)
    assert (await harness.request("dispatcher", "POST", "/events", json=test)).status_code == 409
    await harness.post("/blackouts/withdrawals", blackout)
    assert (await harness.post("/events", test))["active"]


async def test_a_change_from_today_cannot_withdraw_todays_strike_unasked(harness):
    await fail_an_hour(harness)
    retired = {"id": "mill-1", "supplier": "mill", "kind": "load", "effective_until": "2016-03-01"}
    for user, path, body in (
        ("compliance", "/suspensions", SUSPENSION | {"from": "2016-03-01"}),
        ("admin", "/area/resources", retired),
    ):
        answer = await harness.request(user, "POST", path, json=body)
        assert (answer.status_code, "send it as a correction" in answer.text) == (409, True)
    await harness.post("/suspensions", SUSPENSION | {"from": "2016-03-02"}, "compliance")
    assert len((await harness.scored())["strikes"]) == 1


async def test_only_a_correction_that_says_so_lifts_a_suspension(harness):
    await harness.post("/suspensions", SUSPENSION | {"from": "2016-03-02"}, "compliance")
    assert harness.site.load(AREA, correction=True)["area"].revised == 0
    await harness.post("/area/suppliers", MILL | {"email": "ops@mill.example"}, "admin")
    lifted = MILL | {"suspended_from": None}
    assert (await harness.request("admin", "POST", "/area/suppliers", json=lifted)).status_code == 409
    assert await suspended_from(harness) == ["2016-03-02"]
    await harness.post("/area/suppliers", lifted, "admin", **CORRECTED)
    assert await suspended_from(harness) == [None]


async def test_a_new_address_reaches_a_suppliers_later_entries(harness):
    await harness.post("/area/suppliers", MILL | {"effective_from": "2016-10-01"}, "admin")
    await harness.post("/area/suppliers", MILL | {"email": "ops@mill.example"}, "admin")
    assert [entry["email"] for entry in await harness.get("/area/suppliers", id="mill")] == ["ops@mill.example"] * 2


async def test_retiring_a_resource_in_mid_event_leaves_the_frozen_shares_as_they_were(harness):
    cascade = await harness.link("cascade")
    await cascade.report()
    await harness.trip()
    retired = {"id": "falls-2", "supplier": "cascade", "kind": "generator", "effective_until": "2016-03-01"}
    await harness.post("/area/resources", retired, "admin", **CORRECTED)
    assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}


async def test_no_file_starts_a_deployment(harness):
    cascade = await harness.link("cascade")
    await cascade.report()
    event = {"id": "z", "time": utc("14:00"), "kind": "contingency", "mw": 400, "plant": "coal-1"}
    harness.site.load(events=[event | {"setpoints": "recorded"}])
    await harness.service.node.refresh()
    await harness.run_until(at("14:00:10"))
    assert [item["id"] for item in await harness.get("/events")] == ["z"]
    assert await cascade.shares() == {"falls-1": 0, "falls-2": 0}
