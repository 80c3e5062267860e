"""Routes for the service's state: live values and alarms, and, with no login, health and metrics."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import Field

from reservedesk.live import state, trends
from reservedesk.live.alarm_documents import alarm_document, alarm_documents, forecast_documents
from reservedesk.results.documents import Json
from reservedesk.roles import User
from reservedesk.store import alarms
from reservedesk.web.access import ACKNOWLEDGERS, Anyone, During, OnlySupplier, Staff, TheDesk, allow
from reservedesk.web.routing import Paged, act, new_router
from tariff.documents import Model
from tariff.errors import NotFoundError, Problem, refuse, unknown
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, SECOND_MS, Span, iso, iso_or_none

_LONGEST_CHART_DAYS = 366

router = new_router("live")
open_router = APIRouter(tags=["operations"])


class Acknowledgement(Model):
    alarms: list[str] = Field(description="The alarms' ids", max_length=10_000)


@router.get("/state")
async def live_state(desk: TheDesk, supplier: OnlySupplier) -> Json:
    """Requirements, links, signals, setpoints and forecasts now, and what the default provider must cover."""
    return await state.state(desk, supplier)


@router.get("/alarms")
async def list_alarms(desk: TheDesk, supplier: OnlySupplier, page: Paged) -> list[Json]:
    """The alarms that stand now."""
    return page.of(alarm_documents(desk, supplier))


@router.get("/alarms/history")
def alarm_history(desk: TheDesk, supplier: OnlySupplier, span: During, page: Paged) -> list[Json]:
    """Every alarm, newest first."""
    with desk.store.read() as transaction:
        return list(map(alarm_document, alarms.history(transaction, span, supplier, **asdict(page))))


@router.post("/alarms/acknowledgements")
async def acknowledge_alarms(
    body: Acknowledgement, user: Annotated[User, Depends(allow(*ACKNOWLEDGERS))], desk: TheDesk
) -> Json:
    entries = desk.acknowledge(body.alarms, act(desk, user, "alarm.acknowledge"))
    return {"acknowledged": [entry.id for entry in entries]}


@router.get("/forecasts")
async def forecasts(desk: TheDesk, supplier: OnlySupplier, page: Paged) -> list[Json]:
    """The strikes that suppliers are heading for, if nothing changes."""
    return page.of(forecast_documents(desk, supplier))


@router.get("/connections/{supplier}")
async def connection(supplier: str, desk: TheDesk, user: Anyone) -> Json:
    """A supplier's link, its last frames, and why any were refused."""
    known = [name for name in desk.dispatcher.latest if user.supplier in (None, name)]
    if supplier not in known:
        raise NotFoundError(Problem("supplier", unknown("supplier", supplier, known)))
    return state.connection_document(desk, supplier)


@router.get("/nodes")
async def nodes(desk: TheDesk, user: Staff, page: Paged) -> list[Json]:
    """The nodes that serve this store, and the suppliers that each owns, as this node last saw them."""
    return page.of(state.node_documents(desk))


@router.get("/telemetry/{resource}")
def telemetry_chart(resource: str, desk: TheDesk, user: Anyone, span: During) -> Json:
    """A resource's good samples as a chart, thinned to keep its extremes. By default, the last hour."""
    area, rules = desk.snapshot.area, desk.snapshot.book.rules
    known = list(area.fleets.get(user.supplier, ()) if user.supplier else area.resources)
    if resource not in known:
        raise NotFoundError(Problem("resource", unknown("resource", resource, known)))
    end_ms = desk.clock.now_ms() + 1 if span.end_ms == ALL_TIME.end_ms else span.end_ms
    span = Span(end_ms - HOUR_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_CHART_DAYS * DAY_MS:
        raise refuse("start", f"this must be before the end, by at most {_LONGEST_CHART_DAYS} days")
    return trends.trend(
        desk.store, area.resources.latest(resource).supplier, resource, span, rules.recovery.longest_gap_s * SECOND_MS
    )


@open_router.get("/healthz", responses={503: {"description": "One of the service's own parts is failing"}})
async def health(desk: TheDesk, response: Response) -> Json:
    """Whether the service itself is well. A supplier's trouble is an alarm, and does not fail this."""
    now_ms = desk.clock.now_ms()
    checks = {
        "dispatch": now_ms - desk.uptime.ticked_ms <= desk.events.plan.rules.period_ms,
        "store": desk.recorder.failure is None,
        "scoring": desk.scoring_failure is None,
        "broker": desk.broker.failure is None,
    }
    response.status_code = 200 if all(checks.values()) else 503
    return {
        "status": "ok" if all(checks.values()) else "degraded",
        "checks": {name: "ok" if is_well else "failing" for name, is_well in checks.items()},
        "time": iso(now_ms),
        "scored_until": iso_or_none(desk.scored_ms),
        "epoch": desk.membership.epoch,
        "alarms": len(desk.annunciator.board.standing),
    }


@open_router.get("/metrics", response_class=Response)
async def metrics(desk: TheDesk) -> Response:
    return Response(generate_latest(desk.metrics.registry), media_type=CONTENT_TYPE_LATEST)
