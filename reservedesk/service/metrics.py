"""Prometheus metrics. They need no login, so they name no supplier."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    """One node's metrics, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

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
