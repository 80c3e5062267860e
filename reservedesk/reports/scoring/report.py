"""The `score` report: findings, with the strikes and the standing that follow from them."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from compliance import sentences
from compliance.standing import Eligibility, Failure, Standing, standings, strikes
from compliance.verdicts import Cause, Verdict
from reservedesk.model.findings import (
    DeploymentResult,
    EnergyGap,
    EnergyResult,
    Finding,
    HourDetail,
    HourResult,
    ResourceResult,
)
from reservedesk.model.frames import frame_of
from reservedesk.model.results import Instant, Result, instant, mw
from reservedesk.reports.scoring.findings import all_findings
from tariff.books.rulebook import Rules
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span
from tariff.parties.area import Area
from tariff.parties.entries import PROVIDER
from telemetry.responses.scoring_inputs import ScoringInputs

if TYPE_CHECKING:
    import polars as pl

StrikeStatus = Literal["proposed", "confirmed", "excused", "rescinded"]


class HourRun(Result):
    """A supplier's longest run of adjoining hours that have one verdict."""

    supplier: str
    start: Instant
    end: Instant
    verdict: Verdict
    details: list[HourDetail]


class DetailOfHours(HourDetail):
    """A row of the table `details`."""

    supplier: str
    verdict: Verdict


class Strike(Result):
    """A failure that counts against a supplier (OR C.13). `event` is null for an hour."""

    supplier: str
    at: Instant
    status: StrikeStatus
    causes: list[Cause]
    event: str | None
    finding: str
    clause: str
    summary: str


class StandingResult(Result):
    """A supplier's strikes in a fiscal year (OR C.12), and whether it is large enough to go on supplying (C.7)."""

    supplier: str
    fiscal_year: int
    strikes: int
    sixth_strike_at: Instant | None
    eligibility: Eligibility
    average_requirement_mw: float | None
    needed_average_mw: float | None
    hours_on_record: int
    hours_needed: int
    clause: str
    summary: str


class ReserveEnergy(Result):
    """Each hour's bills and credits, and the hours that cannot be billed yet."""

    reserve_energy: list[EnergyResult]
    gaps: list[EnergyGap]
    scoring_behind: bool = False
    """The service gives this only while it has records still to score."""


class ResourceOfDeployment(ResourceResult):
    """A resource's response, with the deployment that it belongs to."""

    event: str
    supplier: str
    start: Instant


class ScoreReport(Result):
    """Everything that scoring concludes, before any review. After any `as_of`, nothing has a verdict yet."""

    area: str
    timezone: str
    rules: str
    as_of: Instant | None
    deployments: list[DeploymentResult]
    hours: list[HourRun]
    strikes: list[Strike]
    standing: list[StandingResult]
    reserve_energy: list[EnergyResult]
    gaps: list[EnergyGap]
    scoring_behind: bool = False
    """The service gives this only while it has records still to score."""
    warnings: list[str] = Field(default=[], exclude=True)

    def table(self, name: str) -> "pl.DataFrame":
        """Return one of its lists as a polars table, or its deployments' `resources` or its hours' `details`."""
        resources = (
            ResourceOfDeployment(**resource.given(), event=item.event, supplier=item.supplier, start=item.start)
            for item in self.deployments
            for resource in item.resources
        )
        details = (
            DetailOfHours(**detail.given(), supplier=run.supplier, verdict=run.verdict)
            for run in self.hours
            for detail in run.details
        )
        return frame_of(
            name,
            deployments=(DeploymentResult, self.deployments),
            resources=(ResourceOfDeployment, resources),
            hours=(HourRun, self.hours),
            details=(DetailOfHours, details),
            strikes=(Strike, self.strikes),
            standing=(StandingResult, self.standing),
            reserve_energy=(EnergyResult, self.reserve_energy),
            gaps=(EnergyGap, self.gaps),
        )

    def __repr__(self) -> str:
        lists = ["deployments", "hours", "strikes", "standing", "reserve_energy", "gaps"]
        return self.outline(f"{self.area}, under {self.rules}", lists, self.warnings)

    __str__ = __repr__


def score(inputs: ScoringInputs, now_ms: int = ALL_TIME.end_ms) -> ScoreReport:
    return report(inputs, list(all_findings(inputs)), now_ms)


