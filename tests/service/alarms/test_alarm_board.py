"""An alarm is acknowledged, clears itself, survives a restart, and is one alarm however often its link flaps."""

import pytest

from tests.harness import at, serving

pytestmark = pytest.mark.both_databases


async def stale(harness, path="/alarms"):
    return [item for item in await harness.get(path, "mill") if item["kind"] == "stale_link"]


async def test_an_alarm_and_its_acknowledgement_survive_a_restart_and_then_it_clears_itself(site):
    async with serving(site) as harness:
        await harness.run_until(at("14:00:40"))
        (alarm,) = await stale(harness)
        assert alarm["state"] == "unacknowledged"
        body = {"alarms": [alarm["id"], "gone"]}
        for newly in ([alarm["id"]], []):
            assert (await harness.post("/alarms/acknowledgements", body))["acknowledged"] == newly
    async with serving(site, at("14:20")) as harness:
        for time in ("14:20", "14:21"):
            await harness.run_until(at(time))
            assert [(item["id"], item["acknowledged_by"]) for item in await stale(harness)] == [
                (alarm["id"], "dispatcher")
            ]
        await (await harness.link("mill")).report()
        assert await stale(harness) == []


async def test_a_flapping_link_makes_one_alarm_with_a_count(harness):
    mill = await harness.link("mill")
    for time in ("14:01", "14:02", "14:03"):
        await harness.run_until(at(time))
        assert await stale(harness)
        await mill.report()
        assert not await stale(harness)
    await harness.scored()
    assert [(item["times"], item["state"]) for item in await stale(harness, "/alarms/history")] == [(3, "cleared")]
