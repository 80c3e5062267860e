"""Ramped schedules: perfect ones (2.7.1), and those that persistence would give (2.6, 2.8-2.10)."""

from typing import Literal, get_args

import numpy as np

from settlement.ratemaking.sizing.grid import HOUR_MINUTES, Floats, Grid, block_means, shifted

SchedulingOption = Literal["30/60", "30/30", "45/60", "40/15", "30/15"]
"""Minutes of persistence, and minutes in a scheduling period."""
OPTIONS: tuple[SchedulingOption, ...] = get_args(SchedulingOption)
BASE_OPTION: SchedulingOption = "30/60"
_HOUR_RAMP_MINUTES, _INNER_RAMP_MINUTES = 10, 5
_MOST_UNEVEN = 0.01
"""The share of a stepped schedule's periods in which it may change, as it does when it is curtailed."""


def ramp_weights(grid: Grid, periods: int) -> Floats:
    """Return the matrix that turns an hour's levels, with the level before it and the one after, into its samples.

    A ramp runs for ten minutes each side of the hour, and five each side of any other change (2.8, 2.9).
    """
    corners = []
    for edge in range(0, HOUR_MINUTES + 1, HOUR_MINUTES // periods):
        half = _INNER_RAMP_MINUTES if edge % HOUR_MINUTES else _HOUR_RAMP_MINUTES
        corners += [edge - half, edge + half]
    levels = np.eye(periods + 2).repeat(2, axis=1)[:, 1:-1]
    by_minute = np.array([np.interp(np.arange(HOUR_MINUTES), corners, level) for level in levels])
    by_sample = by_minute.reshape(periods + 2, -1, grid.step_minutes)
    # A short sample reads the ramp at its own timestamp. One of ten minutes or more takes the ramp's mean.
    return by_sample.mean(axis=2) if grid.step_minutes >= _HOUR_RAMP_MINUTES else by_sample[:, :, 0]


def ramped(levels: Floats, grid: Grid) -> Floats:
    """`levels` has a column for each period of the hour. A sample that needs a missing level is missing."""
    weights = ramp_weights(grid, levels.shape[1])
    around = np.column_stack([shifted(levels[:, -1], -1), levels, shifted(levels[:, 0], 1)])
    is_missing = np.isnan(around)
    schedule = np.where(is_missing, 0, around) @ weights
    rows = np.flatnonzero(is_missing.any(axis=1))
    schedule[rows] = np.where(is_missing[rows] @ weights > 0, np.nan, schedule[rows])
    return schedule


def _minutes_of(option: SchedulingOption) -> tuple[int, int]:
    persistence, period = map(int, option.split("/"))
    return persistence, period


def can_simulate(option: SchedulingOption, grid: Grid) -> bool:
    return not any(minutes % grid.step_minutes for minutes in _minutes_of(option))


def persistence(actual: Floats, option: SchedulingOption, grid: Grid) -> Floats:
    """Schedule each period at the output of the sample that starts so many minutes before it."""
    before, period = (minutes // grid.step_minutes for minutes in _minutes_of(option))
    return ramped(shifted(actual, -before)[:, ::period], grid)


def with_ramps(schedule: Floats, grid: Grid) -> Floats | None:
    """Ramp a schedule that moves in steps. Return None for one that already moves within its periods."""
    period = next(minutes for minutes in (15, 30, HOUR_MINUTES) if not minutes % grid.step_minutes)
    starts = np.flatnonzero(grid.minutes % period == 0)
    is_uneven = np.fmax.reduceat(schedule, starts, axis=1) > np.fmin.reduceat(schedule, starts, axis=1)
    levels = block_means(schedule, starts)
    if is_uneven.sum() > _MOST_UNEVEN * np.count_nonzero(~np.isnan(levels)):
        return None
    return np.where(np.isnan(schedule), np.nan, ramped(levels, grid))
