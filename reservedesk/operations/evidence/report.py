"""One self-contained HTML page: no scripts, and nothing fetched."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk.model.results import Json
from reservedesk.reports.html import rendering
from reservedesk.reports.scoring.findings import Finding, FindingKind, judge
from reservedesk.reports.scoring.report import report
from reservedesk.reports.scoring.working import working
from telemetry.responses.scoring_inputs import ScoringInputs

MOST_IN_FULL = 200


def of_folder(inputs: ScoringInputs, now_ms: int) -> str:
    """Summarise everything, and lay open each deployment and each failed hour, failures first."""
    findings = list(judge(inputs))
    telling = [item for item in findings if item.kind is FindingKind.DEPLOYMENT or item.verdict == Verdict.FAIL]
    telling.sort(key=lambda item: (item.verdict != Verdict.FAIL, item.verdict != Verdict.UNDETERMINED, item.span))
    return _page(
        inputs,
        telling[:MOST_IN_FULL],
        summary=report(inputs, findings, now_ms),
        left_out=max(0, len(telling) - MOST_IN_FULL),
    )


def of_finding(inputs: ScoringInputs, finding: Finding, reviews: Sequence[Json]) -> str:
    return _page(inputs, [finding], reviews=reviews)


def _page(inputs: ScoringInputs, findings: Sequence[Finding], **context: object) -> str:
    inputs = replace(inputs, evidence=lru_cache(4)(inputs.evidence))
    opened = [
        (item.document | {"kind": item.kind.value, "verdict": item.verdict}, working(inputs, item)) for item in findings
    ]
    settings = [
        (f"{section}.{key}", value, inputs.book.sources[f"{section}.{key}"])
        for section, values in inputs.rules.model_dump(exclude={"title"}).items()
        for key, value in values.items()
    ]
    area = inputs.area
    return rendering.render(
        "report.html",
        area.calendar,
        **{"summary": None, "reviews": (), "left_out": 0} | context,
        area=area.settings.name,
        rules=inputs.rules.title,
        releases=sorted({EDITIONS[item.edition] for item in findings}) or [EDITIONS[EDITION]],
        settings=settings,
        opened=opened,
        stylesheet=rendering.stylesheet(),
    )
