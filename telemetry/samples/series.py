"""The series that we keep: telemetry, the setpoints sent, their acknowledgements, and suppliers' totals.

A `Number` column is held as an integer at its decimal places, so MW become kW. A `Choice` is held as its index.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from tariff.instants import ALL_TIME
from tariff.records.columns import Choice, Name, Number, RecordColumn, Time
from telemetry.samples.blocks import MISSING, Block, Integers, Mask, Rows, Series, runs_of

QUALITIES = ("good", "suspect", "held", "bad")
GOOD, BAD = QUALITIES.index("good"), QUALITIES.index("bad")
EMS_STATES = ("up", "down")
FACTOR_PLACES = 9
FACTOR_SCALE = 10**FACTOR_PLACES
MAX_FACTOR = 1000
MAX_SEQ = 2**53
CARRIED = ("participation", "max_kw", "min_kw", "spin_kw", "energy_kwh")
"""An empty value in one of these keeps the resource's last good one: a factor for good, and the others for a while."""


def _power(name: str, attribute: str = "", *, required: bool = False) -> RecordColumn:
    return Number(name, places=3, attribute=attribute or name.removesuffix("mw") + "kw", required=required, blank=True)


def _dtype(*fields: tuple[str, str]) -> np.dtype[np.void]:
    return np.dtype([("name", "<i4"), ("time_ms", "<i8"), *fields])


_TIME = Time("time", attribute="time_ms")
_RESOURCE = Name("resource", "resource", attribute="name")

TELEMETRY = Series(
    "telemetry",
    _dtype(
        ("power_kw", "<i4"),
        ("basepoint_kw", "<i4"),
        ("participation", "<i8"),
        ("max_kw", "<i4"),
        ("min_kw", "<i4"),
        ("spin_kw", "<i4"),
        ("ace_kw", "<i4"),
        ("interchange_deviation_kw", "<i4"),
        ("quality", "u1"),
        ("ems_down", "u1"),
        ("received_ms", "<i8"),
        ("energy_kwh", "<i4"),
    ),
    (
        _TIME,
        _RESOURCE,
        _power("mw", "power_kw", required=True),
        _power("basepoint_mw", required=True),
        Number("participation", 0, MAX_FACTOR, FACTOR_PLACES, blank=True),
        _power("max_mw"),
        _power("min_mw"),
        _power("spin_mw"),
        _power("ace_mw"),
        _power("interchange_deviation_mw"),
        Choice("quality", QUALITIES, required=False),
        Choice("ems", EMS_STATES, attribute="ems_down", required=False),
        Time("received_at", attribute="received_ms", required=False),
        Number("energy_mwh", places=3, attribute="energy_kwh", required=False, blank=True),
    ),
    incidental=("received_ms",),
)
SETPOINTS = Series(
    "setpoints",
    _dtype(
        ("seq", "<i8"),
        ("share_kw", "<i4"),
        ("setpoint_kw", "<i4"),
        ("requirement_kw", "<i4"),
        ("allocation_ratio", "<i8"),
        ("acknowledged_ms", "<i8"),
        ("deployment_kw", "<i4"),
        ("epoch", "<i8"),
    ),
    (
        _TIME,
        Number("seq", 0, MAX_SEQ, 0),
        _RESOURCE,
        Number("share_mw", places=3, attribute="share_kw"),
        _power("setpoint_mw"),
        _power("requirement_mw"),
        Number("allocation_ratio", 0, 1, FACTOR_PLACES, required=False),
        Time("acknowledged_at", attribute="acknowledged_ms", required=False),
        _power("deployment_mw"),
        Number("epoch", 0, MAX_SEQ, 0, required=False),
    ),
    identity=("name", "time_ms", "seq"),
    incidental=("acknowledged_ms",),
)
ACKNOWLEDGEMENTS = Series(
    "acknowledgements",
    _dtype(("seq", "<i8"), ("acknowledged_ms", "<i8")),
    (),
    identity=("name", "time_ms", "seq"),
    incidental=("acknowledged_ms",),
)
"""Kept beside the setpoints, under the time that each was sent, because they come later."""
TOTAL_FIELDS = ("hydro_mw", "non_hydro_mw", "estimate_mw", "next_hour_estimate_mw")
_TOTAL_COLUMNS = tuple(_power(name) for name in TOTAL_FIELDS)
TOTALS = Series(
    "totals",
    _dtype(*((column.field, "<i4") for column in _TOTAL_COLUMNS)),
    (_TIME, Name("supplier", "supplier", attribute="name"), *_TOTAL_COLUMNS),
)
"""A supplier's generation and estimates (OR D.6.a-c)."""

