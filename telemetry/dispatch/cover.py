"""What the default provider must cover right now: its own part of a loss, and all that suppliers will not deliver.

This goes by what is measured, not by what was asked (OR C.28, D.6.g). A signal is counted on while it ramps, unless
something shows that it cannot come. After its ten minutes, only what the samples show is counted.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from itertools import compress

import numpy as np

from tariff.instants import HOUR_MS, SECOND_MS
from tariff.units import nearest, to_kw
from telemetry.dispatch.dispatcher import Dispatcher, split
from telemetry.dispatch.plan import DispatchPlan
from telemetry.samples.blocks import MISSING, Integers, Mask


class CoverReason(StrEnum):
    """Why some of a supplier's signal will not arrive. Each kW is given one reason."""

    UNSENT = "unsent"
    STALE = "stale"
    EMS_DOWN = "ems_down"
    NO_GOOD_SAMPLE = "no_good_sample"
    NO_RESOURCE = "no_resource"
    OUT_OF_ENERGY = "out_of_energy"
    BEYOND_HEADROOM = "beyond_headroom"
    UNDELIVERED = "undelivered"


REASON_WORDS = {
    CoverReason.UNSENT: "its signal is not going out",
    CoverReason.STALE: "its link is stale",
    CoverReason.EMS_DOWN: "its EMS is down",
    CoverReason.NO_GOOD_SAMPLE: "no good sample",
    CoverReason.NO_RESOURCE: "no resource to deploy",
    CoverReason.OUT_OF_ENERGY: "out of energy",
    CoverReason.BEYOND_HEADROOM: "beyond its headroom",
    CoverReason.UNDELIVERED: "not delivered in time",
}


@dataclass(frozen=True)
class Shortfall:
    """A part of a signal that will not arrive, and the resources that it comes from, if it is not the whole fleet."""

    reason: CoverReason
    kw: int
    resources: tuple[str, ...] = ()


@dataclass(frozen=True)
class SupplierCover:
    """How much of one supplier's signal can be counted on."""

    signal_kw: int
    lost: CoverReason | None = None
    """Why nothing at all of this supplier's can be counted on, with a signal or without."""
    shortfalls: tuple[Shortfall, ...] = ()
    due_kw: int = 0
    """The part of the signal that has had its ten minutes."""
    delivered_kw: int = 0
    """What the resources that have a share are measured to give."""
    each_kw: Sequence[int] = ()
    """The same for each of its resources, while it has a signal."""
    scatter_kw: int = 0
    """How far it is from what is due, if that is within its tolerance, up to the usual one. Positive is short."""
    is_ramping_back: bool = False
    unmeasured: frozenset[str] = field(default_factory=frozenset)
    """The resources on offer that have no recent good sample."""

    @property
    def uncovered_kw(self) -> int:
        return sum(item.kw for item in self.shortfalls)

    @property
    def trouble(self) -> CoverReason | None:
        """The chief reason, if there is any."""
        return self.lost or (max(self.shortfalls, key=lambda item: item.kw).reason if self.shortfalls else None)

    def short_kw(self, *reasons: CoverReason) -> int:
        return sum(item.kw for item in self.shortfalls if item.reason in reasons)


@dataclass(frozen=True)
class ProviderCover:
    """What the default provider must deliver. A shortfall with no supplier is the sum of many small ones."""

    loss_kw: Fraction
    share_kw: Fraction
    shortfalls: list[tuple[str | None, Shortfall]]

    @property
    def uncovered_kw(self) -> int:
        return sum(item.kw for _, item in self.shortfalls)

    @property
    def must_deliver_kw(self) -> Fraction:
        return self.share_kw + self.uncovered_kw


def provider_cover(plan: DispatchPlan, suppliers: Mapping[str, SupplierCover], now_ms: int) -> ProviderCover:
    """Return the one figure, with its reasons, the largest first. Nobody need cover a test."""
    if not (loss_kw := plan.loss_kw.at(now_ms)):
        return ProviderCover(loss_kw, Fraction(0), [])
    shortfalls: list[tuple[str | None, Shortfall]] = [
        (name, item) for name, cover in suppliers.items() for item in cover.shortfalls
    ]
    scatter_kw = sum(cover.scatter_kw for cover in suppliers.values())
    if scatter_kw > to_kw(plan.rules.recovery.sustain_tolerance_mw):
        shortfalls.append((None, Shortfall(CoverReason.UNDELIVERED, scatter_kw)))
    share_kw = max(Fraction(0), loss_kw - sum(cover.signal_kw for cover in suppliers.values()))
    return ProviderCover(loss_kw, share_kw, sorted(shortfalls, key=lambda pair: -pair[1].kw))


