"""How a finding was reached: its charts, its arithmetic, its clauses, and its verdict under other readings."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cache

from compliance.deployments.scores import ResourceScore
from compliance.scoring import SupplierScoring
from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk.model.charts import Chart
from reservedesk.model.findings import DeploymentResult, EnergyGap, EnergyResult, Finding, FindingKind, HourResult
from reservedesk.model.results import Result
from reservedesk.reports.scoring import arithmetic, traces
from reservedesk.reports.scoring.arithmetic import StepGroup
from reservedesk.reports.scoring.findings import supplier_findings
from tariff.books.rulebook import RuleBook
from telemetry.responses.scoring_inputs import ScoringInputs

MOST_CHARTS = 12
_READINGS: dict[FindingKind, list[tuple[str, str, object, str]]] = {
    FindingKind.DEPLOYMENT: [
        ("recovery", "target", "lesser", "The error must reach zero or the pre-error, whichever is lower"),
        ("recovery", "target", "zero", "The error must reach zero (E.6 alone)"),
        ("recovery", "target", "pre_error", "The error must reach the pre-error (E.6.b.ii alone)"),
        ("recovery", "sustain_tolerance_mw", Decimal(0), "The rule book allows no tolerance (E.6)"),
    ],
    FindingKind.HOUR: [
        ("capacity", "reading", "hourly_mean", "The hour's mean must meet the requirement (C.13.a)"),
        ("capacity", "reading", "every_five_minutes", "Every five minutes must meet it (C.28, “at all times”)"),
    ],
}
# Our own words for each clause of the Operating Reserves business practice, version 12.
_CLAUSES = {
    "A.7": "A supplier's resources must follow the signal, with a response that can be observed.",
    "B.6.a": "Reserve energy is the plant's schedule less its meter reading for the hour.",
    "B.6.b": "For a variable schedule, the shortfall is integrated.",
    "B.6.c": "With no meter reading, it is the MW lost over the minutes that remained.",
    "B.6.d.ii": "The plant also pays for whatever suppliers delivered beyond its need.",
    "B.6.f-g": "Each supplier is credited for the energy that it delivered, at the index price.",
    "B.6.g": "The plant is billed, and suppliers are credited, at the index price.",
    "B.7-8": "Reserve sharing is settled in money, at the sharing index.",
    "C.13.a": "An hour without the required capacity, or a response not delivered and sustained, is a strike.",
    "C.20": "A supplier's share of the energy follows its allocation ratio.",
    "C.28": "Reserve must always be available, arrive within ten minutes of the signal, and last to the event's end.",
    "C.29.b": "A capability test nets to zero energy, unless a real event interrupts it.",
    "C.33": "Each hour without enough firm transmission for the reserves is a strike.",
    "D.5": "Data and signals are exchanged at least every 10 seconds.",
    "D.6": "A supplier reports each resource's output, limits and participation factor, and the state of its EMS.",
    "D.6.d": "A supplier reports each resource's limits and spinning capability every five minutes.",
    "D.6.e": "Participation factors sum to one. A zero factor means that the resource is not available.",
    "E.6": "The recovery error must reach zero within ten minutes, and stay there.",
    "E.6.b": "Errors are recorded to 0.1 MW, and a compliance factor below 100% is a strike.",
}


class ClauseGist(Result):
    """A clause that a finding cites, in our own words."""

    clause: str
    gist: str


class OtherReading(Result):
    """A finding's verdict under one reading of a clause that can be read in several ways."""

    reading: str
    setting: str
    in_force: bool
    verdict: str
    summary: str


class VerdictToday(Result):
    """What this release's rules make of a finding that was scored under earlier ones."""

    verdict: str
    summary: str


class EarlierRules(Result):
    """The release whose rules a finding was scored under, if they are not this release's."""

    release: str | None
    today: VerdictToday | None


class FindingWorking(Result):
    """All that shows how a finding was reached."""

    charts: list[Chart]
    steps: list[StepGroup]
    clauses: list[ClauseGist]
    readings: list[OtherReading]
    pruned: bool
    earlier_rules: EarlierRules | None


