"""Routes for the service's state: live values and alarms, and, with no login, health and metrics."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import Field

from reservedesk.admission.slices import in_slices
from reservedesk.model.users import User
from reservedesk.operations import dispatch_history
from reservedesk.reports.live.alarms import AcknowledgedAlarms, AlarmResult, ForecastResult
from reservedesk.reports.live.checklist import SetupStep
from reservedesk.reports.live.connections import ConnectionResult
from reservedesk.reports.live.nodes import Health, NodeResult
from reservedesk.reports.live.state import LiveState
from reservedesk.web.api.access import ACKNOWLEDGERS, Admin, Anyone, During, OnlySupplier, Staff, TheNode, allow
from reservedesk.web.api.routing import Paged, new_router
from tariff.toml_files import StrictModel

router = new_router("live")
open_router = APIRouter(tags=["operations"])


class Acknowledgement(StrictModel):
    """The alarms that a dispatcher has seen."""

    alarms: list[str] = Field(description="The alarms' ids", max_length=10_000)


async def _in_pieces(state: LiveState) -> bytes:
    """Return the state's JSON, and empty its list of suppliers.

    Writing 100,000 resources at once would hold up a trip for 0.3 s, and freeing them for 0.1 s more. So suppliers are
    written and freed a few at a time.
    """
    suppliers = [
        state.suppliers.pop(0).model_dump_json().encode() async for _ in in_slices(range(len(state.suppliers)))
    ]
    before, _, after = state.model_dump_json(exclude_unset=True).encode().partition(b'"suppliers":[]')
    return b'%b"suppliers":[%b]%b' % (before, b",".join(suppliers), after)


@router.get("/state", response_model=LiveState)
async def live_state(node: TheNode, supplier: OnlySupplier) -> Response:
    """Requirements, links, signals, setpoints and forecasts now, and what the default provider must cover."""
    return Response(await _in_pieces(await node.monitoring.state(supplier)), media_type="application/json")


@router.get("/alarms")
async def list_alarms(node: TheNode, supplier: OnlySupplier, page: Paged) -> list[AlarmResult]:
    """The alarms that stand now."""
    return page.of(node.monitoring.alarms(supplier))


@router.get("/alarms/history")
def alarm_history(node: TheNode, supplier: OnlySupplier, span: During, page: Paged) -> list[AlarmResult]:
    """Every alarm, newest first."""
    return dispatch_history.past_alarms(node.store, span, supplier, limit=page.limit, offset=page.offset)


@router.post("/alarms/acknowledgements")
async def acknowledge_alarms(
    body: Acknowledgement, user: Annotated[User, Depends(allow(*ACKNOWLEDGERS))], node: TheNode
) -> AcknowledgedAlarms:
    """Acknowledge alarms. Each stands until its condition clears."""
    return node.monitoring.acknowledge(body.alarms, user)


@router.get("/forecasts")
async def forecasts(node: TheNode, supplier: OnlySupplier, page: Paged) -> list[ForecastResult]:
    """The strikes that suppliers are heading for, if nothing changes."""
    return page.of(node.monitoring.forecasts(supplier))


@router.get("/connections/{supplier}")
async def connection(supplier: str, node: TheNode, user: Anyone) -> ConnectionResult:
    """A supplier's link, its last frames, and why any were refused."""
    return node.monitoring.connection(supplier, only=user.supplier)


@router.get("/nodes")
async def nodes(node: TheNode, user: Staff, page: Paged) -> list[NodeResult]:
    """The nodes that serve this store, and the suppliers that each owns, as this node last saw them."""
    return page.of(node.diagnostics.nodes())


@router.get("/setup", tags=["area"])
async def setup_checklist(user: Admin, node: TheNode, page: Paged) -> list[SetupStep]:
    """What has still to be set up."""
    return page.of(node.diagnostics.setup())


@open_router.get(
    "/healthz", responses={503: {"model": Health, "description": "One of the service's own parts is failing"}}
)
async def health(node: TheNode, response: Response) -> Health:
    """Whether the service itself is well. A supplier's trouble is an alarm, and does not fail this."""
    found = node.diagnostics.health()
    response.status_code = 200 if found.status == "ok" else 503
    return found


@open_router.get("/metrics", response_class=Response)
async def metrics(node: TheNode) -> Response:
    """The node's metrics, in Prometheus's text format."""
    return Response(await node.diagnostics.metrics(), media_type=CONTENT_TYPE_LATEST)
