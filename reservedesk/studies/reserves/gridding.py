"""Put columns of readings on one grid, at the interval that they share.

Each column's interval is the commonest step between its readings. The grid takes the finest among the columns of
actual MW, unless --interval names one. Finer readings are averaged, and a coarser schedule holds for its period.
Any other mix of intervals is refused.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reservedesk.files.layouts.pairs import PairColumn
from reservedesk.files.reading.reader import Say
from reservedesk.studies.reserves.columns import SeriesColumn
from settlement.ratemaking.sizing.grid import Floats, Grid
from tariff.calendar import Calendar
from tariff.errors import InputError, refuse
from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS, hour_start
from telemetry.samples.blocks import Integers

_JITTER_MS = 3 * SECOND_MS
"""A reading that is stamped up to this much before an interval starts is counted in that interval."""
_LEAST_RUN = 12
"""So many even steps in a row, over at least an hour, are another interval and not chance gaps."""
_FREE_SAMPLES, _SAMPLES_PER_READING = 10_000_000, 10
"""A grid that is larger than both of these allow is nearly all gaps, which suggests a mistyped date."""


class _Cadence(NamedTuple):
    step_ms: int
    others: dict[int, int]
    """Any other step that holds for a while, and the reading at which it first does."""


def _cadence(at_ms: Integers) -> _Cadence:
    """Anything finer than a minute counts as a minute, since it is averaged into one."""
    steps_ms = np.maximum(np.diff(at_ms) + MINUTE_MS // 2, MINUTE_MS) // MINUTE_MS * MINUTE_MS
    firsts = np.flatnonzero(np.append(True, steps_ms[1:] != steps_ms[:-1]))
    counts, steps_ms = np.diff(firsts, append=len(steps_ms)), steps_ms[firsts]
    distinct, which = np.unique(steps_ms, return_inverse=True)
    usual_ms = int(distinct[np.bincount(which, counts).argmax()])
    is_other = (steps_ms != usual_ms) & (counts >= _LEAST_RUN) & (counts * steps_ms >= HOUR_MS)
    return _Cadence(
        usual_ms, dict(zip(steps_ms[is_other][::-1].tolist(), firsts[is_other][::-1].tolist(), strict=True))
    )


def _every(step_ms: int) -> str:
    return "every minute" if step_ms == MINUTE_MS else f"every {step_ms // MINUTE_MS:,} minutes"


def _about(tag: PairColumn) -> str:
    return tag.name if tag.role == "actual" else f"the schedule of {tag.name}"


def _mixed(place: str, found: str, coarsest_ms: int) -> InputError:
    fix = "study the parts apart"
    if not HOUR_MS % coarsest_ms:
        fix += f", or give --interval {coarsest_ms // MINUTE_MS} to average the finer readings"
    return refuse(place, f"the intervals are mixed: {found}; {fix}")


def _step_ms(
    columns: Mapping[PairColumn, SeriesColumn], cadences: Mapping[PairColumn, _Cadence], asked_ms: int | None
) -> int:
    """A schedule may be coarser than the rest, as each of its values holds for its period."""
    actuals = {tag: cadence for tag, cadence in cadences.items() if tag.role == "actual"}
    finest = min(actuals, key=lambda tag: actuals[tag].step_ms)
    step_ms = asked_ms or actuals[finest].step_ms
    coarsest_ms = max(ms for cadence in actuals.values() for ms in (cadence.step_ms, *cadence.others))
    for tag, (usual_ms, others) in cadences.items():
        place, usual = columns[tag].place(0), f"{_about(tag)} has a value {_every(usual_ms)}"
        if HOUR_MS % usual_ms:
            raise refuse(place, f"{usual}, which does not divide an hour; the study needs one such as 1 or 5 minutes")
        for other_ms, index in others.items():
            if not asked_ms or asked_ms % other_ms or asked_ms % usual_ms:
                found = f"{usual}, but {_every(other_ms)} from here"
                raise _mixed(columns[tag].place(index), found, max(coarsest_ms, other_ms, usual_ms))
        is_held = tag.role == "schedule" and not usual_ms % step_ms
        if step_ms % usual_ms and not is_held:
            beside = f"--interval is {step_ms // MINUTE_MS}" if asked_ms else f"{finest.name} has one {_every(step_ms)}"
            raise _mixed(place, f"{usual}, but {beside}", int(np.lcm(coarsest_ms, usual_ms)))
    return step_ms


def _grid(columns: Mapping[PairColumn, SeriesColumn], calendar: Calendar, step_ms: int) -> Grid:
    actuals = [column for tag, column in columns.items() if tag.role == "actual"]
    first, last = min(actuals, key=lambda column: column.at_ms[0]), max(actuals, key=lambda column: column.at_ms[-1])
    first_ms, last_ms = int(first.at_ms[0]), int(last.at_ms[-1])
    if (last_ms - first_ms) // step_ms > max(
        _FREE_SAMPLES, _SAMPLES_PER_READING * max(len(column.mw) for column in actuals)
    ):
        span = f"{calendar.text(last_ms)} is far from {calendar.text(first_ms)} in {first.place(0)}"
        raise refuse(last.place(len(last.mw) - 1), f"{span}, with little between; is one of the dates wrong?")
    start_ms = hour_start(first_ms + _JITTER_MS)
    return Grid(calendar, start_ms, (last_ms + _JITTER_MS - start_ms) // HOUR_MS + 1, step_ms // MINUTE_MS)


def _placed(column: SeriesColumn, grid: Grid, column_step_ms: int) -> tuple[Floats, bool]:
    """Return a column's mean in each interval, and whether any was taken over several readings."""
    step_ms = grid.step_minutes * MINUTE_MS
    held = max(1, column_step_ms // step_ms)
    count, period_ms = grid.shape[0] * grid.shape[1] // held, held * step_ms
    is_fine = np.median(np.diff(column.at_ms[:1000])) < MINUTE_MS / 2
    offset_ms = (0 if is_fine else _JITTER_MS) - grid.start_ms
    inside = slice(*np.searchsorted(column.at_ms, (-offset_ms, count * period_ms - offset_ms)))
    slots, mw = (column.at_ms[inside] + offset_ms) // period_ms, column.mw[inside]
    readings = np.bincount(slots, minlength=count)
    with np.errstate(invalid="ignore"):
        means = np.bincount(slots, mw, count) / readings
    return means.repeat(held).reshape(grid.shape), bool(readings.max() > 1)


def on_one_grid(
    columns: Mapping[PairColumn, SeriesColumn], calendar: Calendar, interval_minutes: int | None, note: Say
) -> tuple[Grid, dict[PairColumn, Floats]]:
    """Each column has at least two readings, and at least one is of actual MW."""
    cadences = {tag: _cadence(column.at_ms) for tag, column in columns.items()}
    step_ms = _step_ms(columns, cadences, interval_minutes and interval_minutes * MINUTE_MS)
    grid, placed, averaged = _grid(columns, calendar, step_ms), {}, []
    for tag, column in columns.items():
        placed[tag], is_averaged = _placed(column, grid, column_step_ms := cadences[tag].step_ms)
        if is_averaged:
            averaged.append(_about(tag))
        if column_step_ms > step_ms:
            note(f"{_about(tag)} has a value {_every(column_step_ms)}, and each is taken to hold for that long")
    if averaged:
        note(f"readings within one {grid.step_minutes}-minute interval are averaged, for {', '.join(averaged)}")
    return grid, placed
