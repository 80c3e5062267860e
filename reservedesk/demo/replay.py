"""Play a records folder through the running service: its telemetry over MQTT, and its events over HTTP."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from reservedesk.demo.simulation import simulation
from reservedesk.files.folders.folder import Folder
from reservedesk.files.reading.assembly import AssembledSeries
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.reports.scoring.report import ScoreReport
from reservedesk.store.database.location import Database
from simulators.script import ScriptedRequest
from simulators.sources import FrameSource, RecordedSupplier
from tariff.errors import refuse
from tariff.instants import HOUR_MS, SECOND_MS, Span
from tariff.records.tables import AMENDMENTS, EVENTS
from telemetry.samples.reading import readings_by_time
from telemetry.samples.series import FILED_SERIES, TELEMETRY

MAX_HOURS = 48
_DECLARED = ("id", "kind", "plant", "supplier", "unit", "occurred_at", "reason", "cutout", "override_reason")
_COMPARED = {
    "deployments": (("event", "supplier"), ("verdict",)),
    "hours": (("supplier", "start", "end"), ("verdict",)),
    "strikes": (("supplier", "at", "event"), ("causes",)),
    "reserve_energy": (("hour", "party"), ("mwh", "amount_usd")),
}


def traces(folder: Folder, shift_ms: int = 0) -> list[FrameSource]:
    """Return a source for each supplier that has telemetry in the folder."""
    blocks = ((name, folder.of_supplier(TELEMETRY.name, name)) for name in folder.registry.area.suppliers)
    return [RecordedSupplier(name, readings_by_time(block), shift_ms) for name, block in blocks if len(block)]


def _requests(folder: Folder) -> Iterator[ScriptedRequest]:
    inputs = folder.scoring_inputs()
    for call in inputs.timeline.calls:
        event, shown = call.event, EVENTS.show(call.event)
        path = f"/events/{quote(event.id, safe='')}"
        yield ScriptedRequest(
            event.time_ms, "/events", {key: shown[key] for key in _DECLARED} | {"mw": f"{event.mw:f}"}
        )
        for amendment in inputs.tables.amendments:
            if amendment.event == event.id and call.span.holds(amendment.time_ms):
                yield ScriptedRequest(amendment.time_ms, f"{path}/amendments", {"mw": f"{amendment.mw:f}"})
        if event.end_ms is not None:
            yield ScriptedRequest(event.end_ms, f"{path}/release")


def _span(folder: Folder) -> Span:
    times_ms, inputs = folder.series[TELEMETRY.name].whole().rows["time_ms"], folder.scoring_inputs()
    if not len(times_ms):
        raise refuse(str(folder.path), "there is no telemetry to replay")
    spans = [Span(int(times_ms.min()), int(times_ms.max()) + 1), *(call.span for call in inputs.timeline.calls)]
    span = Span(min(span.start_ms for span in spans), max(span.end_ms for span in spans)).whole_hours()
    if span.duration_ms > MAX_HOURS * HOUR_MS:
        raise refuse(str(folder.path), f"its telemetry and events span over {MAX_HOURS} hours, the limit for a replay")
    return span


async def replay(folder: Folder, data: Path, database: Database | None = None) -> tuple[ScoreReport, Span]:
    """Return what the service concluded, and the hours that it ran through."""
    span = _span(folder)
    standing = replace(
        folder,
        rows=folder.rows | {EVENTS.name: [], AMENDMENTS.name: []},
        series=folder.series | {name: AssembledSeries(series) for name, series in FILED_SERIES.items()},
    )
    async with simulation(
        data, standing, traces(folder), _requests(folder), start_ms=span.start_ms, database=database
    ) as run:
        await run.run_until(span.end_ms + GRACE_MS + SECOND_MS)
        return await run.report(), span


def differences(live: ScoreReport, offline: ScoreReport) -> Iterator[str]:
    """Yield each verdict, strike or amount on which two reports disagree."""
    for section, (key_fields, value_fields) in _COMPARED.items():
        served, scored = (
            {tuple(item[key] for key in key_fields): [item[key] for key in value_fields] for item in report[section]}
            for report in (live.to_dict(), offline.to_dict())
        )
        for key in served | scored:
            if served.get(key) != scored.get(key):
                yield f"{section} {key}: the service has {served.get(key)}, and score has {scored.get(key)}"
