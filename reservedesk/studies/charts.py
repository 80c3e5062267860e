"""A reserve study's charts: a sample of hours, each component's distribution, and the allocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reservedesk.model.results import Json
from reservedesk.reports.html.charts import levels_for
from reservedesk.studies.tables import whole_share
from settlement.month import grids
from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals
from tariff.instants import iso

SAMPLE_HOURS = 3
_BARS = 80
_SHOWN_PERCENTILE = 99.97
_LEFT, _RIGHT = 24, 516
_FLOOR, _TALLEST = 170, 140


def sample_row(signals: Signals) -> int:
    """Find the hours whose total error is in the upper quarter: lively enough to read, and no extreme."""
    window = np.ones(SAMPLE_HOURS)
    used = np.convolve(signals.used.sum(axis=1), window, "valid")
    sizes = np.convolve(np.abs(signals.net_errors[TOTAL]).sum(axis=1), window, "valid")
    rows = np.flatnonzero(used == used.max())
    return int(rows[np.argsort(sizes[rows], kind="stable")[len(rows) * 3 // 4]])


def sample(signals: Signals, row: int) -> Iterator[Json]:
    grid, curves = signals.grid, signals.net(slice(row, row + SAMPLE_HOURS))
    times_s = np.arange(curves.actual.size) * grid.step_minutes * 60

    def line(name: str, role: str, values: Floats) -> Json:
        points = np.column_stack([times_s, values.ravel().round(3)])
        stretches = zip(*grids.stretches(~np.isnan(values.ravel())), strict=True)
        return {"name": name, "role": role, "strokes": [points[first:after].tolist() for first, after in stretches]}

    span = {
        "start": iso(grid.hour_ms(row)),
        "end": iso(grid.hour_ms(row + len(curves.actual))),
        "marks": [],
        "bands": [],
    }
    lines = [
        line("Schedule", "imbalance", curves.schedule),
        line("Perfect schedule", "following", curves.perfect),
        line("Ten-minute average", "regulation", curves.ten_minute),
        line("Actual", "actual", curves.actual),
    ]
    yield {"title": "Load net of generation", "lines": lines, **span}
    lines = [line(name.capitalize(), name, values) for name, values in reversed(curves.errors().items())]
    lines.append(line("Total", "actual", curves.actual - curves.schedule))
    yield {"title": "Its components (above zero calls for inc)", "lines": lines, **span}


class Scale:
    def __init__(self, low: float, high: float, left: float, right: float) -> None:
        self._levels, self._places = levels_for(low, high)
        self.low, self.high, self._left, self._right = self._levels[0], self._levels[-1], left, right

    def __call__(self, mw: float) -> float:
        return round(self._left + (self._right - self._left) * (mw - self.low) / (self.high - self.low), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self(level), f"{level:,.{self._places}f}".replace("-", "−")) for level in self._levels]


class Histogram(NamedTuple):
    name: str
    path: str
    ticks: list[tuple[float, str]]
    marks: list[tuple[float, float]]
    """Where each percentile stands, and its MW."""
    beyond: int


def histograms(signals: Signals, percentile: float) -> Iterator[Histogram]:
    """Imbalance is drawn as its own signal, whose percentiles are not its requirement."""
    shown = max(percentile, _SHOWN_PERCENTILE)
    for name in (*COMPONENTS, TOTAL):
        values = signals.net_errors[name][signals.used]
        low, dec, inc, high = np.percentile(values, (100 - shown, 100 - percentile, percentile, shown)).tolist()
        x = Scale(low, high, _LEFT, _RIGHT)
        counts, edges = np.histogram(values, _BARS, (x.low, x.high))
        heights = np.where(counts, np.maximum(counts / counts.max() * _TALLEST, 1), 0)
        steps = (f"V{_FLOOR - height:.1f}H{x(edge)}" for height, edge in zip(heights, edges[1:], strict=True))
        marks = [] if name == "imbalance" else [(x(mw), mw) for mw in dict.fromkeys((dec, inc))]
        yield Histogram(
            name, f"M{_LEFT} {_FLOOR}{''.join(steps)}V{_FLOOR}Z", x.ticks, marks, len(values) - counts.sum()
        )


class Bar(NamedTuple):
    component: str
    x: float
    width: float
    mw: float


def allocation(study: Json, left: float, right: float) -> tuple[Scale, dict[str, list[Bar]]]:
    """Give each series a bar for each component's inc, and one for its dec."""
    needs = {name: share | {TOTAL: whole_share(share)} for name, share in study["allocation"].items()}
    figures = [mw for share in needs.values() for need in share.values() for mw in need.values()]
    x = Scale(min(0, *figures), max(0, *figures), left, right)
    bars = {
        name: [
            Bar(component, min(x(0), x(mw)), round(abs(x(mw) - x(0)), 1), mw)
            for component, need in share.items()
            for mw in need.values()
        ]
        for name, share in needs.items()
    }
    return x, bars
