"""Readings in MW, from any link, become frames of samples, with the range and rounding that files get.

Many messages are converted in one pass, since a call to numpy costs as much for twenty readings as for a thousand.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariff.calendar import Calendar
from tariff.errors import quoted, unknown
from tariff.instants import SECOND_MS, iso
from tariff.records.columns import DECIMAL_PLACES, Number
from telemetry.links import mqtt
from telemetry.samples.blocks import MISSING, Block, Rows, Series
from telemetry.samples.messages import MAX_AHEAD_S, Frame, Refusal
from telemetry.samples.reading import Reading
from telemetry.samples.series import BAD, QUALITIES, TELEMETRY, TOTAL_FIELDS, TOTALS

_QUALITY_CODES = {None: 0} | {quality: code for code, quality in enumerate(QUALITIES)}
_TOTALS_OF, _NO_TOTALS = attrgetter(*TOTAL_FIELDS), (None,) * len(TOTAL_FIELDS)


class Heard(NamedTuple):
    supplier: str
    fleet: tuple[str, ...]
    message: mqtt.TelemetryMessage


def frame_of(
    message: mqtt.TelemetryMessage, supplier: str, fleet: tuple[str, ...], calendar: Calendar, now_ms: int
) -> Frame:
    """Raises ValueError, with the cause, if the message cannot be stored whole."""
    (frame,) = frames_of([Heard(supplier, fleet, message)], calendar, now_ms)
    if isinstance(frame, Refusal):
        raise ValueError(frame.reason)
    return frame


def frames_of(heard: Sequence[Heard], calendar: Calendar, now_ms: int) -> list[Frame | Refusal]:
    """Return a frame for each message, or why it cannot be stored whole."""
    faults: dict[int, str] = {}
    times_ms = [0] * len(heard)
    codes: list[Sequence[int]] = []
    for index, (_, fleet, message) in enumerate(heard):
        try:
            times_ms[index] = _time_ms(message, calendar, now_ms)
            codes.append(_codes(message.resources, fleet))
        except ValueError as error:
            faults[index] = str(error)
            codes.append(())
    counts = list(map(len, codes))
    edges = list(accumulate(counts, initial=0))
    readings = list(chain.from_iterable(item.message.resources for item, n in zip(heard, counts, strict=True) if n))
    rows, wrong = _rows(TELEMETRY, _columns(readings))
    for row, cause in wrong:
        faults.setdefault(bisect_right(edges, row) - 1, f"{quoted(readings[row].resource)} {cause}")
    rows["name"] = np.arange(len(rows)) - np.repeat(edges[:-1], counts)
    for at, own in enumerate(codes):
        if isinstance(own, list):
            rows["name"][edges[at] : edges[at + 1]] = own
    rows["time_ms"], rows["received_ms"] = np.repeat(times_ms, counts), now_ms
    if any(qualities := [item.quality for item in readings]):
        rows["quality"] = list(map(_QUALITY_CODES.__getitem__, qualities))
    rows["quality"][rows["power_kw"] == MISSING] = BAD
    down = [item.message.ems == "down" for item in heard]
    rows["ems_down"] = np.repeat(down, counts)
    if any(states := [item.ems for item in readings]):
        rows["ems_down"] |= np.array([state == "down" for state in states])
        rows["ems_down"] &= np.array([state != "up" for state in states])
        down = [is_down or bool(rows["ems_down"][edges[at] : edges[at + 1]].any()) for at, is_down in enumerate(down)]
    totals = _totals(heard, times_ms, faults)
    # Each frame gets bytes of its own, so that keeping one does not keep the whole batch.
    packed, width, dtype = rows.tobytes(), rows.itemsize, TELEMETRY.dtype
    return [
        Refusal(message.seq, faults[at])
        if at in faults
        else Frame(
            supplier,
            message.seq,
            times_ms[at],
            now_ms,
            down[at],
            Block(TELEMETRY, fleet, np.frombuffer(packed[edges[at] * width : edges[at + 1] * width], dtype)),
            totals.get(at),
            message.setpoint_seq,
        )
        for at, (supplier, fleet, message) in enumerate(heard)
    ]


def _time_ms(message: mqtt.TelemetryMessage, calendar: Calendar, now_ms: int) -> int:
    if (time_ms := calendar.instant(message.time)) > now_ms + MAX_AHEAD_S * SECOND_MS:
        raise ValueError(
            f"its time, {iso(time_ms)}, is in the future: over {MAX_AHEAD_S} s ahead of ours, {iso(now_ms)}"
        )
    return time_ms


def _codes(readings: list[Reading], fleet: tuple[str, ...]) -> Sequence[int]:
    """Return each reading's place in the fleet, as a list only if they are not simply the fleet in order."""
    if (names := tuple([item.resource for item in readings])) == fleet:
        return range(len(fleet))
    positions = dict(zip(fleet, range(len(fleet)), strict=True))
    try:
        codes = list(map(positions.__getitem__, names))
    except KeyError as error:
        # Another supplier's resource gets the same answer, so that nothing is learnt about it.
        raise ValueError(unknown("resource", error.args[0], fleet)) from None
    if len(set(codes)) < len(codes):
        raise ValueError(f"resource {quoted(fleet[int(np.bincount(codes).argmax())])} is listed twice")
    return codes


