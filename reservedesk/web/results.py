"""Routes for what the service has concluded. A supplier gets only its own."""

from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from reservedesk.live import results
from reservedesk.results.documents import Json
from reservedesk.results.findings import Kind
from reservedesk.store import findings
from reservedesk.web.access import DEFAULT_LIMIT, Anyone, During, Limit, Offset, OnlySupplier, Staff, TheDesk
from tariff.errors import NotFoundError, Problem, quoted

router = APIRouter(tags=["results"])


@router.get("/findings")
def list_findings(
    desk: TheDesk,
    supplier: OnlySupplier,
    span: During,
    kind: Literal["deployment", "hour"] | None = None,
    verdict: Annotated[Literal["pass", "fail", "undetermined", "not_judged", "withdrawn"] | None, Query()] = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> list[Json]:
    """The latest revision of each deployment's and hour's finding, oldest first."""
    kinds = [Kind(kind)] if kind else [Kind.DEPLOYMENT, Kind.HOUR]
    with desk.store.read() as transaction:
        found = findings.current(
            transaction, span, kinds=kinds, party=supplier, verdict=verdict, limit=limit, offset=offset
        )
    return [results.revision_document(revision) for revision in found]


@router.get("/findings/{finding_id}")
def get_finding(finding_id: str, desk: TheDesk, user: Anyone) -> Json:
    """A finding or a line of reserve energy, with its earlier revisions."""
    with desk.store.read() as transaction:
        history = findings.history(transaction, finding_id)
    if not history or user.supplier not in (None, history[-1].finding.party):
        raise NotFoundError(Problem("", f"there is no finding {quoted(finding_id)}"))
    *earlier, latest = map(results.revision_document, history)
    return latest | {"earlier_revisions": earlier}


@router.get("/strikes")
def list_strikes(
    desk: TheDesk, supplier: OnlySupplier, span: During, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> list[Json]:
    return results.strikes(desk.store, span, supplier)[offset : offset + limit]


@router.get("/standing")
def standing(desk: TheDesk, supplier: OnlySupplier) -> list[Json]:
    """Strikes and eligibility for each supplier and fiscal year."""
    return results.standing(desk.store, supplier)


@router.get("/reserve-energy")
def reserve_energy(desk: TheDesk, supplier: OnlySupplier, span: During) -> Json:
    """Each closed hour's bills and credits, and the hours that still lack a price."""
    return results.reserve_energy(desk.store, span, supplier)


@router.get("/requirements")
def requirements(
    desk: TheDesk, supplier: OnlySupplier, span: During, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> list[Json]:
    """Each supplier's mean requirement for each hour on record, with its allocation ratio as the hour ends."""
    return list(islice(results.requirements(desk.store, span, supplier), offset, offset + limit))


@router.get("/score")
def score(desk: TheDesk, user: Staff) -> Json:
    """Everything concluded so far, exactly as `reservedesk score --json` gives it for an export."""
    return results.score(desk.store)
