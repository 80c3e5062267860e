"""One supplier's responses over the last few minutes, as small tables with a row for each second that has a sample.

Only a resource's first usable sample in each second is kept, so the tables are bounded however fast frames come.
Beside them is each clock minute's mean error over the last hour, from which a forecast takes a resource's swing.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.books.rulebook import SwingRules
from tariff.instants import SECOND_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.units import divide_to_tenth_mw
from telemetry.responses.baseline import QuietPeriod
from telemetry.responses.minute_errors import MinuteErrors
from telemetry.samples.blocks import MISSING, Block, Integers, Mask
from telemetry.samples.series import has_good

_NO_SAMPLE = -1


class RecentResponses:
    """A supplier's last few minutes of samples. Every array in or out has a column for each of `resources`."""

    def __init__(self) -> None:
        self.resources: tuple[str, ...] = ()
        self.directions: Integers = np.zeros(0, np.int64)
        self._fleet: Mapping[str, ResourceKind] = {}
        self._is_system: Mask = np.zeros(0, bool)
        self._seconds: Integers = np.zeros(0, np.int64)
        self._milliseconds = np.zeros((0, 0), np.int16)
        self._delivered_kw = np.zeros((0, 0), np.int32)
        self._basepoint_kw = np.zeros((0, 0), np.int32)
        """Signed so that a lower one is more lenient."""
        self._minutes = MinuteErrors(0, 0)
        self._system_error_kw = np.zeros((0, 0), np.int32)
        """This one has columns for the system resources alone."""

    def follow(self, fleet: Mapping[str, ResourceKind]) -> None:
        """Follow a change in the supplier's fleet, keeping what is known of the resources that stay as they were."""
        before, self._fleet = self._fleet, fleet
        if fleet is before or list(fleet.items()) == list(before.items()):
            return
        kept = {name: index for index, (name, kind) in enumerate(before.items()) if fleet.get(name) is kind}
        columns = np.array([kept.get(name, len(before)) for name in fleet], np.int64)
        system_error_kw = np.zeros_like(self._delivered_kw)
        system_error_kw[:, self._is_system] = self._system_error_kw
        self.resources = tuple(fleet)
        self.directions = np.array([kind.direction for kind in fleet.values()], np.int64)
        self._is_system = np.array([kind is ResourceKind.SYSTEM for kind in fleet.values()], bool)

        def moved(table: NDArray[Any]) -> NDArray[Any]:
            return np.hstack((table, np.full((len(table), 1), _NO_SAMPLE, table.dtype)))[:, columns]

        self._milliseconds, self._delivered_kw = moved(self._milliseconds), moved(self._delivered_kw)
        self._basepoint_kw, self._system_error_kw = (
            moved(self._basepoint_kw),
            moved(system_error_kw)[:, self._is_system],
        )
        self._minutes.rearrange(columns)

    def arranged(self, names: Sequence[str], values: Sequence[int] | Integers, blank: int = 0) -> Integers:
        """Return the values of some resources in the order of all, with `blank` for the others."""
        if names == self.resources:
            return np.asarray(values, np.int64)
        by_name = dict(zip(names, values, strict=True))
        return np.array([by_name.get(name, blank) for name in self.resources], np.int64)

    def take(self, samples: Block, since_ms: int, minutes: int) -> None:
        """Take samples in any order. Forget every second before that of `since_ms`, and all but so many minutes."""
        rows, columns = samples.rows, samples.rows["name"]
        if samples.names != self.resources:
            positions = {name: index for index, name in enumerate(self.resources)}
            columns = np.array([positions.get(name, -1) for name in samples.names], np.int64)[columns]
        if not len(rows) or not self.resources:
            self._keep(self._seconds[self._seconds >= since_ms // SECOND_MS])
            return
        system_error_kw = np.where(rows["ace_kw"] != MISSING, rows["ace_kw"], rows["interchange_deviation_kw"])
        usable = has_good(rows, "basepoint_kw") & (columns >= 0) & (rows["time_ms"] >= since_ms)
        usable &= ~self._is_system[columns] | (system_error_kw != MISSING)
        # Of several values for one cell numpy keeps the last, so the samples go in backwards.
        items = np.flatnonzero(usable)[::-1]
        seconds, milliseconds = np.divmod(rows["time_ms"][items], SECOND_MS)
        self._keep(np.union1d(self._seconds[self._seconds >= since_ms // SECOND_MS], seconds))
        lines, columns = self._seconds.searchsorted(seconds), columns[items]
        new = self._milliseconds[lines, columns] == _NO_SAMPLE
        items, lines, columns = items[new], lines[new], columns[new]
        self._milliseconds[lines, columns] = milliseconds[new]
        delivered_kw = self.directions[columns] * (rows["power_kw"] - rows["basepoint_kw"])[items]
        self._delivered_kw[lines, columns] = delivered_kw
        self._basepoint_kw[lines, columns] = self.directions[columns] * rows["basepoint_kw"][items]
        if self._minutes.length != minutes:
            self._minutes = MinuteErrors(minutes, len(self.resources))
        system = self._is_system[columns]
        errors_kw = np.where(system, np.minimum(delivered_kw, system_error_kw[items]), delivered_kw)
        self._minutes.add(rows["time_ms"][items], columns, errors_kw)
        if system.any():
            among_systems = self._is_system.cumsum()[columns[system]] - 1
            self._system_error_kw[lines[system], among_systems] = system_error_kw[items[system]]

    def _keep(self, seconds: Integers) -> None:
        """Give the tables a row for each of these seconds, which include all of the present ones from the first on."""
        first = int(self._seconds.searchsorted(seconds[0])) if len(seconds) else len(self._seconds)
        if not first and len(seconds) == len(self._seconds):
            return
        lines = seconds.searchsorted(self._seconds[first:])

        def spread(table: NDArray[Any]) -> NDArray[Any]:
            wider = np.full((len(seconds), table.shape[1]), _NO_SAMPLE, table.dtype)
            wider[lines] = table[first:]
            return wider

        self._seconds, self._milliseconds = seconds, spread(self._milliseconds)
        self._delivered_kw, self._system_error_kw = spread(self._delivered_kw), spread(self._system_error_kw)
        self._basepoint_kw = spread(self._basepoint_kw)

    def delivered(self, span: Span, sent_kw: Integers, lag_ms: int = 0) -> tuple[Integers, Integers, Mask]:
        """Return times, the kW delivered against a share sent (OR E.6-7), and which cells hold a sample in the span.

        Each is measured from the most lenient basepoint of the `lag_ms` up to it.
        """
        lines = slice(
            *self._seconds.searchsorted(((span.start_ms - lag_ms) // SECOND_MS, span.end_ms // SECOND_MS + 1))
        )
        milliseconds, delivered_kw = self._milliseconds[lines], self._delivered_kw[lines].astype(np.int64)
        times_ms = self._seconds[lines, None] * SECOND_MS + milliseconds
        basepoint_kw = self._basepoint_kw[lines]
        lenient_kw, back = basepoint_kw.copy(), 1
        while (near := times_ms[back:] - times_ms[:-back] <= lag_ms).any():
            np.minimum(
                lenient_kw[back:], basepoint_kw[:-back], out=lenient_kw[back:], where=near & (milliseconds[:-back] >= 0)
            )
            back += 1
        delivered_kw += basepoint_kw - lenient_kw
        if self._system_error_kw.size:
            borne_out_kw = self._system_error_kw[lines] + sent_kw[self._is_system]
            delivered_kw[:, self._is_system] = np.minimum(delivered_kw[:, self._is_system], borne_out_kw)
        return times_ms, delivered_kw, (milliseconds >= 0) & (times_ms >= span.start_ms) & (times_ms < span.end_ms)

    def pre_errors_kw(self, window: Span) -> Integers:
        """Return each mean error with no share, to the 0.1 MW, or zero where there is no sample (OR E.6.b.ii)."""
        _, errors_kw, known = self.delivered(window, np.zeros(len(self.resources), np.int64))
        totals_kw: Integers = (errors_kw * known).sum(axis=0)
        return divide_to_tenth_mw(totals_kw, np.maximum(known.sum(axis=0), 1))

    def swings_kw(self, quiet_period: QuietPeriod, rules: SwingRules) -> Integers:
        return self._minutes.swings_kw(quiet_period, rules)
