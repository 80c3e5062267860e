"""One plant's schedule and metered power over a span, as exact integers.

A mean over seven minutes, or 1.5% of a schedule, is seldom a whole number of any fixed unit. So each profile chooses a
unit that is fine enough for its own reads and the rate book's percentages to leave no remainder. The arrays are 64-bit
if the largest value fits with room to spare, and otherwise hold Python's integers.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from settlement.month.grids import Exacts
from settlement.month.statement_inputs import StatementInputs
from settlement.reserve_energy.deployed import PlantDeployment
from tariff.books.ratebook import Rates
from tariff.instants import HOUR_MS, MINUTE_MS, QUARTER_MS, Span
from tariff.units import divide_rounded
from telemetry.samples.blocks import Integers, Mask, Rows
from telemetry.samples.metering import ABSENT, SCALE, ends_ms, has_value, touching

HOUR_MINUTES = 60
_WATTS_PER_MW = 10**6
_HEADROOM = 32
"""No value that is worked out from powers is more than this many times the largest of them."""


class Powers(NamedTuple):
    """An array of powers with gaps: `values` mean nothing where not `known`."""

    values: Exacts
    known: Mask


def fineness_for(rates: Rates) -> int:
    """Return how much finer the unit must be for each of the book's percentages of a schedule to be a whole number."""
    percents = [rates.imbalance.band_1_percent, rates.imbalance.band_2_percent]
    percents += (tier.percent for tier in rates.penalty.tiers)
    return math.lcm(2, *((Fraction(percent) / 100).denominator for percent in percents))


def _mean_powers(energies: Exacts, minutes: Integers, spread: int) -> Exacts:
    """Turn reads in MWh into mean powers.

    80 MW for five minutes is written as 6.666666667 MWh, which must not come back as a trace over 80 MW. So a read that
    is a whole number of watts, to within its ninth decimal place, is taken as exactly that.
    """
    powers, watt = energies * HOUR_MINUTES // minutes, spread * SCALE // _WATTS_PER_MW
    whole = divide_rounded(powers, watt) * watt
    means: Exacts = np.where(np.abs(whole - powers) * minutes * 2 <= HOUR_MINUTES * spread, whole, powers)
    return means


def _credited_mw(reads: Rows, deployed: Sequence[PlantDeployment]) -> dict[int, Fraction]:
    """Spread each credit evenly over the time that it was for. Return the mean MW that falls in each read, by index."""
    credited_mw: dict[int, Fraction] = defaultdict(Fraction)
    for _, spans, mwh in (item for item in deployed if item.credited_mwh):
        mw, read_ends_ms = mwh * HOUR_MS / sum(span.duration_ms for span in spans), ends_ms(reads)
        for span in spans:
            for index in range(
                read_ends_ms.searchsorted(span.start_ms, "right"), reads["time_ms"].searchsorted(span.end_ms)
            ):
                read = Span(int(reads["time_ms"][index]), int(read_ends_ms[index]))
                credited_mw[index] += mw * read.within(span).duration_ms / read.duration_ms
    return credited_mw


