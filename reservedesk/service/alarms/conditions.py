"""Everything that is abnormal now, from each of a node's parts."""

from collections.abc import Iterator
from time import monotonic
from typing import TYPE_CHECKING

from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.service.alarms.annunciator import of_forecasts
from reservedesk.service.cluster.membership import MISSED_S
from tariff.instants import SECOND_MS
from telemetry.alarms import conditions
from telemetry.alarms.conditions import Alarm, AlarmKind, listed

if TYPE_CHECKING:
    from reservedesk.service.node import Node


def found(desk: "Node", now_ms: int) -> Iterator[Alarm]:
    yield from conditions.conditions(desk.dispatcher, now_ms, desk.memo)
    yield from desk.links.alarms()
    yield from desk.sender.alarms(now_ms)
    yield from desk.peers.alarms()
    yield from _of_node(desk)
    for supplier, forecasts in desk.forecaster.by_supplier.items():
        yield from of_forecasts(supplier, forecasts) if forecasts else ()
    for supplier in desk.inbox.slowed:
        text = f"{supplier} is being slowed to {desk.inbox.frames_per_s:,} frames a second, so its values may be old"
        yield Alarm(AlarmKind.FLOODING, text, supplier)


def _of_node(desk: "Node") -> Iterator[Alarm]:
    node = f"node {desk.membership.name}" if desk.membership.shares else "the service"
    if desk.recorder.failure:
        text = "the store cannot be written; dispatch goes on from memory, and frames get no receipt"
        yield Alarm(AlarmKind.STORE_FAILED, f"{text} ({desk.recorder.failure})")
    if desk.scoring_failure:
        yield Alarm(AlarmKind.SCORING_FAILED, f"findings are not up to date ({desk.scoring_failure})")
    if isinstance(desk.broker, SharedBroker) and desk.broker.failure:
        yield Alarm(AlarmKind.BROKER_DOWN, f"{node} has no broker at {desk.broker.address}: {desk.broker.failure}")
    if lost := sorted(name for name, at_s in desk.membership.lost.items() if monotonic() - at_s < MISSED_S):
        yield Alarm(AlarmKind.NODE_DOWN, f"node {listed(lost)} has gone silent, and its suppliers were taken over")
    if step_ms := desk.clock.step_ms:
        way = "forward" if step_ms > 0 else "back"
        text = f"the machine's clock was set {way} by {abs(round(step_ms / SECOND_MS)):,} s"
        yield Alarm(
            AlarmKind.CLOCK, f"{text}; {node} keeps the old time unless the suppliers' clocks agree with the new"
        )
