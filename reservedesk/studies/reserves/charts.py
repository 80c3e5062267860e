"""A reserve study's charts: a sample of hours, each component's distribution, and the allocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reservedesk.model.charts import Chart, ChartLine
from reservedesk.model.results import span_of
from reservedesk.reports.html.charts import levels_for
from reservedesk.studies.reserves.results import ReserveStudy
from settlement.month import grids
from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals
from tariff.instants import Span

SAMPLE_HOURS = 3
_BARS = 80
_SHOWN_PERCENTILE = 99.97
_LEFT, _RIGHT = 24, 516
_FLOOR, _TALLEST = 170, 140
"""A histogram's SVG coordinates."""
_ALLOCATION_LEFT, _ALLOCATION_RIGHT = 170, 1050


def sample_row(signals: Signals) -> int:
    """Choose the hours to draw: those whose total error is at the upper quartile, so it is visible but not extreme."""
    window = np.ones(SAMPLE_HOURS)
    used = np.convolve(signals.used.sum(axis=1), window, "valid")
    sizes = np.convolve(np.abs(signals.net_errors[TOTAL]).sum(axis=1), window, "valid")
    rows = np.flatnonzero(used == used.max())
    return int(rows[np.argsort(sizes[rows], kind="stable")[len(rows) * 3 // 4]])


def sample(signals: Signals, row: int) -> Iterator[Chart]:
    grid, curves = signals.grid, signals.net(slice(row, row + SAMPLE_HOURS))
    times_s = np.arange(curves.actual.size) * grid.step_minutes * 60

    def line(name: str, role: str, values: Floats) -> ChartLine:
        points = np.column_stack([times_s, values.ravel().round(3)])
        stretches = zip(*grids.stretches(~np.isnan(values.ravel())), strict=True)
        return ChartLine(name=name, role=role, strokes=[points[first:after].tolist() for first, after in stretches])

    span = span_of(Span(grid.hour_ms(row), grid.hour_ms(row + len(curves.actual))))
    lines = [
        line("Schedule", "imbalance", curves.schedule),
        line("Perfect schedule", "following", curves.perfect),
        line("Ten-minute average", "regulation", curves.ten_minute),
        line("Actual", "actual", curves.actual),
    ]
    yield Chart(title="Load net of generation", lines=lines, marks=[], bands=[], **span)
    lines = [line(name.capitalize(), name, values) for name, values in reversed(curves.errors().items())]
    lines.append(line("Total", "actual", curves.actual - curves.schedule))
    yield Chart(title="Its components (above zero calls for inc)", lines=lines, marks=[], bands=[], **span)


class MwAxis:
    """A horizontal axis. Call it with MW for an SVG x coordinate."""

    def __init__(self, low: float, high: float, left: float, right: float) -> None:
        self._levels, self._places = levels_for(low, high)
        self.low, self.high, self._left, self._right = self._levels[0], self._levels[-1], left, right

    def __call__(self, mw: float) -> float:
        return round(self._left + (self._right - self._left) * (mw - self.low) / (self.high - self.low), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self(level), f"{level:,.{self._places}f}".replace("-", "−")) for level in self._levels]


class Histogram(NamedTuple):
    """The distribution of one component's error, ready to draw."""

    name: str
    path: str
    ticks: list[tuple[float, str]]
    marks: list[tuple[float, float]]
    """Where each percentile stands, and its MW."""
    beyond: int
    """How many samples lie beyond the ends of the axis."""


def histograms(signals: Signals, percentile: float) -> Iterator[Histogram]:
    """Imbalance has no percentiles marked, since its requirement is a remainder and not a percentile (2.7.2)."""
    shown = max(percentile, _SHOWN_PERCENTILE)
    for name in (*COMPONENTS, TOTAL):
        values = signals.net_errors[name][signals.used]
        low, dec, inc, high = np.percentile(values, (100 - shown, 100 - percentile, percentile, shown)).tolist()
        x = MwAxis(low, high, _LEFT, _RIGHT)
        counts, edges = np.histogram(values, _BARS, (x.low, x.high))
        heights = np.where(counts, np.maximum(counts / counts.max() * _TALLEST, 1), 0)
        steps = (f"V{_FLOOR - height:.1f}H{x(edge)}" for height, edge in zip(heights, edges[1:], strict=True))
        marks = [] if name == "imbalance" else [(x(mw), mw) for mw in dict.fromkeys((dec, inc))]
        yield Histogram(
            name, f"M{_LEFT} {_FLOOR}{''.join(steps)}V{_FLOOR}Z", x.ticks, marks, len(values) - counts.sum()
        )


class AllocationBar(NamedTuple):
    """One series' inc or dec of one component, ready to draw."""

    component: str
    x: float
    width: float
    mw: float


def allocation(study: ReserveStudy) -> tuple[MwAxis, dict[str, list[AllocationBar]]]:
    """Give each series a bar for each component's inc, and one for its dec."""
    figures = {
        series: [(name, mw) for name, need in (*share, (TOTAL, share.total)) for mw in (need.inc_mw, need.dec_mw)]
        for series, share in study.allocation.items()
    }
    all_mw = [mw for pairs in figures.values() for _, mw in pairs]
    x = MwAxis(min(0, *all_mw), max(0, *all_mw), _ALLOCATION_LEFT, _ALLOCATION_RIGHT)
    bars = {
        series: [AllocationBar(name, min(x(0), x(mw)), round(abs(x(mw) - x(0)), 1), mw) for name, mw in pairs]
        for series, pairs in figures.items()
    }
    return x, bars
