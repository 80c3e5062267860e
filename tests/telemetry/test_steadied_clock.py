import pytest

from telemetry.steadied_clock import SteadiedClock


class Machine:
    def __init__(self):
        self.elapsed_ms = self.set_by_ms = 0

    def now_ms(self):
        return 1_000_000 + self.elapsed_ms + self.set_by_ms

    def steady_ms(self):
        return self.elapsed_ms

    async def sleep_until(self, at_ms):
        self.elapsed_ms += at_ms - self.now_ms()


def after_step(step_ms, frames=(), *, waited_ms=10_000):
    """Return how far the clock has followed a step, once suppliers have sent frames this far from the old time."""
    machine = Machine()
    clock = SteadiedClock(machine)
    machine.set_by_ms = step_ms
    clock.now_ms()
    machine.elapsed_ms = waited_ms
    for supplier, ahead_ms in frames:
        clock.witness(supplier, 1_000_000 + waited_ms + ahead_ms)
    clock.decide()
    return clock.now_ms() - 1_000_000 - waited_ms


@pytest.mark.parametrize(("step_ms", "followed_ms"), [(5000, 5000), (-5000, -1000), (5001, 0), (-5001, 0)])
def test_only_a_small_step_is_followed_with_no_witness(step_ms, followed_ms):
    assert after_step(step_ms) == followed_ms


def test_a_small_step_back_is_made_up_without_ever_going_back():
    """A trip that had just been declared would otherwise lie in the future, and drop out of the signal."""
    machine = Machine()
    clock = SteadiedClock(machine)
    readings_ms = [clock.now_ms()]
    machine.set_by_ms = -2000
    for machine.elapsed_ms in range(20_001):
        readings_ms.append(clock.now_ms())
    assert readings_ms == sorted(readings_ms)
    assert readings_ms[-1] == machine.now_ms()


async def test_a_sleep_is_not_lengthened_by_a_step_that_is_being_made_up():
    machine = Machine()
    clock = SteadiedClock(machine)
    machine.set_by_ms = -2000
    await clock.sleep_until(clock.now_ms() + 100)
    assert machine.elapsed_ms == 100


@pytest.mark.parametrize("step_ms", [45_000, -45_000])
def test_a_step_is_followed_only_if_most_suppliers_agree_with_it(step_ms):
    assert after_step(step_ms, [("a", step_ms), ("b", step_ms), ("c", 0)]) == step_ms
    assert after_step(step_ms, [("a", step_ms), ("b", step_ms), ("c", 0)], waited_ms=9999) == 0
    assert after_step(step_ms, [("a", step_ms), ("b", 0)], waited_ms=600_000) == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_backlog_that_passes_through_the_earlier_time_is_no_vote_for_it(order):
    assert after_step(-45_000, [("a", -45_000), ("a", 0)][::order]) == 0
    assert after_step(45_000, [("a", 45_000), ("a", 0)][::order]) == 45_000


@pytest.mark.parametrize(("waited_ms", "followed_ms"), [(59_999, 0), (60_000, 45_000)])
def test_with_nobody_to_agree_with_either_time_a_step_is_followed_after_a_minute(waited_ms, followed_ms):
    assert after_step(45_000, [("a", -20_000)], waited_ms=waited_ms) == followed_ms
