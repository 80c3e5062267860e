"""Did a supplier hold its requirement, with firm transmission for it, through an hour? (OR C.13.a, C.28, C.33, D.6)"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from math import ceil, lcm
from typing import NamedTuple

import numpy as np

from compliance.verdicts import Cause, Shield, Verdict, worst
from tariff.entries import ResourceKind
from tariff.instants import HOUR_MS, MINUTE_MS, Span, hour_of
from tariff.records import Transmission
from tariff.rulebook import Rules
from tariff.units import round_to_tenth_mw, to_kw
from telemetry.blocks import MISSING, Integers, Mask, Rows, starts_run
from telemetry.deployment import Run
from telemetry.dossier import Dossier
from telemetry.samples import GOOD, Evidence, carried

_MINUTES = HOUR_MS // MINUTE_MS
_STRETCH_MINUTES = {"hourly_mean": _MINUTES, "every_five_minutes": 5}


class Holding(NamedTuple):
    """One resource's part of a stretch. Its means are None if it had too few good samples to count."""

    resource: str
    minutes: int
    samples: int
    """How many samples its totals are of, or 0 if it does not count."""
    held_total_kw: int
    spinning_total_kw: int
    withdrawn: bool
    """Its last factor is zero, so missing samples cannot be hiding reserve."""

    @property
    def held_kw(self) -> Fraction | None:
        return Fraction(self.held_total_kw, self.samples) if self.samples else None

    @property
    def spinning_kw(self) -> Fraction | None:
        return Fraction(self.spinning_total_kw, self.samples) if self.samples else None


@dataclass(frozen=True)
class Capacity:
    """The judged stretch: the whole hour, or its worst five minutes under the stricter reading."""

    verdict: Verdict
    span: Span
    minutes: int
    held_kw: int | None = None
    spinning_kw: int | None = None
    holdings: list[Holding] = field(default_factory=list)

    @property
    def unknown(self) -> list[str]:
        return [holding.resource for holding in self.holdings if not holding.samples and not holding.withdrawn]


@dataclass(frozen=True)
class HourScore:
    supplier: str
    span: Span
    requirement_kw: int
    spinning_requirement_kw: int | None
    capacity: Capacity
    firm_kw: int | None
    shielded: bool

    @property
    def shortfalls(self) -> tuple[Cause, ...]:
        short = {
            Cause.CAPACITY: self.capacity.verdict is Verdict.FAIL,
            Cause.TRANSMISSION: self.firm_kw is not None and self.firm_kw < self.requirement_kw,
        }
        return tuple(cause for cause, is_short in short.items() if is_short)

    @property
    def causes(self) -> tuple[Cause, ...]:
        return () if self.shielded else self.shortfalls

    @property
    def verdict(self) -> Verdict:
        if self.shortfalls:
            return Verdict.UNDETERMINED if self.shielded else Verdict.FAIL
        return self.capacity.verdict


def reserve_held_kw(kind: ResourceKind, *, power_kw: Integers, limit_kw: Integers) -> Integers:
    """Return max MW − MW, or for a load MW − min MW, and never below zero (OR D.6.d)."""
    return np.maximum(kind.direction * (limit_kw - power_kw), 0)


