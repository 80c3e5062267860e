"""What the service notices, and how it tells of its own health."""

from prometheus_client.parser import text_string_to_metric_families

from tests.harness import Site, at, obligations, serving, utc


async def test_a_link_is_stale_after_thirty_silent_seconds_and_the_provider_covers_its_share(harness):
    cascade, mill = await harness.link("cascade"), await harness.link("mill")
    await cascade.report()
    await mill.report()
    await harness.run_until(at("14:00:30"))
    await mill.report()
    assert await harness.alarms() == set()
    await harness.run_until(at("14:00:31"))
    assert await harness.alarms() == {("stale_link", "cascade")}
    await harness.trip()
    assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
    provider = (await harness.get("/state"))["provider"]
    assert (provider["share_mw"], provider["uncovered_signal_mw"], provider["must_deliver_mw"]) == (370, 20, 390)
    await cascade.report()
    assert await harness.alarms() == set()


async def test_an_ems_that_is_down_is_an_alarm_and_is_still_signalled(harness):
    mill = await harness.link("mill")
    await mill.report(ems="down")
    await harness.trip()
    assert await mill.shares() == {"mill-1": 10}
    assert ("ems_down", "mill") in await harness.alarms()
    assert (await harness.get("/state", "mill"))["suppliers"][0]["covered_by_provider"]
    await harness.run_until(at("14:00:10"))
    await mill.report()
    assert ("ems_down", "mill") not in await harness.alarms()


async def test_a_request_that_is_not_acknowledged_in_thirty_seconds_is_an_alarm(harness):
    mill = await harness.link("mill")
    await mill.report()
    await harness.trip()
    await harness.run_until(at("14:00:30"))
    await mill.report()
    assert ("unacknowledged_setpoint", "mill") not in await harness.alarms()
    await harness.run_until(at("14:00:31"))
    assert ("unacknowledged_setpoint", "mill") in await harness.alarms()
    await mill.report(setpoint_seq=(await mill.setpoints())["seq"])
    assert ("unacknowledged_setpoint", "mill") not in await harness.alarms()


async def test_a_setpoint_beyond_a_resources_limit_is_an_alarm(harness):
    await (await harness.link("mill")).report({"mill-1": {"min_mw": 30.1}})
    await harness.trip()
    assert ("beyond_limits", "mill") in await harness.alarms()


async def test_with_no_obligations_a_trip_deploys_on_the_last_requirement(tmp_path):
    site = Site.prepared(tmp_path, obligations=obligations("2016-02-20T00:00", "2016-02-20T01:00"))
    async with serving(site) as harness:
        cascade = await harness.link("cascade")
        await cascade.report()
        assert await harness.alarms() == {("no_obligations", None)}
        await harness.trip(minutes=12)
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
        await harness.run_until(at("14:12"))
        await cascade.backfill("14:00:20", "14:12", {"falls-1": 112, "falls-2": 58})
        report = await harness.scored(at("15:00"))
        assert report["deployments"][0]["verdict"] == "pass"
        assert [run for run in report["hours"] if run["end"] > utc("14:00")] == []
        await harness.post("/obligations", obligations(utc("15:00")))
        assert ("no_obligations", None) not in await harness.alarms()


async def test_a_suppliers_trouble_does_not_make_the_service_unhealthy(harness):
    await harness.run_until(at("14:01"))
    answer = await harness.http.get("/healthz")
    assert (answer.status_code, answer.json()["status"], answer.json()["alarms"]) == (200, "ok", 2)


async def test_metrics_count_what_happened_and_name_no_supplier(harness):
    cascade = await harness.link("cascade")
    await cascade.report(ems="down")
    await cascade.send(b"{")
    await harness.trip()
    await harness.run_until(at("14:00:10"))
    text = (await harness.http.get("/metrics")).text
    values = {
        (sample.name.removeprefix("reservedesk_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    ones = [("frames_total", "stored"), ("frames_total", "refused"), ("alarms", "ems_down")]
    assert [values[key] for key in (*ones, ("mqtt_connections",), ("active_events",))] == [1] * 5
    assert "cascade" not in text
