"""Routes for what the service has concluded. A supplier gets only its own."""

import hashlib
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import Query, Response

from reservedesk.model.results import Json
from reservedesk.operations import trends
from reservedesk.operations.findings import results, reviewing, standing
from reservedesk.reports.scoring.findings import FindingKind
from reservedesk.store import audit
from reservedesk.store.results import findings, reviews
from reservedesk.web.api.access import Anyone, During, OnlySupplier, Staff, TheNode, stamp
from reservedesk.web.api.routing import NewestFirst, Paged, new_router
from tariff.errors import NotFoundError, Problem, refuse, unknown
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, SECOND_MS, Span

_LONGEST_CHART_DAYS = 366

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
) -> list[Json]:
    """The latest revision of each finding."""
    kinds = [kind] if kind else [FindingKind.DEPLOYMENT, FindingKind.HOUR]
    if event:
        span = span.within(node.event_span(event) or Span(0, 0))
    with node.store.read() as transaction:
        found = findings.current(
            transaction,
            span,
            kinds=kinds,
            party=supplier,
            verdict=verdict,
            event=event,
            newest_first=newest_first,
            **asdict(page),
        )
    return [results.revision_document(revision) for revision in found]


@router.get("/findings/{finding_id}")
def get_finding(finding_id: str, node: TheNode, user: Anyone) -> Json:
    """A finding or a line of reserve energy, with its reviews, its earlier revisions and what the last one changed."""
    return results.finding(node.store, finding_id, user.supplier)


@router.get("/findings/{finding_id}/working")
def get_working(finding_id: str, node: TheNode, user: Anyone) -> Json:
    """Its charts, its arithmetic, its clauses, and its verdict under each other reading of the text."""
    return results.working_of(node.store, finding_id, user.supplier)


@router.get(
    "/findings/{finding_id}/bundle", response_class=Response, responses={200: {"content": {"application/zip": {}}}}
)
def get_bundle(finding_id: str, node: TheNode, user: Anyone) -> Response:
    """Its evidence as one zip, for `reservedesk verify`. The zip's SHA-256 goes in the audit log."""
    from reservedesk.operations.evidence.bundle import make_bundle  # It brings polars, which dispatch has no use for.

    with node.store.read() as transaction:
        latest = reviewing.latest(transaction, finding_id, user.supplier)
        reviewed = [results.review_document(*pair) for pair in reviews.find(transaction, finding=finding_id)]
    finding = latest.finding
    supplier = user.supplier or (finding.party if finding.party in node.area.suppliers else None)
    content = make_bundle(node.store, finding, supplier, results.revision_document(latest), reviewed)
    with node.store.write() as transaction:
        detail = {"finding": finding.id, "revision": latest.number, "sha256": hashlib.sha256(content).hexdigest()}
        audit.append(transaction, stamp(node, user, "finding.bundle"), detail)
    disposition = f'attachment; filename="finding-{finding.id}-r{latest.number}.zip"'
    return Response(content, media_type="application/zip", headers={"Content-Disposition": disposition})


@router.get("/strikes")
def list_strikes(
    node: TheNode,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    status: Literal["proposed", "confirmed", "excused", "rescinded"] | None = None,
) -> list[Json]:
    part = slice(page.offset, page.offset + page.limit)
    return standing.strike_documents(node.store, span, supplier, status=status, page=part, newest_first=newest_first)


@router.get("/standing")
def list_standing(
    node: TheNode, supplier: OnlySupplier, page: Paged, newest_first: NewestFirst, fiscal_year: int | None = None
) -> list[Json]:
    """Strikes and eligibility for each supplier and fiscal year, after review."""
    return page.of(standing.standing_documents(node.store, supplier, fiscal_year, newest_first=newest_first))


@router.get("/reserve-energy")
def reserve_energy(node: TheNode, supplier: OnlySupplier, span: During) -> Json:
    """Each closed hour's bills and credits, and the hours that still lack a price."""
    return results.reserve_energy(node.store, span, supplier)


@router.get("/requirements")
def requirements(node: TheNode, supplier: OnlySupplier, span: During, page: Paged) -> list[Json]:
    """Each supplier's mean requirement for each hour on record, with its allocation ratio as the hour ends."""
    return page.of(results.requirements(node.store, span, supplier))


@router.get("/telemetry/{resource}")
def telemetry_chart(resource: str, node: TheNode, user: Anyone, span: During) -> Json:
    """A resource's good samples as a chart, thinned to keep its extremes. By default, the last hour."""
    area, rules = node.area, node.rules
    known = list(area.fleets.get(user.supplier, ()) if user.supplier else area.resources)
    if resource not in known:
        raise NotFoundError(Problem("resource", unknown("resource", resource, known)))
    end_ms = node.now_ms() + 1 if span.end_ms == ALL_TIME.end_ms else span.end_ms
    span = Span(end_ms - HOUR_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_CHART_DAYS * DAY_MS:
        raise refuse("start", f"this must be before the end, by at most {_LONGEST_CHART_DAYS} days")
    return trends.trend(
        node.store, area.resources.latest(resource).supplier, resource, span, rules.recovery.longest_gap_s * SECOND_MS
    )


@router.get("/score")
def score(node: TheNode, user: Staff) -> Json:
    """Everything concluded so far, before review, exactly as `reservedesk score --json` gives it for an export."""
    return results.score(node.store)