def report(
    inputs: ScoringInputs,
    findings: Sequence[Finding],
    now_ms: int = ALL_TIME.end_ms,
    other_failures: Sequence[Finding] = (),
) -> ScoreReport:
    """`inputs` gives the area and its obligations. Everything else is read from the findings.

    `other_failures` are not listed, but count toward standing, and may be the strike for a run that is listed.
    """
    area, by_id = inputs.area, {finding.id: finding for finding in findings}
    results, energy = [finding.result for finding in findings], energy_report(area, findings)
    struck = strikes(
        Failure(finding.id, finding.party, finding.span.start_ms, tuple(finding.causes), finding.event, finding.run)
        for finding in (*findings, *other_failures)
        if finding.verdict == Verdict.FAIL
    )
    deployments = (result for result in results if isinstance(result, DeploymentResult))
    return ScoreReport(
        area=area.settings.name,
        timezone=area.settings.timezone,
        rules=inputs.book.titles(area.calendar, span_judged(inputs, findings)),
        as_of=None if inputs.as_of_ms == ALL_TIME.end_ms else instant(inputs.as_of_ms),
        deployments=sorted(deployments, key=lambda item: (item.start, item.event, item.supplier)),
        hours=_runs_of_hours(result for result in results if isinstance(result, HourResult)),
        strikes=[strike_result(by_id[item.finding], "proposed") for item in struck if item.finding in by_id],
        standing=[
            standing_result(item, area.calendar, inputs.book.of_year(area.calendar, item.fiscal_year))
            for item in standings(inputs, struck, now_ms)
        ],
        reserve_energy=energy.reserve_energy,
        gaps=energy.gaps,
    )


def span_judged(inputs: ScoringInputs, findings: Sequence[Finding]) -> Span:
    """Return the time in which some findings start. With none, it is the whole window."""
    starts_ms = [finding.span.start_ms for finding in findings]
    return Span(min(starts_ms), max(starts_ms) + 1) if starts_ms else inputs.window


def energy_report(area: Area, findings: Iterable[Finding]) -> ReserveEnergy:
    """Within an hour, suppliers come first and the provider last."""
    ordered = sorted(
        findings,
        key=lambda item: (item.span.start_ms, item.party == PROVIDER, item.party not in area.suppliers, item.party),
    )
    return ReserveEnergy(
        reserve_energy=[item.result for item in ordered if isinstance(item.result, EnergyResult)],
        gaps=[item.result for item in ordered if isinstance(item.result, EnergyGap)],
    )


def strike_result(finding: Finding, status: StrikeStatus) -> Strike:
    return Strike(
        supplier=finding.party,
        at=instant(finding.span.start_ms),
        causes=finding.causes,
        event=finding.event,
        status=status,
        finding=finding.id,
        clause=finding.result.clause,
        summary=finding.result.summary,
    )


def standing_result(item: Standing, calendar: Calendar, rules: Rules) -> StandingResult:
    sentence = sentences.of_standing(item, calendar, rules)
    return StandingResult(
        supplier=item.supplier,
        fiscal_year=item.fiscal_year,
        strikes=item.strikes,
        sixth_strike_at=instant(item.suspending_strike_ms),
        eligibility=item.eligibility,
        average_requirement_mw=mw(item.average_kw),
        needed_average_mw=mw(item.needed_average_kw),
        hours_on_record=item.hours_on_record,
        hours_needed=item.hours_needed,
        clause=sentence.clause,
        summary=str(sentence),
    )


def _runs_of_hours(hours: Iterable[HourResult]) -> list[HourRun]:
    runs: list[list[HourResult]] = []
    for hour in sorted(hours, key=lambda hour: (hour.supplier, hour.start)):
        last = runs[-1][-1] if runs else None
        if last and (last.supplier, last.end, last.verdict) == (hour.supplier, hour.start, hour.verdict):
            runs[-1].append(hour)
        else:
            runs.append([hour])
    return [
        HourRun(
            supplier=run[0].supplier,
            start=run[0].start,
            end=run[-1].end,
            verdict=Verdict(run[0].verdict),
            details=_details(run),
        )
        for run in runs
    ]


def _details(run: list[HourResult]) -> list[HourDetail]:
    """Adjoining hours that have the same figures share one detail."""
    names = HourDetail.model_fields.keys() - {"start", "end"}
    details = []
    for figures, alike in groupby(
        run, lambda hour: {name: value for name, value in hour.given().items() if name in names}
    ):
        hours = list(alike)
        details.append(HourDetail(start=hours[0].start, end=hours[-1].end, **figures))
    return details
