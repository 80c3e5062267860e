"""One self-contained HTML page: no scripts, and nothing fetched."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from compliance.verdicts import EDITION, EDITIONS, Verdict
from reservedesk import views
from reservedesk.results.documents import Json
from reservedesk.results.findings import Finding, Kind, judge
from reservedesk.results.report import report
from reservedesk.results.working import working
from telemetry.dossier import Dossier

MOST_IN_FULL = 200


def of_folder(dossier: Dossier, now_ms: int) -> str:
    """Summarise everything, and lay open each deployment and each failed hour, failures first."""
    findings = list(judge(dossier))
    telling = [item for item in findings if item.kind is Kind.DEPLOYMENT or item.verdict == Verdict.FAIL]
    telling.sort(key=lambda item: (item.verdict != Verdict.FAIL, item.verdict != Verdict.UNDETERMINED, item.span))
    return _page(
        dossier,
        telling[:MOST_IN_FULL],
        summary=report(dossier, findings, now_ms),
        left_out=max(0, len(telling) - MOST_IN_FULL),
    )


def of_finding(dossier: Dossier, finding: Finding, reviews: Sequence[Json]) -> str:
    return _page(dossier, [finding], reviews=reviews)


def _page(dossier: Dossier, findings: Sequence[Finding], **context: object) -> str:
    dossier = replace(dossier, evidence=lru_cache(4)(dossier.evidence))
    opened = [
        (item.document | {"kind": item.kind.value, "verdict": item.verdict}, working(dossier, item))
        for item in findings
    ]
    settings = [
        (f"{section}.{key}", value, dossier.book.sources[f"{section}.{key}"])
        for section, values in dossier.rules.model_dump(exclude={"title"}).items()
        for key, value in values.items()
    ]
    area = dossier.area
    return views.render(
        "report.html",
        area.calendar,
        **{"summary": None, "reviews": (), "left_out": 0} | context,
        area=area.settings.name,
        rules=dossier.rules.title,
        releases=sorted({EDITIONS[item.edition] for item in findings}) or [EDITIONS[EDITION]],
        settings=settings,
        opened=opened,
        stylesheet=views.stylesheet(),
    )
