"""The dispatcher: declares and releases trips, and watches the alarms and what the provider must cover.

Each active trip asks a supplier for a different power of two MW, so a signal says which trips it holds.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

import httpx

from tariff.instants import SECOND_MS
from tests.faults.rig.area import PLANT, RECOVERY_S, TOLERANCE_MW, TRIP_MW_PER_SIGNAL_MW
from tests.faults.waiting import CheckError, until_none

_LONG_BIT = 6
"""The trip that outlasts several faults has this one to itself."""


@dataclass
class Trip:
    """An event that the run declared."""

    id: str
    signal_mw: int
    declared_ms: int
    accepted_ms: int | None = None
    released_ms: int | None = None
    alarmed: set = field(default_factory=set)
    """The suppliers for which `unsent` stood meanwhile. None is all of them."""

    def heard_by(self, supplier):
        """Return when each setpoints message came while this was active, and whether it held this trip."""
        return [
            (at_ms, bool(signal_mw & self.signal_mw))
            for at_ms, signal_mw in supplier.heard
            if self.declared_ms <= at_ms <= (self.released_ms or at_ms)
        ]

    def has_reached(self, supplier):
        return any(holds for _, holds in self.heard_by(supplier))


class Dispatcher:
    def __init__(self, cluster):
        self.trips = []
        self.figures = 0
        """How many times the provider's figure was read with a trip past its deadline."""
        self.understated = []
        self._cluster = cluster

    @property
    def active(self):
        return [trip for trip in self.trips if trip.released_ms is None]

    async def declare(self, node, *, is_long=False):
        number, clock = len(self.trips), self._cluster.clock
        trip = Trip(f"trip-{number + 1}", 2 ** (_LONG_BIT if is_long else number % _LONG_BIT), clock.now_ms())
        self.trips.append(trip)
        body = {"id": trip.id, "kind": "contingency", "plant": PLANT, "mw": trip.signal_mw * TRIP_MW_PER_SIGNAL_MW}
        await self._post(node, "/events", body)
        trip.accepted_ms = clock.now_ms()
        return trip

    async def release(self, trip, node, after_s):
        await self._cluster.clock.sleep_until(trip.declared_ms + round(after_s * SECOND_MS))
        await self.read_alarms()
        trip.released_ms = self._cluster.clock.now_ms()
        await self._post(node, f"/events/{trip.id}/release")

    async def _post(self, node, path, body=None):
        try:
            answer = await self._cluster.request(node, "POST", path, json=body)
        except httpx.HTTPError as error:
            raise CheckError("events", f"node {node.name} did not answer {path}: {error!r}") from None
        if not answer.is_success:
            raise CheckError("events", f"node {node.name} refused {path}: {answer.status_code} {answer.text}")

    def _waiting(self):
        return [trip for trip in self.active if not all(map(trip.has_reached, self._cluster.suppliers))]

    async def wait_for_delivery(self, within_s):
        await until_none(self._waiting, within_s)

    async def read_alarms(self):
        for node in self._cluster.nodes.values():
            if node.url and (waiting := self._waiting()):
                with suppress(httpx.HTTPError):
                    alarms = (await self._cluster.request(node, "GET", "/alarms", timeout=1)).raise_for_status().json()
                    for trip in waiting:
                        trip.alarmed |= {alarm["supplier"] for alarm in alarms if alarm["kind"] == "unsent"}

    async def watch(self):
        while True:
            await asyncio.sleep(0.5)
            await self.read_alarms()

    async def watch_cover(self, node):
        while True:
            await asyncio.sleep(0.5)
            if node.url and self.active:
                asked_ms = self._cluster.clock.now_ms()
                with suppress(httpx.HTTPError):
                    state = (await self._cluster.request(node, "GET", "/state", timeout=2)).raise_for_status().json()
                    self._judge(node, state, asked_ms)

    def _judge(self, node, state, asked_ms):
        """The truth is the trips that this node knows of, less what the suppliers themselves know that they give.

        A trip that is still within its time to recover may be counted on. That goes by the node's clock, which
        follows a step of a second or two.
        """
        ages_s = {
            item["id"]: (datetime.fromisoformat(state["time"]) - datetime.fromisoformat(item["time"])).total_seconds()
            for item in state["events"]
        }
        trips = [trip for trip in self.trips if trip.id in ages_s]
        signal_mw = sum(trip.signal_mw for trip in trips)
        due_mw = sum(trip.signal_mw for trip in trips if ages_s[trip.id] >= RECOVERY_S)
        coming_mw = sum(signal_mw - max(0, due_mw - item.most_given_mw(asked_ms)) for item in self._cluster.suppliers)
        short_mw, figure_mw = signal_mw * TRIP_MW_PER_SIGNAL_MW - coming_mw, state["provider"]["must_deliver_mw"]
        self.figures += due_mw > 0
        if figure_mw < short_mw - TOLERANCE_MW:
            self.understated.append(
                f"at {state['time']}, node {node.name} said {figure_mw} MW for a true {short_mw} MW"
            )
