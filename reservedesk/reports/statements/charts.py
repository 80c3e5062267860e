"""A plant's month as charts: its deviation against the bands, and its band 1 accounts."""

from collections.abc import Collection, Iterator

import numpy as np

from reservedesk.model.charts import ChartBand, ChartLine, Stroke
from reservedesk.model.results import span_of
from reservedesk.model.statements import PlantChart
from settlement.charges.imbalance import LOAD_HOURS
from settlement.lines import Account
from settlement.month import grids
from settlement.month.grids import Exacts
from settlement.month.periods import QUARTERS, Periods
from settlement.plants import PlantMonth
from tariff.instants import SECOND_MS, Span
from telemetry.samples.blocks import Mask


def charts(plant: PlantMonth, customers: Collection[str]) -> Iterator[PlantChart]:
    for account, hours in plant.periods.terms.accounts.items():
        shown = plant.periods.billed & hours[plant.periods.hour]
        if account.customer in customers and shown.any():
            yield from _Charts(plant, account, shown).both()


class _Charts:
    def __init__(self, plant: PlantMonth, account: Account, shown: Mask) -> None:
        self._account = account
        self._plant, self._shown = plant, shown
        self._periods: Periods = plant.periods
        first, last = np.flatnonzero(shown)[[0, -1]]
        self._span = Span(int(self._periods.edges_ms[first]), int(self._periods.edges_ms[last + 1]))
        self._offsets_s = (self._periods.edges_ms - self._span.start_ms) // SECOND_MS

    def both(self) -> Iterator[PlantChart]:
        periods, shown, name = self._periods, self._shown, self._periods.terms.plant
        unit, has_band_3 = periods.profile.unit, shown & periods.terms.has_band_3[periods.hour]
        limits = [
            ChartLine(
                name=label, role=role, strokes=self._steps(values, where, unit) + self._steps(-values, where, unit)
            )
            for label, role, values, where in (
                ("Edge of band 2", "base", periods.band_2_limit, has_band_3),
                ("Edge of band 1", "target", periods.band_1_limit, shown),
            )
            if where.any()
        ]
        deviation = ChartLine(name="Deviation", role="actual", strokes=self._steps(periods.deviation, shown, unit))
        marked = (("unbilled", ~shown), ("penalty", self._plant.persistence.penalised & shown))
        bands = [
            ChartBand(kind=kind, start_s=self._offset_s(inside.start_ms), end_s=self._offset_s(inside.end_ms))
            for kind, where in marked
            for span in grids.spans(where, periods.edges_ms)
            if (inside := span.within(self._span)).duration_ms
        ]
        yield self._chart(
            f"{name}: deviation against the bands (above zero is taken)", "MW", [*limits, deviation], bands
        )
        within = (periods.edges_ms[:-1] >= self._span.start_ms) & (periods.edges_ms[1:] <= self._span.end_ms)
        accounts = []
        for (heavy, label), role in zip(LOAD_HOURS.items(), ("actual", "target"), strict=True):
            moved = self._plant.imbalance.movements * (shown & (periods.market.heavy[periods.hour] == heavy))
            strokes = self._steps(moved.astype(float).cumsum(), within, unit * QUARTERS)
            accounts.append(ChartLine(name=label.capitalize(), role=role, strokes=strokes))
        yield self._chart(f"{name}: the band 1 accounts (above zero is owed)", "MWh", accounts[::-1], [])

    def _offset_s(self, at_ms: int) -> int:
        return (at_ms - self._span.start_ms) // SECOND_MS

    def _steps(self, values: Exacts, where: Mask, unit: int) -> list[Stroke]:
        """Draw each value level across its period, with a point only where the level changes."""
        levels, strokes = np.round(values.astype(float) / unit, 3), []
        for first, after in zip(*(edges.tolist() for edges in grids.stretches(where)), strict=True):
            starts = np.append(first, first + 1 + np.flatnonzero(np.diff(levels[first:after])))
            times_s = self._offsets_s[np.column_stack([starts, np.append(starts[1:], after)]).ravel()]
            strokes.append(list(zip(times_s.tolist(), np.repeat(levels[starts], 2).tolist(), strict=True)))
        return strokes

    def _chart(self, title: str, unit: str, lines: list[ChartLine], bands: list[ChartBand]) -> PlantChart:
        customer, party = self._account
        return PlantChart(
            customer=customer,
            party=party,
            title=title,
            unit=unit,
            **span_of(self._span),
            lines=lines,
            marks=[],
            bands=bands,
        )
