"""Each resource's mean error in the last hour's clock minutes, kept as frames arrive.

A forecast takes a swing from these. Scoring counts its minutes back from the signal, so the two can differ a little.
"""

import numpy as np

from tariff.books.rulebook import SwingRules
from tariff.instants import MINUTE_MS, SECOND_MS
from tariff.units import divide_to_tenth_mw
from telemetry.responses.baseline import QuietPeriod
from telemetry.samples.blocks import Integers


class MinuteErrors:
    """A ring buffer with a row for each minute, the present one included, and a column for each resource."""

    def __init__(self, length: int, resources: int) -> None:
        self.length = length
        self._minutes = np.zeros(length + 1, np.int64)
        self._totals_kw = np.zeros((length + 1, resources), np.float32)
        self._counts = np.zeros((length + 1, resources), np.uint8)

    def rearrange(self, columns: Integers) -> None:
        """Keep these columns, in this order. The one after the last is a new resource."""
        self._totals_kw = np.pad(self._totals_kw, ((0, 0), (0, 1)))[:, columns]
        self._counts = np.pad(self._counts, ((0, 0), (0, 1)))[:, columns]

    def add(self, times_ms: Integers, columns: Integers, errors_kw: Integers) -> None:
        minutes = times_ms // MINUTE_MS
        rows, before = minutes % len(self._minutes), self._minutes.copy()
        np.maximum.at(self._minutes, rows, minutes)
        self._totals_kw[self._minutes != before] = self._counts[self._minutes != before] = 0
        # Of a burst within one second, one sample is enough, and the counts then fit.
        _, firsts = np.unique(times_ms // SECOND_MS * self._counts.shape[1] + columns, return_index=True)
        fresh = firsts[(self._minutes[rows] == minutes)[firsts]]
        np.add.at(self._totals_kw, (rows[fresh], columns[fresh]), errors_kw[fresh])
        np.add.at(self._counts, (rows[fresh], columns[fresh]), 1)

    def swings_kw(self, quiet_period: QuietPeriod, rules: SwingRules) -> Integers:
        """Return each resource's swing over the quiet minutes, or zero if it has too few of them."""
        places = (self._minutes * MINUTE_MS - quiet_period.hour.start_ms) // MINUTE_MS
        is_inside = (places >= 0) & ((self._minutes + 1) * MINUTE_MS <= quiet_period.hour.end_ms)
        quiet = is_inside & quiet_period.quiet[places.clip(0, len(quiet_period.quiet) - 1)]
        known = quiet[:, None] & (self._counts > 0)
        ranked = np.sort(np.where(known, self._totals_kw / np.maximum(self._counts, 1), np.inf), axis=0)
        counts, swings_kw = known.sum(axis=0), np.zeros(known.shape[1], np.int64)
        if len(enough := np.flatnonzero(counts >= rules.least_minutes)):
            swings_kw[enough] = np.rint(ranked[counts[enough] - rules.rank, enough] - ranked[rules.rank - 1, enough])
        return divide_to_tenth_mw(swings_kw, 1)
