"""The alarms that follow from the dispatcher's state: missing obligations, and trouble with a supplier.

Each of a supplier's alarms is one function, which returns the alarm's text while its condition holds and otherwise
None. A check of resources also returns those that it found. `advice.py` adds what the provider must cover.
`_LINK_CHECKS` and `_RESOURCE_CHECKS`, at the end of this file, give each function its kind.
"""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS
from tariff.parties.entries import ResourceKind
from tariff.units import mw_text, to_kw
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.cover import CoverReason, SupplierCover
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.samples.blocks import MISSING, Integers, Mask
from telemetry.samples.messages import Setpoints


class _Checked(NamedTuple):
    """A supplier's resource alarms, with the setpoints and the version of its samples that gave them."""

    sent: Setpoints
    version: int
    alarms: list[Alarm]


_Found = tuple[str, Collection[str]] | None

AlarmCache = dict[str, _Checked]
"""Each supplier's last resource alarms. They hold until it sends samples, or is sent setpoints."""


def conditions(dispatcher: Dispatcher, now_ms: int, cache: AlarmCache | None = None) -> Iterator[Alarm]:
    """Yield the alarms whose conditions hold now. Pass the same `cache` each time, to skip unchanged suppliers."""
    requirements = dispatcher.plan.requirements
    if not requirements.is_on_record(now_ms):
        kept = "dispatch keeps the last requirement" if requirements.has_begun(now_ms) else "a trip would deploy nobody"
        yield Alarm(AlarmKind.NO_OBLIGATIONS, f"there are no obligations for this hour; {kept} (E.1)")
    elif missing := requirements.missing_customers(now_ms):
        yield Alarm(AlarmKind.MISSING_CUSTOMERS, missing_text(missing))
    for latest in dispatcher.latest.values():
        if latest.sent and latest.sent.requirement_kw:
            yield from _of_supplier(dispatcher, latest.sent, now_ms, {} if cache is None else cache)


def missing_text(customers: list[str]) -> str:
    text = f"there are no obligations for {short_list(customers)}, so the last ones are kept for the ratio"
    return f"{text}; post this hour's, or zeros for one that has left (E.1)"


def _of_supplier(dispatcher: Dispatcher, sent: Setpoints, now_ms: int, cache: AlarmCache) -> Iterator[Alarm]:
    supplier, latest = sent.supplier, dispatcher.latest[sent.supplier]
    for kind, check in _LINK_CHECKS.items():
        if text := check(dispatcher, sent, now_ms):
            yield Alarm(kind, text, supplier)
    if not sent.signal_kw and (latest.frame is None or dispatcher.is_stale(supplier, now_ms)):
        return  # The resources of a silent supplier matter only while it is deployed.
    checked = cache.get(supplier)
    if checked is None or checked.sent is not sent or checked.version != latest.version:
        found = {kind: check(dispatcher, sent) for kind, check in _RESOURCE_CHECKS.items()}
        alarms = [Alarm(kind, item[0], supplier, frozenset(item[1])) for kind, item in found.items() if item]
        checked = cache[supplier] = _Checked(sent, latest.version, alarms)
    yield from checked.alarms


def _stale_link(dispatcher: Dispatcher, sent: Setpoints, now_ms: int) -> str | None:
    if not dispatcher.is_stale(sent.supplier, now_ms):
        return None
    limit_s = dispatcher.plan.rules.dispatch.stale_link_s
    return f"{sent.supplier} has sent no valid frame for over {limit_s} s (D.5)"


def _ems_down(dispatcher: Dispatcher, sent: Setpoints, now_ms: int) -> str | None:
    frame = dispatcher.latest[sent.supplier].frame
    return f"{sent.supplier}'s EMS is down (D.6.g)" if frame and frame.ems_down else None


def _unacknowledged(dispatcher: Dispatcher, sent: Setpoints, now_ms: int) -> str | None:
    """Acknowledging is optional, so routine setpoints raise this only for a live supplier that usually does."""
    latest, limit_s = dispatcher.latest[sent.supplier], dispatcher.plan.rules.dispatch.acknowledge_s
    waiting, overdue_ms = latest.unacknowledged, now_ms - limit_s * SECOND_MS
    if not waiting or max(waiting[0].time_ms, latest.returned_ms) >= overdue_ms:
        return None
    usually_does = latest.acknowledged_seq is not None and not dispatcher.is_stale(sent.supplier, now_ms)
    if usually_does or any(item.verified and item.time_ms < overdue_ms for item in waiting):
        return f"{sent.supplier} has not acknowledged a setpoint in {limit_s} s (E.6); call it to check"
    return None


