"""The route that tells a supplier, from its stored telemetry, how the rules would treat it."""

from typing import Annotated

from fastapi import Query

from reservedesk.model.results import Json
from reservedesk.operations.findings import results
from reservedesk.reports.scoring.backtests import share_given
from reservedesk.web.api.access import Anyone, During, TheNode
from reservedesk.web.api.routing import Paged, new_router
from reservedesk.web.api.work import Working
from tariff.errors import NotFoundError, Problem, refuse, unknown
from tariff.instants import ALL_TIME, DAY_MS, Span

_LONGEST_DAYS = 7
_MOST_RESOURCE_DAYS = 1000
"""All of a supplier's samples for the span are held in memory."""

router = new_router("commissioning")


@router.get("/backtests/{supplier}")
def backtest(
    supplier: str,
    node: TheNode,
    user: Anyone,
    span: During,
    page: Paged,
    job: Working,
    mw: Annotated[
        str | None, Query(description="Each resource's share; by default, its part of the requirement")
    ] = None,
) -> list[Json]:
    """Trial signals, scored on each resource's stored telemetry. By default, the last day's."""
    area = node.area
    if supplier not in (known := [name for name in area.suppliers if user.supplier in (None, name)]):
        raise NotFoundError(Problem("supplier", unknown("supplier", supplier, known)))
    end_ms = min(span.end_ms, node.now_ms() + 1)
    span = Span(end_ms - DAY_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_DAYS * DAY_MS:
        raise refuse("start", f"this must be in the past, and before the end by at most {_LONGEST_DAYS} days")
    if span.duration_ms * len(area.fleets[supplier]) > _MOST_RESOURCE_DAYS * DAY_MS:
        cause = f"resources × days may be {_MOST_RESOURCE_DAYS:,} at most; take a shorter span, or backtest an export"
        raise refuse("start", cause)
    return results.backtests_of(node.store, page.of(area.fleets[supplier]), span, share_given(mw, area, "mw"), job)
