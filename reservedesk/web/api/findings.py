"""Routes for what the service has concluded. A supplier gets only its own."""

from typing import Annotated, Literal

from fastapi import Query, Response

from reservedesk.model.findings import FindingKind
from reservedesk.operations.findings import backtesting, queries, standing
from reservedesk.reports.scoring.backtests import BacktestResult
from reservedesk.reports.scoring.report import ReserveEnergy, ScoreReport, Strike, StrikeStatus
from reservedesk.reports.scoring.revisions import ReviewedStanding, StoredFinding
from reservedesk.reports.scoring.working import FindingWorking
from reservedesk.web.api.access import Anyone, During, OnlySupplier, Staff, TheNode, stamp
from reservedesk.web.api.routing import NewestFirst, Paged, attachment, new_router
from reservedesk.web.api.work import Progress
from tariff.errors import NotFoundError, Problem, unknown
from tariff.instants import Span

router = new_router("results")


@router.get("/findings")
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


@router.get("/findings/{finding_id}")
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


@router.get("/strikes")
def list_strikes(
    node: TheNode,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    status: StrikeStatus | None = None,
) -> list[Strike]:
    """Strikes, with what review has made of each."""
    return standing.list_strikes(node.store, span, page, supplier, status=status, newest_first=newest_first)


@router.get("/standing")
def list_standing(
    node: TheNode, supplier: OnlySupplier, page: Paged, newest_first: NewestFirst, fiscal_year: int | None = None
) -> list[ReviewedStanding]:
    """Strikes and eligibility for each supplier and fiscal year, after review."""
    return page.of(standing.list_standing(node.store, supplier, fiscal_year, newest_first=newest_first))


@router.get("/reserve-energy")
def reserve_energy(node: TheNode, supplier: OnlySupplier, span: During) -> ReserveEnergy:
    """Each closed hour's bills and credits, and the hours that still lack a price."""
    return queries.reserve_energy(node.store, span, supplier)


@router.get("/score")
def score(node: TheNode, user: Staff) -> ScoreReport:
    """Everything concluded so far, before review, exactly as `reservedesk score --json` gives it for an export."""
    return queries.score(node.store)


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
