"""What a customer's own plants say of its load or its generation, hour by hour. These floats are never billed."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from tariff.instants import HOUR_MS, Span
from tariff.parties.entries import Plant
from telemetry.samples.blocks import Integers, Rows, runs_of
from telemetry.samples.metering import ABSENT, SCALE, Metering, ends_ms, has_value

Floats = NDArray[np.float64]


def running_total(starts_ms: Integers, stops_ms: Integers, rates: Floats, at_ms: Integers) -> Floats:
    """Return rate × milliseconds up to each instant, for periods that are in time order and do not overlap."""
    if not len(rates):
        return np.zeros(len(at_ms))
    lengths_ms = stops_ms - starts_ms
    last = np.maximum(starts_ms.searchsorted(at_ms, "right") - 1, 0)
    unspent_ms = np.clip(stops_ms[last] - at_ms, 0, lengths_ms[last])
    totals: Floats = (rates * lengths_ms).cumsum()[last] - rates[last] * unspent_ms
    return totals


def _hourly(rows: Rows, mw: Floats, edges_ms: Integers) -> Floats:
    """Return the mean MW of each hour, or NaN where the rows do not cover all of it."""
    periods = rows["time_ms"], ends_ms(rows)
    covered_ms = np.diff(running_total(*periods, np.ones(len(rows)), edges_ms))
    return np.where(covered_ms == HOUR_MS, np.diff(running_total(*periods, mw, edges_ms)) / HOUR_MS, np.nan)


def _metered_mw(reads: Rows, edges_ms: Integers) -> Floats:
    reads = reads[has_value(reads)]
    mw = np.where(reads["mw"] == ABSENT, reads["mwh"] / reads["minutes"] * 60, reads["mw"]) / SCALE
    return _hourly(reads, mw, edges_ms)


def _scheduled_mw(schedules: Rows, edges_ms: Integers) -> Floats:
    """Tags add up, and one may last for only part of an hour."""
    schedules = schedules[has_value(schedules)]
    schedules = schedules[np.lexsort((schedules["time_ms"], schedules["tag"]))]
    total_mw, is_known = np.zeros(len(edges_ms) - 1), np.zeros(len(edges_ms) - 1, bool)
    for rows in (schedules[part] for part in runs_of(schedules["tag"])) if len(schedules) else ():
        periods = rows["time_ms"], ends_ms(rows)
        total_mw += np.diff(running_total(*periods, rows["mw"] / SCALE, edges_ms)) / HOUR_MS
        is_known |= np.diff(running_total(*periods, np.ones(len(rows)), edges_ms)) == HOUR_MS
    return np.where(is_known, total_mw, np.nan)


def plants_mw(
    terms: Sequence[tuple[Span, Plant]], metering: Callable[[str, Span], Metering], span: Span
) -> tuple[Floats, str]:
    """Add up some plants in each whole hour of a span, and say whether from "meters", "schedules" or both.

    A plant's schedule stands in for an hour with no reads. The sum is NaN if a plant in service has neither.
    """
    edges_ms = np.arange(span.start_ms, span.end_ms + 1, HOUR_MS)
    total_mw, has_plant = np.zeros(len(edges_ms) - 1), np.zeros(len(edges_ms) - 1, bool)
    sources: set[str] = set()
    for served, plant in terms:
        in_service = (edges_ms[:-1] >= served.start_ms) & (edges_ms[:-1] < served.end_ms)
        rows = metering(plant.id, span)
        mw = _metered_mw(rows.meters, edges_ms)
        unread = in_service & np.isnan(mw)
        if (in_service & ~unread).any():
            sources.add("meters")
        if unread.any():
            mw = np.where(unread, _scheduled_mw(rows.schedules, edges_ms), mw)
            if not np.isnan(mw[unread]).all():
                sources.add("schedules")
        total_mw += np.where(in_service, np.maximum(mw, 0), 0)
        has_plant |= in_service
    return np.where(has_plant, total_mw, np.nan), " and ".join(sorted(sources))
