"""The service on plants and records as they really are: restless, tripped, late, or running on a battery."""

import pytest

from reservedesk.operations.evidence.verify import verify
from tariff.instants import MINUTE_MS
from tests.harness import (
    AREA,
    PERIOD_MS,
    Site,
    at,
    eventually,
    obligations,
    score_folder,
    serving,
    telemetry,
    utc,
)
from tests.history import EVENING, TRIP, correct, decide, deployment, response, score, scored_site

pytestmark = pytest.mark.both_databases

OWN_PLANT = AREA.replace('"mill", kind = "load"', '"mill", kind = "load", plant = "gas-1"')


def late_others():
    """`others`, 90% of the area, has obligations only for an hour of the day before."""
    return [*obligations()[:2], obligations("2016-02-29T14:00", "2016-02-29T15:00")[2]]


async def bundle_verifies(harness, name, user):
    answer = await harness.request(user, "GET", f"/findings/{name}/bundle")
    assert answer.status_code == 200, answer.text
    (file := harness.site.root / "bundle.zip").write_bytes(answer.content)
    return verify(file).faults == []


async def test_a_late_customer_raises_an_alarm_and_a_warning_and_no_signal(tmp_path):
    async with serving(Site.prepared(tmp_path, obligations=late_others()), at("16:30")) as harness:
        cascade = await harness.link("cascade")
        await cascade.report()
        event = await harness.trip()
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
        assert [warning["kind"] for warning in event["warnings"]] == ["missing_customers"]
        await harness.run_until(at("16:30:10"))
        assert ("missing_customers", None) in await harness.alarms()


async def test_history_with_a_late_customer_is_doubted_until_its_obligations_come(tmp_path):
    site = scored_site(tmp_path, obligations=late_others())
    async with serving(site, EVENING) as harness:
        name = await deployment(harness)
        assert (await harness.get(f"/findings/{name}"))["verdict"] == "undetermined"
        assert await bundle_verifies(harness, name, "cascade")
        correct(site, obligations=obligations())
        await harness.scored()
        assert (await harness.get(f"/findings/{name}"))["verdict"] == "fail"


def test_correcting_a_late_customers_last_row_scores_the_later_hours_that_keep_it(tmp_path):
    site = scored_site(tmp_path, obligations=late_others())
    correct(site, obligations=[late_others()[2] | {"load_mw": 28_000}])
    moved = [item.finding for item in score(site) if item.finding.event]
    assert {finding.party: finding.result.deployed_mw for finding in moved} == {"cascade": 10, "mill": 5}


async def test_a_supplier_whose_only_unit_trips_is_covered_by_the_provider_and_not_judged(tmp_path):
    async with serving(Site.prepared(tmp_path, OWN_PLANT)) as harness:
        mill = await harness.link("mill")
        await mill.report()
        await (await harness.link("cascade")).report()
        body = {"id": "trip-1", "kind": "contingency", "plant": "gas-1", "mw": 400, "minutes": 11}
        preview = await harness.post("/events/preview", body)
        assert [item["supplier"] for item in preview["signals"] if item["covered_by_provider"]] == ["mill"]
        await harness.post("/events", body)
        assert await mill.shares() == {"mill-1": 0}
        report = await harness.scored(at("14:11"))
        (found,) = (item for item in report["deployments"] if item["supplier"] == "mill")
        assert (found["verdict"], found["tripped"]) == ("not_judged", ["mill-1"])
        assert score_folder(harness.site.export()) == report
        assert await bundle_verifies(harness, found["finding"], "mill")


