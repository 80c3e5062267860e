"""The reserve that a resource holds at one instant (OR D.6.d). Both the live view and scoring use this."""

import numpy as np

from tariff.books.rulebook import CapacityRules
from tariff.instants import HOUR_MS, MINUTE_MS
from telemetry.samples.blocks import MISSING, Integers, Mask

UNLIMITED = -(MISSING + 1)


def sustainable_kw(energy_kwh: Integers, rules: CapacityRules) -> Integers:
    """Return what a storage resource could deliver for as long as the rule book asks, or `MISSING`."""
    power_kw = np.maximum(energy_kwh, 0) * HOUR_MS // (rules.storage_minutes * MINUTE_MS)
    return np.where(energy_kwh == MISSING, MISSING, power_kw)


def headroom_kw(direction: int | Integers, *, power_kw: Integers, limit_kw: Integers) -> Integers:
    """Return max MW − MW, or for a load MW − min MW, never below zero. It is `MISSING` if the limit is."""
    return np.where(limit_kw == MISSING, MISSING, np.maximum(direction * (limit_kw - power_kw), 0))


def reserve_kw(
    *, headroom_kw: Integers, spin_kw: Integers, sustainable_kw: Integers | int, idle: Mask
) -> tuple[Integers, Integers]:
    """Return the reserve held and the spinning reserve, each `MISSING` where a value that it needs is.

    `sustainable_kw` is `UNLIMITED` for all but storage. An `idle` resource has a zero factor, or its EMS is down.
    """
    # `MISSING` is lower than any value, so the lesser of two is missing if either is.
    held_kw = np.minimum(headroom_kw, sustainable_kw)
    most_kw = np.where(held_kw == MISSING, sustainable_kw, held_kw)
    spinning_kw = np.minimum(np.where(spin_kw == MISSING, MISSING, np.maximum(spin_kw, 0)), most_kw)
    return np.where(idle, 0, held_kw), np.where(idle, 0, spinning_kw)
