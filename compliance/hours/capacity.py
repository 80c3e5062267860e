"""Did a supplier hold its requirement, with firm transmission for it, through an hour? (OR C.13.a, C.28, C.33, D.6)"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from math import ceil

import numpy as np

from compliance.hours.holdings import Holdings
from compliance.verdicts import Cause, Doubt, GracePeriods, Verdict, worst
from tariff.books.rulebook import CapacityRules, Rules
from tariff.instants import HOUR_MS, MINUTE_MS, Span, hour_of, inside, merged, outside
from tariff.records.rows import Transmission
from tariff.units import divide_to_tenth_mw, round_to_tenth_mw, to_kw
from telemetry.dispatch.requirement import HourlyRequirement
from telemetry.responses.deployment import EventRun
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Mask
from telemetry.samples.means import Means
from telemetry.samples.series import Evidence, last_good

_STRETCH_MS = {"hourly_mean": HOUR_MS, "every_five_minutes": 5 * MINUTE_MS}


@dataclass(frozen=True)
class ReserveSum:
    """The verdict on one total over a supplier's resources: the reserve held, or the spinning reserve."""

    verdict: Verdict
    needed_kw: int
    kw: int | None
    """None if no resource counted."""
    minutes: list[int]
    """For each resource, how many minutes it has samples in."""
    means: Means
    """For each resource that counts, the mean of those minutes' means."""
    unknown: list[str]
    """The resources that did not count, and may have held some."""
    low_minutes: int
    """How many minutes held far less than was needed."""


@dataclass(frozen=True)
class HeldCapacity:
    """The reserve held in the time judged: the whole hour, or its worst five minutes under the stricter reading."""

    span: Span
    minutes: int
    requirement: HourlyRequirement
    """The mean over the minutes judged."""
    resources: list[str] = field(default_factory=list)
    held: ReserveSum | None = None
    spinning: ReserveSum | None = None
    storage: frozenset[str] = frozenset()

    @property
    def verdict(self) -> Verdict:
        return worst(part.verdict for part in (self.held, self.spinning) if part) if self.held else Verdict.NOT_JUDGED

    @property
    def deciding(self) -> ReserveSum | None:
        """The sum that the verdict comes from."""
        return next((part for part in (self.held, self.spinning) if part and part.verdict is self.verdict), None)


@dataclass(frozen=True)
class HourScore:
    """One supplier's result in one hour, for both capacity and firm transmission."""

    supplier: str
    span: Span
    requirement_kw: int
    """The mean over the whole hour, since transmission is needed even while the supplier is deployed."""
    capacity: HeldCapacity
    firm_kw: int | None
    doubt: Doubt | None
    """Why a shortfall would be no failure."""

    @property
    def shortfalls(self) -> tuple[Cause, ...]:
        short = {
            Cause.CAPACITY: self.capacity.verdict is Verdict.FAIL,
            Cause.TRANSMISSION: self.firm_kw is not None and self.firm_kw < self.requirement_kw,
        }
        return tuple(cause for cause, is_short in short.items() if is_short)

    @property
    def causes(self) -> tuple[Cause, ...]:
        return () if self.doubt else self.shortfalls

    @property
    def verdict(self) -> Verdict:
        if self.shortfalls:
            return Verdict.UNDETERMINED if self.doubt else Verdict.FAIL
        return self.capacity.verdict