async def test_no_strike_is_forecast_for_a_shortfall_within_a_restless_plants_swing(harness):
    links = {name: await harness.link(name) for name in ("mill", "cascade")}
    for minute in range(1, 31):
        await harness.run_until(at("14:00") + minute * MINUTE_MS)
        await links["mill"].report({"mill-1": 40 - minute % 2 * 2})
    await links["cascade"].report()
    await harness.trip()
    while harness.clock.now_ms() < at("14:34"):
        await harness.run_until(harness.clock.now_ms() + PERIOD_MS)
        await links["mill"].report({"mill-1": 31.5})
        await links["cascade"].report({"falls-1": 110.5, "falls-2": 57.7})
    forecasts = await eventually(lambda: harness.get("/forecasts"))
    assert [item["resource"] for item in forecasts] == ["falls-1"]
    while harness.clock.now_ms() < at("14:40:30"):
        await harness.run_until(harness.clock.now_ms() + 3 * PERIOD_MS)
        await links["mill"].report({"mill-1": 31.5})
        await links["cascade"].report({"falls-1": 110.5, "falls-2": 57.7})
    state = await harness.get("/state")
    assert [item["uncovered_mw"] for item in state["suppliers"]] == [1.8, 1.5]
    assert [item["supplier"] for item in state["alarms"] if item["kind"] == "not_delivering"] == ["cascade"]


async def test_the_live_screen_counts_storage_by_its_energy(tmp_path):
    area = AREA.replace('"mill", kind = "load"', '"mill", kind = "load", storage = true')
    async with serving(Site.prepared(tmp_path, area)) as harness:
        mill = await harness.link("mill")
        await mill.report()
        (state,) = (await harness.get("/state", "mill"))["suppliers"]
        assert (state["held_mw"], state["is_short"], state["resources"][0]["held_mw"]) == (0, True, None)
        assert (await harness.get("/state"))["suppliers_reserve_mw"] == 0
        await harness.run_until(at("14:00:10"))
        await mill.report({"mill-1": {"energy_mwh": 12.5}})
        (state,) = (await harness.get("/state", "mill"))["suppliers"]
        assert (state["held_mw"], state["is_short"], state["resources"][0]["energy_mwh"]) == (12.5, True, 12.5)


async def test_standing_counts_only_the_hours_that_have_passed(harness):
    await harness.post("/obligations", [obligations(utc("16:00"), utc("18:00"))[0] | {"load_mw": 9000}], "admin")
    await harness.scored(at("15:00"))
    (standing,) = await harness.get("/standing", "cascade")
    assert (standing["hours_on_record"], standing["average_requirement_mw"]) == (1, 30)


async def test_a_strike_that_late_samples_erase_stays_in_the_queue_and_a_reviewer_decides_it(evening):
    name = await deployment(evening)
    correct(
        evening.site, telemetry=[row | {"received_at": utc("18:00")} for row in response(58, "14:00:15")], events=[TRIP]
    )
    correct(evening.site, telemetry=[row | {"quality": "bad"} for row in response(56.9)])
    await evening.scored()
    found = await evening.get(f"/findings/{name}")
    assert (found["verdict"], found["queue"], found["resources"][1]["flags"]) == ("pass", "verdict_moved", ["late"])
    assert (
        "from fail to pass, as its records changed"
        in (await evening.get("/audit", search="finding.move"))[0]["detail"]["reason"]
    )
    assert (await decide(evening, "fail", name))["findings"][0]["decision"] == "confirmed"


async def test_a_suspension_withdraws_no_strike_that_is_on_record(evening):
    name = await deployment(evening)
    await decide(evening, "confirm", name)
    body = {"supplier": "cascade", "kind": "suspension", "from": "2016-03-01", "reason": "Six strikes"}
    await evening.post("/suspensions", body, "compliance", correction=True)
    await evening.scored()
    found = await evening.get(f"/findings/{name}")
    assert (found["verdict"], found["decision"]) == ("fail", "confirmed")
    assert (await evening.get(f"/findings/{name}/working"))["charts"]
    assert await bundle_verifies(evening, name, "cascade")


async def test_a_supplier_sees_its_backtest_from_the_store(tmp_path):
    site = Site.prepared(tmp_path, telemetry=telemetry("mill", "14:00", "15:00"))
    async with serving(site, at("15:00")) as harness:
        (found,) = await harness.get("/backtests/mill", "mill")
        assert (found["share_mw"], found["perfect"]["pass"], found["absent"]["fail"]) == (15, 5, 5)
        assert (await harness.request("mill", "GET", "/backtests/mill?start=2016-01-01")).status_code == 422
