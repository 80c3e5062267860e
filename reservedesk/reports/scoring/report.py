"""Assemble findings into the `score` report."""

from collections.abc import Iterable, Sequence

from compliance.standing import Failure, standings, strikes
from compliance.verdicts import Cause, Verdict
from reservedesk.model.results import Json
from reservedesk.reports.scoring import documents
from reservedesk.reports.scoring.findings import BILLED, GAP, Finding, FindingKind, judge
from settlement.month.statement_inputs import Spread
from tariff.entries import PROVIDER
from tariff.instants import ALL_TIME, iso
from tariff.parties import Area
from telemetry.responses.scoring_inputs import ScoringInputs


def score(inputs: ScoringInputs, spread: Spread = map, now_ms: int = ALL_TIME.end_ms) -> Json:
    return report(inputs, list(judge(inputs, spread)), now_ms)


def report(inputs: ScoringInputs, findings: Sequence[Finding], now_ms: int = ALL_TIME.end_ms) -> Json:
    """The dossier gives the area and its obligations; everything else is read from the findings."""
    area = inputs.area
    deployments = sorted(
        (finding for finding in findings if finding.kind is FindingKind.DEPLOYMENT),
        key=lambda finding: (finding.span.start_ms, finding.document["event"], finding.party),
    )
    return {
        "area": area.settings.name,
        "timezone": area.settings.timezone,
        "rules": inputs.rules.title,
        "as_of": None if inputs.as_of_ms == ALL_TIME.end_ms else iso(inputs.as_of_ms),
        "deployments": [finding.document for finding in deployments],
        "hours": _runs_of_hours(finding for finding in findings if finding.kind is FindingKind.HOUR),
        "strikes": strike_documents(findings),
        "standing": standing_documents(inputs, findings, now_ms),
        **energy_documents(area, findings),
    }


def energy_documents(area: Area, findings: Iterable[Finding]) -> Json:
    lines = sorted(
        (finding for finding in findings if finding.kind is FindingKind.RESERVE_ENERGY),
        key=lambda line: (line.span.start_ms, line.party == PROVIDER, line.party not in area.suppliers, line.party),
    )
    return {
        "reserve_energy": [line.document for line in lines if line.verdict == BILLED],
        "gaps": [line.document for line in lines if line.verdict == GAP],
    }


def _strikes(findings: Iterable[Finding]) -> list[Failure]:
    return strikes(
        Failure(
            finding.id,
            finding.party,
            finding.span.start_ms,
            tuple(map(Cause, finding.document["causes"])),
            finding.document.get("event"),
            finding.document.get("run"),
        )
        for finding in findings
        if finding.verdict == Verdict.FAIL
    )


def strike_documents(findings: Sequence[Finding]) -> list[Json]:
    by_id = {finding.id: finding.document for finding in findings}
    return [
        {
            "supplier": strike.supplier,
            "at": iso(strike.at_ms),
            "causes": [cause.value for cause in strike.causes],
            "event": strike.event,
            "status": "proposed",
            **{key: by_id[strike.finding][key] for key in ("finding", "clause", "summary")},
        }
        for strike in _strikes(findings)
    ]


def standing_documents(inputs: ScoringInputs, findings: Sequence[Finding], now_ms: int) -> list[Json]:
    found = standings(inputs, _strikes(findings), now_ms)
    return [documents.standing(item, inputs.area.calendar, inputs.rules) for item in found]


def _runs_of_hours(hours: Iterable[Finding]) -> list[Json]:
    """Join adjoining hours of one verdict. Within a run, adjoining hours with the same numbers share one detail."""
    runs: list[Json] = []
    for hour in sorted(hours, key=lambda finding: (finding.party, finding.span)):
        detail = {key: value for key, value in hour.document.items() if key not in ("supplier", "verdict", "finding")}
        run = runs[-1] if runs else {}
        if (run.get("supplier"), run.get("end"), run.get("verdict")) != (hour.party, detail["start"], hour.verdict):
            run = {"supplier": hour.party, "start": detail["start"], "end": "", "verdict": hour.verdict, "details": []}
            runs.append(run)
        run["end"] = detail["end"]
        if run["details"] and run["details"][-1] | {key: detail[key] for key in ("start", "end")} == detail:
            run["details"][-1]["end"] = detail["end"]
        else:
            run["details"].append(detail)
    return runs