def supplier_cover(
    dispatcher: Dispatcher, plan: DispatchPlan, supplier: str, now_ms: int, *, is_unsent: bool
) -> SupplierCover:
    """Measure a supplier's latest samples against a plan: the one in force, or one that is only being previewed."""
    signal = plan.signal(supplier, plan.requirements.at(supplier, now_ms), now_ms)
    signal_kw, (due_kw, highest_kw) = nearest(signal.signal_kw), plan.recent_signals_kw(supplier, now_ms)
    asked_kw, latest = max(signal_kw, 0), dispatcher.latest[supplier]
    fleet = _Fleet(dispatcher, plan, supplier, now_ms)
    if signal.engaged_since_ms is None:
        factors = np.where(fleet.is_offered, np.maximum(latest.column("participation"), 0), 0)
    else:
        frozen = dispatcher.factors_under(plan, supplier, signal.engaged_since_ms)
        factors = np.array([frozen.get(name, 0) for name in latest.resources], np.int64)
    unmeasured = frozenset(fleet.names((fleet.is_offered | (factors > 0)) & ~fleet.is_measured))
    causes = {
        CoverReason.UNSENT: is_unsent,
        CoverReason.STALE: dispatcher.is_stale(supplier, now_ms),
        CoverReason.EMS_DOWN: latest.frame and latest.frame.ems_down,
        CoverReason.NO_GOOD_SAMPLE: unmeasured and not fleet.is_measured.any(),
        CoverReason.NO_RESOURCE: not factors.any(),
    }
    if lost := next((reason for reason, holds in causes.items() if holds), None):
        return SupplierCover(signal_kw, lost, (Shortfall(lost, asked_kw),) if asked_kw else (), unmeasured=unmeasured)
    if not asked_kw:
        return SupplierCover(signal_kw, is_ramping_back=highest_kw > 0, unmeasured=unmeasured)
    cover = fleet.measure(np.array(split(asked_kw, factors.tolist()), np.int64), due_kw)
    return replace(cover, is_ramping_back=highest_kw > asked_kw, unmeasured=unmeasured)


