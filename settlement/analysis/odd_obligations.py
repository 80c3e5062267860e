"""Obligations that are far from a customer's usual ones, or from its own meters.

Real load and wind pass through the values between their lowest and their highest, and a slipped digit does not. So a
customer's MW are sorted, and cut into levels wherever one is several times the one before. One level is the usual
one, and a row far from it is odd, unless the customer's meters or nameplates bear it out. The other rows are then set
against the meters, a day at a time. Each month is judged by itself, so a year's import gets the same questions as its
twelve statements.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from settlement.analysis.metered_hours import Floats, plants_mw, running_total
from tariff.calendar import Calendar
from tariff.instants import DAY_MS, HOUR_MS, Span
from tariff.parties.entries import Plant
from tariff.records.rows import Obligation
from telemetry.samples.blocks import Integers, Mask
from telemetry.samples.metering import Metering

CONTEXT_MS = 35 * DAY_MS
"""How far either side to look for what is usual. It reaches the row before, where there is one row a month."""
LEVEL_GAP = 3
"""A slipped digit leaves a gap of 10, less the 3 to 1 by which a load may vary within a season."""
USUAL_MULTIPLE = 5
"""Half of a slipped digit, since the slip may be in the lightest hour of the day."""
HABIT_RUNS = 6
"""A level that comes back this many separate times is a way of running, such as a peaker's."""
METER_MULTIPLE = 2
"""Obligations are posted from forecasts, which are not out by half over a day."""
LEAST_MW = 10
"""A smaller difference moves a requirement by 0.3 MW at most."""
VARIABLE_SHARE = 0.25
"""The share of their nameplate by which a day's forecast of wind and solar plants may honestly be out."""

Quantity = Literal["load", "generation"]


class Odd(NamedTuple):
    """Some time in which posted MW are far from those expected. `source` is "usual", or what the plants gave."""

    span: Span
    posted_mw: float
    expected_mw: float
    source: str


class _Posted(NamedTuple):
    """One quantity of one customer's rows, in time order."""

    starts_ms: Integers
    ends_ms: Integers
    mw: Floats

    def where(self, keep: Mask) -> "_Posted":
        return _Posted(self.starts_ms[keep], self.ends_ms[keep], self.mw[keep])

    def touches(self, span: Span) -> Mask:
        return (self.starts_ms < span.end_ms) & (self.ends_ms > span.start_ms)

    def within(self, span: Span) -> "_Posted":
        starts_ms, ends_ms, mw = self.where(self.touches(span))
        return _Posted(np.maximum(starts_ms, span.start_ms), np.minimum(ends_ms, span.end_ms), mw)


def odd_obligations(
    rows: Sequence[Obligation],
    quantity: Quantity,
    plants: Sequence[tuple[Span, Plant]],
    metering: Callable[[str, Span], Metering],
    calendar: Calendar,
    span: Span,
) -> Iterator[Odd]:
    """`rows` are one customer's, in time order, and `plants` are its loads or its generators."""
    starts_ms = np.array([row.start_ms for row in rows])
    stated_ms = np.array([row.end_ms or 0 for row in rows])
    posted = _Posted(
        starts_ms,
        np.where(stated_ms, stated_ms, starts_ms - starts_ms % HOUR_MS + HOUR_MS),
        np.array([float(row.load_mw if quantity == "load" else row.generation_mw) for row in rows]),
    )
    for month in calendar.months(span.within(Span(int(starts_ms[0]), int(posted.ends_ms[-1])))):
        if len((own := posted.within(part := span.within(month))).mw):
            terms = [(served, plant) for served, plant in plants if served.overlaps(part)]
            yield from _in_month(own, _usual_mw(posted, part), terms, metering, month)


def _usual_mw(posted: _Posted, span: Span) -> Floats:
    """Return the usual MW for each row in a span that is at another level, and NaN for the rest."""
    near = posted.within(Span(span.start_ms - CONTEXT_MS, span.end_ms + CONTEXT_MS))
    usual_mw, running = np.full(len(near.mw), np.nan), near.where(near.mw > 0)
    ordered = np.sort(running.mw)
    floors_mw = ordered[1:][ordered[1:] >= ordered[:-1] * LEVEL_GAP]
    if len(floors_mw):
        levels = floors_mw.searchsorted(running.mw, "right")
        usual = _usual_level(running, levels, span)
        is_new_run = np.append(True, levels[1:] != levels[:-1])
        is_habit = np.bincount(levels[is_new_run]) >= HABIT_RUNS
        is_apart = (levels != usual) & ~is_habit[levels]
        usual_mw[near.mw > 0] = np.where(is_apart, np.median(running.mw[levels == usual]), np.nan)
    return usual_mw[near.touches(span)]


