"""Suppliers on the real client, which note all that they send and hear. Each but the laggard responds at once."""

import asyncio
from bisect import bisect_right
from itertools import pairwise, takewhile

from simulators.client import Reading, SupplierClient
from tariff.instants import SECOND_MS, to_datetime, to_ms
from tests.faults.rig.area import BASEPOINT_MW, FRAME_EVERY_S, LAGGARD, STALE_S, idle


class Supplier:
    def __init__(self, name, fleet, secret, port, clock):
        self.name = name
        self.fleet = fleet
        self.frames = {}
        """The time of each frame and the kW of each resource in it, by its number."""
        self.refusals = []
        self.heard = []
        """When each setpoints message that the client took came, and its signal in MW."""
        self._clock = clock
        self.client = SupplierClient(
            name,
            user=name,
            secret=secret,
            port=port,
            on_setpoints=lambda setpoints: self.heard.append((clock.now_ms(), round(setpoints.deployment_mw))),
            on_refusal=self.refusals.append,
            now=lambda: to_datetime(clock.now_ms()),
            resend_after_s=2,
        )

    async def run(self):
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.client.run())
            while True:
                self._report()
                await asyncio.sleep(FRAME_EVERY_S)

    def readings(self, powers_kw):
        return [Reading(unit, kw / 1000, **idle(self.fleet)) for unit, kw in zip(self.fleet, powers_kw, strict=True)]

    def _report(self):
        now_ms = self._clock.now_ms()
        shares_mw = [0 if self.name == LAGGARD else self.client.share_mw(unit) for unit in self.fleet]
        powers_kw = [round((BASEPOINT_MW + share_mw) * 1000) for share_mw in shares_mw]
        self.frames[self.client.send(self.readings(powers_kw), time=to_datetime(now_ms))] = now_ms, powers_kw

    def most_given_mw(self, at_ms):
        """Return the most that it has given above its basepoints, in any frame that a node may still call fresh."""
        recent = takewhile(lambda frame: frame[0] >= at_ms - STALE_S * SECOND_MS, reversed(self.frames.values()))
        return max((sum(powers_kw) / 1000 - BASEPOINT_MW * len(self.fleet) for _, powers_kw in recent), default=0)

    def receipted(self):
        refused = {refusal.seq for refusal in self.refusals}
        return [frame for seq, frame in self.frames.items() if not self.client.holds(seq) and seq not in refused]

    def awaits_receipt(self, before_ms):
        return any(self.client.holds(seq) for seq, (time_ms, _) in self.frames.items() if time_ms < before_ms)

    def has_setpoints_made_after(self, time_ms):
        return self.client.setpoints is not None and to_ms(self.client.setpoints.time) > time_ms

    def longest_silence_s(self, since_ms):
        """Count from the last setpoints before a time, until now."""
        times_ms = [time_ms for time_ms, _ in self.heard]
        times_ms = [*times_ms[max(0, bisect_right(times_ms, since_ms) - 1) :], self._clock.now_ms()]
        return max(later - earlier for earlier, later in pairwise(times_ms)) / SECOND_MS
