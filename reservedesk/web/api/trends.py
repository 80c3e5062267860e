"""Routes for a resource's stored telemetry."""

from reservedesk.model.charts import Chart
from reservedesk.model.results import Json, list_of
from reservedesk.operations.records import trends
from reservedesk.operations.records.rows import sample_row
from reservedesk.web.api.access import Anyone, During, TheNode
from reservedesk.web.api.routing import Paged, new_router
from tariff.errors import NotFoundError, Problem, unknown

router = new_router("records")


def _supplier_of(resource: str, node: TheNode, user: Anyone) -> str:
    area = node.area
    if resource not in (known := list(area.fleets.get(user.supplier, ()) if user.supplier else area.resources)):
        raise NotFoundError(Problem("resource", unknown("resource", resource, known)))
    return area.resources.latest(resource).supplier


@router.get("/telemetry/{resource}")
def telemetry_chart(resource: str, node: TheNode, user: Anyone, span: During) -> Chart:
    """A resource's good samples, setpoints and events as a chart, thinned to keep its extremes.

    By default, the last hour.
    """
    return trends.trend(node.store, _supplier_of(resource, node, user), resource, span, node.book, node.now_ms())


@router.get("/telemetry/{resource}/samples", response_model=list_of(sample_row()))
def list_samples(resource: str, node: TheNode, user: Anyone, span: During, page: Paged) -> list[Json]:
    """A resource's samples as they were stored, with the columns of the telemetry table. By default, the last hour."""
    return trends.samples(node.store, _supplier_of(resource, node, user), resource, span, page, node.now_ms())
