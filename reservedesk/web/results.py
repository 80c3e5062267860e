"""Routes for what the service has concluded. A supplier gets only its own."""

import hashlib
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import Query, Response

from reservedesk.live import results, reviewing, standing
from reservedesk.results.documents import Json
from reservedesk.results.findings import Kind
from reservedesk.store import audit, findings, reviews
from reservedesk.web.access import Anyone, During, OnlySupplier, Staff, TheDesk
from reservedesk.web.routing import NewestFirst, Paged, act, new_router
from tariff.instants import Span

router = new_router("results")


@router.get("/findings")
def list_findings(
    desk: TheDesk,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    kind: Annotated[Kind | None, Query(description="By default, deployments and hours")] = None,
    verdict: Literal["pass", "fail", "undetermined", "not_judged", "withdrawn"] | None = None,
    event: str | None = None,
) -> list[Json]:
    """The latest revision of each finding."""
    kinds = [kind] if kind else [Kind.DEPLOYMENT, Kind.HOUR]
    if event:
        span = span.within(desk.events.call(event).span) if event in desk.events.by_id else Span(0, 0)
    with desk.store.read() as transaction:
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
def get_finding(finding_id: str, desk: TheDesk, user: Anyone) -> Json:
    """A finding or a line of reserve energy, with its reviews, its earlier revisions and what the last one changed."""
    return results.finding(desk.store, finding_id, user.supplier)


@router.get("/findings/{finding_id}/working")
def get_working(finding_id: str, desk: TheDesk, user: Anyone) -> Json:
    """Its charts, its arithmetic, its clauses, and its verdict under each other reading of the text."""
    return results.working_of(desk.store, finding_id, user.supplier)


@router.get(
    "/findings/{finding_id}/bundle", response_class=Response, responses={200: {"content": {"application/zip": {}}}}
)
def get_bundle(finding_id: str, desk: TheDesk, user: Anyone) -> Response:
    """Its evidence as one zip, for `reservedesk verify`. The zip's SHA-256 goes in the audit log."""
    from reservedesk.evidence.bundle import make_bundle  # It brings polars, which dispatch has no use for.

    with desk.store.read() as transaction:
        latest = reviewing.latest(transaction, finding_id, user.supplier)
        reviewed = [results.review_document(*pair) for pair in reviews.find(transaction, finding=finding_id)]
    finding = latest.finding
    supplier = user.supplier or (finding.party if finding.party in desk.snapshot.area.suppliers else None)
    content = make_bundle(desk.store, finding, supplier, results.revision_document(latest), reviewed)
    with desk.store.write() as transaction:
        detail = {"finding": finding.id, "revision": latest.number, "sha256": hashlib.sha256(content).hexdigest()}
        audit.append(transaction, act(desk, user, "finding.bundle"), detail)
    disposition = f'attachment; filename="finding-{finding.id}-r{latest.number}.zip"'
    return Response(content, media_type="application/zip", headers={"Content-Disposition": disposition})


@router.get("/strikes")
def list_strikes(
    desk: TheDesk,
    supplier: OnlySupplier,
    span: During,
    page: Paged,
    newest_first: NewestFirst,
    status: Literal["proposed", "confirmed", "excused", "rescinded"] | None = None,
) -> list[Json]:
    part = slice(page.offset, page.offset + page.limit)
    return standing.strike_documents(desk.store, span, supplier, status=status, page=part, newest_first=newest_first)


@router.get("/standing")
def list_standing(
    desk: TheDesk, supplier: OnlySupplier, page: Paged, newest_first: NewestFirst, fiscal_year: int | None = None
) -> list[Json]:
    """Strikes and eligibility for each supplier and fiscal year, after review."""
    return page.of(standing.standing_documents(desk.store, supplier, fiscal_year, newest_first=newest_first))


@router.get("/reserve-energy")
def reserve_energy(desk: TheDesk, supplier: OnlySupplier, span: During) -> Json:
    """Each closed hour's bills and credits, and the hours that still lack a price."""
    return results.reserve_energy(desk.store, span, supplier)


@router.get("/requirements")
def requirements(desk: TheDesk, supplier: OnlySupplier, span: During, page: Paged) -> list[Json]:
    """Each supplier's mean requirement for each hour on record, with its allocation ratio as the hour ends."""
    return page.of(results.requirements(desk.store, span, supplier))


@router.get("/score")
def score(desk: TheDesk, user: Staff) -> Json:
    """Everything concluded so far, before review, exactly as `reservedesk score --json` gives it for an export."""
    return results.score(desk.store)
