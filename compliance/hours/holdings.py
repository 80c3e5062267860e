"""The reserve that a supplier's resources held in each clock minute (OR D.6.d)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tariff.books.rulebook import CapacityRules
from tariff.parties.entries import Resource, ResourceKind
from telemetry.dispatch.reserve import UNLIMITED, headroom_kw, reserve_kw, sustainable_kw
from telemetry.samples.blocks import MISSING, Integers, Mask, Rows
from telemetry.samples.means import Means, sums_by_minute
from telemetry.samples.series import Evidence, carried, is_good


class HeldMeans(NamedTuple):
    """Two tables of mean kW, each with a row for each resource and a column for each minute."""

    reserve: Means
    spinning: Means


class _Levels(NamedTuple):
    """The kW that one resource held, at each sample that shows it."""

    time_ms: Integers
    kw: Integers


class Holdings:
    """The reserve and the spinning reserve that some resources held, according to their samples."""

    def __init__(self, resources: Sequence[Resource], evidence: Evidence, rules: CapacityRules) -> None:
        self.resources = resources
        levels = [_levels(evidence.of(resource.id), resource, rules) for resource in resources]
        self._reserve = [reserve for reserve, _ in levels]
        self._spinning = [spinning for _, spinning in levels]

    def since(self, start_ms: int, judged: Mask) -> HeldMeans:
        """Return the means of the minutes from `start_ms` on. Those that are not `judged` are left unknown."""
        return HeldMeans(_means(self._reserve, start_ms, judged), _means(self._spinning, start_ms, judged))


def _means(resources: list[_Levels], start_ms: int, judged: Mask) -> Means:
    totals_kw, counts = np.zeros((2, len(resources), len(judged)), np.int64)
    for row, levels in enumerate(resources):
        totals_kw[row], counts[row] = sums_by_minute(levels.time_ms, levels.kw, start_ms, len(judged))
    return Means.of(totals_kw * judged, counts * judged)


def _levels(samples: Rows, resource: Resource, rules: CapacityRules) -> tuple[_Levels, _Levels]:
    """Return one resource's reserve and its spinning reserve."""
    good, limit = is_good(samples), "min_kw" if resource.kind is ResourceKind.LOAD else "max_kw"
    held_kw, spinning_kw = reserve_kw(
        headroom_kw=headroom_kw(
            resource.kind.direction,
            power_kw=samples["power_kw"].astype(np.int64),
            limit_kw=carried(samples, limit, good, rules.limit_life_ms),
        ),
        spin_kw=carried(samples, "spin_kw", good, rules.limit_life_ms),
        sustainable_kw=sustainable_kw(carried(samples, "energy_kwh", good, rules.energy_life_ms), rules)
        if resource.storage
        else UNLIMITED,
        idle=(carried(samples, "participation", good) == 0) | (samples["ems_down"] != 0),
    )

    def where_known(kw: Integers) -> _Levels:
        known = good & (kw != MISSING)
        return _Levels(samples["time_ms"][known], kw[known])

    return where_known(held_kw), where_known(spinning_kw)
