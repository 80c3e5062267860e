"""A clock that ignores a jump in the machine's time until the suppliers' clocks confirm it.

Suppliers ignore a setpoint that looks expired, so a machine whose time was set wrongly would get them struck. After a
step in the machine's clock we keep counting from the old time, and watch the timestamps of incoming frames. If most
suppliers' agree with the new time, the step was a correction and we follow it. We also follow it if, after a minute,
none agrees with either time.

A small step back is absorbed by running slowly. To jump back would put a new trip in the future, and so drop its
signal.
"""

from tariff.instants import MINUTE_MS, SECOND_MS
from telemetry.clock import Clock

TOLERANCE_MS = 5 * SECOND_MS
"""A smaller step is followed with no vote, and a frame's time agrees with a clock that it is this near."""
_LISTEN_MS = 10 * SECOND_MS
_PATIENCE_MS = MINUTE_MS
_SLEW = 10
"""Running slowly loses one ms in this many. Setpoints are sent a second early, so they still keep their period."""


class SteadiedClock:
    """Wraps the machine's clock. Pass each frame's time to `witness`, and call `decide` now and then."""

    def __init__(self, clock: Clock) -> None:
        self.step_ms = 0
        """How far the machine's clock is ahead of this one."""
        self._clock = clock
        self._origin_ms = clock.now_ms() - clock.steady_ms()
        self._lead_ms = 0
        self._slewed_ms = clock.steady_ms()
        self._stepped_ms = 0
        self._votes: dict[str, bool] = {}

    def now_ms(self) -> int:
        before_ms, machine_ms, steady_ms = self._clock.steady_ms(), self._clock.now_ms(), self._clock.steady_ms()
        if steady_ms - before_ms > SECOND_MS:  # We were paused between the readings.
            return steady_ms + self._origin_ms
        slack_ms = (steady_ms - self._slewed_ms) // _SLEW
        self._slewed_ms += slack_ms * _SLEW
        if abs(step_ms := machine_ms - steady_ms - self._origin_ms) <= TOLERANCE_MS:
            self._origin_ms += max(step_ms, -slack_ms)
            self.step_ms, self._lead_ms = 0, steady_ms + self._origin_ms - machine_ms
            return steady_ms + self._origin_ms
        if abs(step_ms - self.step_ms) > TOLERANCE_MS:
            self._stepped_ms, self._votes = steady_ms, {}
        self.step_ms, self._lead_ms = step_ms, 0
        return steady_ms + self._origin_ms

    def steady_ms(self) -> int:
        return self._clock.steady_ms()

    async def sleep_until(self, at_ms: int) -> None:
        self.now_ms()
        await self._clock.sleep_until(at_ms + self.step_ms - self._lead_ms)

    def witness(self, supplier: str, time_ms: int) -> None:
        """Count a frame's time as its supplier's vote for the old or the new time. A resent old frame is no vote."""
        ahead_ms = time_ms - self.now_ms()
        from_old_ms, from_new_ms = abs(ahead_ms), abs(ahead_ms - self.step_ms)
        if self.step_ms and min(from_old_ms, from_new_ms) <= TOLERANCE_MS:
            # A backlog passes through any earlier time, so a vote for the later of the two clocks stands.
            is_for_new = from_new_ms < from_old_ms
            if self._votes.get(supplier) != (self.step_ms > 0):
                self._votes[supplier] = is_for_new

    def decide(self) -> None:
        """Follow the step, if the votes confirm it."""
        self.now_ms()
        waited_ms, votes = self.steady_ms() - self._stepped_ms, self._votes.values()
        if self.step_ms and (
            waited_ms >= _LISTEN_MS and 2 * sum(votes) > len(votes) if votes else waited_ms >= _PATIENCE_MS
        ):
            self._origin_ms, self.step_ms = self._origin_ms + self.step_ms, 0