def working(inputs: ScoringInputs, finding: Finding) -> FindingWorking:
    """A finding that was scored under earlier rules is worked through under today's, and says so."""
    window = finding.span._replace(end_ms=finding.span.start_ms + 1)
    inputs = replace(inputs, evidence=cache(inputs.evidence), window=window)
    if finding.kind is not FindingKind.RESERVE_ENERGY and finding.party not in inputs.area.suppliers:
        return FindingWorking(charts=[], steps=[], clauses=[], readings=[], pruned=False, earlier_rules=None)
    if inputs.requirements.is_barred(finding.party, finding.span.start_ms):
        inputs = replace(inputs, area=inputs.area.unbarred())  # A strike stands, as it was judged before that.
    result, is_pruned, is_earlier = finding.result, finding.is_pruned(inputs.pruned), finding.edition != EDITION
    worked: Finding | None = finding
    today = None
    if is_earlier and finding.kind is not FindingKind.RESERVE_ENERGY:
        worked = _scored_again(inputs, finding)
        today = VerdictToday(verdict=worked.verdict, summary=worked.result.summary) if worked else None
    charts, steps = _charts_and_steps(inputs, worked, is_pruned=is_pruned) if worked else ([], [])
    cited = [
        result.clause,
        *(part.clause for part in (result.resources if isinstance(result, DeploymentResult) else ())),
    ]
    clauses = dict.fromkeys(clause for text in cited for clause in text.split(", ") if clause in _CLAUSES)
    return FindingWorking(
        charts=charts,
        steps=steps,
        clauses=[ClauseGist(clause=clause, gist=_CLAUSES[clause]) for clause in clauses],
        readings=[] if is_pruned else list(_readings(inputs, finding)),
        pruned=is_pruned,
        earlier_rules=EarlierRules(release=EDITIONS.get(finding.edition), today=today) if is_earlier else None,
    )


def judged_at_ms(inputs: ScoringInputs, finding: Finding) -> int:
    """Return the time whose rule book judges a finding: an hour's start, or the first signal of a deployment's run."""
    return next((event.time_ms for event in inputs.tables.events if event.id == finding.run), finding.span.start_ms)


def _charts_and_steps(
    inputs: ScoringInputs, finding: Finding, *, is_pruned: bool
) -> tuple[list[Chart], list[StepGroup]]:
    result = finding.result
    if isinstance(result, EnergyGap):
        return [], []
    if isinstance(result, EnergyResult):
        return [], arithmetic.of_energy(result)
    scoring = SupplierScoring(inputs, finding.party)
    if isinstance(result, HourResult):
        steps = arithmetic.of_hour(result, inputs.book.at(finding.span.start_ms).rules)
        return [] if is_pruned else [traces.of_hour(scoring, finding.span, result)], steps
    scores = (score for score, _ in scoring.deployments() if score.deployment.call.event.id == result.event)
    if (score := next(scores, None)) is None:
        return [], []
    resources, charts = sorted(score.resources, key=_worst_first), []
    for item in resources[:MOST_CHARTS]:
        charts.append(traces.of_resource(inputs, finding, item))
        if item.duty.standard.swing_kw:
            charts.append(traces.of_swing(finding, item))
    return charts, arithmetic.of_deployment(score, resources, inputs)


def _scored_again(inputs: ScoringInputs, finding: Finding) -> Finding | None:
    return next(
        (item for item in supplier_findings(SupplierScoring(inputs, finding.party)) if item.id == finding.id), None
    )


def _worst_first(score: ResourceScore) -> tuple[bool, bool, bool]:
    return score.verdict is not Verdict.FAIL, score.verdict is Verdict.PASS, not score.flags


def _readings(inputs: ScoringInputs, finding: Finding) -> Iterator[OtherReading]:
    in_force = inputs.book.at(judged_at_ms(inputs, finding)).rules
    for section, key, value, text in _READINGS.get(finding.kind, ()):
        if found := _scored_again(replace(inputs, book=_with_setting(inputs.book, section, key, value)), finding):
            yield OtherReading(
                reading=text,
                setting=f"{section}.{key} = {value}",
                in_force=getattr(getattr(in_force, section), key) == value,
                verdict=found.verdict,
                summary=found.result.summary,
            )


def _with_setting(book: RuleBook, section: str, key: str, value: object) -> RuleBook:
    settings = getattr(book.rules, section).model_copy(update={key: value})
    periods = tuple((span, _with_setting(later, section, key, value)) for span, later in book.periods)
    return replace(book, rules=book.rules.model_copy(update={section: settings}), periods=periods)
