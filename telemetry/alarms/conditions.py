"""What is abnormal right now. An alarm is a condition, so it clears when the condition does."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from tariff.entries import ResourceKind
from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS
from tariff.units import mw_text
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.latest import Latest
from telemetry.samples.blocks import MISSING, Mask
from telemetry.samples.messages import Setpoints

_MOST_NAMES = 5


class AlarmKind(StrEnum):
    NO_OBLIGATIONS = "no_obligations"
    MISSING_CUSTOMERS = "missing_customers"
    STALE_LINK = "stale_link"
    EMS_DOWN = "ems_down"
    UNACKNOWLEDGED = "unacknowledged_setpoint"
    NO_BASEPOINT = "no_basepoint"
    NO_FACTORS = "no_factors"
    BEYOND_LIMITS = "beyond_limits"
    STALE_LIMITS = "stale_limits"
    NO_ENERGY = "no_energy"
    RUNNING_OUT = "running_out"
    RECOVERY_FORECAST = "recovery_forecast"
    CAPACITY_FORECAST = "capacity_forecast"
    STORE_FAILED = "store_failed"
    SCORING_FAILED = "scoring_failed"
    LINK_FAULT = "link_fault"
    LINKS_REFUSED = "links_refused"
    LINKS_DIFFER = "links_differ"
    FLOODING = "flooding"
    UNSENT = "unsent"
    BROKER_DOWN = "broker_down"
    NODE_DOWN = "node_down"
    CLOCK = "clock"


UNCOVERED = (AlarmKind.STALE_LINK, AlarmKind.EMS_DOWN, AlarmKind.NO_FACTORS)
"""While a supplier has one of these, the default provider must cover its share (OR D.6.g)."""


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    text: str
    supplier: str | None = None


def listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (
        f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    )


def missing_text(customers: list[str]) -> str:
    text = f"there are no obligations for {listed(customers)}, so the last ones are kept for the ratio"
    return f"{text}; post this hour's, or zeros for one that has left (E.1)"


Memo = dict[str, tuple[Setpoints, int, list[tuple[AlarmKind, str]]]]
"""What each supplier's resources last showed, which holds until it sends or is sent something."""


def conditions(dispatcher: Dispatcher, now_ms: int, memo: Memo | None = None) -> Iterator[Alarm]:
    memo = {} if memo is None else memo
    requirements = dispatcher.plan.requirements
    if not requirements.is_on_record(now_ms):
        kept = "dispatch keeps the last requirement" if requirements.has_begun(now_ms) else "a trip would deploy nobody"
        yield Alarm(AlarmKind.NO_OBLIGATIONS, f"there are no obligations for this hour; {kept} (E.1)")
    elif missing := requirements.missing_customers(now_ms):
        yield Alarm(AlarmKind.MISSING_CUSTOMERS, missing_text(missing))
    for supplier, latest in dispatcher.latest.items():
        if latest.sent and latest.sent.requirement_kw:
            for kind, text in _of_supplier(dispatcher, latest.sent, now_ms, memo):
                yield Alarm(kind, text, supplier)


def _cover(sent: Setpoints) -> str:
    return f"the default provider must cover its {mw_text(max(sent.signal_kw, 0) or sent.requirement_kw)}"


def _of_supplier(dispatcher: Dispatcher, sent: Setpoints, now_ms: int, memo: Memo) -> Iterator[tuple[AlarmKind, str]]:
    supplier, rules = sent.supplier, dispatcher.plan.rules.dispatch
    latest, stale = dispatcher.latest[supplier], dispatcher.is_stale(supplier, now_ms)
    if stale:
        yield AlarmKind.STALE_LINK, f"{supplier} has sent nothing for over {rules.stale_link_s} s; {_cover(sent)} (D.5)"
    if latest.frame and latest.frame.ems_down:
        yield AlarmKind.EMS_DOWN, f"{supplier}'s EMS is down; {_cover(sent)} (D.6.g)"
    # Acknowledging is optional, so routine setpoints raise this only for a live supplier that usually does.
    expected = latest.acknowledged_seq is not None and not stale
    overdue_ms = now_ms - rules.acknowledge_s * SECOND_MS
    waiting = latest.unacknowledged
    if (
        waiting
        and waiting[0].time_ms < overdue_ms
        and (expected or any(item.verified and item.time_ms < overdue_ms for item in waiting))
    ):
        yield AlarmKind.UNACKNOWLEDGED, f"{supplier} has not acknowledged a setpoint in {rules.acknowledge_s} s (E.6)"
    if not sent.signal_kw and (stale or latest.frame is None):
        return
    known = memo.get(supplier)
    if known is None or known[0] is not sent or known[1] != latest.version:
        known = memo[supplier] = (
            sent,
            latest.version,
            [*_of_resources(dispatcher, sent), *_of_capability(dispatcher, sent)],
        )
    yield from known[2]


def _is_plainly_within_limits(latest: Latest, sent: Setpoints) -> bool:
    """Spare a large fleet the look at each resource."""
    if sent.resources != latest.resources:
        return False
    setpoints_kw, highs_kw = np.array(sent.setpoints_kw), latest.column("max_kw")
    lows_kw = np.maximum(latest.column("min_kw"), 0)
    return bool(((lows_kw <= setpoints_kw) & ((setpoints_kw <= highs_kw) | (highs_kw == MISSING))).all())