def score_hours(inputs: ScoringInputs, supplier: str, runs: list[EventRun], evidence: Evidence) -> Iterator[HourScore]:
    left_out, grace_of = left_out_of(runs), cache(partial(GracePeriods.of_outages, inputs.outages(supplier)))
    firm = _firm_by_hour([row for row in inputs.tables.transmission if row.supplier == supplier], inputs.window)
    holdings, held_under = None, None
    for hour in filter(inputs.is_scored, map(hour_of, inputs.requirements.hours_ms)):
        requirement = inputs.requirements.hourly(supplier, hour.start_ms)
        if requirement.barred or requirement.is_kept or not requirement.total_kw:
            continue
        resources, rules = inputs.area.resources_at(supplier, hour.start_ms), inputs.book.at(hour.start_ms).rules
        if holdings is None or holdings.resources != resources or held_under is not rules:
            holdings, held_under = Holdings(resources, evidence, rules.capacity), rules
        remaining = outside(hour, inside(hour, left_out))
        if (minutes := sum(part.duration_ms for part in remaining) // MINUTE_MS) < rules.capacity.least_minutes:
            capacity = HeldCapacity(hour, minutes, requirement)
        else:
            capacity = _worst(list(_stretches(inputs, supplier, hour, remaining, holdings, evidence)))
        required_kw, grace = round_to_tenth_mw(requirement.total_kw), grace_of(rules.recovery_ms)
        yield HourScore(supplier, hour, required_kw, capacity, firm.get(hour.start_ms), grace.doubt_in(hour))


def left_out_of(runs: list[EventRun]) -> list[Span]:
    """Return the whole minutes in which a supplier's reserve is not judged, because it was deployed."""
    return merged(_whole_minutes(span, run.rules) for run in runs for span in run.signalled())


def _whole_minutes(signalled: Span, rules: Rules) -> Span:
    """A deployed resource holds no reserve, and gets the recovery time to come back."""
    end_ms = signalled.end_ms + rules.recovery_ms
    return Span(signalled.start_ms - signalled.start_ms % MINUTE_MS, end_ms + -end_ms % MINUTE_MS)


def minutes_in(span: Span, parts: list[Span]) -> Mask:
    """Mark the minutes of a span that some parts of it hold."""
    marks = np.zeros(span.duration_ms // MINUTE_MS, bool)
    for part in parts:
        marks[(part.start_ms - span.start_ms) // MINUTE_MS : (part.end_ms - span.start_ms) // MINUTE_MS] = True
    return marks


def _stretches(
    inputs: ScoringInputs, supplier: str, hour: Span, remaining: list[Span], holdings: Holdings, evidence: Evidence
) -> Iterator[HeldCapacity]:
    """Judge each stretch of an hour that has minutes `remaining`: the hour as one, or each five minutes of it."""
    rules, names = inputs.book.at(hour.start_ms).rules.capacity, [resource.id for resource in holdings.resources]
    length_ms, storage = _STRETCH_MS[rules.reading], frozenset(item.id for item in holdings.resources if item.storage)
    for span in (Span(start_ms, start_ms + length_ms) for start_ms in range(*hour, length_ms)):
        if parts := inside(span, remaining):
            judged, requirement = minutes_in(span, parts), inputs.requirements.hourly(supplier, hour.start_ms, parts)
            needs = zip(
                holdings.since(span.start_ms, judged), (requirement.total_kw, requirement.spinning_kw), strict=True
            )
            held, spinning = (
                None if kw is None else _judge_sum(means, round_to_tenth_mw(kw), span, judged, names, evidence, rules)
                for means, kw in needs
            )
            yield HeldCapacity(span, int(judged.sum()), requirement, names, held, spinning, storage)


def _worst(stretches: list[HeldCapacity]) -> HeldCapacity:
    verdict = worst(stretch.verdict for stretch in stretches)
    return min(
        (item for item in stretches if item.verdict is verdict), key=lambda item: (item.held and item.held.kw) or 0
    )


def _judge_sum(
    held: Means, needed_kw: int, span: Span, judged: Mask, names: list[str], evidence: Evidence, rules: CapacityRules
) -> ReserveSum:
    """Each resource counts with the mean of its minutes' means, so that a burst of samples weighs no more."""
    minutes = held.known.sum(axis=1)
    counts = minutes >= ceil(int(judged.sum()) * rules.coverage_percent / 100)
    means = Means.of(held.scaled.sum(axis=1) * counts, minutes * counts, held.scale)
    total_kw = round_to_tenth_mw(Fraction(int(means.scaled.sum()), means.scale))
    # A resource that lacks a minute counts its own mean there.
    by_minute = np.where(held.known, held.at_scale(means.scale), means.scaled[:, None])[counts].sum(axis=0)
    is_low = divide_to_tenth_mw(by_minute, means.scale) < ceil(needed_kw * rules.low_percent / 100)
    low_minutes = int((judged & is_low).sum())
    # A last factor of zero says that missing samples cannot be hiding reserve.
    uncounted = (name for name, is_counted in zip(names, counts.tolist(), strict=True) if not is_counted)
    unknown = [name for name in uncounted if last_good(evidence.of(name), "participation", span.end_ms) != 0]
    if not counts.any():
        verdict = Verdict.UNDETERMINED if needed_kw else Verdict.NOT_JUDGED
        return ReserveSum(verdict, needed_kw, None, minutes.tolist(), means, unknown or names, 0)
    if total_kw < needed_kw:
        verdict = Verdict.UNDETERMINED if unknown else Verdict.FAIL
    else:
        verdict = Verdict.UNDETERMINED if low_minutes > rules.most_low_minutes else Verdict.PASS
    return ReserveSum(verdict, needed_kw, total_kw, minutes.tolist(), means, unknown, low_minutes)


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
