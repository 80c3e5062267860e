"""One supplier's live state: its link, its signal, and what each of its resources holds and delivers."""

from dataclasses import dataclass
from itertools import compress
from typing import Literal

from reservedesk.model.results import Instant, Result, instant, mw, ratio
from tariff.parties.entries import ResourceKind
from tariff.units import round_to_tenth_mw
from telemetry.dispatch.cover import CoverReason, SupplierCover
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.samples.blocks import MISSING
from telemetry.samples.messages import Setpoints
from telemetry.samples.series import FACTOR_SCALE, TOTAL_FIELDS, TOTALS

_NEARLY = 0.9
"""The part of its signal at which a supplier is no longer shown as ramping."""

LinkState = Literal["waiting", "up", "stale"]
Status = Literal[
    "not_delivering",
    "provider_covers",
    "short",
    "suspended",
    "ineligible",
    "paying_back",
    "ramping",
    "delivering",
    "ramping_back",
    "no_limits",
]
"""A supplier at a glance: the first of these that holds. It is null for one that is idle and well."""


class ResourceState(Result):
    """A resource's last good values, and its part of the last setpoints. `fresh` is about its basepoint."""

    resource: str
    kind: ResourceKind
    fresh: bool
    trouble: CoverReason | None
    mw: float | None
    basepoint_mw: float | None
    max_mw: float | None
    min_mw: float | None
    spin_mw: float | None
    participation: float | None
    energy_mwh: float | None
    held_mw: float | None
    share_mw: float
    setpoint_mw: float | None
    delivered_mw: float | None


class SupplierState(Result):
    """A supplier's link, the last setpoints that it was sent, and the totals of its last frame."""

    supplier: str
    link: LinkState
    ems: Literal["up", "down"] | None
    heard_at: Instant | None
    status: Status | None
    covered_by_provider: bool
    trouble: CoverReason | None
    uncovered_mw: float
    barred_until: Instant | None
    requirement_mw: float
    next_hour_requirement_mw: float
    held_mw: float | None
    is_short: bool
    allocation_ratio: float
    deployment_mw: float
    delivered_mw: float | None
    ends_at: Instant | None
    epoch: int
    seq: int
    acknowledged_seq: int | None
    hydro_mw: float | None
    non_hydro_mw: float | None
    estimate_mw: float | None
    next_hour_estimate_mw: float | None
    resources: list[ResourceState]


@dataclass(frozen=True)
class SupplierView:
    """A supplier's published state, with the exact figures that the area's totals are summed from."""

    state: SupplierState
    sent: Setpoints
    cover: SupplierCover
    reserve_kw: int
    """What it can be counted on for, held or being delivered, up to its requirement."""


def link_state(dispatcher: Dispatcher, supplier: str, now_ms: int) -> LinkState:
    return (
        "stale" if dispatcher.is_stale(supplier, now_ms) else "up" if dispatcher.latest[supplier].frame else "waiting"
    )


