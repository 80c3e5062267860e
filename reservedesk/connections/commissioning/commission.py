"""Commission one supplier's link.

A Modbus or ICCP link is dialled, watched, and sent a setpoint that asks for no change. An MQTT supplier calls the
service and not us, so it is judged on what a running service has lately stored.
"""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from reservedesk.connections.commissioning.checks import Check, checklist, judged, not_tried, why_unconfirmed
from reservedesk.connections.commissioning.trial import DELIVERED, ROUND_TRIP_S, LinkTrial, Observation
from reservedesk.connections.links_file import NEEDS_EXTRA, LinksConfig, LinkSpec, has_iccp, read_config
from reservedesk.connections.ports import is_served
from reservedesk.files.text import read_document
from reservedesk.model.errors import ServiceError
from reservedesk.model.results import Result
from reservedesk.store import Store
from reservedesk.store.database.location import Location
from reservedesk.store.records import registry, series
from tariff.errors import refuse, unknown
from tariff.instants import MINUTE_MS, SECOND_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.toml_files import TomlFile
from tariff.units import KW_PER_MW
from telemetry.clock import Clock
from telemetry.samples.blocks import MISSING
from telemetry.samples.reading import readings_by_time
from telemetry.samples.series import TELEMETRY, TOTAL_FIELDS, TOTALS

_ROUND_TRIP = "round_trip", "Setpoint round trip"
_LOOK_BACK_MS = 2 * MINUTE_MS
_HEARD_MS = 30 * SECOND_MS


class CommissioningReport(Result):
    """What `commission` found. `link` is mqtt, modbus or iccp."""

    supplier: str
    link: str
    passed: bool
    checks: list[Check]


async def commission(
    supplier: str,
    data: Location,
    links: Path,
    clock: Clock,
    *,
    seconds: float,
    move_mw: float | None = None,
    hold_s: float = 600,
    patience_s: float = ROUND_TRIP_S,
    say: Callable[[str], None] = lambda line: None,
) -> CommissioningReport:
    """Watch for at most `seconds`. With `move_mw`, then really deploy that much, for at most `hold_s`."""

    def report(kind: str, checks: list[Check]) -> CommissioningReport:
        passed = all(check.outcome != "fail" for check in checks)
        return CommissioningReport(supplier=supplier, link=kind, passed=passed, checks=checks)

    config, fleet, period_s, storage = await asyncio.to_thread(_read, supplier, data, links, clock.now_ms())
    is_running = await asyncio.to_thread(is_served, data)
    # The service may have been given another links.toml, or be hearing this supplier by MQTT.
    is_live = is_running and (
        supplier in config.live or await asyncio.to_thread(_is_heard, supplier, data, clock.now_ms())
    )
    if move_mw and (supplier not in config.listed or is_live):
        raise refuse("--move", "the service sends this supplier's setpoints; run a capability test there instead")
    if (spec := config.listed.get(supplier)) is None:
        seen, trip = await asyncio.to_thread(_stored, supplier, fleet, data, clock.now_ms(), is_running=is_running)
        return report("mqtt", [*checklist(seen, period_s, storage), *([trip] if seen.samples else [])])
    if spec.iccp and not has_iccp():
        raise ServiceError(NEEDS_EXTRA)
    trial = LinkTrial(spec, fleet, clock, patience_s)
    say(f"Watching {supplier}'s {spec.kind} link for up to {seconds:g} s.")
    async with trial.running(config.server):
        seen = await trial.watch(seconds)
        checks = list(checklist(seen, period_s, storage))
        if unreached := [f"{links.name} does not reach {name}" for name in fleet if name not in spec.fleet]:
            remedy = "add its points" if spec.iccp else "add a [[modbus]] entry for it"
            checks.insert(0, judged("fleet", "Every resource is linked", "", unreached, remedy))
        if seen.samples:
            checks.append(await _round_trip(trial, spec, checks, is_live=is_live))
        if seen.samples and move_mw:
            checks.append(await _move(trial, checks, move_mw, hold_s, say))
    return report(spec.kind, checks)


async def _round_trip(trial: LinkTrial, spec: LinkSpec, checks: list[Check], *, is_live: bool) -> Check:
    if is_live:
        return not_tried(*_ROUND_TRIP, "the supplier is live, so only the service may write to it")
    if trial.cannot_serve:
        return not_tried(*_ROUND_TRIP, trial.cannot_serve)
    if any(check.outcome == "fail" for check in checks if check.item in ("values", "units")):
        return not_tried(*_ROUND_TRIP, "nothing is written until the values that are read make sense")
    failure = await trial.round_trip()
    fine = "each basepoint was sent back as its setpoint, with the flag down, and confirmed"
    cause = why_unconfirmed(failure or "", spec.iccp.setpoints if spec.iccp else None)
    return judged(*_ROUND_TRIP, fine, [failure] if failure else [], cause, "E.4-5")


