"""The autumn hour that the clocks repeat, told apart by the order of a file's rows, for each series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariff.instants import DAY_MS, HOUR_MS
from telemetry.samples.blocks import Integers, Mask, runs_of

_AROUND_MS = DAY_MS // 2
_TIME_BITS = 43


class _Rows(NamedTuple):
    """Rows in the file's order, with their two possible instants. Rows with equal `contents` say the same."""

    first_ms: Integers
    second_ms: Integers
    contents: Integers

    def take(self, rows: Any) -> "_Rows":
        return _Rows(self.first_ms[rows], self.second_ms[rows], self.contents[rows])


def by_order(
    first_ms: Integers,
    second_ms: Integers,
    series: Integers,
    numbers: Sequence[NDArray[Any]],
    usable: Mask,
    *,
    is_regular: bool,
) -> tuple[Integers, Mask]:
    """Each row has two possible instants, which are the same outside the repeated hour.

    Return the rows' instants, and those that order cannot settle. `is_regular` is for rows that come at an even step.
    """
    at_ms, is_open = first_ms.copy(), usable & (first_ms != second_ms)

    def settle(rows: Integers, *, is_regular: bool) -> None:
        if is_open[rows].any():
            found = _settled(_Rows(first_ms[rows], second_ms[rows], _contents(numbers, rows)), is_regular=is_regular)
            if found is not None:
                at_ms[rows] = np.where(is_open[rows], found, at_ms[rows])
                is_open[rows] = False

    for hour_ms in np.unique(first_ms[is_open] // HOUR_MS * HOUR_MS).tolist():
        near = np.flatnonzero(usable & (np.abs(first_ms - hour_ms) < _AROUND_MS))
        ordered = near[np.argsort(series[near], kind="stable")]
        for part in runs_of(series[ordered]):
            settle(ordered[part], is_regular=is_regular)
        # A series with few rows may still be settled by its place among the others.
        settle(near, is_regular=False)
    return at_ms, is_open


def as_oldest_first(
    first_ms: Integers, second_ms: Integers, series: Integers, numbers: Sequence[NDArray[Any]]
) -> Integers | None:
    """Settle a file of the repeated hour alone, in which each series has one row for it and then another."""
    if (first_ms != first_ms[0]).any() or (first_ms == second_ms).any():
        return None
    at_ms, ordered = first_ms.copy(), np.argsort(series, kind="stable")
    for part in runs_of(series[ordered]):
        rows = ordered[part]
        changes = np.flatnonzero(np.diff(_contents(numbers, rows)))
        if len(rows) < 2 or len(changes) > 1:
            return None
        later = rows[changes[0] + 1 if len(changes) else 1 :]
        at_ms[later] = second_ms[later]
    return at_ms


def _contents(numbers: Sequence[NDArray[Any]], rows: Integers) -> Integers:
    mixed = np.zeros(len(rows), np.int64)
    for column in numbers:
        mixed = mixed * 1_000_003 + column[rows].astype(np.float64).view(np.int64)
    return mixed


def _settled(rows: _Rows, *, is_regular: bool) -> Integers | None:
    """Return instants that put the rows in order, oldest first or else newest first, if there are any."""
    for direction in (1, -1):
        turned = rows.take(slice(None, None, direction))
        stretches = np.split(np.arange(len(rows.first_ms)), _restarts(turned))
        found = [_rising(turned.take(stretch), is_regular=is_regular) for stretch in stretches[:100]]
        if len(settled := [at_ms for at_ms in found if at_ms is not None]) == len(stretches):
            return np.concatenate(settled)[::direction]
    return None


def _restarts(rows: _Rows) -> Integers:
    """Return where the rows go back to repeat an earlier one exactly, as when two exports that overlap are joined."""
    back = np.flatnonzero((np.diff(rows.first_ms) < 0) & (rows.first_ms == rows.second_ms)[1:]) + 1
    if not len(back):
        return back
    _, firsts, which = np.unique([rows.first_ms, rows.contents], axis=1, return_index=True, return_inverse=True)
    return back[firsts[which.ravel()[back]] < back]


def _rising(rows: _Rows, *, is_regular: bool) -> Integers | None:
    at_ms, twice = rows.first_ms.copy(), np.flatnonzero(rows.first_ms != rows.second_ms)
    if len(twice):
        if (count := _first_pass(rows, twice, is_regular=is_regular)) is None:
            return None
        at_ms[twice[count:]] = rows.second_ms[twice[count:]]
    return at_ms if (np.diff(at_ms) >= 0).all() else None


def _first_pass(rows: _Rows, twice: Integers, *, is_regular: bool) -> int | None:
    """Return how many of the repeated hour's rows belong to its first pass."""
    steps_ms = np.diff(rows.first_ms[twice])
    if len(backward := np.flatnonzero(steps_ms < 0)):
        # Two times alone could as well be one pass, newest first.
        return int(backward[0]) + 1 if len(backward) == 1 and len(np.unique(rows.first_ms)) > 2 else None
    if not is_regular:
        return None
    is_repeat, differs = steps_ms == 0, np.diff(rows.contents[twice]) != 0
    if len(steps_ms) and is_repeat.all() and _step_ms(rows) >= HOUR_MS / 2:
        return _first_of_one_time(rows, twice, np.flatnonzero(differs))
    return None if (is_repeat & differs).any() else _one_pass(rows, twice)


def _step_ms(rows: _Rows) -> float:
    steps_ms = np.diff(np.unique(rows.first_ms))
    return float(np.median(steps_ms.astype(np.float64))) if len(steps_ms) else HOUR_MS


def _first_of_one_time(rows: _Rows, twice: Integers, changes: Integers) -> int | None:
    """Hourly rows show no step back. Equal ones are both hours, unless the file repeats its other rows as often."""
    others = np.unique(np.delete(rows.first_ms, twice), return_counts=True)[1]
    if len(changes):
        # With no other rows, nothing says whether the oldest comes first.
        return int(changes[0]) + 1 if len(changes) == 1 and len(others) else None
    return 1 if not len(others) or np.median(others) < len(twice) else _one_pass(rows, twice)


def _one_pass(rows: _Rows, twice: Integers) -> int | None:
    """An hour that is there once is clear only if the rows run up to it and stop, or start in it and run on."""
    first, last = twice[0], twice[-1]
    has_before, has_after = first > 0, last < len(rows.first_ms) - 1
    reach_ms = min(HOUR_MS, 1.5 * _step_ms(rows))
    if has_before and not has_after and rows.first_ms[first] - rows.first_ms[first - 1] <= reach_ms:
        return len(twice)
    if has_after and not has_before and rows.second_ms[last + 1] - rows.second_ms[last] <= reach_ms:
        return 0
    return None


def nearest(first_ms: Integers, second_ms: Integers, main_ms: Integers) -> Integers:
    """Settle a time such as that of a sample's receipt by the row's main one."""
    return np.where(np.abs(first_ms - main_ms) <= np.abs(second_ms - main_ms), first_ms, second_ms)


def ends(
    first_ms: Integers, second_ms: Integers, starts_ms: Integers, series: Integers, *, is_regular: bool
) -> tuple[Integers, Mask]:
    """An end comes after its start. It is where its series has another start, or else makes the usual length."""
    at_ms, is_open = second_ms.copy(), (first_ms != second_ms) & (first_ms > starts_ms)
    if not len(rows := np.flatnonzero(is_open)):
        return at_ms, is_open
    later = np.flatnonzero(np.isin(starts_ms, [first_ms[rows], second_ms[rows]]))
    starts = (series[later] << _TIME_BITS) + starts_ms[later]
    is_first, is_second = (np.isin((series[rows] << _TIME_BITS) + ms[rows], starts) for ms in (first_ms, second_ms))
    at_ms[rows[is_first]] = first_ms[rows[is_first]]
    is_open[rows[is_first | is_second]] = False
    if is_regular and is_open.any() and not is_open.all():
        usual_ms = starts_ms + np.median((at_ms - starts_ms)[~is_open])
        at_ms = np.where(is_open & (first_ms == usual_ms), first_ms, at_ms)
        is_open &= at_ms != usual_ms
    return at_ms, is_open
