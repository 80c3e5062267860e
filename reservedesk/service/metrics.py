"""Prometheus metrics. They need no login, so they name no supplier."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from reservedesk.model.results import mw
from telemetry.dispatch.cover import CoverReason, ProviderCover


class Metrics:
    """One node's metrics, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self._of_process, self._thread = CollectorRegistry(), ThreadPoolExecutor(1, "metrics")
        ProcessCollector(registry=self._of_process)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, namespace="reservedesk", registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(name, text, labels, namespace="reservedesk", registry=registry)

        def histogram(name: str, text: str) -> Histogram:
            return Histogram(name, text, namespace="reservedesk", registry=registry)

        self.frames = counter("frames", "Frames, by whether they were stored, refused or left to be resent", "outcome")
        self.setpoints = counter("setpoints", "Setpoint messages sent")
        self.findings = counter("finding_revisions", "Findings concluded or revised")
        self.alarms = gauge("alarms", "Alarms that stand now", "kind")
        self.connections = gauge("mqtt_connections", "Suppliers' open MQTT connections")
        self.active_events = gauge("active_events", "Events and tests that are active")
        self.backlog = gauge("write_backlog", "Frames and setpoints waiting for the store")
        self.scored_until = gauge("scored_until_timestamp_seconds", "What ended before this time has been scored")
        self.commit = histogram("commit_seconds", "Time to write one batch to the store")
        self.queued = gauge("queued_frames", "Frames that have come and are waiting for their supplier's turn")
        self.dropped = gauge("dropped_frames", "Frames left unreceipted since the start, because they came too fast")
        self.broker_up = gauge("broker_up", "1 while this node reaches the broker")
        self.owned = gauge("owned_suppliers", "Suppliers whose lease this node holds")

    async def text(self) -> bytes:
        """Return them in Prometheus's format. The process's own are slow to read, so that is done off the loop."""
        of_process = await asyncio.wrap_future(self._thread.submit(generate_latest, self._of_process))
        return of_process + generate_latest(self.registry)

    def show_cover(self, current: Callable[[], ProviderCover]) -> None:
        """Have each reading of the metrics work the provider's figure out afresh."""
        self.registry.register(_CoverCollector(current))


@dataclass(frozen=True)
class _CoverCollector(Collector):
    """Gives the figure and its reasons from one instant."""

    current: Callable[[], ProviderCover]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        cover, name = self.current(), "reservedesk_provider"
        yield GaugeMetricFamily(
            f"{name}_must_deliver_mw", "What the default provider must deliver", mw(cover.must_deliver_kw)
        )
        parts = GaugeMetricFamily(f"{name}_uncovered_mw", "The part of that which is for suppliers", labels=["reason"])
        for reason in CoverReason:
            parts.add_metric([reason], mw(sum(item.kw for _, item in cover.shortfalls if item.reason is reason)))
        yield parts
