"""The provider's one figure wherever it is shown, and one alarm for each cause."""

import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import AREA, PERIOD_MS, Site, at, serving, utc

MET = {"falls-1": 112, "falls-2": 58}
TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}


@pytest.fixture
async def links(harness):
    made = await harness.link("cascade"), await harness.link("mill")
    for link in made:
        await link.report()
    return made


async def run(harness, until, *reports):
    """Keep each link fresh until a time. A report is a link, and what it changes."""
    while (now_ms := harness.clock.now_ms()) < at(until):
        await harness.run_until(min(at(until), now_ms + 3 * PERIOD_MS))
        for link, changes in reports:
            await link.report(changes, setpoint_seq=(await link.setpoints())["seq"])


async def metrics(harness):
    families = text_string_to_metric_families((await harness.http.get("/metrics")).text)
    return {(item.name, *item.labels.values()): item.value for family in families for item in family.samples}


async def supplier(harness, name):
    return (await harness.get("/state", name))["suppliers"][0]


async def test_a_supplier_that_never_moves_is_covered_and_alarmed_until_it_delivers_or_is_released(harness, links):
    cascade, mill = links
    await harness.trip()
    await run(harness, "14:09:59", (cascade, MET), (mill, None))
    assert (await harness.get("/state"))["provider"]["must_deliver_mw"] == 370
    await run(harness, "14:10", (cascade, MET), (mill, None))
    state = await harness.get("/state")
    assert [(item["kind"], item["supplier"]) for item in state["alarms"]] == [("not_delivering", "mill")]
    assert "0.0 MW of its 10.0 MW" in state["alarms"][0]["text"]
    assert "must cover 10.0 MW; call mill" in state["alarms"][0]["text"]
    assert (state["provider"]["must_deliver_mw"], state["suppliers_reserve_mw"]) == (380, 30)
    values = await metrics(harness)
    assert values["reservedesk_provider_must_deliver_mw",] == 380
    assert values["reservedesk_provider_uncovered_mw", "undelivered"] == 10
    await run(harness, "14:10:30", (cascade, MET), (mill, {"mill-1": 30}))
    assert await harness.alarms() == set()
    await run(harness, "14:11:30", (cascade, MET), (mill, {"mill-1": 33}))
    assert await harness.alarms() == {("not_delivering", "mill")}
    await harness.post("/events/trip-1/release")
    assert await harness.alarms() == set()


async def test_the_preview_the_answer_the_state_and_the_metrics_count_what_is_beyond_headroom(harness, links):
    await run(harness, "14:00:10", (links[1], {"mill-1": {"min_mw": 32.75}}))
    preview = await harness.post("/events/preview", TRIP | {"mw": 550})
    answer = await harness.trip(mw=550)
    provider = (await harness.get("/state"))["provider"]
    assert preview["provider_mw"] == answer["provider_mw"] == provider["must_deliver_mw"] == 550 - 41.25 + 6.5
    assert (await metrics(harness))["reservedesk_provider_must_deliver_mw",] == preview["provider_mw"]
    assert preview["provider_reasons"] == answer["provider_reasons"] == provider["reasons"]
    assert [(item["supplier"], item["reason"], item["mw"]) for item in provider["reasons"]] == [
        ("mill", "beyond_headroom", 6.5)
    ]


async def test_a_supplier_whose_samples_are_all_bad_counts_as_nothing(harness, links):
    cascade, mill = links
    await run(harness, "14:01", (cascade, None), (mill, {"mill-1": {"quality": "bad"}}))
    assert (await harness.get("/state"))["suppliers_reserve_mw"] == 30
    shown = await supplier(harness, "mill")
    assert (shown["link"], shown["status"], shown["trouble"]) == ("up", "provider_covers", "no_good_sample")
    assert (await harness.trip())["provider_mw"] == 380
    (alarm,) = await harness.get("/alarms")
    assert "no good sample in 30 s from mill-1" in alarm["text"]
    assert "must cover 10.0 MW" in alarm["text"]


async def test_a_supplier_that_states_no_limit_is_not_counted_as_holding_anything(harness):
    await (await harness.link("mill")).report({"mill-1": {"min_mw": None}})
    assert (await harness.get("/state"))["suppliers_reserve_mw"] == 0
    assert (await supplier(harness, "mill"))["status"] == "no_limits"
    assert "mill" not in [item["supplier"] for item in (await harness.trip())["provider_reasons"]]


async def test_a_link_that_drops_in_a_trip_gives_one_alarm_which_says_what_to_cover(harness, links):
    await harness.trip()
    for until in ("14:01", "14:05", "14:11"):
        await run(harness, until, (links[0], MET))
        (alarm,) = await harness.get("/alarms")
        assert (alarm["kind"], alarm["supplier"]) == ("stale_link", "mill")
        assert "must cover 10.0 MW" in alarm["text"]