class Profile:
    """A plant's schedules and reads, from which the mean power of any period can be had. `unit` integers make a MW."""

    def __init__(
        self, inputs: StatementInputs, plant: str, span: Span, fineness: int, deployed: Sequence[PlantDeployment] = ()
    ) -> None:
        self.span, self._fineness = span, fineness
        own, generator = inputs.metering(plant, span), inputs.area.station_service.get(plant)
        self.schedules = touching(own.schedules, span)
        reads = touching((inputs.metering(generator, span) if generator else own).meters, span)
        reads = reads[has_value(reads)]
        self._starts = (reads["time_ms"] - span.start_ms) // MINUTE_MS
        self._minutes = reads["minutes"].astype(np.int64)
        is_energy = reads["mw"] == ABSENT
        lengths = np.flatnonzero(np.bincount(self._minutes[is_energy])).tolist()
        credited_mw = _credited_mw(reads, deployed)
        spread = math.lcm(
            *(length // math.gcd(length, HOUR_MINUTES) for length in lengths),
            *((mw * SCALE).denominator for mw in credited_mw.values()),
        )
        self.unit = SCALE * spread * HOUR_MINUTES * fineness
        values = np.where(is_energy, reads["mwh"], reads["mw"])
        if generator or plant in inputs.area.station_service.values():
            # Net flow into a plant is its station service, which is a load (GI A.9).
            values = np.maximum(-values if generator else values, 0)
        peak = int(np.abs(values).max(initial=0)) * (HOUR_MINUTES // min(*lengths, HOUR_MINUTES) + 1 if lengths else 1)
        peak += math.ceil(max(map(abs, credited_mw.values()), default=0) * SCALE)
        self._exact: type = np.int64 if self._fits(peak) else object
        self._power = values.astype(self._exact, copy=False) * spread
        if lengths:
            self._power[is_energy] = _mean_powers(self._power[is_energy], self._minutes[is_energy], spread)
        self._net_power = self._power.copy() if credited_mw else self._power
        direction = -1 if inputs.area.plants.latest(plant).kind == "load" else 1
        for index, mw in credited_mw.items():
            self._net_power[index] -= direction * int(mw * SCALE * spread)

    def _fits(self, peak_read: int) -> bool:
        rows = self.schedules
        stated = (np.abs(rows[name][rows[name] != ABSENT]) for name in ("mw", "reference_mw", "payback_mw"))
        tags = np.count_nonzero(rows["tag"][1:] != rows["tag"][:-1]) + 1
        peak = max(peak_read, 1000 * SCALE, *(int(values.max(initial=0)) * int(tags) for values in stated))
        return bool(peak * (self.unit // SCALE) * _HEADROOM < 2**63)

    def of_mw(self, mw: Decimal) -> int:
        """Return a rate book's limit in this profile's unit, held to what its arrays can be compared with."""
        numerator, denominator = mw.as_integer_ratio()
        limit = numerator * self.unit // denominator
        return limit if self._exact is object else min(limit, 2**61)

    def mw(self, value: int) -> Fraction:
        return Fraction(int(value), self.unit)

    def quarters(self) -> tuple[Integers, Integers]:
        """Return each schedule row's first quarter hour in the span, and the one after its last."""
        first = (self.schedules["time_ms"] - self.span.start_ms) // QUARTER_MS
        after = first + self.schedules["minutes"] // (QUARTER_MS // MINUTE_MS)
        return np.maximum(first, 0), np.minimum(after, self.span.duration_ms // QUARTER_MS)

    def scheduled(self, field: str) -> Powers:
        """Return a field's sum over the tags in each quarter hour. A tag with no MW leaves the sum unknown."""
        count, stated = self.span.duration_ms // QUARTER_MS, self.schedules[field] != ABSENT
        if not stated.any():
            return Powers(np.zeros(count, self._exact), np.zeros(count, bool))
        first, after = self.quarters()

        def covered(rows: Mask) -> Mask:
            changes = np.bincount(first[rows], minlength=count + 1) - np.bincount(after[rows], minlength=count + 1)
            return changes[:-1].cumsum() > 0

        values = self.schedules[field][stated].astype(self._exact) * (self.unit // SCALE)
        changes: Exacts = np.zeros(count + 1, self._exact)
        np.add.at(changes, first[stated], values)
        np.subtract.at(changes, after[stated], values)
        has_blank = field == "mw" and not stated.all()
        return Powers(changes[:-1].cumsum(), covered(stated) & ~covered(~stated) if has_blank else covered(stated))

    def metered(self, edges_ms: Integers, *, longest_read_minutes: int | None = None, net: bool = False) -> Powers:
        """Return the mean power between edges that are a divisor of an hour apart. A read is spread evenly.

        Where reads cover only part of a step, its value is their energy over the whole step. With `net`, the reads
        are as they would be without the reserve energy that the plant's supplier was credited for.
        """
        starts, minutes, power = self._starts, self._minutes, self._net_power if net else self._power
        if longest_read_minutes:
            fine = minutes <= longest_read_minutes
            starts, minutes, power = starts[fine], minutes[fine], power[fine]
        edges = (edges_ms - self.span.start_ms) // MINUTE_MS
        lengths = edges[1:] - edges[:-1]
        if not len(starts):
            return Powers(np.zeros(len(lengths), self._exact), np.zeros(len(lengths), bool))
        last = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
        unspent = minutes[last] - np.minimum(np.maximum(edges - starts[last], 0), minutes[last])
        # A running sum may wrap around 64 bits. The differences, which are all that is used, are right all the same.
        energy = (power * minutes).cumsum()[last] - power[last] * unspent
        covered = minutes.cumsum()[last] - unspent
        means = (energy[1:] - energy[:-1]) * (HOUR_MINUTES // lengths) * self._fineness
        return Powers(means, covered[1:] - covered[:-1] == lengths)

    def metered_at(self, times_ms: Integers) -> Powers:
        """Return the power of the read that holds each instant."""
        minutes = (times_ms - self.span.start_ms) // MINUTE_MS
        if not len(self._starts):
            return Powers(np.zeros(len(minutes), self._exact), np.zeros(len(minutes), bool))
        last = np.searchsorted(self._starts, minutes, "right") - 1
        known = (last >= 0) & (minutes < self._starts[last] + self._minutes[last])
        return Powers(self._power[last] * (HOUR_MINUTES * self._fineness), known)