def _of_resources(dispatcher: Dispatcher, sent: Setpoints) -> Iterator[tuple[AlarmKind, str]]:
    supplier, rules, latest = sent.supplier, dispatcher.plan.rules.dispatch, dispatcher.latest[sent.supplier]
    if not (any(sent.shares_kw) if sent.signal_kw else (latest.column("participation") > 0).any()):
        gaps = (
            "had no participation factor above zero at the signal"
            if sent.signal_kw
            else "has no resource with a participation factor above zero"
        )
        plan, frozen = dispatcher.plan, dispatcher.frozen.get(supplier)
        if (
            sent.signal_kw
            and frozen
            and (tripped := plan.timeline.tripped_resources(plan.area, supplier, frozen["since_ms"]))
        ):
            gaps = f"has no resource to deploy, as {listed(tripped)} tripped"
        yield AlarmKind.NO_FACTORS, f"{supplier} {gaps}; {_cover(sent)} (D.6.e)"
    if None not in sent.setpoints_kw and (not sent.signal_kw or _is_plainly_within_limits(latest, sent)):
        return
    parts = list(zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True))
    factors = latest.values("participation") if None in sent.setpoints_kw else {}
    if blind := [name for name, share_kw, kw in parts if kw is None and (share_kw or factors.get(name))]:
        text = f"no good basepoint in {rules.stale_basepoint_s} s from {listed(blind)}"
        yield AlarmKind.NO_BASEPOINT, f"{text}, so a share goes out with no setpoint (E.4.a)"
    if sent.signal_kw:
        highs_kw, lows_kw = latest.values("max_kw"), latest.values("min_kw")
        kinds = dispatcher.plan.area.fleets[supplier]
        beyond = [
            f"{name} ({mw_text(kw)})"
            for name, share_kw, kw in parts
            if share_kw and kw is not None
            if not lows_kw.get(name, 0 if kinds[name] is ResourceKind.LOAD else kw) <= kw <= highs_kw.get(name, kw)
        ]
        if beyond:
            yield AlarmKind.BEYOND_LIMITS, f"the setpoint is beyond the stated limits of {listed(beyond)} (D.6.d)"


def _of_capability(dispatcher: Dispatcher, sent: Setpoints) -> Iterator[tuple[AlarmKind, str]]:
    """Limits and stored energy must be stated again and again, or the supplier's hours cannot be shown to pass."""
    latest, rules, now_ms = dispatcher.latest[sent.supplier], dispatcher.plan.rules.capacity, sent.time_ms
    fleet, since_ms = dispatcher.fleet(sent.supplier, now_ms), now_ms - rules.limit_alarm_minutes * MINUTE_MS
    is_heard = not dispatcher.is_stale(sent.supplier, now_ms)  # A silent link has an alarm of its own.
    offered = fleet.in_service & (latest.column("participation") > 0) & is_heard

    def names(marks: Mask) -> str:
        return listed([latest.resources[index] for index in np.flatnonzero(marks).tolist()])

    stale = (latest.column("spin_kw") != MISSING) & (latest.column("spin_kw", since_ms) == MISSING)
    was_due = (fleet.limits_kw(latest, 0) != MISSING) | (dispatcher.started_ms < since_ms)
    if (stale := offered & (stale | (was_due & (fleet.limits_kw(latest, since_ms) == MISSING)))).any():
        text = f"no limit or spinning capability in {rules.limit_alarm_minutes} min from {names(stale)}"
        yield AlarmKind.STALE_LIMITS, f"{text}; ask {sent.supplier} to send them every five minutes (D.6.d)"
    if not fleet.is_storage.any():
        return
    energy_kwh = latest.column("energy_kwh", now_ms - rules.energy_life_ms)
    if (unknown := offered & fleet.is_storage & (energy_kwh == MISSING)).any():
        text = f"there is no recent energy_mwh from {names(unknown)}"
        yield AlarmKind.NO_ENERGY, f"{text}, so that storage does not count as reserve (D.6.d)"
    if sent.signal_kw > 0 and sent.ends_ms:
        stored_kwh = {
            latest.resources[at]: int(energy_kwh[at])
            for at in np.flatnonzero(fleet.is_storage & (energy_kwh != MISSING))
        }
        yield from _running_out(dispatcher, sent, stored_kwh, sent.ends_ms - now_ms)


def _running_out(
    dispatcher: Dispatcher, sent: Setpoints, stored_kwh: dict[str, int], left_ms: int
) -> Iterator[tuple[AlarmKind, str]]:
    """A storage generator drains at its whole setpoint, and any other storage at its share."""
    kinds, lasting_ms = dispatcher.plan.area.fleets[sent.supplier], {}
    for name, share_kw, setpoint_kw in zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True):
        drain_kw = setpoint_kw if setpoint_kw is not None and kinds[name] is ResourceKind.GENERATOR else share_kw
        if share_kw and name in stored_kwh and max(0, stored_kwh[name]) * HOUR_MS < drain_kw * left_ms:
            lasting_ms[name] = max(0, stored_kwh[name]) * HOUR_MS // drain_kw
    if lasting_ms:
        first = dispatcher.plan.area.calendar.local(sent.time_ms + min(lasting_ms.values()))
        when = f"will run out of energy at about {first:%H:%M %Z}" if any(lasting_ms.values()) else "ran out of energy"
        cover = mw_text(sum(kw for name, kw in zip(sent.resources, sent.shares_kw, strict=True) if name in lasting_ms))
        yield (
            AlarmKind.RUNNING_OUT,
            f"{listed(list(lasting_ms))} {when}, before the event's end; have {cover} ready (C.28)",
        )