def _totals(heard: Sequence[Heard], times_ms: list[int], faults: dict[int, str]) -> dict[int, Block]:
    """Return the totals of each message that has any, and add to `faults`."""
    if not (stating := [at for at, item in enumerate(heard) if _TOTALS_OF(item.message) != _NO_TOTALS]):
        return {}
    rows, wrong = _rows(TOTALS, {name: [getattr(heard[at].message, name) for at in stating] for name in TOTAL_FIELDS})
    for row, cause in wrong:
        faults.setdefault(stating[row], f"{quoted(heard[stating[row]].supplier)} {cause}")
    rows["time_ms"] = [times_ms[at] for at in stating]
    return {at: Block(TOTALS, (heard[at].supplier,), rows[row : row + 1]) for row, at in enumerate(stating)}


def _columns(readings: list[Reading]) -> dict[str, list[float | None]]:
    """Spelt out, which is three times as fast as looking each field up by its name."""
    return {
        "mw": [item.mw for item in readings],
        "basepoint_mw": [item.basepoint_mw for item in readings],
        "participation": [item.participation for item in readings],
        "max_mw": [item.max_mw for item in readings],
        "min_mw": [item.min_mw for item in readings],
        "spin_mw": [item.spin_mw for item in readings],
        "ace_mw": [item.ace_mw for item in readings],
        "interchange_deviation_mw": [item.interchange_deviation_mw for item in readings],
        "energy_mwh": [item.energy_mwh for item in readings],
    }


def _floats(given: list[float | None]) -> NDArray[np.float64]:
    try:
        return np.frombuffer(struct.pack(f"{len(given)}d", *given))
    except struct.error:  # Some are None, which only the slower way turns into NaN.
        return np.array(given, float)


def _rows(series: Series, columns: dict[str, list[float | None]]) -> tuple[Rows, list[tuple[int, str]]]:
    """Turn numbers, by column, into a series' integers. Also return what is wrong, by row."""
    rows, wrong = np.zeros(len(next(iter(columns.values()))), series.dtype), list[tuple[int, str]]()
    for column in series.columns:
        if not isinstance(column, Number):
            continue
        given = columns[column.name]
        if not given or (given[0] is None and given.count(None) == len(given)):
            rows[column.field] = MISSING
            continue
        values = _floats(given)
        outside = (values < column.low) | (values > column.high)
        step = 10 ** (DECIMAL_PLACES - column.places)
        fine = np.rint(np.where(outside, 0, values) * 10**DECIMAL_PLACES)
        rounded = np.copysign((np.abs(fine) + step // 2) // step, fine)
        rows[column.field] = np.where(np.isnan(values), MISSING, rounded)
        marked = (rounded == np.array(column.gap_markers)[:, None]).any(axis=0)
        if outside.any() or marked.any():
            wrong += _faults(column, values, outside, marked)
    return rows, sorted(wrong, key=lambda fault: fault[0])


def _faults(
    column: Number, values: NDArray[np.float64], outside: NDArray[np.bool_], marked: NDArray[np.bool_]
) -> Iterator[tuple[int, str]]:
    for row in np.flatnonzero(outside | marked).tolist():
        cause = (
            f"outside the range {column.low:,} to {column.high:,}"
            if outside[row]
            else "which looks like a marker for a missing value; send null"
        )
        yield row, f"has {column.name} {values[row]:g}, {cause}"