async def test_a_supplier_that_is_not_connected_is_unsent_and_covered_until_it_has_its_signal(harness):
    await (await harness.link("cascade")).report()
    assert (await harness.post("/events/preview", TRIP))["provider_reasons"][0]["reason"] == "unsent"
    answer = await harness.trip()
    assert (answer["unsent"], answer["provider_mw"]) == (["mill"], 380)
    assert await harness.alarms() == {("unsent", "mill")}
    await (await harness.link("mill")).report()
    await harness.run_until(at("14:00:10"))
    assert ("unsent", "mill") not in await harness.alarms()


async def test_ramping_back_is_no_trouble(harness, links):
    cascade, mill = links
    await harness.trip()
    await run(harness, "14:01", (cascade, MET), (mill, {"mill-1": 30}))
    await harness.post("/events/trip-1/release")
    await run(harness, "14:01:30", (cascade, MET), (mill, {"mill-1": 31}))
    state = await harness.get("/state")
    assert [(item["status"], item["is_short"]) for item in state["suppliers"]] == [("ramping_back", False)] * 2
    assert (state["provider"]["uncovered_requirement_mw"], state["alarms"]) == (0, [])
    await run(harness, "14:11:30", (cascade, None), (mill, {"mill-1": 31}))
    assert (await supplier(harness, "mill"))["status"] == "short"


async def test_lagging_a_basepoint_that_has_just_moved_is_counted_but_raises_no_alarm(harness, links):
    cascade, mill = links
    await harness.trip()
    await run(harness, "14:10:30", (cascade, MET), (mill, {"mill-1": 30}))
    moved = MET | {"falls-1": {"mw": 112, "basepoint_mw": 105}}
    await run(harness, "14:10:40", (cascade, moved), (mill, {"mill-1": 30}))
    assert ((await supplier(harness, "cascade"))["uncovered_mw"], await harness.alarms()) == (5, set())
    await run(harness, "14:11:40", (cascade, moved), (mill, {"mill-1": 30}))
    assert await harness.alarms() == {("not_delivering", "cascade")}


async def test_one_odd_sample_is_no_trouble_and_an_alarm_that_gets_much_worse_is_raised_afresh(harness, links):
    cascade, mill = links
    await harness.trip()
    await run(harness, "14:10:30", (cascade, MET), (mill, {"mill-1": 30}))
    await run(harness, "14:10:40", (cascade, MET), (mill, {"mill-1": 31}))
    shown = await supplier(harness, "mill")
    assert (shown["uncovered_mw"], shown["status"], await harness.alarms()) == (1, "delivering", set())
    await run(harness, "14:12", (cascade, MET), (mill, {"mill-1": 31}))
    await harness.post("/alarms/acknowledgements", {"alarms": [item["id"] for item in await harness.get("/alarms")]})
    for until, mw, state in (("14:12:30", 32, "acknowledged"), ("14:13", 40, "unacknowledged")):
        await run(harness, until, (cascade, MET), (mill, {"mill-1": mw}))
        assert [item["state"] for item in await harness.get("/alarms")] == [state]


async def test_the_alarms_mw_add_up_to_the_figure(harness, links):
    cascade, mill = links
    await harness.trip()
    for until, mw, covers in (("14:10:30", 120, []), ("14:12", 100, ["12.0", "8.0"])):
        await run(harness, until, (cascade, {"falls-1": mw, "falls-2": {"quality": "bad"}}), (mill, {"mill-1": 30}))
        state = await harness.get("/state")
        assert sorted(re.findall(r"must cover ([\d.]+)", str(state["alarms"]))) == covers
        assert state["provider"]["uncovered_signal_mw"] == sum(map(float, covers))


async def test_a_unit_that_trips_holds_nothing_and_its_share_is_alarmed(tmp_path):
    area = AREA.replace('"falls-1", supplier', '"falls-1", plant = "gas-1", supplier')
    async with serving(Site.prepared(tmp_path, area)) as harness:
        cascade, mill = await harness.link("cascade"), await harness.link("mill")
        await run(harness, "14:00:10", (cascade, None), (mill, None))
        await harness.trip()
        await run(harness, "14:00:20", (cascade, {"falls-1": 0, "falls-2": 58}), (mill, None))
        await harness.trip("trip-2", 100, "gas-1")
        shown = await supplier(harness, "cascade")
        assert (shown["held_mw"], shown["delivered_mw"], shown["uncovered_mw"]) == (12, 8, 15)
        (alarm,) = await harness.get("/alarms")
        assert (
            "falls-1 tripped after it was given a share (C.28); the default provider must cover 15.0" in alarm["text"]
        )


async def test_an_increase_has_a_countdown_of_its_own(harness):
    await harness.trip(mw=100)
    for time, mw in (("14:00:10", 550), ("14:00:20", 500)):
        await harness.run_until(at(time))
        await harness.post("/events/trip-1/amendments", {"mw": mw})
    assert (await harness.get("/state"))["deployments"][0]["deadline"] == utc("14:10:10")
