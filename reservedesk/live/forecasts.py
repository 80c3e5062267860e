"""Keep each supplier's strike forecasts current, from its recent frames in memory."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from compliance.forecast import EARLIEST_MS, HourSoFar, recovery_shortfalls_kw
from compliance.recovery import target_kw
from tariff.instants import MINUTE_MS, SECOND_MS, Span, hour_of
from tariff.rulebook import Rules
from tariff.units import mw_text, round_to_tenth_mw
from telemetry.alarms import Kind
from telemetry.blocks import MISSING, Block, Integers, join
from telemetry.dispatch import Dispatcher
from telemetry.messages import Setpoints
from telemetry.recent import Recent
from telemetry.samples import TELEMETRY
from telemetry.timeline import Call

EVERY_MS = 5 * SECOND_MS
_SETTLE_MS = MINUTE_MS
"""How much of an hour to see before forecasting it, so that one odd sample raises nothing."""
_BUSY_FRAMES = 16
"""With this many waiting, a whole frame in the same second as the one before is passed over, as `Recent` would."""
_MOST_WAITING_FRAMES = 256


@dataclass(frozen=True, slots=True)
class Forecast:
    kind: Kind
    supplier: str
    short_kw: int
    deadline_ms: int
    text: str
    resource: str | None = None
    event: str | None = None


@dataclass
class _Watch:
    recent: Recent = field(default_factory=Recent)
    waiting: list[Block] = field(default_factory=list)
    """Frames that `recent` has yet to take."""
    last_second: int = 0
    first_sent: dict[str, Setpoints] = field(default_factory=dict)
    """For each event that is still active."""
    targets_kw: tuple[tuple[str, ...], Integers] | None = None
    """With the resources that they are for. They outlast the samples that gave them."""
    settled_ms: int = 0
    returning_until_ms: int = 0
    hour_ms: int = 0
    checked_ms: int = 0
    held: HourSoFar = field(default_factory=HourSoFar)
    spinning: HourSoFar = field(default_factory=HourSoFar)


def memory_ms(rules: Rules) -> int:
    """Return how far back a forecast looks."""
    return rules.recovery_ms + rules.recovery.pre_error_s * SECOND_MS


class Forecaster:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.by_supplier: dict[str, list[Forecast]] = {}
        self._dispatcher = dispatcher
        self._watches: dict[str, _Watch] = defaultdict(_Watch)

    def observe(self, supplier: str, samples: Block, time_ms: int, now_ms: int) -> None:
        """Set a frame aside for the next update. This is on every frame's path, so it does as little as it can."""
        watch, second, count = self._watches[supplier], time_ms // SECOND_MS, len(samples.rows)
        waiting = watch.waiting
        if len(waiting) >= _BUSY_FRAMES and second == watch.last_second and count == len(samples.names):
            return
        watch.last_second = second
        waiting.append(samples)
        if len(waiting) >= _MOST_WAITING_FRAMES or count > len(samples.names):
            self._catch_up(supplier, now_ms)

    def _catch_up(self, supplier: str, now_ms: int) -> None:
        watch, plan = self._watches[supplier], self._dispatcher.plan
        waiting, watch.waiting = watch.waiting, []
        watch.recent.follow(plan.area.fleets.get(supplier, {}))
        watch.recent.take(join(TELEMETRY, waiting), now_ms - memory_ms(plan.rules))

    def note_sent(self, sent: Setpoints) -> None:
        if sent.signal_kw <= 0:
            return
        watch, recovery_ms = self._watches[sent.supplier], self._dispatcher.plan.rules.recovery_ms
        calls = self._calls(sent.supplier, sent.time_ms)
        if sent.time_ms >= watch.returning_until_ms:
            watch.settled_ms, watch.targets_kw, watch.first_sent = min(call.span.start_ms for call in calls), None, {}
        watch.returning_until_ms = sent.time_ms + recovery_ms
        watch.first_sent = {call.event.id: watch.first_sent.get(call.event.id, sent) for call in calls}

    async def update(self, now_ms: int) -> None:
        """Yield to the loop after each supplier, so that a trip never waits for the whole fleet's forecast."""
        for supplier in list(dict.fromkeys((*self._dispatcher.latest, *self._watches))):
            self._catch_up(supplier, now_ms)
            if (latest := self._dispatcher.latest.get(supplier)) and (sent := latest.sent):
                self.by_supplier[supplier] = [*self._recoveries(sent, now_ms), *self._hour(sent, now_ms)]
            await asyncio.sleep(0)

    def _calls(self, supplier: str, at_ms: int) -> list[Call]:
        return [call for call in self._dispatcher.plan.active(at_ms) if call.event.supplier in (None, supplier)]

    def _recoveries(self, sent: Setpoints, now_ms: int) -> Iterator[Forecast]:
        plan, watch = self._dispatcher.plan, self._watches[sent.supplier]
        rules, recent = plan.rules, watch.recent
        windows = {
            call.event.id: Span(call.span.start_ms, deadline_ms)
            for call in self._calls(sent.supplier, now_ms)
            if now_ms < (deadline_ms := call.span.start_ms + rules.recovery_ms) <= call.span.end_ms
        }
        if not windows or sent.signal_kw <= 0:
            return
        targets_kw, sent_kw = self._targets_kw(watch), recent.arranged(sent.resources, sent.shares_kw)
        for event, window in windows.items():
            if now_ms < window.start_ms + EARLIEST_MS or (first := watch.first_sent.get(event)) is None:
                continue
            judged_kw = np.minimum(sent_kw, recent.arranged(first.resources, first.shares_kw))
            times_ms, delivered_kw, known = recent.delivered(window, sent_kw)
            known &= judged_kw != 0
            shortfalls_kw = recovery_shortfalls_kw(
                times_ms, delivered_kw - judged_kw, known, window=window, targets_kw=targets_kw, now_ms=now_ms
            )
            deadline = self._time(window.end_ms)
            for name, short_kw in zip(recent.resources, shortfalls_kw.tolist(), strict=True):
                if short_kw:
                    text = f"{name} will be {mw_text(short_kw)} short at {deadline}"
                    yield Forecast(Kind.RECOVERY_FORECAST, sent.supplier, short_kw, window.end_ms, text, name, event)

    def _targets_kw(self, watch: _Watch) -> Integers:
        recent, rules = watch.recent, self._dispatcher.plan.rules.recovery
        if watch.targets_kw is None or watch.targets_kw[0] != recent.resources:
            before = Span(watch.settled_ms - rules.pre_error_s * SECOND_MS, watch.settled_ms)
            targets_kw = np.array(
                [target_kw(kw, rules.target) for kw in recent.pre_errors_kw(before).tolist()], np.int64
            )
            if watch.targets_kw:
                kept_kw = recent.arranged(*watch.targets_kw, blank=MISSING)
                targets_kw = np.where(kept_kw == MISSING, targets_kw, kept_kw)
            watch.targets_kw = recent.resources, targets_kw
        return watch.targets_kw[1]

    def _hour(self, sent: Setpoints, now_ms: int) -> Iterator[Forecast]:
        """Forecast the hour's mean reserve, if each resource stays where it is."""
        plan, supplier, watch, hour = (
            self._dispatcher.plan,
            sent.supplier,
            self._watches[sent.supplier],
            hour_of(now_ms),
        )
        if watch.hour_ms != hour.start_ms:
            watch.hour_ms, watch.held, watch.spinning = hour.start_ms, HourSoFar(), HourSoFar()
        elapsed_ms, watch.checked_ms = min(now_ms - watch.checked_ms, plan.rules.period_ms), now_ms
        if now_ms < watch.returning_until_ms or not plan.requirements.is_on_record(now_ms):
            return
        requirement = plan.requirements.hourly(supplier, hour.start_ms)
        levels_kw = self._reserve_kw(supplier, now_ms, spinning=requirement.spinning_kw is not None)
        if levels_kw is None or requirement.barred:
            return
        needs = (
            ("", watch.held, requirement.total_kw),
            (" of spinning reserve", watch.spinning, requirement.spinning_kw or 0),
        )
        for (_, so_far, _), level_kw in zip(needs, levels_kw, strict=True):
            so_far.add(level_kw, max(0, elapsed_ms))
        for (what, so_far, needed_kw), level_kw in zip(needs, levels_kw, strict=True):
            mean_kw = round_to_tenth_mw(round(so_far.mean_if_held_kw(level_kw, hour.end_ms - now_ms)))
            if so_far.duration_ms >= _SETTLE_MS and (short_kw := round_to_tenth_mw(needed_kw) - mean_kw) > 0:
                text = (
                    f"{supplier} will be {mw_text(short_kw)} short{what} for the hour ending {self._time(hour.end_ms)}"
                )
                yield Forecast(Kind.CAPACITY_FORECAST, supplier, short_kw, hour.end_ms, text)
                return

    def _reserve_kw(self, supplier: str, now_ms: int, *, spinning: bool) -> tuple[int, int] | None:
        """Return the reserve and the spinning reserve held now, unless a resource that may hold some is unknown."""
        held_kw, spin_kw = _held_kw(self._dispatcher, supplier, self._watches[supplier].recent.directions, now_ms)
        if not len(held_kw) or MISSING in held_kw or (spinning and MISSING in spin_kw):
            return None
        return int(held_kw.sum()), int(spin_kw.sum(where=spin_kw != MISSING))

    def _time(self, at_ms: int) -> str:
        local = self._dispatcher.plan.area.calendar.local(at_ms)
        return local.strftime("%H:%M:%S %Z" if local.second else "%H:%M %Z")


