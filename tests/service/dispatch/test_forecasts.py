"""A supplier that is heading for a strike is told while it can still act, and nobody else's supplier is."""

import gc

from telemetry.samples.messages import Setpoints
from tests.harness import PERIOD_MS, at, eventually, score_folder, utc


async def hold(harness, link, until, changes):
    while harness.clock.now_ms() < at(until):
        await harness.run_until(harness.clock.now_ms() + PERIOD_MS)
        await link.report(changes)


async def test_a_stalled_ramp_is_forecast_to_fall_short_and_still_passes_if_it_recovers(harness):
    mill = await harness.link("mill")
    await mill.report()
    await harness.trip(minutes=11)
    await hold(harness, mill, "14:05", {"mill-1": 31.1})
    (forecast,) = await eventually(lambda: harness.get("/forecasts", "mill"))
    assert (forecast["text"], forecast["at"]) == ("mill-1 will be 1.1 MW short at 14:10 PST", utc("14:10"))
    assert ("recovery_forecast", "mill") in await harness.alarms()
    assert await harness.get("/forecasts", "cascade") == []
    assert "mill" not in str(await harness.get("/state", "cascade"))
    await hold(harness, mill, "14:11", {"mill-1": 30})
    report = await harness.scored(at("14:11"))
    assert await harness.get("/forecasts") == []
    assert len(await harness.get("/findings", "mill", verdict="pass")) == 1
    assert score_folder(harness.site.export()) == report


async def test_an_hour_heading_for_a_capacity_strike_is_forecast_until_the_reserve_is_back(harness):
    mill = await harness.link("mill")
    await hold(harness, mill, "14:03", {"mill-1": 33})
    (forecast,) = await eventually(lambda: harness.get("/forecasts", "mill"))
    assert (forecast["kind"], forecast["short_mw"], forecast["at"]) == ("capacity_forecast", 2, utc("15:00"))
    assert await harness.get("/forecasts", "cascade") == []
    await hold(harness, mill, "14:04", None)
    assert await harness.get("/forecasts") == []


async def test_a_chain_of_trips_keeps_only_the_active_ones_setpoints_in_memory(harness):
    def kept():
        return sum(type(item) is Setpoints and item.verified for item in gc.get_objects())

    counts = []
    for number in range(5):
        await harness.trip(f"trip-{number}")
        await harness.run_until(at(f"14:0{number + 1}"))
        await harness.post(f"/events/trip-{number}/release")
        await harness.flushed()
        counts.append(kept())
    assert counts[-1] == counts[0]
