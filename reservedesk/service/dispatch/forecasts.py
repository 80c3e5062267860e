"""Keep each supplier's strike forecasts current, from its recent frames in memory."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from compliance.deployments.standard import target_kw
from compliance.forecast import EARLIEST_MS, HourSoFar, recovery_shortfalls_kw
from reservedesk.admission.slices import in_slices
from tariff.books.rulebook import Rules
from tariff.instants import MINUTE_MS, SECOND_MS, Span, hour_of
from tariff.units import mw_text, round_to_tenth_mw
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.timeline import ReserveCall
from telemetry.responses.baseline import QuietPeriod, restless_kw, tolerance_kw
from telemetry.responses.recent import RecentResponses
from telemetry.samples.blocks import MISSING, Block, Integers, join
from telemetry.samples.messages import Setpoints
from telemetry.samples.series import TELEMETRY

EVERY_MS = 5 * SECOND_MS
_MOST_IN_AN_ALARM = 3
_LEAST_OF_HOUR_MS = MINUTE_MS
"""How much of an hour to see before forecasting it, so that one odd sample raises nothing."""
_BUSY_FRAMES = 16
"""With this many waiting, a whole frame in the same second as the one before is passed over. No forecast uses it."""
_MOST_WAITING_FRAMES = 256


@dataclass(frozen=True, slots=True)
class StrikeForecast:
    """A shortfall that will be a strike at its deadline, if nothing changes."""

    kind: AlarmKind
    supplier: str
    short_kw: int
    deadline_ms: int
    text: str
    resource: str | None = None
    event: str | None = None


@dataclass
class _Watch:
    """What is remembered of one supplier."""

    recent: RecentResponses = field(default_factory=RecentResponses)
    waiting: list[Block] = field(default_factory=list)
    """Frames that `recent` has yet to take."""
    last_second: int = 0
    first_sent: dict[str, Setpoints] = field(default_factory=dict)
    """For each event that is still active."""
    targets_kw: tuple[tuple[str, ...], Integers] | None = None
    """With the resources that they are for. They outlast the samples that gave them."""
    quiet_period: QuietPeriod | None = None
    swings_kw: dict[str, int] | None = None
    """Those that are over the usual tolerance. They too outlast their samples."""
    disturbed: Span = field(default=Span(0, 0))
    """From the supplier's last first signal until it has ramped back."""
    hour_ms: int = 0
    checked_ms: int = 0
    held: HourSoFar = field(default_factory=HourSoFar)
    spinning: HourSoFar = field(default_factory=HourSoFar)


def memory_ms(rules: Rules) -> int:
    """Return how far back a forecast looks."""
    return rules.recovery_ms + rules.recovery.pre_error_s * SECOND_MS