def view_supplier(
    dispatcher: Dispatcher, supplier: str, cover: SupplierCover, now_ms: int, *, is_failing: bool
) -> SupplierView:
    """`is_failing` says that it has the alarm `not_delivering`."""
    latest, fleet = dispatcher.latest[supplier], dispatcher.fleet(supplier, now_ms)
    rules, kinds = dispatcher.plan.rules, dispatcher.plan.area.fleets[supplier]
    sent, frame = latest.sent, latest.frame
    assert sent, "every supplier is sent setpoints as soon as it is in the plan"
    values = {name: latest.values(f"{name}_kw") for name in ("power", "basepoint", "max", "min", "spin")}
    factors, fresh = latest.values("participation"), dispatcher.basepoints_kw(supplier, now_ms)
    energy_kwh = latest.values("energy_kwh", since_ms=now_ms - rules.capacity.energy_life_ms)
    held_kw = dict(zip(latest.resources, map(_known, fleet.held_kw(latest, now_ms, rules)[0].tolist()), strict=True))
    delivered_kw = {name: kinds[name].direction * (values["power"][name] - kw) for name, kw in fresh.items()}
    if cover.each_kw:
        given = zip(latest.resources, cover.each_kw, strict=True)
        delivered_kw |= {name: kw for name, kw in given if kinds[name] is ResourceKind.SYSTEM and name in fresh}
    # A unit that has tripped shows its whole size as headroom, and as a shortfall that its event already counts.
    tripped = dispatcher.plan.timeline.tripped_resources(dispatcher.plan.area, supplier, now_ms)
    held_kw, delivered_kw = held_kw | dict.fromkeys(tripped, 0), delivered_kw | dict.fromkeys(tripped, 0)
    # A small miss that raises no alarm is a plant's wander. The provider's figure counts it, but it is not trouble.
    shortfalls = [item for item in cover.shortfalls if is_failing or item.reason is not CoverReason.UNDELIVERED]
    troubles = dict.fromkeys(cover.unmeasured, CoverReason.NO_GOOD_SAMPLE)
    troubles |= {name: item.reason for item in reversed(shortfalls) for name in item.resources}
    resources = [
        ResourceState(
            resource=name,
            kind=kinds[name],
            fresh=name in fresh,
            trouble=cover.lost or troubles.get(name),
            mw=mw(values["power"].get(name)),
            basepoint_mw=mw(values["basepoint"].get(name)),
            max_mw=mw(values["max"].get(name)),
            min_mw=mw(values["min"].get(name)),
            spin_mw=mw(values["spin"].get(name)),
            participation=factors[name] / FACTOR_SCALE if name in factors else None,
            energy_mwh=mw(energy_kwh.get(name)),
            held_mw=mw(held_kw[name]),
            share_mw=mw(share_kw),
            setpoint_mw=mw(setpoint_kw),
            delivered_mw=mw(delivered_kw.get(name)),
        )
        for name, share_kw, setpoint_kw in zip(sent.resources, sent.shares_kw, sent.setpoints_kw, strict=True)
    ]

    storage = compress(latest.resources, fleet.is_storage.tolist())
    uncounted = {name for name in storage if name in fresh and name not in energy_kwh}
    total_held_kw = _total_kw([0 if name in uncounted else held_kw[name] for name in sent.resources])
    total_delivered_kw = _total_kw([delivered_kw.get(name) for name in compress(sent.resources, sent.shares_kw)])
    # What a resource gives for a signal, or still gives on its way back from one, came out of its headroom.
    out_kw = (total_delivered_kw or 0) if sent.signal_kw > 0 else 0
    if cover.is_ramping_back:
        out_kw = sum(kw for name, kw in delivered_kw.items() if factors.get(name))
    reserve_kw = (total_held_kw or 0) + max(0, out_kw)
    is_shown = round_to_tenth_mw(reserve_kw) >= round_to_tenth_mw(sent.requirement_kw)
    is_short = total_held_kw is not None and not is_shown
    bar = dispatcher.plan.requirements.bar(supplier, now_ms)
    is_lost = cover.lost is not None and sent.requirement_kw > 0
    statuses: dict[Status, object] = {
        "not_delivering": is_failing,
        "provider_covers": is_lost,
        "short": shortfalls or is_short,
        "suspended": bar and bar.is_suspension,
        "ineligible": bar,
        "paying_back": cover.signal_kw < 0,
        "ramping": cover.due_kw < cover.signal_kw and cover.delivered_kw < _NEARLY * cover.signal_kw,
        "delivering": cover.signal_kw,
        "ramping_back": cover.is_ramping_back and round_to_tenth_mw(out_kw) > 0,
        "no_limits": not is_shown,
    }
    totals_kw = [
        _known(int(latest.totals.rows[column.field][0])) if latest.totals else None for column in TOTALS.columns[2:]
    ]
    state = SupplierState(
        supplier=supplier,
        link=link_state(dispatcher, supplier, now_ms),
        ems=None if frame is None else "down" if frame.ems_down else "up",
        heard_at=instant(latest.heard_ms),
        status=next((status for status, holds in statuses.items() if holds), None),
        covered_by_provider=is_lost,
        trouble=cover.trouble if is_lost or shortfalls else None,
        uncovered_mw=mw(cover.uncovered_kw),
        barred_until=instant(bar.span.end_ms if bar else None),
        requirement_mw=mw(sent.requirement_kw),
        next_hour_requirement_mw=mw(sent.next_hour_requirement_kw),
        held_mw=mw(total_held_kw),
        is_short=is_short,
        allocation_ratio=ratio(sent.ratio),
        deployment_mw=mw(sent.signal_kw),
        delivered_mw=mw(total_delivered_kw),
        ends_at=instant(sent.ends_ms),
        epoch=sent.epoch,
        seq=sent.seq,
        acknowledged_seq=latest.acknowledged_seq,
        **{name: mw(kw) for name, kw in zip(TOTAL_FIELDS, totals_kw, strict=True)},
        resources=resources,
    )
    # Headroom that does not answer a signal is no reserve.
    most_kw = sent.requirement_kw - sum(item.kw for item in shortfalls)
    most_kw = 0 if cover.lost else cover.delivered_kw if is_failing else most_kw
    return SupplierView(state, sent, cover, max(0, min(sent.requirement_kw if is_shown else reserve_kw, most_kw)))


def _known(power_kw: int) -> int | None:
    return None if power_kw == MISSING else power_kw


def _total_kw(values_kw: list[int | None]) -> int | None:
    """Sum what is known. Missing is never zero, so with nothing known there is no sum."""
    return sum(known) if (known := [kw for kw in values_kw if kw is not None]) else None
