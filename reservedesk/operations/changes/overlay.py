"""The store's records as they would stand if a folder were imported as a correction, without importing it."""

from collections.abc import Container, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from reservedesk.files.folders.folder import Folder
from reservedesk.store.scoring_inputs import context
from tariff.books.rulebook import RuleBook
from tariff.instants import ALL_TIME, DAY_MS, Span
from tariff.parties.area import Area
from tariff.records.overlaps import overlay
from tariff.records.rows import Tables
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples import displacement, metering
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import SETPOINTS, TELEMETRY, Evidence, carried_samples


class Overlay:
    """`area` and `book` are the store's own, with the folder's entries already merged in."""

    def __init__(self, folder: Folder, area: Area, book: RuleBook) -> None:
        self.area, self.book, self._folder = area, book, folder
        self._of_supplier = cache(folder.of_supplier)

    def over(self, stored: ScoringInputs) -> ScoringInputs:
        around = context(stored.window, self.book.widest)

        def evidence(supplier: str) -> Evidence:
            held = stored.evidence(supplier)
            if supplier not in self._folder.registry.area.suppliers:
                return held
            samples, setpoints = (self._of_supplier(series.name, supplier) for series in (TELEMETRY, SETPOINTS))
            carried = carried_samples(samples.within(Span(ALL_TIME.start_ms, around.start_ms)))
            # Of rows with one identity, the first stands.
            return Evidence(
                join(TELEMETRY, [carried, samples.within(around), held.samples]).distinct(),
                join(SETPOINTS, [setpoints.within(around), held.setpoints]).distinct(),
            )

        def periods(series: Series, plant: str, span: Span) -> Block:
            held, new = (
                stored.periods(series, plant, span),
                metering.of_plant(self._folder.series[series.name].whole(), plant),
            )
            return displacement.displace(held, new).result() if len(new) else held

        rows = {name: self._table(name, getattr(stored.tables, name), stored.window) for name in self._folder.rows}
        return replace(
            stored, area=self.area, book=self.book, tables=Tables(**rows), evidence=evidence, periods=periods
        )

    def _table(self, name: str, held: tuple[Any, ...], window: Span) -> tuple[Any, ...]:
        # From the first stored row, which may be obligations that are kept from long before the window.
        first_ms = min(held[0].span.start_ms, window.start_ms - DAY_MS) if held else ALL_TIME.start_ms
        near = Span(first_ms, window.end_ms + DAY_MS)
        return tuple(overlay(held, (row for _, row in self._folder.rows[name] if row.span.overlaps(near))))

    def metered_spans(self, tables: Container[str]) -> Iterator[Span]:
        for name in PERIOD_SERIES:
            if name in tables and len(rows := self._folder.series[name].whole().rows):
                yield Span(int(rows["time_ms"].min()), int(metering.ends_ms(rows).max()))
