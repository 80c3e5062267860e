"""A simulated supplier's ICCP server. It takes setpoints on its controls, or subscribes to those that we serve."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from simulators.outstation import LOOPBACK, Outstation
from simulators.scenario import SupplierSpec
from telemetry.clock import Clock
from telemetry.links import fields
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.client import NAMES_PER_REQUEST, Association, Report, associated
from telemetry.links.iccp.objects import Name, ReportCondition, TransferSetTerms
from telemetry.links.iccp.points import UNKNOWN, Value
from telemetry.links.iccp.server import TableServer
from telemetry.links.iccp.settings import IccpSettings, Peer, Point
from telemetry.links.iccp.table import BilateralTable, Control, Indication
from telemetry.links.link import LinkError
from telemetry.samples.reading import Ems, Reading

DOMAIN, TABLE, AP_TITLE = "RESERVES", "RESERVES_1", "1.1.999.2"
_RETRY_S = 0.05
_LONGEST_RETRY_S = 2


class IccpStation(Outstation):
    """A supplier's control center, with the default points unless it is given others."""

    def __init__(self, spec: SupplierSpec, clock: Clock, port: int = 0, *, fetch_port: int = 0, **terms: Any) -> None:
        """`terms` are keys of its entry in `links.toml`. With a `fetch_port` it fetches its setpoints from there."""
        super().__init__(spec, clock, port)
        self._fetch_port = fetch_port
        self._terms = {"domain": DOMAIN, "table": TABLE} | terms
        if fetch_port:
            self._terms |= {"setpoints": "serve", "callers": [{"ap_title": AP_TITLE, "address": LOOPBACK}]}
        if spec.storage and "points" not in self._terms:
            self._terms["storage"] = list(spec.storage)
        self._link = link = IccpSettings.model_validate(
            {"supplier": spec.id, "peers": [{"host": LOOPBACK}]} | self._terms
        )
        listed = link.point_list({resource.id: resource.kind for resource in spec.resources})
        self._points = {objects.name_of(point, link.domain): point for point in listed}
        self._names = {(point.resource, point.field): name for name, point in self._points.items()}
        self.table = BilateralTable(link.domain, link.table, link.version)
        for number, (name, point) in enumerate(self._points.items(), 1):
            if not point.is_order:
                self.table.points[name] = Indication(point.data_type)
            elif not fetch_port:
                agreed = number if point.check_back is None else point.check_back
                check_back = agreed if link.setpoints == "select" else None
                self.table.controls[name] = Control(point.data_type, partial(self._operate, point), check_back)
        self.server = TableServer(clock)
        self._fetching: Association | None = None

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[int]:
        with self.server.offering(self.table):
            async with self.server.listening(LOOPBACK, self.port) as port:
                fetching = [asyncio.create_task(self._fetch())] if self._fetch_port else []
                try:
                    yield port
                finally:
                    for task in fetching:
                        task.cancel()
                    await asyncio.gather(*fetching, return_exceptions=True)

    def settings(self) -> dict[str, list[dict[str, object]]]:
        return {"iccp": [{"supplier": self.spec.id, "peers": [{"host": LOOPBACK, "port": self.port}], **self._terms}]}

    def show(self, readings: Sequence[Reading], time_ms: int, ems: Ems, totals: Mapping[str, float]) -> None:
        values: dict[tuple[str | None, str], Value] = {(None, "ems_up"): Value(ems == "up", "good", time_ms)}
        values |= {(None, field): Value(number, "good", time_ms) for field, number in totals.items()}
        for reading in readings:
            for field in fields.MEASURES:
                number = getattr(reading, field)
                values[reading.resource, field] = (
                    UNKNOWN if number is None else Value(number, reading.quality or "good", time_ms)
                )
        self.put(values)

    def put(self, values: Mapping[tuple[str | None, str], Value]) -> None:
        scaled = {}
        for role, value in values.items():
            if name := self._names.get(role):
                scale = self._points[name].scale
                scaled[name] = value._replace(number=value.number / scale) if value.number and scale != 1 else value
        self.table.update(scaled)

    async def catch_up(self) -> None:
        while self._fetch_port and self.is_open:
            if self._fetching:
                with suppress(LinkError):
                    await self._fetching.read([objects.VERSION])
                    return
            await asyncio.sleep(_RETRY_S)

    def _operate(self, point: Point, number: float) -> None:
        self.take(point.resource, point.field, number * point.scale)
        if point.field == "heartbeat":
            self.put({(None, "heartbeat_echo"): Value(number)})

    def _take_report(self, report: Report) -> None:
        for name, data in report.values:
            if point := self._points.get(name):
                with suppress(ValueError):
                    value = points.decode(point.data_type, data)
                    if value.quality == "good" and value.number is not None and math.isfinite(value.number):
                        self._operate(point, value.number)

    async def _fetch(self) -> None:
        spec, retry_s = self._link.model_copy(update={"ap_title": AP_TITLE}), _RETRY_S
        peer = Peer(host=LOOPBACK, port=self._fetch_port, ap_title=self._link.ap_title)
        names: list[Name] = [name for name, point in self._points.items() if point.is_order]
        while True:
            try:
                async with associated(spec, peer, self._take_report) as association:
                    await association.check_table({1, 2})
                    for first in range(0, len(names), NAMES_PER_REQUEST):
                        terms = TransferSetTerms(
                            association.own(f"ORDERS_{first}"), ReportCondition.CHANGE, by_exception=True
                        )
                        await association.subscribe(names[first : first + NAMES_PER_REQUEST], terms)
                    self._take_report(Report(await association.read_unreported(names), None))
                    self._fetching, retry_s = association, _RETRY_S
                    await association.connection.wait_closing()
            except LinkError:
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
            finally:
                self._fetching = None
            await asyncio.sleep(retry_s)
