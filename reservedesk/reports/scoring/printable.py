"""Findings as one self-contained HTML page: it has no scripts, and fetches nothing."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk.model.findings import DeploymentResult, EnergyResult, Finding, FindingKind
from reservedesk.reports.html import rendering
from reservedesk.reports.scoring import columns
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.reports.scoring.report import HourRun, ScoreReport, report, span_judged
from reservedesk.reports.scoring.revisions import ReviewResult
from reservedesk.reports.scoring.working import judged_at_ms, working
from reservedesk.reports.tables import Column, Table
from tariff.books.rulebook import RuleBook
from tariff.instants import Span
from telemetry.responses.scoring_inputs import ScoringInputs

MOST_IN_FULL = 200


def of_folder(inputs: ScoringInputs, now_ms: int) -> str:
    """Summarise everything, and show the working of each deployment and each failed hour, failures first."""
    findings = list(all_findings(inputs))
    notable = [item for item in findings if item.kind is FindingKind.DEPLOYMENT or item.verdict == Verdict.FAIL]
    notable.sort(key=lambda item: (item.verdict != Verdict.FAIL, item.verdict != Verdict.UNDETERMINED, item.span))
    in_full = notable[:MOST_IN_FULL]
    summary = report(inputs, findings, now_ms)
    return _page(inputs, in_full, span_judged(inputs, findings), summary=summary, left_out=len(notable) - len(in_full))


def of_finding(inputs: ScoringInputs, finding: Finding, reviews: Sequence[ReviewResult]) -> str:
    at_ms = judged_at_ms(inputs, finding)
    return _page(inputs, [finding], Span(at_ms, at_ms + 1), reviews=reviews)


def _page(
    inputs: ScoringInputs,
    findings: Sequence[Finding],
    judged: Span,
    *,
    summary: ScoreReport | None = None,
    left_out: int = 0,
    reviews: Sequence[ReviewResult] = (),
) -> str:
    """The page spells out each rule book that is in force during `judged`."""
    inputs = replace(inputs, evidence=lru_cache(4)(inputs.evidence))
    calendar, ((_, first), *later) = inputs.area.calendar, inputs.book.over(judged)
    return rendering.render(
        "report.html",
        calendar,
        area=inputs.area.settings.name,
        rules=inputs.book.titles(calendar, judged),
        releases=sorted({EDITIONS[item.edition] for item in findings}) or [EDITIONS[EDITION]],
        summary=summary,
        summary_tables=_summary_tables(summary, {item.id for item in findings}) if summary else [],
        worked=[(item, working(inputs, item)) for item in findings],
        left_out=left_out,
        reviews=Table("Decisions and disputes", columns.REVIEWS, reviews),
        books=[
            _settings("The rule book", first),
            *(_settings(f"The rule book from {calendar.day(part.start_ms)}", book) for part, book in later),
        ],
        stylesheet=rendering.stylesheet(),
    )


def _summary_tables(summary: ScoreReport, in_full: Collection[str]) -> list[Table[Any]]:
    finding: Column[Any] = Column(
        "summary", "Finding", "sentence", lambda row: f"#f{row.finding}" if row.finding in in_full else None
    )
    deployments: list[Column[DeploymentResult]] = [
        Column("start", "Signalled", "time"),
        Column("event", "Event"),
        Column("supplier", "Supplier"),
        Column("deployed_mw", "Signal MW", "mw"),
        Column("verdict", "Verdict", "state", read=lambda row: "open" if row.open else row.verdict),
        finding,
    ]
    hours: list[Column[HourRun]] = [
        Column("supplier", "Supplier"),
        Column("start", "From", "minute"),
        Column("end", "Until", "minute"),
        Column("verdict", "Verdict", "state"),
        Column("summary", "The first of them", "sentence", read=lambda row: row.details[0].summary),
    ]
    energy: list[Column[EnergyResult]] = [
        Column("hour", "Hour from", "minute"),
        Column("party", "Party"),
        Column("mwh", "MWh", "fine_mw"),
        Column("amount_usd", "Amount", "usd"),
        Column("explanation", "Why", "sentence", read=columns.energy_reason),
    ]
    return [
        Table("Proposed strikes", [*columns.STRIKES, finding], summary.strikes),
        Table("Deployments", deployments, summary.deployments),
        Table("Hours", hours, summary.hours),
        Table("Standing", [*columns.STANDING, Column("summary", "Summary", "prose")], summary.standing),
        Table("Reserve energy (a credit is negative)", energy, summary.reserve_energy),
    ]


def _settings(title: str, book: RuleBook) -> Table[tuple[str, str, str]]:
    rows = [
        (f"{section}.{key}", str(value), book.sources[f"{section}.{key}"])
        for section, values in book.rules.model_dump(exclude={"title"}).items()
        for key, value in values.items()
    ]
    shown: list[Column[tuple[str, str, str]]] = [
        Column("setting", "Setting", "code", read=itemgetter(0)),
        Column("value", "Value", read=itemgetter(1)),
        Column("source", "Source", "prose", read=itemgetter(2)),
    ]
    return Table(title, shown, rows)
