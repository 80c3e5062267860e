"""A supplier's resources as columns, and what the latest samples say that each of them holds (OR D.6.d)."""

from dataclasses import dataclass

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS
from tariff.parties.area import Area
from tariff.parties.entries import ResourceKind
from tariff.units import to_kw
from telemetry.dispatch.latest import LatestState
from telemetry.dispatch.reserve import UNLIMITED, headroom_kw, reserve_kw, sustainable_kw
from telemetry.samples.blocks import MISSING, Integers, Mask


@dataclass(frozen=True)
class ResourceColumns:
    """The terms of every resource that a supplier has ever had, as arrays in the order of `LatestState`."""

    serving: dict[str, ResourceKind]
    """The resources in service, as the area gave them."""
    in_service: Mask
    directions: Integers
    is_storage: Mask
    is_system: Mask
    agreed_tolerance_kw: Integers
    """Zero for a resource that has none."""

    @classmethod
    def of(cls, area: Area, supplier: str, at_ms: int) -> "ResourceColumns":
        kinds = area.fleets[supplier]
        terms = [area.resources.at(name, at_ms) for name in kinds]
        return cls(
            area.fleet_at(supplier, at_ms),
            np.array([own is not None for own in terms], bool),
            np.array([kind.direction for kind in kinds.values()], np.int64),
            np.array([own is not None and own.storage for own in terms], bool),
            np.array([kind is ResourceKind.SYSTEM for kind in kinds.values()], bool),
            np.array([int(to_kw(own.tolerance_mw)) if own and own.tolerance_mw else 0 for own in terms], np.int64),
        )

    def limits_kw(self, latest: LatestState, since_ms: int) -> Integers:
        """Return the limit that each resource moves toward, if it has stated that since a time."""
        return np.where(self.directions < 0, latest.column("min_kw", since_ms), latest.column("max_kw", since_ms))

    def held_kw(self, latest: LatestState, now_ms: int, rules: Rules) -> tuple[Integers, Integers]:
        """Return each resource's reserve and spinning reserve, or `MISSING` for what it has not lately shown."""
        capacity = rules.capacity
        power_kw = latest.column("power_kw", now_ms - rules.dispatch.stale_link_s * SECOND_MS)
        since_ms, is_heard = now_ms - capacity.limit_life_ms, power_kw != MISSING
        limits_kw = np.where(is_heard, self.limits_kw(latest, since_ms), MISSING)
        lasting_kw = sustainable_kw(latest.column("energy_kwh", now_ms - capacity.energy_life_ms), capacity)
        return reserve_kw(
            headroom_kw=headroom_kw(self.directions, power_kw=power_kw, limit_kw=limits_kw),
            spin_kw=np.where(is_heard, latest.column("spin_kw", since_ms), MISSING),
            sustainable_kw=np.where(self.is_storage, lasting_kw, UNLIMITED),
            idle=(latest.column("participation") == 0) | (is_heard & bool(latest.frame and latest.frame.ems_down)),
        )
