"""Routes for the service's state: live values and alarms, and, with no login, health and metrics."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from reservedesk.live import state
from reservedesk.results.documents import Json
from reservedesk.web.access import Anyone, OnlySupplier, TheDesk
from tariff.instants import iso

router = APIRouter(tags=["live"])
open_router = APIRouter(tags=["operations"])


@router.get("/state")
async def live_state(desk: TheDesk, supplier: OnlySupplier) -> Json:
    """Requirements, links, signals and setpoints now, and what the default provider must cover."""
    return state.state(desk, supplier)


@router.get("/alarms")
async def alarms(desk: TheDesk, supplier: OnlySupplier) -> list[Json]:
    return state.alarm_documents(desk, supplier)


@router.get("/me")
async def me(user: Anyone) -> Json:
    """The user whose token this is."""
    return {"name": user.name, "role": user.role.value, "supplier": user.supplier}


@open_router.get("/healthz", responses={503: {"description": "One of the service's own parts is failing"}})
async def health(desk: TheDesk, response: Response) -> Json:
    """Whether the service itself is well. A supplier's trouble is an alarm, and does not fail this."""
    now_ms = desk.clock.now_ms()
    checks = {
        "dispatch": now_ms - desk.ticked_ms <= desk.events.plan.rules.period_ms,
        "store": desk.recorder.failure is None,
        "scoring": desk.scoring_failure is None,
    }
    response.status_code = 200 if all(checks.values()) else 503
    return {
        "status": "ok" if all(checks.values()) else "degraded",
        "checks": {name: "ok" if is_well else "failing" for name, is_well in checks.items()},
        "time": iso(now_ms),
        "epoch": desk.dispatcher.epoch,
        "alarms": len(desk.alarms),
    }


@open_router.get("/metrics", response_class=Response)
async def metrics(desk: TheDesk) -> Response:
    return Response(generate_latest(desk.metrics.registry), media_type=CONTENT_TYPE_LATEST)
