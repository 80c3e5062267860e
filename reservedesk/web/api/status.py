"""Routes for the service's state: live values and alarms, and, with no login, health and metrics."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import Field

from reservedesk.model.results import Json
from reservedesk.model.users import User
from reservedesk.service.status import state
from reservedesk.service.status.alarm_documents import alarm_document, alarm_documents, forecast_documents
from reservedesk.service.status.checklist import checklist
from reservedesk.store import alarms
from reservedesk.web.api.access import ACKNOWLEDGERS, Admin, Anyone, During, OnlySupplier, Staff, TheNode, allow, stamp
from reservedesk.web.api.routing import Paged, new_router
from tariff.errors import NotFoundError, Problem, unknown
from tariff.instants import iso, iso_or_none
from tariff.toml_files import Model

router = new_router("live")
open_router = APIRouter(tags=["operations"])


class Acknowledgement(Model):
    alarms: list[str] = Field(description="The alarms' ids", max_length=10_000)


@router.get("/state")
async def live_state(node: TheNode, supplier: OnlySupplier) -> Json:
    """Requirements, links, signals, setpoints and forecasts now, and what the default provider must cover."""
    return await state.state(node, supplier)


@router.get("/alarms")
async def list_alarms(node: TheNode, supplier: OnlySupplier, page: Paged) -> list[Json]:
    """The alarms that stand now."""
    return page.of(alarm_documents(node, supplier))


@router.get("/alarms/history")
def alarm_history(node: TheNode, supplier: OnlySupplier, span: During, page: Paged) -> list[Json]:
    """Every alarm, newest first."""
    with node.store.read() as transaction:
        return list(map(alarm_document, alarms.history(transaction, span, supplier, **asdict(page))))


@router.post("/alarms/acknowledgements")
async def acknowledge_alarms(
    body: Acknowledgement, user: Annotated[User, Depends(allow(*ACKNOWLEDGERS))], node: TheNode
) -> Json:
    entries = node.acknowledge(body.alarms, stamp(node, user, "alarm.acknowledge"))
    return {"acknowledged": [entry.id for entry in entries]}


@router.get("/forecasts")
async def forecasts(node: TheNode, supplier: OnlySupplier, page: Paged) -> list[Json]:
    """The strikes that suppliers are heading for, if nothing changes."""
    return page.of(forecast_documents(node, supplier))


@router.get("/connections/{supplier}")
async def connection(supplier: str, node: TheNode, user: Anyone) -> Json:
    """A supplier's link, its last frames, and why any were refused."""
    known = [name for name in node.dispatcher.latest if user.supplier in (None, name)]
    if supplier not in known:
        raise NotFoundError(Problem("supplier", unknown("supplier", supplier, known)))
    return state.connection_document(node, supplier)


@router.get("/nodes")
async def nodes(node: TheNode, user: Staff, page: Paged) -> list[Json]:
    """The nodes that serve this store, and the suppliers that each owns, as this node last saw them."""
    return page.of(state.node_documents(node))


@router.get("/setup", tags=["area"])
async def setup_checklist(user: Admin, node: TheNode, page: Paged) -> list[Json]:
    """What has still to be set up."""
    return page.of(checklist(node.snapshot, node.now_ms(), node.links.kind_of))


@open_router.get("/healthz", responses={503: {"description": "One of the service's own parts is failing"}})
async def health(node: TheNode, response: Response) -> Json:
    """Whether the service itself is well. A supplier's trouble is an alarm, and does not fail this."""
    now_ms = node.now_ms()
    checks = {
        "dispatch": now_ms - node.uptime.ticked_ms <= node.events.plan.rules.period_ms,
        "store": node.recorder.failure is None,
        "scoring": node.scoring_failure is None,
        "broker": node.broker.failure is None,
    }
    response.status_code = 200 if all(checks.values()) else 503
    return {
        "status": "ok" if all(checks.values()) else "degraded",
        "checks": {name: "ok" if is_well else "failing" for name, is_well in checks.items()},
        "time": iso(now_ms),
        "scored_until": iso_or_none(node.scored_ms),
        "epoch": node.membership.epoch,
        "alarms": len(node.annunciator.board.standing),
    }


@open_router.get("/metrics", response_class=Response)
async def metrics(node: TheNode) -> Response:
    return Response(generate_latest(node.metrics.registry), media_type=CONTENT_TYPE_LATEST)
