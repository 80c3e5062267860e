"""Scoring from a records folder alone, with no store."""

from pathlib import Path

from reservedesk.files.folders.folder import read_folder
from reservedesk.reports.scoring import printable, report
from reservedesk.reports.scoring.backtests import BacktestReport, backtests, share_given
from reservedesk.reports.scoring.report import ScoreReport
from tariff.errors import refuse
from tariff.progress import Say, quiet
from telemetry.clock import WallClock


def score_folder(folder: Path, *, warn: Say = quiet, progress: Say = quiet, isolate: bool = False) -> ScoreReport:
    inputs = read_folder(folder, warn, progress=progress, isolate=isolate).scoring_inputs()
    return report.score(inputs, WallClock().now_ms())


def printable_report(folder: Path, *, warn: Say, progress: Say) -> str:
    """Return the report as one HTML page, with the charts and the arithmetic of its findings."""
    inputs = read_folder(folder, warn, progress=progress, isolate=True).scoring_inputs()
    return printable.of_folder(inputs, WallClock().now_ms())


def backtest_folder(folder: Path, share_mw: str | None, *, warn: Say, progress: Say) -> BacktestReport:
    records = read_folder(folder, warn, progress=progress, isolate=True)
    if not len(records.series["telemetry"]):
        raise refuse(str(folder), "there is no telemetry to lay trial signals over")
    inputs = records.scoring_inputs()
    area = inputs.area
    names = [name for fleet in area.fleets.values() for name in fleet]
    found = backtests(inputs, names, share_given(share_mw, area, "--mw"), progress)
    return BacktestReport(
        area=area.settings.name, rules=inputs.book.titles(area.calendar, inputs.window), resources=list(found)
    )
