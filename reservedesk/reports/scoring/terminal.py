"""The `score` report and backtests, as tables for a person."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from compliance.verdicts import Verdict
from reservedesk.model.findings import DeploymentResult, EnergyGap, EnergyResult, HourDetail
from reservedesk.reports.scoring import columns
from reservedesk.reports.scoring.backtests import BacktestReport, BacktestResult
from reservedesk.reports.scoring.report import HourRun, ScoreReport, StandingResult
from reservedesk.reports.tables import Column, Table, local_time
from reservedesk.reports.terminal import Printer

_MOST_HOUR_ROWS = 40


class _ResponseRow(NamedTuple):
    supplier: str
    resource: str
    verdict: str
    share_mw: float
    # None is unknown. A supplier's own row leaves these blank.
    pre_error_mw: float | str = ""
    best_error_mw: float | str | None = ""
    recovered_after_s: float | str | None = ""
    compliance_factor: float | str | None = ""


class _HourRow(NamedTuple):
    run: HourRun
    detail: HourDetail


class _EnergyRow(NamedTuple):
    party: str
    mwh: Decimal
    amount_usd: Decimal
    price_usd_per_mwh: Decimal | None = None
    why: str | None = None


class _TrialsRow(NamedTuple):
    resource: str
    response: str
    verdicts: dict[Verdict, int]
    flagged: int


def _hour_count(item: HourRun | HourDetail) -> int:
    return (item.end - item.start) // timedelta(hours=1)


def _verdict_count(verdict: Verdict, label: str) -> Column[_TrialsRow]:
    return Column(verdict, label, "count", read=lambda row: row.verdicts[verdict])


_RESPONSES: list[Column[_ResponseRow]] = [
    Column("supplier", "Supplier"),
    Column("resource", "Resource"),
    Column("share_mw", "Share\nMW", "mw"),
    Column("pre_error_mw", "Pre-error\nMW", "mw"),
    Column("best_error_mw", "Best\nerror MW", "mw"),
    Column("recovered_after_s", "Reached\nafter s", "count"),
    Column("compliance_factor", "Factor\n%", "mw"),
    Column("verdict", "Verdict"),
]
_HOURS: list[Column[_HourRow]] = [
    Column("supplier", "Supplier", read=lambda row: row.run.supplier),
    Column("start", "From", "minute", read=lambda row: row.detail.start),
    Column("hours", "Hours", "count", read=lambda row: _hour_count(row.detail)),
    Column("verdict", "Verdict", read=lambda row: row.run.verdict),
    Column("summary", "Why", "prose", read=lambda row: row.detail.summary),
]
_ENERGY: list[Column[_EnergyRow]] = [
    Column("party", "Party"),
    Column("mwh", "MWh", "exact"),
    Column("price_usd_per_mwh", "$/MWh", "exact"),
    Column("amount_usd", "Amount", "usd"),
    Column("why", "Why", "prose"),
]
_BACKTESTS: list[Column[BacktestResult]] = [
    Column("supplier", "Supplier"),
    Column("resource", "Resource"),
    Column("share_mw", "Share MW", "quantity"),
    Column("swing_mw", "Swing MW", "quantity"),
    Column("trials", "Trials", "count"),
    Column("tolerance_mw", "Tolerance MW", "quantity"),
    Column("suggested_tolerance_mw", "Suggested MW", "quantity"),
]
_TRIALS: list[Column[_TrialsRow]] = [
    Column("resource", "Resource"),
    Column("response", "Response"),
    _verdict_count(Verdict.PASS, "Pass"),
    Column("flagged", "Of which flagged", "count"),
    _verdict_count(Verdict.UNDETERMINED, "Undetermined"),
    _verdict_count(Verdict.FAIL, "Fail"),
    _verdict_count(Verdict.NOT_JUDGED, "Not judged"),
]


def print_report(report: ScoreReport) -> None:
    printer = Printer(report.timezone)
    printer.say(f"{report.area}: scored under {report.rules}", "bold")
    if report.as_of:
        as_of = local_time(report.as_of, printer.calendar)
        printer.say(f"As of {as_of}. Later hours and running events have no verdict yet.")
    _deployments(printer, report.deployments)
    _hours(printer, report.hours)
    _heading(printer, "Proposed strikes", report.strikes)
    printer.table(Table("", [*columns.STRIKES, Column("summary", "Why", "prose")], report.strikes))
    _standing(printer, report.standing)
    _energy(printer, report.reserve_energy, report.gaps)


def print_backtests(report: BacktestReport) -> None:
    printer = Printer()
    printer.say(f"{report.area}: trial signals, scored under {report.rules}", "bold")
    printer.table(Table("", _BACKTESTS, report.resources))
    rows = []
    for item in (item for item in report.resources if item.trials):
        rows.append(_TrialsRow(item.resource, "perfect", item.perfect, item.flagged_passes.perfect))
        rows.append(_TrialsRow(item.resource, "absent", item.absent, item.flagged_passes.absent))
    printer.table(Table("Verdicts", _TRIALS, rows))
    for item in report.resources:
        printer.say(f"\n{item.summary}")


def _heading(printer: Printer, title: str, items: Sequence[object]) -> None:
    printer.say(f"\n{title}" + ("" if items else ": none"), "bold")


def _deployments(printer: Printer, deployments: list[DeploymentResult]) -> None:
    _heading(printer, "Deployments", deployments)
    for event in dict.fromkeys(item.event for item in deployments):
        items = [item for item in deployments if item.event == event]
        first = items[0]
        span = f"{local_time(first.start, printer.calendar)} to {local_time(first.end, printer.calendar, 'clock')}"
        printer.say(f"\n{event}: {first.event_mw:,g} MW {first.event_kind}, {span}")
        printer.table(Table("", _RESPONSES, [row for item in items for row in _response_rows(item)]), unknown="-")
        for item in items:
            notable = [part.summary for part in item.resources if part.verdict != Verdict.PASS or part.flags]
            for summary in dict.fromkeys((item.summary, *notable)):
                printer.say(f"  {summary}")
            for excuse in item.excuses:
                printer.say(f"    For the reviewer: {excuse.text}.")


def _response_rows(item: DeploymentResult) -> Iterator[_ResponseRow]:
    """A supplier has a row of its own, unless its only resource says all that there is to say."""
    verdict = "open" if item.open else item.verdict
    is_alone = len(item.resources) == 1 and item.resources[0].verdict == verdict
    if not is_alone:
        yield _ResponseRow(item.supplier, "(all)", verdict, item.deployed_mw)
    for part in item.resources:
        yield _ResponseRow(
            supplier=item.supplier if is_alone else "",
            resource=part.resource,
            verdict=part.verdict + (", flagged" if part.flags else ""),
            share_mw=part.share_mw,
            pre_error_mw=part.pre_error_mw,
            best_error_mw=part.best_error_mw,
            recovered_after_s=part.recovered_after_s,
            compliance_factor=part.compliance_factor,
        )


def _hours(printer: Printer, runs: list[HourRun]) -> None:
    _heading(printer, "Hours", runs)
    rows = [_HourRow(run, detail) for run in runs for detail in run.details]
    if len(rows) > _MOST_HOUR_ROWS:
        passed: Counter[str] = Counter()
        for run in (run for run in runs if run.verdict is Verdict.PASS):
            passed[run.supplier] += _hour_count(run)
        for supplier, hours in passed.items():
            printer.say(f"  {supplier} passed {hours:,} hours; --json lists them")
        rows = [row for row in rows if row.run.verdict is not Verdict.PASS]
    printer.table(Table("", _HOURS, rows))


def _standing(printer: Printer, standing: list[StandingResult]) -> None:
    _heading(printer, "Standing", standing)
    printer.table(Table("", columns.STANDING, standing), unknown="-")
    for item in standing:
        if item.sixth_strike_at or item.eligibility == "missed":
            printer.say(f"  {item.summary}", "bold")


def _energy(printer: Printer, lines: list[EnergyResult], gaps: list[EnergyGap]) -> None:
    _heading(printer, "Reserve energy (a credit is negative)", [*lines, *gaps])
    for hour, own in groupby(lines, lambda line: line.hour):
        rows = [
            _EnergyRow(line.party, line.mwh, line.amount_usd, line.price_usd_per_mwh, columns.energy_reason(line))
            for line in own
        ]
        mwh, usd = sum((row.mwh for row in rows), Decimal(0)), sum((row.amount_usd for row in rows), Decimal(0))
        printer.say(f"\nHour from {local_time(hour, printer.calendar, 'minute')}")
        printer.table(Table("", _ENERGY, [*rows, _EnergyRow("Total", mwh, usd)]))
    for gap in gaps:
        printer.say(
            f"  Gap in the hour from {local_time(gap.start, printer.calendar, 'minute')}: {gap.summary}", "yellow"
        )
