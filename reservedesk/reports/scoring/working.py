"""A finding laid open: its charts, its arithmetic step by step, its clauses, and its verdict under other readings."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cache

from compliance.deployments.scores import DeploymentScore, ResourceScore, score_deployment
from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk.model.results import Json
from reservedesk.reports.scoring import arithmetic, traces
from reservedesk.reports.scoring.findings import Finding, FindingKind, judge_supplier
from telemetry.responses.deployment import runs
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


def working(inputs: ScoringInputs, finding: Finding) -> Json:
    """One that was scored under earlier rules is laid open under today's, and says so."""
    inputs = replace(
        inputs, evidence=cache(inputs.evidence), window=finding.span._replace(end_ms=finding.span.start_ms + 1)
    )
    if inputs.requirements.is_barred(finding.party, finding.span.start_ms):
        inputs = replace(inputs, area=inputs.area.unbarred())  # A strike stands, as it was judged before that.
    document, is_pruned = finding.document, finding.is_pruned(inputs.pruned)
    is_earlier = finding.edition != EDITION
    worked: Finding | None = finding
    if is_earlier and finding.kind is not FindingKind.RESERVE_ENERGY:
        worked = None if is_pruned else _judged_again(inputs, finding)
    charts, steps = _laid_open(inputs, worked, is_pruned=is_pruned) if worked else ([], [])
    today = (
        {"verdict": worked.verdict, "summary": worked.document["summary"]} if worked and worked is not finding else None
    )
    cited = [document["clause"], *(part.get("clause", "") for part in document.get("resources", ()))]
    clauses = dict.fromkeys(clause for text in cited for clause in text.split(", ") if clause in _CLAUSES)
    return {
        "charts": charts,
        "steps": steps,
        "clauses": [{"clause": clause, "gist": _CLAUSES[clause]} for clause in clauses],
        "readings": [] if is_pruned else list(_readings(inputs, finding)),
        "pruned": is_pruned,
        "earlier_rules": {"release": EDITIONS.get(finding.edition), "today": today} if is_earlier else None,
    }


def _laid_open(inputs: ScoringInputs, finding: Finding, *, is_pruned: bool) -> tuple[list[Json], list[Json]]:
    """Return a finding's charts and its arithmetic."""
    if finding.kind is FindingKind.RESERVE_ENERGY:
        return [], arithmetic.of_energy(finding.document)
    if finding.kind is FindingKind.HOUR:
        evidence = inputs.evidence(finding.party)
        charts = [] if is_pruned else [traces.of_hour(inputs, finding, runs(inputs, finding.party, evidence), evidence)]
        return charts, arithmetic.of_hour(finding.document, inputs.rules)
    if (score := _deployment_score(inputs, finding)) is None:
        return [], []
    resources, charts = sorted(score.resources, key=_telling_first), []
    for item in resources[:MOST_CHARTS]:
        charts.append(traces.of_resource(inputs, finding, item))
        if item.duty.standard.swing_kw:
            charts.append(traces.of_swing(finding, item))
    return charts, arithmetic.of_deployment(score, resources, inputs)


def _judged_again(inputs: ScoringInputs, finding: Finding) -> Finding | None:
    evidence = inputs.evidence(finding.party)
    again = judge_supplier(inputs, finding.party, runs(inputs, finding.party, evidence), evidence)
    return next((item for item in again if item.id == finding.id), None)


def _telling_first(score: ResourceScore) -> tuple[bool, bool, bool]:
    return score.verdict is not Verdict.FAIL, score.verdict is Verdict.PASS, not score.flags


def _deployment_score(inputs: ScoringInputs, finding: Finding) -> DeploymentScore | None:
    for run in runs(inputs, finding.party, inputs.evidence(finding.party)):
        for deployment in run.deployments:
            if deployment.call.event.id == finding.document["event"]:
                return score_deployment(inputs, finding.party, deployment, run)
    return None


def _readings(inputs: ScoringInputs, finding: Finding) -> Iterator[Json]:
    for section, key, value, text in _READINGS.get(finding.kind, ()):
        settings = getattr(inputs.rules, section)
        rules = inputs.rules.model_copy(update={section: settings.model_copy(update={key: value})})
        if found := _judged_again(replace(inputs, book=replace(inputs.book, rules=rules)), finding):
            yield {
                "reading": text,
                "setting": f"{section}.{key} = {value}",
                "in_force": getattr(settings, key) == value,
                "verdict": found.verdict,
                "summary": found.document["summary"],
            }
