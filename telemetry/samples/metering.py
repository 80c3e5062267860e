"""Plants' schedules and meter reads, as blocks of integers. MW and MWh are held to nine places, so exactly."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tariff.errors import MAX_PROBLEMS, InputError, Problem, quoted
from tariff.instants import MINUTE_MS, Span
from tariff.parties.area import Area
from tariff.records.columns import DECIMAL_PLACES, Name, Number, Time
from telemetry.samples.blocks import Block, Integers, Mask, Rows, Series, runs_of

SCALE = 10**DECIMAL_PLACES
ABSENT = int(np.iinfo(np.int64).min)
MAX_PERIOD_MINUTES = 32 * 24 * 60
_QUARTER_MINUTES = 15
_PERIOD_FIELDS = [("name", "<i4"), ("minutes", "<i4"), ("time_ms", "<i8"), ("mw", "<i8")]
_PERIOD_COLUMNS = (
    Time("start", attribute="time_ms"),
    Number("minutes", 1, MAX_PERIOD_MINUTES, places=0),
    Name("plant", "plant", attribute="name"),
)

SCHEDULES = Series(
    "schedules",
    np.dtype([*_PERIOD_FIELDS, ("reference_mw", "<i8"), ("payback_mw", "<i8"), ("tag", "<i4")]),
    (
        *_PERIOD_COLUMNS,
        Number("mw", blank=True),
        Name("tag", required=False),
        Number("reference_mw", required=False),
        Number("payback_mw", required=False),
    ),
    identity=("name", "tag", "time_ms"),
    labels=("name", "tag"),
    wide_missing=ABSENT,
)
"""A row with no tag has the empty name for one."""
METERS = Series(
    "meters",
    np.dtype([*_PERIOD_FIELDS, ("mwh", "<i8")]),
    (*_PERIOD_COLUMNS, Number("mw", required=False), Number("mwh", -(10**9), 10**9, as_string=True, required=False)),
    wide_missing=ABSENT,
)
PERIOD_SERIES = {series.name: series for series in (SCHEDULES, METERS)}


@dataclass(frozen=True)
class Metering:
    """One plant's rows. Reads are in time order and do not overlap; nor do the schedules of one tag."""

    schedules: Rows
    meters: Rows


def ends_ms(rows: Rows) -> Integers:
    ends: Integers = rows["time_ms"] + rows["minutes"].astype(np.int64) * MINUTE_MS
    return ends


def touching(rows: Rows, span: Span) -> Rows:
    keep = (rows["time_ms"] < span.end_ms) & (ends_ms(rows) > span.start_ms)
    return rows if keep.all() else rows[keep]


def extent_of(rows: Rows) -> Span:
    return Span(int(rows["time_ms"].min()), int(ends_ms(rows).max()))


def overlaps(rows: Rows, others: Rows) -> Mask:
    """Say which rows overlap any of some others."""
    begun = np.searchsorted(np.sort(others["time_ms"]), ends_ms(rows))
    ended = np.searchsorted(np.sort(ends_ms(others)), rows["time_ms"], "right")
    return begun > ended


def has_value(rows: Rows) -> Mask:
    stated: Mask = rows["mw"] != ABSENT
    return stated | (rows["mwh"] != ABSENT) if "mwh" in (rows.dtype.names or ()) else stated


def of_plant(block: Block, plant: str) -> Block:
    return Block(block.series, block.names, block.by_name.get(plant, block.rows[:0]))


def check(block: Block, area: Area, place: Callable[[int], str]) -> None:
    """Refuse rows that are off the clock or that overlap. The block is sorted, with each identity once."""
    problems: list[Problem] = []
    for part in runs_of(block.rows["name"]):
        rows, plant = block.rows[part], block.names[block.rows["name"][part.start]]
        for cause, where in _faults(block.series, rows, plant, area):
            for index in (np.flatnonzero(where)[: MAX_PROBLEMS + 1] + part.start).tolist():
                problems.append(Problem(place(index), cause.replace("{other}", place(max(0, index - 1)), 1)))
        if len(problems) > MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)


def _faults(series: Series, rows: Rows, plant: str, area: Area) -> Iterator[tuple[str, Mask]]:
    starts_ms, minutes = rows["time_ms"], rows["minutes"]
    overlaps = np.append(False, starts_ms[1:] < ends_ms(rows)[:-1])
    if series is SCHEDULES:
        overlaps[1:] &= rows["tag"][1:] == rows["tag"][:-1]
        yield "start must be on the quarter hour (GI A.5.b)", starts_ms % (_QUARTER_MINUTES * MINUTE_MS) != 0
        yield "minutes must be 15, 30, 60 or another multiple of 15 (GI A.5.b)", minutes % _QUARTER_MINUTES != 0
        yield "this schedule overlaps that of {other}; schedules add up only if their tags differ", overlaps
        return
    off_the_clock = starts_ms % (np.gcd(minutes, _QUARTER_MINUTES).astype(np.int64) * MINUTE_MS) != 0
    yield "this read is off the quarter hour: it must start on one, or on its own step within one", off_the_clock
    yield "give mw or mwh, not both", (rows["mw"] != ABSENT) & (rows["mwh"] != ABSENT)
    yield "this read overlaps that of {other}", overlaps
    if source := area.station_service.get(plant):
        yield f"this load shares the net meter of {quoted(source)}, so it has no reads of its own", minutes > 0
