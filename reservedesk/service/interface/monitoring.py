"""What a node can say of its suppliers now: their state, alarms, forecasts and connections."""

from collections.abc import Iterable
from dataclasses import dataclass

from reservedesk.admission.slices import in_slices
from reservedesk.connections.brokers.embedded import EmbeddedBroker
from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import instant, mw
from reservedesk.model.users import User
from reservedesk.reports.live.alarms import AcknowledgedAlarms, AlarmResult, ForecastResult
from reservedesk.reports.live.connections import ChannelState, ConnectionResult
from reservedesk.reports.live.state import LiveState, live_state
from reservedesk.reports.live.suppliers import link_state, view_supplier
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.cluster.peer_messages import Acknowledged
from reservedesk.service.cluster.peers import Peers
from reservedesk.service.dispatch.coverage import Coverage
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.ingest.arrivals import Arrivals
from tariff.errors import NotFoundError, Problem, unknown
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.links import mqtt


@dataclass(frozen=True)
class Monitoring:
    """The live screen's operations. `only` limits an answer to one supplier, and None gives the whole area."""

    _clock: Clock
    _dispatcher: Dispatcher
    _events: EventRegister
    _coverage: Coverage
    _forecaster: Forecaster
    _annunciator: Annunciator
    _arrivals: Arrivals
    _broker: Broker
    _links: DialledLinks
    _membership: Membership
    _peers: Peers

    async def state(self, only: str | None) -> LiveState:
        """A trip never waits for this to get through a whole fleet. It then begins again."""
        while True:
            plan, now_ms, alarms, suppliers = self._events.plan, self._clock.now_ms(), self.alarms(only), []
            async for name, cover in in_slices(
                self._coverage.each(now_ms, None if only is None else self._dispatcher.latest.keys() & {only})
            ):
                is_failing = self._coverage.alarm_of(name, cover, now_ms) is not None
                suppliers.append(view_supplier(self._dispatcher, name, cover, now_ms, is_failing=is_failing))
            if plan is self._events.plan:
                return live_state(
                    plan,
                    now_ms,
                    suppliers=suppliers,
                    alarms=alarms,
                    forecasts=self.forecasts(only),
                    amendments=self._events.amendments,
                    held=self._events.waiting(now_ms),
                    only=only,
                )

    def alarms(self, only: str | None) -> list[AlarmResult]:
        self._annunciator.update(self._clock.now_ms())
        standing = self._annunciator.board.standing.values()
        return [AlarmResult.of(entry) for entry in standing if only in (None, entry.supplier)]

    def acknowledge(self, ids: Iterable[str], user: User) -> AcknowledgedAlarms:
        stamp = AuditStamp(self._clock.now_ms(), user.name, "alarm.acknowledge")
        entries = self._annunciator.acknowledge(ids, stamp)
        self._peers.tell(Acknowledged(stamp, [(entry.kind, entry.supplier) for entry in entries]))
        return AcknowledgedAlarms(acknowledged=[entry.id for entry in entries])

    def forecasts(self, only: str | None) -> list[ForecastResult]:
        return [
            ForecastResult(
                kind=item.kind,
                supplier=item.supplier,
                resource=item.resource,
                event=item.event,
                short_mw=mw(item.short_kw),
                at=instant(item.deadline_ms),
                text=item.text,
            )
            for name, forecasts in self._forecaster.by_supplier.items()
            if only in (None, name)
            for item in forecasts
        ]

    def connection(self, supplier: str, only: str | None) -> ConnectionResult:
        if supplier not in (known := [name for name in self._dispatcher.latest if only in (None, name)]):
            raise NotFoundError(Problem("supplier", unknown("supplier", supplier, known)))
        latest, cluster = self._dispatcher.latest[supplier], self._membership.cluster
        assert latest.sent, "every supplier is sent setpoints as soon as it is in the plan"
        lease, link, kind = cluster.leases.get(supplier), self._links.of(supplier), self._links.kind_of(supplier)
        channels = [
            ChannelState(
                name=item.name, link="up" if item.connected else "down", fault="; ".join(item.faults.values()) or None
            )
            for item in (link.channels if link else ())
        ]
        connections = None
        if link:
            connections = sum(channel.link == "up" for channel in channels)
        elif not kind and isinstance(self._broker, EmbeddedBroker):
            connections = self._broker.connections_of(supplier)
        return ConnectionResult(
            supplier=supplier,
            link=link_state(self._dispatcher, supplier, self._clock.now_ms()),
            heard_at=instant(latest.heard_ms),
            seq=latest.sent.seq,
            acknowledged_seq=latest.acknowledged_seq,
            protocol=kind or "mqtt",
            node=cluster.nodes[lease.node].name if lease and lease.node in cluster.nodes else None,
            connections=connections,
            channels=channels,
            topics=None if kind else mqtt.topic(supplier, "#"),
            frames=[item.result() for item in reversed(self._arrivals.frames[supplier])],
            refusals=[item.result() for item in reversed(self._arrivals.refusals[supplier])],
        )