async def _move(trial: LinkTrial, checks: list[Check], mw: float, hold_s: float, say: Callable[[str], None]) -> Check:
    title = "move", f"Response to {mw:g} MW"
    needed = ("fleet", "connection", "quality", "basepoint_mw", "factors", "heartbeat", "round_trip")
    if unmet := [check.title for check in checks if check.item in needed and check.outcome != "pass"]:
        return not_tried(*title, f"nothing was moved, since this must pass first: {unmet[0]}", "fail")
    say(f"Moving the plant by {mw:g} MW, for up to {hold_s:g} s. Ctrl-C releases it.")
    failure, reached_mw = await trial.move(round(mw * KW_PER_MW), hold_s, say)
    short = [f"it moved {reached_mw:.1f} MW in {hold_s:g} s"] * (reached_mw < DELIVERED * mw)
    cause = "the plant is not in remote control, does not act on the flag, or ramps slowly"
    return judged(
        *title, f"it moved {reached_mw:.1f} MW, and was released", [failure] if failure else short, cause, "E.6"
    )


def _read(
    supplier: str, data: Location, links: Path, now_ms: int
) -> tuple[LinksConfig, Mapping[str, ResourceKind], float, set[str]]:
    """Return the links, the supplier's fleet, the longest period allowed, and the resources that store energy."""
    with Store(data, create=False) as store, store.read() as transaction:
        area, book = registry.load(transaction)
    if supplier not in area.fleets:
        raise refuse("SUPPLIER", unknown("supplier", supplier, area.fleets))
    # A supplier is tested before its first day, so resources that are not yet in service count too.
    retired = area.retired_by(now_ms)
    config = read_config(read_document(links) if links.exists() else TomlFile(str(links), ""), area.fleets, retired)
    fleet = {name: kind for name, kind in area.fleets[supplier].items() if name not in retired}
    period_s = book.at(now_ms).rules.dispatch.period_s
    return config, fleet, period_s, {name for name in fleet if area.resources.latest(name).storage}


def _is_heard(supplier: str, data: Location, now_ms: int) -> bool:
    recent = Span(now_ms - _HEARD_MS, now_ms + _LOOK_BACK_MS)
    with Store(data) as store, store.read() as transaction:
        return len(series.load(transaction, TELEMETRY, supplier, recent)) > 0


def _stored(
    supplier: str, fleet: Mapping[str, ResourceKind], data: Location, now_ms: int, *, is_running: bool
) -> tuple[Observation, Check]:
    """Return what the store shows of an MQTT supplier, and the check that it acknowledges setpoints."""
    recent, seen = Span(now_ms - _LOOK_BACK_MS, now_ms + _LOOK_BACK_MS), Observation("mqtt", fleet)
    with Store(data) as store, store.read() as transaction:
        evidence, totals = (
            series.evidence(transaction, supplier, recent),
            series.load(transaction, TOTALS, supplier, recent),
        )
    samples, sent = evidence.samples.within(recent), evidence.setpoints.within(recent).rows
    for time_ms, readings in readings_by_time(samples) if len(samples) else ():
        for reading in readings:
            seen.samples.setdefault(reading.resource, []).append((time_ms, reading))
        seen.ems = "down" if any(reading.ems == "down" for reading in readings) else "up"
    for name, column in zip(TOTAL_FIELDS, TOTALS.columns[2:], strict=True):
        if len(stated := totals.rows[column.field][totals.rows[column.field] != MISSING]):
            seen.totals[name] = int(stated[-1]) / KW_PER_MW
    if len(timed := samples.rows[samples.rows["received_ms"] != MISSING]):
        seen.skew_ms = int(np.median(timed["time_ms"] - timed["received_ms"]))
    silence = f"the store has no frame timed in the last {_LOOK_BACK_MS // SECOND_MS} s"
    seen.channels = {"MQTT": None if seen.samples else silence}
    seen.why_down = (
        "it has not connected, its frames are refused, or its clock is minutes out: see its page in the console"
        if is_running
        else "the service is not running: start `reservedesk serve`, and have the supplier connect"
    ) + ". If it uses Modbus or ICCP, add it to links.toml"
    unanswered = ["no setpoint was acknowledged"] * (not (sent["acknowledged_ms"] != MISSING).any())
    remedy = "it must subscribe to its setpoints, and put their seq in each frame's setpoint_seq"
    return seen, judged(*_ROUND_TRIP, "acknowledged", unanswered, remedy, "E.4-5")