class Forecaster:
    """Forecasts each supplier's recovery during an event, and otherwise its reserve for the hour."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.by_supplier: dict[str, list[StrikeForecast]] = {}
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
        samples = self._dispatcher.measured(join(TELEMETRY, waiting))
        watch.recent.take(samples, now_ms - memory_ms(plan.rules), plan.rules.swing.minutes)

    def note_sent(self, sent: Setpoints) -> None:
        if sent.signal_kw <= 0:
            return
        watch, calls = self._watches[sent.supplier], self._calls(sent.supplier, sent.time_ms)
        rules = calls[0].rules if calls else self._dispatcher.plan.rules
        if sent.time_ms >= watch.disturbed.end_ms:
            first_ms = min(self._signal_ms(call, sent) for call in calls)
            watch.quiet_period = QuietPeriod.before(first_ms, [watch.disturbed], watch.quiet_period, rules)
            watch.swings_kw = None if watch.quiet_period.hour.end_ms == first_ms else watch.swings_kw
            watch.targets_kw, watch.first_sent, watch.disturbed = None, {}, Span(first_ms, first_ms)
        watch.disturbed = Span(watch.disturbed.start_ms, sent.time_ms + rules.recovery_ms)
        watch.first_sent = {call.event.id: watch.first_sent.get(call.event.id, sent) for call in calls}

    async def update(self, now_ms: int) -> None:
        """A trip never waits for the whole fleet's forecast."""
        async for supplier in in_slices(dict.fromkeys((*self._dispatcher.latest, *self._watches))):
            self._catch_up(supplier, now_ms)
            if (latest := self._dispatcher.latest.get(supplier)) and (sent := latest.sent):
                self.by_supplier[supplier] = [*self._recoveries(sent, now_ms), *self._hour(sent, now_ms)]
            elif latest is None:  # It has been withdrawn.
                self.by_supplier.pop(supplier, None)
                del self._watches[supplier]

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        """A supplier gets one alarm of each kind, which names the resources that will be shortest."""
        for supplier, forecasts in self.by_supplier.items():
            for kind in dict.fromkeys(forecast.kind for forecast in forecasts):
                texts = [item.text for item in sorted(forecasts, key=lambda item: -item.short_kw) if item.kind is kind]
                more = f"; and {len(texts) - _MOST_IN_AN_ALARM} more" if len(texts) > _MOST_IN_AN_ALARM else ""
                names = frozenset(item.resource for item in forecasts if item.kind is kind and item.resource)
                yield Alarm(kind, f"{'; '.join(texts[:_MOST_IN_AN_ALARM])}{more}; call {supplier}", supplier, names)

    def mean_delivered_kw(self, sent: Setpoints, now_ms: int) -> int:
        """Return the last minute's mean, measured as sustain is, so from the most lenient of recent basepoints."""
        self._catch_up(sent.supplier, now_ms)
        recent, rules = self._watches[sent.supplier].recent, self._dispatcher.plan.rules
        sent_kw, lately = (
            recent.arranged(sent.resources, sent.shares_kw),
            Span(now_ms - min(MINUTE_MS, rules.recovery_ms) + 1, now_ms + 1),
        )
        _, delivered_kw, known = recent.delivered(lately, sent_kw, rules.recovery.basepoint_lag_s * SECOND_MS)
        return int((delivered_kw.sum(axis=0, where=known) // np.maximum(known.sum(axis=0), 1))[sent_kw > 0].sum())

    def wander_kw(self, supplier: str) -> int:
        """Return how short a supplier may be by the swings and the errors that it showed before the signal."""
        watch = self._watches[supplier]
        return max(
            0, sum((watch.swings_kw or {}).values()) - (int(watch.targets_kw[1].sum()) if watch.targets_kw else 0)
        )

    def _calls(self, supplier: str, at_ms: int) -> list[ReserveCall]:
        return [call for call in self._dispatcher.plan.active(at_ms) if call.event.supplier in (None, supplier)]

    def _signal_ms(self, call: ReserveCall, first: Setpoints) -> int:
        """A supplier that had no requirement as the event began has its ten minutes from its own first signal."""
        is_late = not self._dispatcher.plan.requirements.at(first.supplier, call.span.start_ms).requirement_kw
        return first.time_ms if is_late else call.span.start_ms

    def _recoveries(self, sent: Setpoints, now_ms: int) -> Iterator[StrikeForecast]:
        watch = self._watches[sent.supplier]
        for call in self._calls(sent.supplier, now_ms) if sent.signal_kw > 0 else ():
            if (first := watch.first_sent.get(call.event.id)) is None:
                continue
            window = Span(signal_ms := self._signal_ms(call, first), signal_ms + call.rules.recovery_ms)
            if not now_ms < window.end_ms <= call.span.end_ms:
                continue
            self._take_baselines(watch, call.rules)
            if now_ms < window.start_ms + EARLIEST_MS:
                continue
            for name, short_kw in self._shortfalls_kw(watch, first, sent, window, now_ms, call.rules):
                if short_kw and self._is_a_strike(watch, name, short_kw, call):
                    text = f"{name} will be {mw_text(short_kw)} short at {self._time(window.end_ms)}"
                    yield StrikeForecast(
                        AlarmKind.RECOVERY_FORECAST, sent.supplier, short_kw, window.end_ms, text, name, call.event.id
                    )

    def _shortfalls_kw(
        self, watch: _Watch, first: Setpoints, sent: Setpoints, window: Span, now_ms: int, rules: Rules
    ) -> Iterator[tuple[str, int]]:
        assert watch.targets_kw
        recent, lag_ms = watch.recent, rules.recovery.basepoint_lag_s * SECOND_MS
        sent_kw = recent.arranged(sent.resources, sent.shares_kw)
        judged_kw = np.minimum(sent_kw, recent.arranged(first.resources, first.shares_kw))
        times_ms, delivered_kw, known = recent.delivered(window, sent_kw, lag_ms)
        shortfalls_kw = recovery_shortfalls_kw(
            times_ms,
            delivered_kw - judged_kw,
            known & (judged_kw != 0),
            window=window,
            targets_kw=watch.targets_kw[1],
            now_ms=now_ms,
        )
        return zip(recent.resources, shortfalls_kw.tolist(), strict=True)

    def _is_a_strike(self, watch: _Watch, name: str, short_kw: int, call: ReserveCall) -> bool:
        """A miss within the tolerance or the swing is not, and nor is that of a unit whose own plant has tripped."""
        plan, span = self._dispatcher.plan, call.span
        terms = plan.area.resources.at(name, span.start_ms) or plan.area.resources.latest(name)
        swing_kw = restless_kw((watch.swings_kw or {}).get(name), terms.tolerance_mw, call.rules)
        is_certain = short_kw > max(tolerance_kw(terms.tolerance_mw, call.rules), swing_kw)
        return is_certain and plan.timeline.tripped_ms(plan.area.plant_of(terms), span) is None

    def _take_baselines(self, watch: _Watch, whole: Rules) -> None:
        assert watch.quiet_period
        recent, rules, signal_ms = watch.recent, whole.recovery, watch.quiet_period.before_ms
        if watch.swings_kw is None:
            swings_kw, usual_kw = recent.swings_kw(watch.quiet_period, whole.swing).tolist(), tolerance_kw(None, whole)
            watch.swings_kw = {name: kw for name, kw in zip(recent.resources, swings_kw, strict=True) if kw > usual_kw}
        if watch.targets_kw is None or watch.targets_kw[0] != recent.resources:
            before = Span(signal_ms - rules.pre_error_s * SECOND_MS, signal_ms - rules.clock_allowance_s * SECOND_MS)
            targets_kw = np.array(
                [target_kw(kw, rules.target) for kw in recent.pre_errors_kw(before).tolist()], np.int64
            )
            if watch.targets_kw:
                kept_kw = recent.arranged(*watch.targets_kw, blank=MISSING)
                targets_kw = np.where(kept_kw == MISSING, targets_kw, kept_kw)
            watch.targets_kw = recent.resources, targets_kw

    def _hour(self, sent: Setpoints, now_ms: int) -> Iterator[StrikeForecast]:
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
        if now_ms < watch.disturbed.end_ms or not plan.requirements.is_on_record(now_ms):
            return
        requirement = plan.requirements.hourly(supplier, hour.start_ms)
        levels_kw = self._reserve_kw(supplier, now_ms, spinning=requirement.spinning_kw is not None)
        if levels_kw is None or requirement.barred or requirement.is_kept:
            return
        needs = (
            ("", watch.held, requirement.total_kw),
            (" of spinning reserve", watch.spinning, requirement.spinning_kw or 0),
        )
        for (_, so_far, _), level_kw in zip(needs, levels_kw, strict=True):
            so_far.add(level_kw, max(0, elapsed_ms))
        for (what, so_far, needed_kw), level_kw in zip(needs, levels_kw, strict=True):
            mean_kw = round_to_tenth_mw(round(so_far.mean_if_held_kw(level_kw, hour.end_ms - now_ms)))
            if so_far.duration_ms >= _LEAST_OF_HOUR_MS and (short_kw := round_to_tenth_mw(needed_kw) - mean_kw) > 0:
                text = (
                    f"{supplier} will be {mw_text(short_kw)} short{what} for the hour ending {self._time(hour.end_ms)}"
                )
                yield StrikeForecast(AlarmKind.CAPACITY_FORECAST, supplier, short_kw, hour.end_ms, text)
                return

    def _reserve_kw(self, supplier: str, now_ms: int, *, spinning: bool) -> tuple[int, int] | None:
        """Return the reserve and the spinning reserve held now, unless a resource that may hold some is unknown."""
        fleet, latest = self._dispatcher.fleet(supplier, now_ms), self._dispatcher.latest[supplier]
        held_kw, spin_kw = (kw[fleet.in_service] for kw in fleet.held_kw(latest, now_ms, self._dispatcher.plan.rules))
        if not len(held_kw) or MISSING in held_kw or (spinning and MISSING in spin_kw):
            return None
        return int(held_kw.sum()), int(spin_kw.sum(where=spin_kw != MISSING))

    def _time(self, at_ms: int) -> str:
        local = self._dispatcher.plan.area.calendar.local(at_ms)
        return local.strftime("%H:%M:%S %Z" if local.second else "%H:%M %Z")
