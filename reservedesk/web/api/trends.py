"""Routes for a resource's stored telemetry."""

from reservedesk.model.charts import Chart
from reservedesk.operations.records.trends import trend
from reservedesk.web.api.access import Anyone, During, TheNode
from reservedesk.web.api.routing import new_router
from tariff.errors import NotFoundError, Problem, unknown

router = new_router("records")


@router.get("/telemetry/{resource}")
def telemetry_chart(resource: str, node: TheNode, user: Anyone, span: During) -> Chart:
    """A resource's good samples as a chart, thinned to keep its extremes. By default, the last hour."""
    area = node.area
    if resource not in (known := list(area.fleets.get(user.supplier, ()) if user.supplier else area.resources)):
        raise NotFoundError(Problem("resource", unknown("resource", resource, known)))
    return trend(node.store, area.resources.latest(resource).supplier, resource, span, node.rules, node.now_ms())
