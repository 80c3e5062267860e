"""Each study as one self-contained HTML file."""

from reservedesk.model.results import Json
from reservedesk.reports.html import rendering
from reservedesk.studies import charts, tables
from settlement.ratemaking.sizing.signals import Signals
from tariff.calendar import PACIFIC, Calendar
from tariff.errors import refuse
from tariff.instants import HOUR_MS


def of_reserves(study: Json, signals: Signals, sample_ms: int | None) -> str:
    grid = signals.grid
    row = charts.sample_row(signals) if sample_ms is None else (sample_ms - grid.start_ms) // HOUR_MS
    if not 0 <= row < grid.hours or not signals.used[row : row + charts.SAMPLE_HOURS].any():
        raise refuse("--sample", f"the study has no data then; it has {tables.covered(study).partition(';')[0]}")
    return rendering.render(
        "reserve_study.html",
        grid.calendar,
        study=study,
        tables=tables,
        samples=list(charts.sample(signals, row)),
        histograms=list(charts.histograms(signals, study["percentile"])),
        bars=charts.allocation,
        stylesheet=rendering.stylesheet(),
    )


def of_rates(study: Json) -> str:
    return rendering.render(
        "study.html", Calendar.named(PACIFIC), study=study, tables=tables, stylesheet=rendering.stylesheet()
    )
