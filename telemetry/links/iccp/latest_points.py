"""The latest value of each of a supplier's points on one association, and the readings that they make."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from hat.drivers import mms

from telemetry.links import fields
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.client import NAMES_PER_REQUEST, in_words
from telemetry.links.iccp.objects import Name
from telemetry.links.iccp.points import UNKNOWN, Value
from telemetry.links.iccp.settings import Point
from telemetry.samples.reading import Reading


class LatestPoints:
    """The points that we read, with a fault for each that is unreadable or not believable."""

    def __init__(self, point_list: Iterable[Point], domain: str) -> None:
        self.points = {objects.name_of(point, domain): point for point in point_list if not point.is_order}
        self.faults: dict[Name, str] = {}
        self.resources = [point.resource for point in self.points.values() if point.field == "mw" and point.resource]
        self._values: dict[str | None, dict[str, Value]] = defaultdict(dict)
        self._doubted: dict[str | None, set[Name]] = defaultdict(set)

    def take(self, values: Iterable[tuple[Name, object]]) -> set[str | None]:
        """Return the resources that these values belong to. None stands for the supplier."""
        touched = set()
        for name, data in values:
            if point := self.points.get(name):
                self.faults.pop(name, None)
                self._doubted[point.resource].discard(name)
                self._values[point.resource][point.field] = self._value(name, point, data)
                touched.add(point.resource)
        return touched

    def data_sets(self, names: Iterable[Name]) -> Iterator[list[Name]]:
        """Group points so that each resource's come in one report, and so make one sample."""
        by_resource: dict[str | None, list[Name]] = {None: []}
        for name in names:
            by_resource.setdefault(self.points[name].resource, []).append(name)
        group: list[Name] = []
        for own in by_resource.values():
            if len(group) + len(own) > NAMES_PER_REQUEST:
                yield group
                group = []
            group += own
        if group:
            yield group

    def value(self, resource: str | None, field: str) -> Value:
        return self._values[resource].get(field, UNKNOWN)

    def good(self, resource: str | None, field: str) -> float | None:
        value = self.value(resource, field)
        return value.number if value.quality == "good" else None

    def reading(self, resource: str) -> Reading:
        """A sample has the quality of its MW. Any other point counts only while it is valid."""
        power = self.value(resource, "mw")
        quality = "suspect" if power.quality == "good" and power.is_substituted else power.quality
        measures: dict[str, Any] = {field: self.good(resource, field) for field in fields.MEASURES}
        measures |= {"mw": None if quality == "bad" else power.number}
        return Reading(resource, **measures, quality="bad" if self._doubted[resource] else quality)

    def totals(self) -> dict[str, float]:
        return {field: number for field in fields.TOTALS if (number := self.good(None, field)) is not None}

    def _value(self, name: Name, point: Point, data: object) -> Value:
        if isinstance(data, mms.DataAccessError):
            self.faults[name] = f"{point.name} cannot be read: {in_words(data)}"
            return UNKNOWN
        try:
            value = points.decode(point.data_type, data)
        except ValueError as error:
            self.faults[name] = f"{point.name} is not a {point.data_type}: it has {error}"
            return UNKNOWN
        if value.number is None or value.quality == "bad":
            return value._replace(number=None)
        number = value.number * point.scale
        is_count = point.field == "heartbeat_echo" and math.isfinite(number)  # A count may equal a marker.
        if fault := not is_count and fields.implausible(point.field, number, point.low, point.high):
            self.faults[name] = f"{point.name}: {fault}"
            self._doubted[point.resource].add(name)
            return UNKNOWN
        return value if number == value.number else value._replace(number=number)
