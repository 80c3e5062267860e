"""Routes for what the service has concluded. A supplier gets only its own."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Response

from reservedesk.model.findings import FindingKind
from reservedesk.operations.findings import backtesting, queries, standing
from reservedesk.reports.scoring.backtests import BacktestResult
from reservedesk.reports.scoring.report import ReserveEnergy, ScoreReport, StrikeStatus
from reservedesk.reports.scoring.revisions import ReviewedStanding, ReviewedStrike, StoredFinding
from reservedesk.reports.scoring.working import FindingWorking
from reservedesk.web.api.access import Anyone, During, OnlySupplier, Staff, TheNode, stamp
from reservedesk.web.api.routing import NewestFirst, Paged, attachment, new_router
from reservedesk.web.api.work import Progress
from tariff.errors import NotFoundError, Problem, unknown
from tariff.instants import Span

SCORING_BEHIND = "Scoring-Behind"
"""The header that is `true` on a result which is still being worked out."""

router = new_router("results")


def _is_behind(user: Anyone, node: TheNode, response: Response) -> bool:
    """This is asked before the result is read, so a result that is called complete is no older than that."""
    is_behind = queries.is_scoring_behind(node.store, node.now_ms())
    response.headers[SCORING_BEHIND] = str(is_behind).lower()
    return is_behind


IsBehind = Annotated[bool, Depends(_is_behind)]
RESTS_ON_SCORING: dict[str, Any] = {
    "dependencies": [Depends(_is_behind)],
    "responses": {
        200: {
            "headers": {
                SCORING_BEHIND: {
                    "description": "If true, some records are still to be scored, and this answer may be incomplete",
                    "schema": {"type": "boolean"},
                }
            }
        }
    },
}


@router.get("/findings", **RESTS_ON_SCORING)
def list_findings(
    node: TheNode,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    kind: Annotated[FindingKind | None, Query(description="By default, deployments and hours")] = None,
    verdict: Literal["pass", "fail", "undetermined", "not_judged", "withdrawn"] | None = None,
    event: str | None = None,
) -> list[StoredFinding]:
    """The latest revision of each finding."""
    kinds = [kind] if kind else [FindingKind.DEPLOYMENT, FindingKind.HOUR]
    if event:
        span = span.within(node.event_span(event) or Span(0, 0))
    return queries.list_findings(
        node.store, span, page, kinds=kinds, supplier=supplier, verdict=verdict, event=event, newest_first=newest_first
    )


@router.get("/findings/{finding_id}", **RESTS_ON_SCORING)
def get_finding(finding_id: str, node: TheNode, user: Anyone) -> StoredFinding:
    """A finding or a line of reserve energy, with its reviews, its earlier revisions and what the last one changed."""
    return queries.finding(node.store, finding_id, user.supplier)


@router.get("/findings/{finding_id}/working")
def get_working(finding_id: str, node: TheNode, user: Anyone) -> FindingWorking:
    """Its charts, its arithmetic, its clauses, and its verdict under each other reading of the text."""
    return queries.working_of(node.store, finding_id, user.supplier)


@router.get(
    "/findings/{finding_id}/bundle", response_class=Response, responses={200: {"content": {"application/zip": {}}}}
)
def get_bundle(finding_id: str, node: TheNode, user: Anyone) -> Response:
    """Its evidence as one zip, for `reservedesk verify`. The zip's SHA-256 goes in the audit log."""
    from reservedesk.operations.evidence.bundle import make_bundle  # It brings polars, which a node seldom needs.

    name, content = make_bundle(node.store, finding_id, user.supplier, stamp(node, user, "finding.bundle"))
    return attachment(name, "application/zip", content)


@router.get("/strikes", **RESTS_ON_SCORING)
def list_strikes(
    node: TheNode,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    status: StrikeStatus | None = None,
) -> list[ReviewedStrike]:
    """Strikes, with what review has made of each."""
    return standing.list_strikes(node.store, span, page, supplier, status=status, newest_first=newest_first)


@router.get("/standing", **RESTS_ON_SCORING)
def list_standing(
    node: TheNode, supplier: OnlySupplier, page: Paged, newest_first: NewestFirst, fiscal_year: int | None = None
) -> list[ReviewedStanding]:
    """Strikes and eligibility for each supplier and fiscal year, after review."""
    return page.of(
        standing.list_standing(node.store, supplier, fiscal_year, now_ms=node.now_ms(), newest_first=newest_first)
    )


@router.get("/reserve-energy", **RESTS_ON_SCORING)
def reserve_energy(node: TheNode, supplier: OnlySupplier, span: During, is_behind: IsBehind) -> ReserveEnergy:
    """Each closed hour's bills and credits, and the hours that still lack a price."""
    found = queries.reserve_energy(node.store, span, supplier)
    return found.replace(scoring_behind=True) if is_behind else found


@router.get("/score", **RESTS_ON_SCORING)
def score(node: TheNode, user: Staff, supplier: OnlySupplier, span: During, is_behind: IsBehind) -> ScoreReport:
    """What has been concluded, before review. Unfiltered, it is what `reservedesk score --json` gives for an export."""
    found = queries.score(node.store, span, supplier)
    return found.replace(scoring_behind=True) if is_behind else found


@router.get("/backtests/{supplier}")
def backtest(
    supplier: str,
    node: TheNode,
    user: Anyone,
    span: During,
    page: Paged,
    progress: Progress,
    mw: Annotated[
        str | None, Query(description="Each resource's share; by default, its part of the requirement")
    ] = None,
) -> list[BacktestResult]:
    """Trial signals, scored on each resource's stored telemetry. By default, the last day's."""
    if supplier not in (known := [name for name in node.area.suppliers if user.supplier in (None, name)]):
        raise NotFoundError(Problem("supplier", unknown("supplier", supplier, known)))
    return backtesting.backtest_supplier(
        node.store, supplier, span, page, share_mw=mw, now_ms=node.now_ms(), progress=progress
    )