FILED_SERIES = {series.name: series for series in (TELEMETRY, SETPOINTS, TOTALS)}
_NO_SAMPLES = TELEMETRY.empty().rows


@dataclass(frozen=True)
class Evidence:
    """What one supplier sent and was sent. Both blocks are sorted and hold no repeats."""

    samples: Block
    setpoints: Block

    def of(self, resource: str) -> Rows:
        return self.samples.by_name.get(resource, _NO_SAMPLES)


def is_good(samples: Rows) -> Mask:
    good: Mask = (samples["quality"] == GOOD) & (samples["power_kw"] != MISSING)
    return good


def has_good(samples: Rows, field: str) -> Mask:
    """Mark the samples that are good and have a value for a field."""
    stated: Mask = is_good(samples) & (samples[field] != MISSING)
    return stated


def carried(samples: Rows, field: str, good: Mask, life_ms: int = ALL_TIME.duration_ms) -> Integers:
    """Return, for each of one resource's samples, the last value of a field that a good one stated within `life_ms`."""
    values = samples[field].astype(np.int64)
    if (stated := good & (values != MISSING)).all():
        return values
    latest = np.maximum.accumulate(np.where(stated, np.arange(len(samples)), -1))
    return np.where(
        (latest >= 0) & (samples["time_ms"] - samples["time_ms"][latest] <= life_ms), values[latest], MISSING
    )


def last_good(samples: Rows, field: str, before_ms: int) -> int | None:
    """Return the last good value of a field in one resource's samples before a time.

    It is nearly always in the last few samples, so the search goes back in growing steps.
    """
    end, reach = bisect_left(samples["time_ms"], before_ms), 64
    while end > 0:
        recent = samples[max(0, end - reach) : end]
        if len(stated := np.flatnonzero(has_good(recent, field))):
            return int(recent[field][stated[-1]])
        end, reach = end - reach, reach * 8
    return None


def carried_samples(block: Block) -> Block:
    """Keep, of sorted samples, those that later hours can depend on.

    For each resource, they are its last sample, and the last good one to state its basepoint or each carried field.
    """
    keep = np.zeros(len(block), bool)
    stated = [has_good(block.rows, field) for field in (*CARRIED, "basepoint_kw")]
    for resource in runs_of(block.rows["name"]):
        keep[resource.stop - 1] = True
        for has_field in stated:
            if len(found := np.flatnonzero(has_field[resource])):
                keep[resource.start + found[-1]] = True
    return block.where(keep)


def extremes(block: Block) -> Block:
    """Keep, of sorted samples, each resource's good ones with the highest and lowest MW and basepoint."""
    keep = np.zeros(len(block), bool)
    for field in ("power_kw", "basepoint_kw"):
        index = np.flatnonzero(has_good(block.rows, field))
        values = block.rows[field][index]
        for part in runs_of(block.rows["name"][index]):
            keep[index[part][[values[part].argmin(), values[part].argmax()]]] = True
    return block.where(keep)


def acknowledged(setpoints: Block, acknowledgements: Block) -> Block:
    """Fill in when each setpoint was acknowledged. An acknowledgement names its setpoint by both time and `seq`."""
    if not len(acknowledgements):
        return setpoints
    answered_ms: dict[tuple[int, int], int] = {}
    for sent_ms, seq, at_ms in acknowledgements.rows[["time_ms", "seq", "acknowledged_ms"]].tolist():
        answered_ms.setdefault((sent_ms, seq), at_ms)
    rows = setpoints.rows.copy()
    for resource in runs_of(rows["name"]):
        own = rows[resource]
        keys = zip(own["time_ms"].tolist(), own["seq"].tolist(), strict=True)
        own["acknowledged_ms"] = list(map(answered_ms.get, keys, own["acknowledged_ms"].tolist()))
    return Block(SETPOINTS, setpoints.names, rows)
