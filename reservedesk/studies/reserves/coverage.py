"""How much of a study's data can be used. Less than a day is refused."""

import numpy as np

from reservedesk.files.notes import counted
from reservedesk.model.results import instant
from reservedesk.studies.reserves.results import DataCoverage
from settlement.ratemaking.sizing.grid import DAY_HOURS
from settlement.ratemaking.sizing.signals import WHOLE_HOUR, Signals
from tariff.errors import refuse
from telemetry.samples.blocks import Mask


def coverage(signals: Signals, gaps: Mask, place: str) -> DataCoverage:
    has_any = np.logical_or.reduce([~np.isnan(series.actual) for series in signals.series.values()])
    grid, complete, used = signals.grid, has_any & ~gaps, signals.used
    in_whole_hours = complete & signals.whole_hours[:, None]
    if (hours := int(in_whole_hours.any(axis=1).sum())) < DAY_HOURS or not used.any():
        some = f"only {counted(hours, 'hour')}" if hours else "no hour"
        whole = f"{some} with at least {WHOLE_HOUR:.0%} of the values of every series"
        found = whole if hours < DAY_HOURS else "no hour has the hours beside it, which its ramps need"
        raise refuse(place, f"there is too little data: {found}; the study needs at least {DAY_HOURS} hours")
    first_sample, last_sample = np.flatnonzero(has_any)[[0, -1]].tolist()
    first_row, last_row = np.flatnonzero(used.any(axis=1))[[0, -1]].tolist()
    return DataCoverage(
        start=instant(grid.hour_ms(first_row)),
        end=instant(grid.hour_ms(last_row + 1)),
        interval_minutes=grid.step_minutes,
        samples=int(used.sum()),
        missing=last_sample + 1 - first_sample - int(complete.sum()),
        in_broken_hours=int(complete.sum() - in_whole_hours.sum()),
        in_broken_ramps=int(in_whole_hours.sum() - used.sum()),
    )