class _Fleet:
    """One supplier's resources at one instant, as columns."""

    def __init__(self, dispatcher: Dispatcher, plan: DispatchPlan, supplier: str, now_ms: int) -> None:
        self._plan, self._supplier, self._now_ms = plan, supplier, now_ms
        self._latest, self._terms = dispatcher.latest[supplier], dispatcher.fleet(supplier, now_ms)
        self._fresh_ms = now_ms - plan.rules.dispatch.stale_link_s * SECOND_MS
        self._basepoint_kw = self._latest.column(
            "basepoint_kw", now_ms - plan.rules.dispatch.stale_basepoint_s * SECOND_MS
        )
        self._usual_kw = int(to_kw(plan.rules.recovery.sustain_tolerance_mw))
        self._power_kw = self._latest.column("power_kw", self._fresh_ms)
        self.is_measured: Mask = (self._power_kw != MISSING) & (self._basepoint_kw != MISSING)
        self.is_offered: Mask = self._terms.in_service & (self._latest.column("participation") != 0)

    def names(self, marked: Mask) -> tuple[str, ...]:
        return tuple(compress(self._latest.resources, marked.tolist())) if marked.any() else ()

    def measure(self, shares_kw: Integers, due_kw: int) -> SupplierCover:
        tripped = self._plan.timeline.tripped_resources(self._plan.area, self._supplier, self._now_ms)
        is_running = ~np.isin(self._latest.resources, tripped) if tripped else np.ones(len(shares_kw), bool)
        able_kw, shortfalls = self._able_kw(shares_kw, is_running)
        each_kw = np.where(self.is_measured & is_running & (shares_kw > 0), self._delivered_kw(shares_kw), 0)
        owed_kw = np.minimum(able_kw, shares_kw * due_kw // shares_kw.sum())
        delivered_kw, all_owed_kw, all_able_kw = max(0, int(each_kw.sum())), int(owed_kw.sum()), int(able_kw.sum())
        cover = SupplierCover(int(shares_kw.sum()), due_kw=due_kw, delivered_kw=delivered_kw, each_kw=each_kw.tolist())
        # A signal may be smaller than the tolerance, and giving none of it must still count.
        tolerance_kw = min(self._tolerance_kw(shares_kw > 0), all_owed_kw // 2)
        if (missing_kw := all_owed_kw - delivered_kw) > tolerance_kw:
            # One that gives only a part of what is due is counted on for only that part of any increase.
            short_kw = all_able_kw - all_able_kw * delivered_kw // all_owed_kw
            behind = self.names(owed_kw - each_kw > tolerance_kw / np.count_nonzero(shares_kw))
            return replace(cover, shortfalls=(*shortfalls, Shortfall(CoverReason.UNDELIVERED, short_kw, behind)))
        scatter_kw = max(-self._usual_kw, min(missing_kw, self._usual_kw)) if all_owed_kw and not shortfalls else 0
        return replace(cover, shortfalls=_made_up(shortfalls, delivered_kw - all_able_kw), scatter_kw=scatter_kw)

    def _able_kw(self, shares_kw: Integers, is_running: Mask) -> tuple[Integers, list[Shortfall]]:
        """Return how much of its share each resource could give, and why it could not give the rest."""
        most_kw = {
            CoverReason.NO_RESOURCE: np.where(is_running, shares_kw, 0),
            CoverReason.NO_GOOD_SAMPLE: np.where(self.is_measured, shares_kw, 0),
            CoverReason.OUT_OF_ENERGY: self._with_its_energy_kw(shares_kw),
            CoverReason.BEYOND_HEADROOM: self._within_its_limit_kw(shares_kw),
        }
        able_kw, shortfalls = shares_kw, []
        for reason, limit_kw in most_kw.items():
            if (beyond_kw := np.maximum(able_kw - np.maximum(limit_kw, 0), 0)).any():
                shortfalls.append(Shortfall(reason, int(beyond_kw.sum()), self.names(beyond_kw > 0)))
                able_kw = able_kw - beyond_kw
        return able_kw, shortfalls

    def _delivered_kw(self, shares_kw: Integers) -> Integers:
        """A system's ACE, or failing that its interchange, must bear its claim out (OR E.7)."""
        delivered_kw: Integers = self._terms.directions * (self._power_kw - self._basepoint_kw)
        if not self._terms.is_system.any():
            return delivered_kw
        ace_kw, deviation_kw = (
            self._latest.column(name, self._fresh_ms) for name in ("ace_kw", "interchange_deviation_kw")
        )
        error_kw = np.where(ace_kw == MISSING, deviation_kw, ace_kw)
        is_checked = self._terms.is_system & (error_kw != MISSING)
        return np.where(is_checked, np.minimum(delivered_kw, shares_kw + error_kw), delivered_kw)

    def _within_its_limit_kw(self, shares_kw: Integers) -> Integers:
        """A resource that states no limit is counted on until it is measured short, but a load cannot go below zero."""
        directions = self._terms.directions
        limit_kw = self._terms.limits_kw(self._latest, self._now_ms - self._plan.rules.capacity.limit_life_ms)
        limit_kw = np.where((limit_kw == MISSING) & (directions < 0), 0, limit_kw)
        return np.where(limit_kw == MISSING, shares_kw, directions * (limit_kw - self._basepoint_kw))

    def _with_its_energy_kw(self, shares_kw: Integers) -> Integers:
        """Storage that would be empty within a period can give no more than it was to charge at."""
        if not self._terms.is_storage.any():
            return shares_kw
        rules = self._plan.rules
        energy_kwh = self._latest.column("energy_kwh", self._now_ms - rules.capacity.energy_life_ms)
        own_kw = np.where((self._terms.directions > 0) & ~self._terms.is_system, self._basepoint_kw, 0)
        is_empty = (energy_kwh != MISSING) & (energy_kwh * HOUR_MS < (own_kw + shares_kw) * rules.period_ms)
        return np.where(self._terms.is_storage & is_empty, -own_kw, shares_kw)

    def _tolerance_kw(self, has_share: Mask) -> int:
        """The supplier has one tolerance, to which each agreed one adds its excess, as in scoring."""
        usual_kw = self._usual_kw
        return usual_kw + int(np.maximum(self._terms.agreed_tolerance_kw - usual_kw, 0).sum(where=has_share))


def _made_up(shortfalls: Iterable[Shortfall], surplus_kw: int) -> tuple[Shortfall, ...]:
    """Take off what the supplier is measured to give beyond what it was thought able to."""
    left = []
    for item in shortfalls:
        if (kw := item.kw - max(surplus_kw, 0)) > 0:
            left.append(Shortfall(item.reason, kw, item.resources))
        surplus_kw -= item.kw
    return tuple(left)
