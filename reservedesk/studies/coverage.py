"""What a study's data covers, and what follows from its gaps, its interval and its missing schedules."""

from collections.abc import Iterator

import numpy as np

from reservedesk.files.notes import counted
from reservedesk.model.results import Json
from settlement.ratemaking.sizing.signals import WHOLE_HOUR, Signals
from tariff.errors import refuse
from tariff.instants import HOUR_MS, iso
from telemetry.samples.blocks import Mask

_DAY_HOURS = 24
_LEAST_IN_TAIL = 1
"""Samples of one hourly bin that lie beyond the percentile."""


def coverage(signals: Signals, gaps: Mask, files: str) -> Json:
    """Each sample of the span is counted once: as used, or by the first reason for which it is not."""
    has_any = np.logical_or.reduce([~np.isnan(own.actual) for own in signals.series.values()])
    grid, complete, used = signals.grid, has_any & ~gaps, signals.used
    in_whole_hours = complete & signals.whole_hours[:, None]
    if (hours := int(in_whole_hours.any(axis=1).sum())) < _DAY_HOURS or not used.any():
        some = f"only {counted(hours, 'hour')}" if hours else "no hour"
        whole = f"{some} with at least {WHOLE_HOUR:.0%} of the values of every series"
        found = whole if hours < _DAY_HOURS else "no hour has the hours beside it, which its ramps need"
        raise refuse(files, f"there is too little data: {found}; the study needs at least {_DAY_HOURS} hours")
    spanned = has_any.size - int(has_any.argmax()) - int(has_any.ravel()[::-1].argmax())
    hours_ms = grid.hour_ms(0) + np.flatnonzero(used.any(axis=1))[[0, -1]] * HOUR_MS
    return {
        "start": iso(int(hours_ms[0])),
        "end": iso(int(hours_ms[1]) + HOUR_MS),
        "interval_minutes": grid.step_minutes,
        "samples": int(used.sum()),
        "missing": spanned - int(complete.sum()),
        "in_broken_hours": int(complete.sum() - in_whole_hours.sum()),
        "in_broken_ramps": int(in_whole_hours.sum() - used.sum()),
    }


def caveats(signals: Signals, covered: Json, percentile: float) -> Iterator[str]:
    step = signals.grid.step_minutes
    if step > 1:
        harm = "regulation is understated" if step < 10 else "regulation cannot be seen, and following is understated"
        assumed = f"each value is taken as the mean of its {step} minutes"
        yield f"the data is at {step} minutes, where the study's is at one; {assumed}, so {harm}"
    if bare := [name for name, own in signals.series.items() if own.schedule is None]:
        harm = "imbalance is understated, and so is the total"
        yield f"there is no schedule for {', '.join(bare)}; a perfect one is assumed, so {harm}"
    if covered["missing"]:
        more = covered["in_broken_hours"] + covered["in_broken_ramps"]
        gaps = f"gaps: {counted(covered['missing'], 'sample')} with a value missing"
        yield f"{gaps}, and {more:,} more whose hour or ramp has no sound mean, are left out; none is taken as zero"
    if (hours := len(np.unique(signals.grid.local[1][signals.used.any(axis=1)]))) < _DAY_HOURS:
        yield f"the data covers only {hours} of the day's {_DAY_HOURS} hours, so the allocation has that many bins"
    if percentile < 100 and covered["samples"] / _DAY_HOURS * (100 - percentile) / 100 < _LEAST_IN_TAIL:
        few = f"an hourly bin has about {covered['samples'] // _DAY_HOURS:,} samples"
        yield f"there is little data: {few}, too few for a percentile of {percentile:g}, so the shares are rough"
