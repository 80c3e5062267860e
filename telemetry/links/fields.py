"""The fields that a Modbus register or an ICCP point can carry, and which values are believable.

We read a resource's measures, such as `mw`, and its supplier's totals, such as `hydro_mw`. What we write, such as
`setpoint_mw` and the `verified` flag, are called orders.
"""

import math
from collections.abc import Mapping

from tariff.instants import SECOND_MS
from tariff.parties.entries import ResourceKind
from tariff.records.columns import GAP_MARKERS
from tariff.units import KW_PER_MW
from telemetry.samples.messages import Setpoints
from telemetry.samples.series import MAX_FACTOR, TOTAL_FIELDS

REQUIRED = ("mw", "basepoint_mw")
ENERGY = "energy_mwh"
OF_SYSTEMS = ("ace_mw", "interchange_deviation_mw")
MEASURES = (*REQUIRED, "participation", "max_mw", "min_mw", "spin_mw", *OF_SYSTEMS, ENERGY)
"""OR D.6.d-f, D.7.a-c."""
TOTALS = TOTAL_FIELDS
RESOURCE_ORDERS = ("share_mw", "setpoint_mw", "verified")
SUPPLIER_ORDERS = ("requirement_mw", "next_hour_requirement_mw", "ends_in_s", "heartbeat")
ORDERS = (*SUPPLIER_ORDERS, *RESOURCE_ORDERS)

HEARTBEATS = 2**15
"""The heartbeat is the setpoints' number, wrapped so that it fits any 16-bit register."""
MOST_MW = 50_000
_LEAST = 1e-12
"""No instrument reports less than this but zero. A float with its words swapped often does."""
_MARKERS = (*map(float, GAP_MARKERS), 9999, 99999, -32768, 32767, 65535)


def measures_of(kind: ResourceKind) -> tuple[str, ...]:
    return tuple(field for field in MEASURES if kind is ResourceKind.SYSTEM or field not in OF_SYSTEMS)


def tidy(single: float) -> float:
    """Return the decimal that a 32-bit float stands for: 0.6, not 0.60000002."""
    return float(f"{single:.7g}")


def implausible(field: str, value: float, low: float | None = None, high: float | None = None) -> str | None:
    """Say what is wrong with a value, if anything."""
    widest = (0, MAX_FACTOR) if field == "participation" else (-MOST_MW, MOST_MW)
    low, high = widest[0] if low is None else max(low, widest[0]), widest[1] if high is None else min(high, widest[1])
    if not math.isfinite(value):
        return f"{field} is {value}, not a number"
    if round(value, 3) in _MARKERS:
        return f"{field} is {value:g}, a marker for a missing value"
    if 0 < abs(value) < _LEAST:
        return f"{field} is {value:g}, too small to be a measurement"
    return None if low <= value <= high else f"{field} is {value:g}, outside {low:,g} to {high:,g}"


def supplier_orders(setpoints: Setpoints, now_ms: int) -> dict[str, float]:
    return {
        "requirement_mw": setpoints.requirement_kw / KW_PER_MW,
        "next_hour_requirement_mw": setpoints.next_hour_requirement_kw / KW_PER_MW,
        "ends_in_s": max(0, math.ceil(((setpoints.ends_ms or now_ms) - now_ms) / SECOND_MS)),
        "heartbeat": setpoints.seq % HEARTBEATS,
    }


NO_ORDERS: Mapping[str, float] = {"share_mw": 0, "verified": 0}


def resource_orders(setpoints: Setpoints) -> dict[str, Mapping[str, float]]:
    """A resource with no fresh basepoint gets no setpoint. Its flag stays down, or would confirm the old (OR E.4.c)."""
    parts = zip(setpoints.resources, setpoints.shares_kw, setpoints.setpoints_kw, strict=True)
    return {
        name: {"share_mw": share_kw / KW_PER_MW, "verified": int(setpoints.verified and kw is not None)}
        | ({} if kw is None else {"setpoint_mw": kw / KW_PER_MW})
        for name, share_kw, kw in parts
    }
