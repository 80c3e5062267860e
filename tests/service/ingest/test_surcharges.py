"""Frames that make the store read hour after hour use up their supplier's rate sooner."""

from tariff.instants import HOUR_MS
from tests.harness import StoppedTimer, at, eventually, frame, serving


async def test_hopping_among_hours_is_slowed_and_as_many_frames_within_a_few_hours_are_not(site):
    async with serving(site, frames_per_s=3, timer=StoppedTimer()) as harness:
        cascade, mill = await harness.link("cascade"), await harness.link("mill")
        for number in range(20):
            await cascade.publish(frame("cascade", at("13:00") - number % 3 * HOUR_MS + number))
            await mill.publish(frame("mill", at("13:00") - number * HOUR_MS))
        assert harness.parts.inbox.slowed == ["mill"]
        await eventually(lambda: len(cascade.stored) == 20)
        assert (len(mill.stored) < 20, mill.refused) == (True, [])
