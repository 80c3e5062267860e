"""One resource's values at one instant, in MW, as every link delivers them."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from tariff.records.columns import Choice, Number
from telemetry.samples.blocks import MISSING, Block, runs_of
from telemetry.samples.series import TELEMETRY

Quality = Literal["good", "suspect", "held", "bad"]
Ems = Literal["up", "down"]
"""The status of a supplier's energy management system."""


class Reading(Struct, omit_defaults=True, gc=False):
    """What one resource reports (OR D.6.d-f, D.7). A value that it does not state is None."""

    resource: str
    mw: float | None
    basepoint_mw: float | None
    participation: float | None = None
    max_mw: float | None = None
    min_mw: float | None = None
    spin_mw: float | None = None
    ace_mw: float | None = None
    interchange_deviation_mw: float | None = None
    quality: Quality | None = None
    ems: Ems | None = None
    energy_mwh: float | None = None


def readings_by_time(block: Block) -> Iterator[tuple[int, list[Reading]]]:
    """Turn stored telemetry back into readings. Yield each instant, in order, with its readings."""
    rows = block.rows[np.argsort(block.rows["time_ms"], kind="stable")]
    values: dict[str, list[Any]] = {"resource": [block.names[code] for code in rows["name"].tolist()]}
    for column in TELEMETRY.columns:
        cells = rows[column.field].tolist()
        if isinstance(column, Number):
            values[column.name] = [None if cell == MISSING else cell / 10**column.places for cell in cells]
        elif isinstance(column, Choice):
            values[column.name] = [list(column.choices)[cell] for cell in cells]
    readings = [Reading(**dict(zip(values, row, strict=True))) for row in zip(*values.values(), strict=True)]
    return ((int(rows["time_ms"][part.start]), readings[part]) for part in runs_of(rows["time_ms"]))
