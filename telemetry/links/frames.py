"""Readings in MW, from any link, become frames of samples, with the range and rounding that files get.

A batch of messages is converted in one pass, since a call to numpy costs as much for twenty readings as for a
thousand. All their readings become the rows of one array, which is then cut into a frame for each message.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tariff.calendar import Calendar
from tariff.errors import quoted, unknown
from tariff.instants import SECOND_MS, iso
from tariff.records.columns import DECIMAL_PLACES, GAP_MARKERS, Number
from tariff.units import divide_rounded
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.blocks import MISSING, Block, Rows, Series
from telemetry.samples.messages import MAX_AHEAD_S, Frame, Refusal
from telemetry.samples.reading import Reading
from telemetry.samples.series import BAD, QUALITIES, TELEMETRY, TOTAL_FIELDS, TOTALS

_QUALITY_CODES = {None: 0} | {quality: code for code, quality in enumerate(QUALITIES)}
_MARKERS = np.array([int(marker * 10**DECIMAL_PLACES) for marker in GAP_MARKERS])
_totals_of = attrgetter(*TOTAL_FIELDS)
MOST_SUGGESTIONS = 3
"""For one batch. Finding the nearest name to an unknown one takes a hundred times as long as reading a frame."""


class IncomingMessage(NamedTuple):
    """A message, with the supplier that sent it and the names of that supplier's resources."""

    supplier: str
    fleet: tuple[str, ...]
    message: TelemetryMessage


def frames_of(batch: Sequence[IncomingMessage], calendar: Calendar, now_ms: int) -> list[Frame | Refusal]:
    """Return a frame for each message, or why it cannot be stored whole."""
    messages = [item.message for item in batch]
    readings = [reading for message in messages for reading in message.resources]
    counts = [len(message.resources) for message in messages]
    edges = list(accumulate(counts, initial=0))
    samples, sample_faults = _SAMPLES.rows(readings, edges)
    totals, total_faults = _TOTALS.rows(messages, range(len(messages) + 1))
    samples["received_ms"] = now_ms
    samples["quality"] = [_QUALITY_CODES[reading.quality] for reading in readings]
    samples["quality"][samples["power_kw"] == MISSING] = BAD
    is_down = [(reading.ems or message.ems) == "down" for message in messages for reading in message.resources]
    samples["ems_down"] = is_down
    explained: dict[tuple[str, str], str] = {}

    def unknown_resource(supplier: str, fleet: tuple[str, ...], name: str) -> str:
        """Another supplier's resource gets the same answer, so that nothing is learnt about it."""
        if (supplier, name) not in explained:
            explained[supplier, name] = unknown("resource", name, fleet if len(explained) < MOST_SUGGESTIONS else ())
        return explained[supplier, name]

    def frame(index: int, supplier: str, fleet: tuple[str, ...], message: TelemetryMessage) -> Frame | Refusal:
        start, end = edges[index], edges[index + 1]
        rows = samples[start:end]
        try:
            rows["time_ms"] = time_ms = _time_ms(message, calendar, now_ms)
            rows["name"] = _positions(message.resources, fleet)
        except KeyError as error:
            return Refusal(message.seq, unknown_resource(supplier, fleet, error.args[0]))
        except ValueError as error:
            return Refusal(message.seq, str(error))
        if index in sample_faults:
            row, cause = sample_faults[index]
            return Refusal(message.seq, f"{quoted(readings[row].resource)} {cause}")
        if index in total_faults:
            return Refusal(message.seq, f"{quoted(supplier)} {total_faults[index][1]}")
        stated = None
        if set(_totals_of(message)) != {None}:
            totals["time_ms"][index] = time_ms
            stated = Block(TOTALS, (supplier,), totals[index : index + 1])
        ems_down = message.ems == "down" or any(is_down[start:end])
        # Each frame gets bytes of its own, so that keeping one does not keep the whole batch.
        block = Block(TELEMETRY, fleet, np.frombuffer(rows.tobytes(), rows.dtype))
        return Frame(supplier, message.seq, time_ms, now_ms, ems_down, block, stated, message.setpoint_seq)

    return [frame(index, *item) for index, item in enumerate(batch)]


def _time_ms(message: TelemetryMessage, calendar: Calendar, now_ms: int) -> int:
    if (time_ms := calendar.instant(message.time)) > now_ms + MAX_AHEAD_S * SECOND_MS:
        raise ValueError(
            f"its time, {iso(time_ms)}, is in the future: over {MAX_AHEAD_S} s ahead of ours, {iso(now_ms)}"
        )
    return time_ms


@lru_cache(4096)
def _places(fleet: tuple[str, ...]) -> dict[str, int]:
    return {name: place for place, name in enumerate(fleet)}


def _positions(readings: list[Reading], fleet: tuple[str, ...]) -> list[int]:
    """Return the place of each reading's resource in the fleet. Raises KeyError for one that is not in it."""
    places = _places(fleet)
    positions = [places[reading.resource] for reading in readings]
    if len(set(positions)) < len(positions):
        raise ValueError(f"resource {quoted(fleet[int(np.bincount(positions).argmax())])} is listed twice")
    return positions


class _Converter:
    """Makes a series' rows from objects that have an attribute for each of its number columns."""

    def __init__(self, series: Series) -> None:
        self._dtype = series.dtype
        self._columns = columns = [column for column in series.columns if isinstance(column, Number)]
        self._values_of = attrgetter(*(column.name for column in columns))
        self._lows = np.array([column.low for column in columns], float)
        self._highs = np.array([column.high for column in columns], float)
        self._steps = np.array([10 ** (DECIMAL_PLACES - column.places) for column in columns])

    def rows(self, sources: Sequence[object], edges: Sequence[int]) -> tuple[Rows, dict[int, tuple[int, str]]]:
        """Also return the first bad row of each message that has one, and its fault. `edges` divide the messages."""
        cells = chain.from_iterable(map(self._values_of, sources))
        values = np.fromiter(cells, float).reshape(-1, len(self._columns))  # None becomes NaN.
        is_outside = (values < self._lows) | (values > self._highs)
        is_blank = is_outside | np.isnan(values)
        # A float is first taken to the decimal that it was written as, so that 1.0005 is a half and not just under.
        written = np.rint(np.where(is_blank, 0, values) * 10**DECIMAL_PLACES).astype(np.int64)
        numbers = np.where(is_blank, MISSING, divide_rounded(written, self._steps))
        rows, faults = np.zeros(len(sources), self._dtype), dict[int, tuple[int, str]]()
        for column, own in zip(self._columns, numbers.T, strict=True):
            rows[column.field] = own
        bad = np.argwhere(is_outside | np.isin(numbers * self._steps, _MARKERS))
        if not len(bad):
            return rows, faults
        messages, firsts = np.unique(np.searchsorted(edges, bad[:, 0], "right") - 1, return_index=True)
        for message, (row, place) in zip(messages.tolist(), bad[firsts].tolist(), strict=True):
            column, cause = self._columns[place], "which looks like a marker for a missing value; send null"
            if is_outside[row, place]:
                cause = f"outside the range {column.low:,} to {column.high:,}"
            faults[message] = row, f"has {column.name} {values[row, place]:g}, {cause}"
        return rows, faults


_SAMPLES, _TOTALS = _Converter(TELEMETRY), _Converter(TOTALS)
