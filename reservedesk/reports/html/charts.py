"""Lay a chart out as SVG coordinates.

Charts are drawn on the server because a script library would need a looser content security policy, would not print
as well, and would add megabytes to every evidence report.
"""

import math
from dataclasses import dataclass

from reservedesk.model.charts import Chart, Stroke
from tariff.calendar import Calendar
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, Span, to_ms

WIDTH, HEIGHT = 1100, 270
LEFT, RIGHT, TOP, BOTTOM = 56, WIDTH - 32, 22, HEIGHT - 28
_TIME_STEPS_MS = (*(n * MINUTE_MS for n in (1, 2, 5, 10, 15, 30)), *(n * HOUR_MS for n in (1, 2, 3, 6, 12)), DAY_MS)
_MOST_TIME_TICKS = 12
_BANDS = {
    "gap": "No good samples",
    "outage": "Our outage",
    "failed": "Failed minutes",
    "unbilled": "A gap, or no imbalance",
    "penalty": "Pays the penalty",
    "event": "An event",
    "deployed": "Deployed, so not judged",
}


@dataclass(frozen=True)
class Drawing:
    """A chart's lines, ticks, marks and bands, placed in the SVG's coordinates."""

    paths: list[tuple[str, str, str]]
    """Each line's name, role and SVG path."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    marks: list[tuple[float, str]]
    bands: list[tuple[float, float, str]]
    band_names: dict[str, str]
    box: tuple[int, ...] = (WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM)


def levels_for(low: float, high: float) -> tuple[list[float], int]:
    """Return round values that enclose a range with a little room, and the decimal places that they need."""
    room = max((high - low) * 0.04, 0.25)
    rough = (high - low + 2 * room) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first, last = math.floor((low - room) / step), math.ceil((high + room) / step)
    return [number * step for number in range(first, last + 1)], max(0, -math.floor(math.log10(step)))


def _times(span: Span, calendar: Calendar) -> list[tuple[int, str]]:
    step_ms = next((step for step in _TIME_STEPS_MS if span.duration_ms / step <= _MOST_TIME_TICKS), DAY_MS)
    grain_ms = min(step_ms, HOUR_MS)
    ticks = []
    for at_ms in range(span.start_ms + -span.start_ms % grain_ms, span.end_ms + 1, grain_ms):
        local = calendar.local(at_ms)
        if (local.hour * HOUR_MS + local.minute * MINUTE_MS) % step_ms == 0:
            ticks.append((at_ms, f"{local.day} {local:%b}" if step_ms == DAY_MS else f"{local:%H:%M %Z}"))
    return ticks[:: math.ceil(len(ticks) / _MOST_TIME_TICKS) or 1] if step_ms == DAY_MS else ticks


def draw(chart: Chart, calendar: Calendar) -> Drawing:
    span = Span(to_ms(chart.start), to_ms(chart.end))
    values = [mw for line in chart.lines for stroke in line.strokes for _, mw in stroke] or [0]
    levels, places = levels_for(min(values), max(values))

    def x(offset_s: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * offset_s * SECOND_MS / span.duration_ms, 1)

    def y(mw: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (mw - levels[0]) / (levels[-1] - levels[0]), 1)

    def path(strokes: list[Stroke]) -> str:
        # The closing `h0` gives a lone sample a dot.
        return "".join("M" + "L".join(f"{x(at_s)} {y(mw)}" for at_s, mw in stroke) + "h0" for stroke in strokes)

    return Drawing(
        [(line.name, line.role, path(line.strokes)) for line in chart.lines],
        [(x((at_ms - span.start_ms) / SECOND_MS), label) for at_ms, label in _times(span, calendar)],
        [(y(level), f"{level:,.{places}f}".replace("-", "−")) for level in levels],
        [(x(mark.at_s), mark.label) for mark in chart.marks],
        [(x(band.start_s), round(max(1, x(band.end_s) - x(band.start_s)), 1), band.kind) for band in chart.bands],
        {band.kind: _BANDS[band.kind] for band in chart.bands},
    )
