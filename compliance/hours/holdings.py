"""The reserve that a supplier's resources held in each clock minute outside its deployments (OR D.6.d)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tariff.entries import Resource, ResourceKind
from tariff.instants import MINUTE_MS
from tariff.rulebook import CapacityRules
from telemetry.dispatch.reserve import UNLIMITED, headroom_kw, reserve_kw, sustainable_kw
from telemetry.samples.blocks import MISSING, Integers, Mask, Rows, starts_run
from telemetry.samples.means import Means
from telemetry.samples.series import Evidence, carried, is_good


class Held(NamedTuple):
    """Each has a row for each resource, and a column for each minute."""

    reserve: Means
    spinning: Means


class Holdings:
    def __init__(self, resources: Sequence[Resource], evidence: Evidence, rules: CapacityRules) -> None:
        self.resources = resources
        parts = [_by_minute(evidence.of(resource.id), resource, rules) for resource in resources]
        table = np.concatenate([np.zeros((5, 0), np.int64), *parts], axis=1)
        order = np.argsort(table[0], kind="stable")
        # In time order, each minute in which some resource has a sample: that resource's row, and its totals.
        self._minutes, self._totals = table[0, order], table[1:, order]
        self._rows = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts] or 0)[order]

    def since(self, start_ms: int, judged: Mask) -> Held:
        """Return the means from the start of a minute on. `judged` says which minutes to give."""
        first = start_ms // MINUTE_MS
        part = slice(*self._minutes.searchsorted((first, first + len(judged))))
        table = np.zeros((4, len(self.resources), len(judged)), np.int64)
        table[:, self._rows[part], self._minutes[part] - first] = self._totals[:, part]
        table *= judged
        return Held(Means.of(table[0], table[1]), Means.of(table[2], table[3]))


def _by_minute(samples: Rows, resource: Resource, rules: CapacityRules) -> Integers:
    """Return five rows: each minute that has a sample, then the total and the count of reserve, and of spinning."""
    good, limit = is_good(samples), "min_kw" if resource.kind is ResourceKind.LOAD else "max_kw"
    levels_kw = reserve_kw(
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
    minutes = samples["time_ms"] // MINUTE_MS
    firsts = np.flatnonzero(starts_run(minutes))
    rows = [minutes[firsts]]
    for level_kw in levels_kw:
        usable = good & (level_kw != MISSING)
        rows += (np.add.reduceat(column, firsts, dtype=np.int64) for column in (level_kw * usable, usable))
    return np.array(rows)