def _no_factors(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    supplier, plan, frozen = sent.supplier, dispatcher.plan, dispatcher.frozen.get(sent.supplier)
    tripped = plan.timeline.tripped_resources(plan.area, supplier, sent.time_ms) if sent.signal_kw > 0 else []
    if tripped and (lost := [name for name, share_kw, _ in _each(sent) if share_kw and name in tripped]):
        return f"{short_list(lost)} tripped after it was given a share (C.28)", lost
    if any(sent.shares_kw) if sent.signal_kw else (dispatcher.latest[supplier].column("participation") > 0).any():
        return None
    if (dispatcher.latest[supplier].column("power_kw") == MISSING).all():
        cause = "has sent no good sample"
    elif not sent.signal_kw:
        cause = "has no resource with a participation factor above zero"
    elif frozen and (tripped := plan.timeline.tripped_resources(plan.area, supplier, frozen["since_ms"])):
        cause = f"has no resource to deploy, as {short_list(tripped)} tripped"
    else:
        cause = "had no participation factor above zero at the signal"
    return f"{supplier} {cause} (D.6.e)", ()


def _no_basepoint(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    if None not in sent.setpoints_kw:
        return None
    latest, rules = dispatcher.latest[sent.supplier], dispatcher.plan.rules.dispatch
    factors = latest.values("participation")
    if not (names := [name for name, share_kw, kw in _each(sent) if kw is None and (share_kw or factors.get(name))]):
        return None
    heard = latest.values("power_kw", since_ms=sent.time_ms - rules.stale_basepoint_s * SECOND_MS)
    what = "sample" if heard.keys().isdisjoint(names) else "basepoint"
    text = f"no good {what} in {rules.stale_basepoint_s} s from {short_list(names)}"
    return f"{text}, so a share goes out with no setpoint (E.4.a)", names


def _beyond_limits(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    """A load that states no minimum still cannot go below zero."""
    if not sent.signal_kw:
        return None
    latest, kinds = dispatcher.latest[sent.supplier], dispatcher.plan.area.fleets[sent.supplier]
    highs_kw, lows_kw = latest.values("max_kw"), latest.values("min_kw")
    beyond = {
        name: f"{name} ({mw_text(kw)})"
        for name, share_kw, kw in _each(sent)
        if share_kw and kw is not None
        if not lows_kw.get(name, 0 if kinds[name] is ResourceKind.LOAD else kw) <= kw <= highs_kw.get(name, kw)
    }
    text = f"the setpoint is beyond the stated limits of {short_list(list(beyond.values()))} (D.6.d)"
    return (text, beyond) if beyond else None


def _stale_limits(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    """Limits must be stated again and again, or the supplier's hours cannot be shown to pass."""
    latest, fleet = dispatcher.latest[sent.supplier], dispatcher.fleet(sent.supplier, sent.time_ms)
    minutes = dispatcher.plan.rules.capacity.limit_alarm_minutes
    since_ms = sent.time_ms - minutes * MINUTE_MS
    stale_spin = (latest.column("spin_kw") != MISSING) & (latest.column("spin_kw", since_ms) == MISSING)
    was_due = (fleet.limits_kw(latest, 0) != MISSING) | (dispatcher.started_ms < since_ms)
    stale_limit = was_due & (fleet.limits_kw(latest, since_ms) == MISSING)
    if names := _offered(dispatcher, sent, stale_spin | stale_limit):
        text = f"no limit or spinning capability in {minutes} min from {short_list(names)}"
        return f"{text}; ask {sent.supplier} to send them every five minutes (D.6.d)", names
    return None


def _no_energy(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    is_storage = dispatcher.fleet(sent.supplier, sent.time_ms).is_storage
    if names := _offered(dispatcher, sent, is_storage & (_energy_kwh(dispatcher, sent) == MISSING)):
        text = f"there is no recent energy_mwh from {short_list(names)}, so that storage does not count as reserve"
        return f"{text}; ask {sent.supplier} to send it (D.6.d)", names
    return None


def _running_out(dispatcher: Dispatcher, sent: Setpoints) -> _Found:
    """A storage generator drains at its whole setpoint, and any other storage at its share."""
    if sent.signal_kw <= 0 or not sent.ends_ms:
        return None
    area, resources = dispatcher.plan.area, dispatcher.latest[sent.supplier].resources
    energy_kwh = _energy_kwh(dispatcher, sent)
    known = np.flatnonzero(dispatcher.fleet(sent.supplier, sent.time_ms).is_storage & (energy_kwh != MISSING))
    stored_kw_ms = {resources[index]: max(0, int(energy_kwh[index])) * HOUR_MS for index in known}
    kinds, lasting_ms, cover_kw = area.fleets[sent.supplier], {}, 0
    for name, share_kw, setpoint_kw in _each(sent):
        if share_kw and name in stored_kw_ms:
            drain_kw = setpoint_kw if setpoint_kw is not None and kinds[name] is ResourceKind.GENERATOR else share_kw
            if stored_kw_ms[name] < drain_kw * (sent.ends_ms - sent.time_ms):
                lasting_ms[name] = stored_kw_ms[name] // drain_kw
                cover_kw += share_kw
    if not lasting_ms:
        return None
    first = area.calendar.local(sent.time_ms + min(lasting_ms.values()))
    when = f"will run out of energy at about {first:%H:%M %Z}" if any(lasting_ms.values()) else "ran out of energy"
    text = f"{short_list(list(lasting_ms))} {when}, before the event's end; have {mw_text(cover_kw)} ready (C.28)"
    return text, lasting_ms


def not_delivering(supplier: str, cover: SupplierCover, rules: Rules, *, mean_kw: int, wander_kw: int) -> Alarm | None:
    """Return the alarm for a supplier that is short of what has had its ten minutes, now and in its last minute's mean.

    The provider's figure counts every kW, but the alarm is not for one odd sample. Nor is it for a plant's usual
    wander, unless that would hide half of its signal.
    """
    expected_kw = cover.due_kw - cover.short_kw(CoverReason.NO_GOOD_SAMPLE, CoverReason.NO_RESOURCE)
    allowed_kw = min(to_kw(rules.recovery.sustain_tolerance_mw) + wander_kw, Fraction(cover.due_kw, 2))
    if expected_kw - max(cover.delivered_kw, mean_kw) <= allowed_kw:
        return None
    own = [item for item in cover.shortfalls if item.reason in _WHY_SHORT]
    causes = "".join(f", with {short_list(item.resources)} {_WHY_SHORT[item.reason]}" for item in own if item.resources)
    text = f"{supplier} is delivering {mw_text(cover.delivered_kw)} of its {mw_text(cover.signal_kw)}{causes} (C.28)"
    return Alarm(AlarmKind.NOT_DELIVERING, text, supplier, frozenset(name for item in own for name in item.resources))


def _each(sent: Setpoints) -> Iterator[tuple[str, int, int | None]]:
    """Yield each resource with its share and its setpoint."""
    return zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True)


def _energy_kwh(dispatcher: Dispatcher, sent: Setpoints) -> Integers:
    since_ms = sent.time_ms - dispatcher.plan.rules.capacity.energy_life_ms
    return dispatcher.latest[sent.supplier].column("energy_kwh", since_ms)


def _offered(dispatcher: Dispatcher, sent: Setpoints, marked: Mask) -> list[str]:
    """Name the marked resources that are in service and have a factor, or none if the link has the stale alarm."""
    if not marked.any() or dispatcher.is_stale(sent.supplier, sent.time_ms):
        return []
    latest = dispatcher.latest[sent.supplier]
    offered = dispatcher.fleet(sent.supplier, sent.time_ms).in_service & (latest.column("participation") > 0)
    return [latest.resources[index] for index in np.flatnonzero(marked & offered)]


_WHY_SHORT = {
    CoverReason.OUT_OF_ENERGY: "out of energy",
    CoverReason.BEYOND_HEADROOM: "at its limit",
    CoverReason.UNDELIVERED: "short",
}
_LINK_CHECKS = {
    AlarmKind.STALE_LINK: _stale_link,
    AlarmKind.EMS_DOWN: _ems_down,
    AlarmKind.UNACKNOWLEDGED: _unacknowledged,
}
"""These are run every time, and are given the time."""
_RESOURCE_CHECKS = {
    AlarmKind.NO_FACTORS: _no_factors,
    AlarmKind.NO_BASEPOINT: _no_basepoint,
    AlarmKind.BEYOND_LIMITS: _beyond_limits,
    AlarmKind.STALE_LIMITS: _stale_limits,
    AlarmKind.NO_ENERGY: _no_energy,
    AlarmKind.RUNNING_OUT: _running_out,
}
"""These are run only after new samples or setpoints, so their only clock is the time of the setpoints."""
