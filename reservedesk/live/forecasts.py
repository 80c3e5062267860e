"""Keep each supplier's strike forecasts current, from its recent frames in memory."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from compliance.forecast import HourSoFar, recovery_shortfall_kw
from compliance.recovery import target_kw
from tariff.entries import ResourceKind
from tariff.instants import MINUTE_MS, SECOND_MS, Span, hour_of
from tariff.rulebook import Rules
from tariff.steps import Steps
from tariff.units import mw_text, round_to_tenth_mw
from telemetry.alarms import Kind
from telemetry.blocks import Block, join
from telemetry.dispatch import Dispatcher
from telemetry.messages import Setpoints
from telemetry.response import Response, pre_error
from telemetry.samples import TELEMETRY, Evidence
from telemetry.timeline import Call

EVERY_MS = 5 * SECOND_MS
_SETTLE_MS = MINUTE_MS
"""How much of an hour to see before forecasting it, so that one odd sample raises nothing."""


@dataclass(frozen=True)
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
    recent: deque[tuple[int, Block]] = field(default_factory=deque)
    shares_kw: dict[str, dict[str, int]] = field(default_factory=dict)
    """By event, as they were at its signal."""
    pre_errors_kw: dict[str, int] = field(default_factory=dict)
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
        recent, oldest_ms = self._watches[supplier].recent, now_ms - memory_ms(self._dispatcher.plan.rules)
        if time_ms >= oldest_ms:
            recent.append((time_ms, samples))
        while recent and recent[0][0] < oldest_ms:
            recent.popleft()

    def note_sent(self, sent: Setpoints) -> None:
        if sent.signal_kw <= 0:
            return
        watch, recovery_ms = self._watches[sent.supplier], self._dispatcher.plan.rules.recovery_ms
        calls = self._calls(sent.supplier, sent.time_ms)
        if sent.time_ms >= watch.returning_until_ms:
            watch.settled_ms, watch.pre_errors_kw, watch.shares_kw = min(call.span.start_ms for call in calls), {}, {}
        watch.returning_until_ms = sent.time_ms + recovery_ms
        for call in calls:
            if call.event.id not in watch.shares_kw:
                watch.shares_kw[call.event.id] = dict(zip(sent.resources, sent.shares_kw, strict=True))

    async def update(self, now_ms: int) -> None:
        """Yield to the loop after each supplier, so that a trip never waits for the whole fleet's forecast."""
        for supplier, latest in list(self._dispatcher.latest.items()):
            if latest.sent:
                self.by_supplier[supplier] = [*self._recoveries(latest.sent, now_ms), *self._hour(latest.sent, now_ms)]
                await asyncio.sleep(0)

    def _calls(self, supplier: str, at_ms: int) -> list[Call]:
        return [call for call in self._dispatcher.plan.active(at_ms) if call.event.supplier in (None, supplier)]

    def _recoveries(self, sent: Setpoints, now_ms: int) -> Iterator[Forecast]:
        plan, watch = self._dispatcher.plan, self._watches[sent.supplier]
        rules, kinds = plan.rules, plan.area.fleets[sent.supplier]
        windows = {
            call.event.id: Span(call.span.start_ms, deadline_ms)
            for call in self._calls(sent.supplier, now_ms)
            if now_ms < (deadline_ms := call.span.start_ms + rules.recovery_ms) <= call.span.end_ms
        }
        if not windows or sent.signal_kw <= 0:
            return
        evidence = Evidence(join(TELEMETRY, [block for _, block in watch.recent]).distinct(), TELEMETRY.empty())
        for name, share_kw in zip(sent.resources, sent.shares_kw, strict=True):
            if name not in watch.pre_errors_kw:
                watch.pre_errors_kw[name] = pre_error(evidence.of(name), kinds[name], watch.settled_ms, rules).error_kw
            target = target_kw(watch.pre_errors_kw[name], rules.recovery.target)
            for event, window in windows.items():
                if judged_kw := min(share_kw, watch.shares_kw.get(event, {}).get(name, 0)):
                    sent_kw, judged = (Steps.of([(window.start_ms, Fraction(kw))]) for kw in (share_kw, judged_kw))
                    errors = Response.of(evidence.of(name), kinds[name], window).errors(
                        sent_kw=sent_kw, judged_kw=judged
                    )
                    if short_kw := recovery_shortfall_kw(errors, window=window, target_kw=target, now_ms=now_ms):
                        text = f"{name} will be {mw_text(short_kw)} short at {self._time(window.end_ms)}"
                        yield Forecast(
                            Kind.RECOVERY_FORECAST, sent.supplier, short_kw, window.end_ms, text, name, event
                        )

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
        held = list(reserve_now(self._dispatcher, supplier, now_ms).values())
        if not held or any(held_kw is None or (spinning and spin_kw is None) for held_kw, spin_kw in held):
            return None
        return sum(held_kw or 0 for held_kw, _ in held), sum(spin_kw or 0 for _, spin_kw in held)

    def _time(self, at_ms: int) -> str:
        local = self._dispatcher.plan.area.calendar.local(at_ms)
        return local.strftime("%H:%M:%S %Z" if local.second else "%H:%M %Z")


def reserve_now(dispatcher: Dispatcher, supplier: str, now_ms: int) -> dict[str, tuple[int | None, int | None]]:
    """Return each resource's reserve and spinning capability in kW, or None for what it has not lately shown."""
    latest, plan = dispatcher.latest[supplier], dispatcher.plan
    powers_kw = latest.values("power_kw", since_ms=now_ms - plan.rules.dispatch.stale_link_s * SECOND_MS)
    factors, highs_kw, lows_kw, spins_kw = map(latest.values, ("participation", "max_kw", "min_kw", "spin_kw"))
    ems_down = bool(latest.frame and latest.frame.ems_down)

    def held(name: str, kind: ResourceKind) -> tuple[int | None, int | None]:
        limit_kw = (lows_kw if kind is ResourceKind.LOAD else highs_kw).get(name)
        if factors.get(name) == 0 or (ems_down and name in powers_kw):
            return 0, 0
        if name not in powers_kw or limit_kw is None:
            return None, None
        return max(0, kind.direction * (limit_kw - powers_kw[name])), spins_kw.get(name)

    kinds = plan.area.fleets[supplier]
    return {name: held(name, kinds[name]) for name in (latest.sent.resources if latest.sent else ())}