def _usual_level(running: _Posted, levels: Integers, span: Span) -> int:
    """Choose the level that lasts longest around the span or, with nothing around it, the one with most rows.

    The rows in question have no say if others can, or a month of slips would outvote the week before it.
    """
    lengths_ms, around = running.ends_ms - running.starts_ms, ~running.touches(span)
    if around.any():
        return int(np.bincount(levels[around], lengths_ms[around]).argmax())
    counts, held_ms = np.bincount(levels), np.bincount(levels, lengths_ms)
    return max(range(len(counts)), key=lambda level: (counts[level], held_ms[level]))


def _far(first_mw: Floats, second_mw: Floats, multiple: float, least_mw: float) -> Mask:
    low_mw, high_mw = np.minimum(first_mw, second_mw), np.maximum(first_mw, second_mw)
    far: Mask = (high_mw >= low_mw * multiple) & (high_mw - low_mw >= least_mw)
    return far


def _in_month(
    own: _Posted,
    usual_mw: Floats,
    terms: Sequence[tuple[Span, Plant]],
    metering: Callable[[str, Span], Metering],
    month: Span,
) -> Iterator[Odd]:
    generators = {plant.id: plant for _, plant in terms if plant.kind != "load"}.values()
    variable_mw = sum(float(plant.nameplate_mw or 0) for plant in generators if plant.is_variable)
    fits = own.mw <= sum(float(plant.nameplate_mw or 0) for plant in generators)
    known_ms, plant_mw, source = _measured(own, terms, metering)
    is_borne_out = (known_ms > 0) & ~_far(own.mw, plant_mw, METER_MULTIPLE, LEAST_MW)
    is_borne_out |= fits & ((own.mw > usual_mw) | (variable_mw > 0))
    is_odd = _far(own.mw, usual_mw, USUAL_MULTIPLE, LEAST_MW) & ~is_borne_out
    for start_ms, end_ms, mw, expected_mw in zip(
        *(column[is_odd].tolist() for column in (*own, usual_mw)), strict=True
    ):
        yield Odd(Span(start_ms, end_ms), mw, expected_mw, "usual")
    if (compared := (known_ms > 0) & ~is_odd).any():
        least_mw = max(LEAST_MW, variable_mw * VARIABLE_SHARE)
        yield from _far_days(own.where(compared), known_ms[compared], plant_mw[compared], least_mw, source, month)


def _measured(
    own: _Posted, terms: Sequence[tuple[Span, Plant]], metering: Callable[[str, Span], Metering]
) -> tuple[Floats, Floats, str]:
    """Return for how much of each row all the plants have rows too, their mean MW in that time, and its source."""
    hours = Span(int(own.starts_ms[0]), int(own.ends_ms[-1])).whole_hours()
    hourly_mw, source = plants_mw(terms, metering, hours)
    is_known = ~np.isnan(hourly_mw)
    starts_ms = np.arange(*hours, HOUR_MS)[is_known]

    edges_ms = own.starts_ms, own.ends_ms

    def over_rows(rates: Floats) -> Floats:
        before, after = (running_total(starts_ms, starts_ms + HOUR_MS, rates, at_ms) for at_ms in edges_ms)
        return after - before

    known_ms = over_rows(np.ones(len(starts_ms)))
    return known_ms, over_rows(hourly_mw[is_known]) / np.maximum(known_ms, 1), source


def _far_days(
    own: _Posted, known_ms: Floats, plant_mw: Floats, least_mw: float, source: str, month: Span
) -> Iterator[Odd]:
    """Compare means over a day, or over a longer row, since a trip or a lull in the wind is no slip."""
    days, is_long = (own.starts_ms - month.start_ms) // DAY_MS, own.ends_ms - own.starts_ms >= DAY_MS
    firsts = np.flatnonzero(np.append(True, (days[1:] != days[:-1]) | is_long[1:] | is_long[:-1]))
    lasts = np.append(firsts[1:], len(days)) - 1
    total_ms = np.add.reduceat(known_ms, firsts)
    posted_mw, expected_mw = (np.add.reduceat(mw * known_ms, firsts) / total_ms for mw in (own.mw, plant_mw))
    for index in np.flatnonzero(_far(posted_mw, expected_mw, METER_MULTIPLE, least_mw)):
        span = Span(int(own.starts_ms[firsts[index]]), int(own.ends_ms[lasts[index]]))
        yield Odd(span, float(posted_mw[index]), float(expected_mw[index]), source)