class Reserve:
    """Running totals, minute by minute, of one resource's reserve over its samples outside deployments."""

    def __init__(self, samples: Rows, kind: ResourceKind, left_out: list[Span], *, spinning: bool) -> None:
        times_ms, power_kw = samples["time_ms"].copy(), samples["power_kw"].astype(np.int64)
        usable: Mask = (samples["quality"] == GOOD) & (power_kw != MISSING)
        is_zero = carried(samples, "participation", usable) == 0
        limit_kw = carried(samples, "min_kw" if kind is ResourceKind.LOAD else "max_kw", usable)
        spin_kw = carried(samples, "spin_kw", usable) if spinning else np.zeros(len(samples), np.int64)
        idle = is_zero | (samples["ems_down"] != 0)
        usable &= idle | ((limit_kw != MISSING) & (spin_kw != MISSING))
        for span in left_out:
            usable[slice(*times_ms.searchsorted(span))] = False
        firsts, holds = np.flatnonzero(starts_run(times_ms // MINUTE_MS)), usable & ~idle
        held_kw = reserve_held_kw(kind, power_kw=power_kw, limit_kw=limit_kw)
        counts, *sums_kw = (
            np.add.reduceat(column, firsts, dtype=np.int64)
            for column in (usable, held_kw * holds, np.maximum(spin_kw, 0) * holds)
        )
        self._firsts_ms = times_ms[firsts]
        # A row for each minute that has a sample, after one for the time before them all.
        self._totals = np.zeros((len(firsts) + 1, 5), np.int64)
        self._totals[1:, :4] = np.array((counts > 0, counts, *sums_kw)).cumsum(axis=1).T
        self._totals[1:-1, 4], self._totals[-1, 4] = is_zero[firsts[1:] - 1], is_zero[-1:].any()

    def holding(self, resource: str, span: Span, least_minutes: int) -> Holding:
        """`span` is whole minutes."""
        first, last = self._firsts_ms.searchsorted(span).tolist()
        before, (minutes, samples, held_kw, spin_kw, withdrawn) = (
            self._totals[first].tolist(),
            self._totals[last].tolist(),
        )
        minutes -= before[0]
        if minutes < least_minutes:
            return Holding(resource, minutes, 0, 0, 0, bool(withdrawn))
        return Holding(
            resource, minutes, samples - before[1], held_kw - before[2], spin_kw - before[3], bool(withdrawn)
        )


def score_hours(
    dossier: Dossier, supplier: str, runs: list[Run], evidence: Evidence, shield: Shield
) -> Iterator[HourScore]:
    rules = dossier.rules
    left_out = left_out_of(runs, rules)
    firm = _firm_by_hour([row for row in dossier.tables.transmission if row.supplier == supplier], dossier.window)
    reserves: dict[tuple[str, bool], Reserve] = {}
    for hour in map(hour_of, dossier.requirements.hours_ms):
        if not dossier.is_scored(hour):
            continue
        requirement = dossier.requirements.hourly(supplier, hour.start_ms)
        if requirement.barred or not requirement.total_kw:
            continue
        spinning = requirement.spinning_kw is not None
        fleet = dossier.area.fleet_at(supplier, hour.start_ms)
        for name, kind in fleet.items():
            if (name, spinning) not in reserves:
                reserves[name, spinning] = Reserve(evidence.of(name), kind, left_out, spinning=spinning)
        total_kw = round_to_tenth_mw(requirement.total_kw)
        spinning_kw = None if requirement.spinning_kw is None else round_to_tenth_mw(requirement.spinning_kw)
        own = {name: reserves[name, spinning] for name in fleet}
        capacity = _judge_hour(
            hour, [span for span in left_out if span.overlaps(hour)], own, total_kw, spinning_kw, rules
        )
        yield HourScore(supplier, hour, total_kw, spinning_kw, capacity, firm.get(hour.start_ms), shield.covers(hour))


def left_out_of(runs: list[Run], rules: Rules) -> list[Span]:
    return [_whole_minutes(span, rules) for run in runs for span in run.signalled()]


def _whole_minutes(signalled: Span, rules: Rules) -> Span:
    """A deployed resource holds no reserve, and gets the recovery time to come back."""
    end_ms = signalled.end_ms + rules.recovery_ms
    return Span(signalled.start_ms - signalled.start_ms % MINUTE_MS, end_ms + -end_ms % MINUTE_MS)


def _judge_hour(
    hour: Span,
    left_out: list[Span],
    reserves: dict[str, Reserve],
    total_kw: int,
    spinning_kw: int | None,
    rules: Rules,
) -> Capacity:
    remains = [True] * _MINUTES
    for span in left_out:
        first, last = ((at_ms - hour.start_ms) // MINUTE_MS for at_ms in span.within(hour))
        remains[first:last] = [False] * (last - first)
    if sum(remains) < rules.capacity.least_minutes:
        return Capacity(Verdict.NOT_JUDGED, hour, sum(remains))
    length = _STRETCH_MINUTES[rules.capacity.reading]
    stretches = []
    for first in range(0, _MINUTES, length):
        if minutes := sum(remains[first : first + length]):
            span = Span(hour.start_ms + first * MINUTE_MS, hour.start_ms + (first + length) * MINUTE_MS)
            least_minutes = ceil(minutes * rules.capacity.coverage_percent / Decimal(100))
            holdings = [reserve.holding(name, span, least_minutes) for name, reserve in reserves.items()]
            stretches.append(_judge_stretch(span, minutes, holdings, total_kw, spinning_kw))
    verdict = worst(stretch.verdict for stretch in stretches)
    return min((item for item in stretches if item.verdict is verdict), key=lambda item: item.held_kw or 0)


def _judge_stretch(
    span: Span, minutes: int, holdings: list[Holding], total_kw: int, spinning_kw: int | None
) -> Capacity:
    counted = [holding for holding in holdings if holding.samples]
    common = lcm(*{holding.samples for holding in counted})
    held_kw = round_to_tenth_mw(Fraction(sum(own.held_total_kw * (common // own.samples) for own in counted), common))
    spun_kw = round_to_tenth_mw(
        Fraction(sum(own.spinning_total_kw * (common // own.samples) for own in counted), common)
    )
    if counted and held_kw >= total_kw and spun_kw >= (spinning_kw or 0):
        verdict = Verdict.PASS
    elif holdings and total_kw and all(holding.samples or holding.withdrawn for holding in holdings):
        verdict = Verdict.FAIL
    else:
        verdict = Verdict.UNDETERMINED
    known = bool(counted) or verdict is Verdict.FAIL
    shown_spinning_kw = spun_kw if known and spinning_kw is not None else None
    return Capacity(verdict, span, minutes, held_kw if known else None, shown_spinning_kw, holdings)


def _firm_by_hour(rows: list[Transmission], window: Span) -> dict[int, int]:
    """Return the mean firm transmission over the recorded part of each hour."""
    parts: dict[int, list[tuple[Fraction, int]]] = {}
    for row in rows:
        for hour_ms in row.span.within(window).hours():
            parts.setdefault(hour_ms, []).append((to_kw(row.firm_mw), row.span.within(hour_of(hour_ms)).duration_ms))
    return {
        hour_ms: round_to_tenth_mw(sum((kw * ms for kw, ms in held), Fraction(0)) / sum(ms for _, ms in held))
        for hour_ms, held in parts.items()
    }
