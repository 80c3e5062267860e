"""One resource over any span: its chart, and its samples to download."""

from collections.abc import AsyncIterator

from fastapi import Response
from fastapi.responses import StreamingResponse

from reservedesk.files.sheets import csv_lines
from reservedesk.model.charts import Chart
from reservedesk.model.results import Json
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field, choices, named
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page
from tariff.errors import InputError
from tariff.instants import DAY_MS, HOUR_MS, Span, iso
from telemetry.samples.series import TELEMETRY

_SPANS_MS = {"hour": HOUR_MS, "day": DAY_MS, "week": 7 * DAY_MS, "month": 31 * DAY_MS}
_AT_A_TIME = 500


def _span(request: PageRequest) -> Span:
    """A bound that is left empty is one `span` from the other. With both empty, it ends now."""
    start, end = (request.query.get(name, "").strip() or None for name in ("start", "end"))
    length_ms = _SPANS_MS.get(request.query.get("span", ""), HOUR_MS)
    given = request.calendar.span(start, end, places=("From", "Until"))
    end_ms = given.end_ms if end else given.start_ms + length_ms if start else request.node.now_ms() + 1
    return Span(given.start_ms if start else end_ms - length_ms, end_ms)


async def _download(request: PageRequest, resource: str, span: Span) -> Response:
    """The file has the columns of the telemetry table."""

    async def fetch(start_ms: int) -> list[Json]:
        path = url("telemetry", resource, "samples")
        return await request.api.get(list[Json], path, start=iso(start_ms), end=iso(span.end_ms), limit=_AT_A_TIME)

    async def lines(rows: list[Json]) -> AsyncIterator[str]:
        yield "\ufeff" + csv_lines([[column.name for column in TELEMETRY.columns]])
        while rows:
            yield csv_lines(row.values() for row in rows)
            next_ms = request.calendar.parse(rows[-1]["time"]) + 1
            rows = await fetch(next_ms) if len(rows) == _AT_A_TIME and next_ms < span.end_ms else []

    headers = {"Content-Disposition": 'attachment; filename="telemetry.csv"'}
    return StreamingResponse(lines(await fetch(span.start_ms)), media_type="text/csv", headers=headers)


@page("/trend", EVERYBODY)
async def trend(request: PageRequest) -> Response:
    area, example = request.node.area, f"Like {request.calendar.local(request.node.now_ms()):%Y-%m-%d %H:%M}"
    resources = list(area.fleets.get(request.own_supplier, ()) if request.own_supplier else area.resources)
    filters = [
        Field("resource", "Resource", "select", required=True, options=named(resources)),
        Field("start", "From", placeholder=example),
        Field("end", "Until", placeholder="Empty means now"),
        Field("span", "Length, if either is empty", "select", required=True, options=choices(_SPANS_MS)),
    ]
    chart, links, error = None, {}, None
    if resource := request.query.get("resource") or next(iter(resources), None):
        try:
            span = _span(request)
            if "csv" in request.query:
                return await _download(request, resource, span)
            chart = await request.api.get(
                Chart, url("telemetry", resource), start=iso(span.start_ms), end=iso(span.end_ms)
            )
        except (PageError, InputError) as refusal:
            error, request.status = str(refusal), refusal.status if isinstance(refusal, PageError) else 422
        else:
            for name, step in (("earlier", -1), ("later", 1)):
                start, end = (
                    request.calendar.local(at_ms + step * span.duration_ms).isoformat(" ", "seconds") for at_ms in span
                )
                links[name] = request.here(resource=resource, start=start, end=end)
            links["csv"] = request.here(
                resource=resource, start=iso(span.start_ms), end=iso(span.end_ms), csv="samples"
            )
    return await request.show("Trend", template="trend.html", filters=filters, chart=chart, links=links, error=error)
