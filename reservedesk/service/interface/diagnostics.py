"""What a node can say of the service itself."""

from dataclasses import dataclass
from typing import Literal

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.model.results import instant
from reservedesk.reports.live.checklist import SetupStep, checklist
from reservedesk.reports.live.nodes import Health, HealthChecks, NodeResult
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.dispatch.uptime import Uptime
from reservedesk.service.metrics import Metrics
from reservedesk.service.scorer import Scorer
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.store.leases import LEADER
from telemetry.clock import Clock


@dataclass(frozen=True)
class Diagnostics:
    """For whoever runs the service: its health, its metrics, its nodes, and what is still to be set up."""

    _clock: Clock
    _snapshots: Snapshots
    _uptime: Uptime
    _recorder: Recorder
    _scorer: Scorer
    _broker: Broker
    _links: DialledLinks
    _membership: Membership
    _annunciator: Annunciator
    _metrics: Metrics

    def health(self) -> Health:
        now_ms = self._clock.now_ms()
        checks = HealthChecks(
            dispatch=_check(now_ms - self._uptime.ticked_ms <= self._snapshots.latest.book.at(now_ms).rules.period_ms),
            store=_check(self._recorder.failure is None),
            scoring=_check(self._scorer.failure is None),
            broker=_check(self._broker.failure is None),
        )
        return Health(
            status="degraded" if "failing" in dict(checks).values() else "ok",
            checks=checks,
            time=instant(now_ms),
            scored_until=instant(self._scorer.scored_ms),
            scoring_behind=self._scorer.is_behind,
            epoch=max(self._membership.held.values(), default=0),
            alarms=len(self._annunciator.board.standing),
        )

    async def metrics(self) -> bytes:
        return await self._metrics.text()

    def nodes(self) -> list[NodeResult]:
        cluster = self._membership.cluster
        return [
            NodeResult(
                name=node.name,
                is_this_node=node.id == self._membership.me.id,
                fit=node.fit,
                scores=LEADER in (held := cluster.held_by(node.id)),
                suppliers=sorted(held.keys() - {LEADER}),
            )
            for node in sorted(cluster.nodes.values(), key=lambda node: node.name)
        ]

    def setup(self) -> list[SetupStep]:
        snapshot, now_ms = self._snapshots.latest, self._clock.now_ms()
        people = [account.user for account in snapshot.logins.accounts.values() if account.revoked_ms is None]
        on_record = snapshot.requirements.is_on_record(now_ms)
        return list(checklist(snapshot.area, people, now_ms, on_record=on_record, is_dialled=self._links.kind_of))


def _check(is_well: bool) -> Literal["ok", "failing"]:
    return "ok" if is_well else "failing"