def reserve_now(dispatcher: Dispatcher, supplier: str, now_ms: int) -> dict[str, tuple[int | None, int | None]]:
    """Return each resource's reserve and spinning capability in kW, or None for what it has not lately shown."""
    sent, kinds = dispatcher.latest[supplier].sent, dispatcher.plan.area.fleets[supplier]
    directions = np.array([kind.direction for kind in kinds.values()], np.int64)
    held_kw, spin_kw = (
        [None if kw == MISSING else kw for kw in column.tolist()]
        for column in _held_kw(dispatcher, supplier, directions, now_ms)
    )
    return dict(zip(sent.resources if sent else (), zip(held_kw, spin_kw, strict=True), strict=True))


def _held_kw(dispatcher: Dispatcher, supplier: str, directions: Integers, now_ms: int) -> tuple[Integers, Integers]:
    """Return the reserve and spinning capability, or MISSING, of each resource in the supplier's last setpoints."""
    latest = dispatcher.latest[supplier]
    power_kw = latest.column("power_kw", now_ms - dispatcher.plan.rules.dispatch.stale_link_s * SECOND_MS)
    limit_kw = np.where(directions < 0, latest.column("min_kw"), latest.column("max_kw"))
    idle = latest.column("participation") == 0
    if latest.frame and latest.frame.ems_down:
        idle |= power_kw != MISSING
    levels_kw = np.array((np.maximum(directions * (limit_kw - power_kw), 0), latest.column("spin_kw")))
    levels_kw[:, (power_kw == MISSING) | (limit_kw == MISSING)] = MISSING
    levels_kw[:, idle] = 0
    if (names := latest.sent.resources if latest.sent else ()) != latest.resources:
        positions = {name: index for index, name in enumerate(latest.resources)}
        levels_kw = levels_kw[:, [positions[name] for name in names]]
    return levels_kw[0], levels_kw[1]
