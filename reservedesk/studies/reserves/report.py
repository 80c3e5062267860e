"""A reserve study for a person: in the terminal, or as one self-contained HTML page."""

from reservedesk.reports.html import rendering
from reservedesk.reports.tables import local_time
from reservedesk.reports.terminal import Printer
from reservedesk.studies.reserves import charts, tables
from reservedesk.studies.reserves.results import ReserveStudy
from settlement.ratemaking.sizing.signals import Signals
from tariff.calendar import Calendar
from tariff.errors import refuse
from tariff.instants import HOUR_MS


def print_study(study: ReserveStudy) -> None:
    printer = Printer(study.timezone)
    printer.say(_coverage(study), "bold")
    printer.table(tables.requirement(study))
    printer.table(tables.allocation(study))
    for table in tables.optional(study):
        printer.table(table)


def as_html(study: ReserveStudy, signals: Signals, sample_ms: int | None) -> str:
    grid = signals.grid
    row = charts.sample_row(signals) if sample_ms is None else (sample_ms - grid.start_ms) // HOUR_MS
    if not 0 <= row < grid.hours or not signals.used[row : row + charts.SAMPLE_HOURS].any():
        raise refuse("--sample", f"the study has no data then; it has {_samples_used(study)}")
    return rendering.render(
        "reserve_study.html",
        grid.calendar,
        study=study,
        coverage=_coverage(study),
        tables=tables,
        samples=list(charts.sample(signals, row)),
        histograms=list(charts.histograms(signals, study.percentile)),
        allocation_chart=charts.allocation(study),
        stylesheet=rendering.stylesheet(),
    )


def _samples_used(study: ReserveStudy) -> str:
    data = study.data
    start, end = (local_time(moment, Calendar.named(study.timezone), "minute") for moment in (data.start, data.end))
    return f"{data.samples:,} {data.interval_minutes}-minute samples from {start} to {end}"


def _coverage(study: ReserveStudy) -> str:
    left_out = study.data.missing + study.data.in_broken_hours + study.data.in_broken_ramps
    return f"{_samples_used(study)}; {left_out:,} more are left out"
