"""Persistent deviation: the runs that reach a tier, and the periods that pay for it (GRSP III.42; GI D)."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from settlement.month import grids
from settlement.month.periods import Periods
from tariff.instants import HOUR_MS, MINUTE_MS, Span
from tariff.records.rows import ConditionKind
from telemetry.samples.blocks import Mask


@dataclass(frozen=True)
class PersistentRun:
    """Consecutive periods whose deviation stayed beyond a tier, in one direction, for long enough to be penalised."""

    tier: int
    span: Span
    deviation_mwh: Fraction
    """Over the whole run, so its sign is the run's direction."""
    clause: str


@dataclass(frozen=True)
class Persistence:
    """A plant's persistent runs, and which of its periods pay the penalty."""

    runs: list[PersistentRun]
    """Those that touch the month, each whole."""
    marked: Mask
    """The periods that a person has marked."""
    waived: Mask
    allowed: Mask
    """The periods of a run that are within the persistence allowance."""
    penalised: Mask
    is_cut_short: bool
    """Whether a run that touches the month may go on beyond the market's span."""


def find(periods: Periods) -> Persistence:
    market, rates = periods.market, periods.market.rates.penalty
    counted = periods.billed & periods.terms.has_penalty[periods.hour]
    in_a_run, runs, is_cut_short = np.zeros(len(counted), bool), [], False
    size, taken = np.abs(periods.deviation) * counted, periods.deviation > 0
    for number, tier in enumerate(rates.tiers if counted.any() else (), 1):
        beyond = size > periods.limit(tier.percent, tier.mw)
        for side in (beyond & taken, beyond & ~taken) if beyond.any() else ():
            firsts, afters = grids.stretches(side)
            starts_ms, ends_ms = periods.edges_ms[firsts], periods.edges_ms[afters]
            in_month = (starts_ms < market.month.end_ms) & (ends_ms > market.month.start_ms)
            is_cut_short |= bool((in_month & ((firsts == 0) | (afters == len(side)))).any())
            is_long = in_month & (ends_ms - starts_ms >= tier.hours * HOUR_MS)
            for run in map(slice, firsts[is_long].tolist(), afters[is_long].tolist()):
                in_a_run[run] = True
                span = Span(int(periods.edges_ms[run.start]), int(periods.edges_ms[run.stop]))
                mwh = periods.mwh(grids.dot(periods.deviation[run], periods.quarters[run]))
                runs.append(PersistentRun(number, span, mwh, periods.book.clause("penalty.tiers")))
    marked = counted & periods.under(ConditionKind(rates.marked_by))
    liable = in_a_run | marked
    waived = liable & periods.under(ConditionKind.WAIVER)
    has_allowance = liable.any() and rates.tiers and periods.terms.kind != "load"
    allowed = liable & _allowed(periods) if has_allowance else np.zeros(len(liable), bool)
    runs.sort(key=lambda run: (run.tier, run.span))
    return Persistence(runs, marked, waived, allowed, liable & ~waived & ~allowed, is_cut_short)


def _allowed(periods: Periods) -> Mask:
    """Mark the periods that missed by at most 1 MW more than the provider's or a persistence forecast (GI D.7-8)."""
    rates, profile = periods.market.rates.penalty, periods.profile
    yardsticks = [periods.reference]
    if periods.terms.kind in ("wind", "solar"):
        # The persistence value is the output in the minute that ends 30 minutes before the period.
        yardsticks.append(profile.metered_at(periods.edges_ms[:-1] - (rates.persistence_minutes + 1) * MINUTE_MS))
    excess = np.abs(periods.deviation) - profile.of_mw(rates.allowance_mw)
    allowed: Mask = np.logical_or.reduce(
        [known & (excess <= np.abs(values - periods.metered)) for values, known in yardsticks]
    )
    return allowed
