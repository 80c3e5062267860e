"""The alarms of the parts that have no `alarms` method of their own."""

from collections.abc import Iterator

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.service.dispatch.event_register import EventRegister
from tariff.instants import SECOND_MS
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.steadied_clock import SteadiedClock


def of_broker(broker: Broker, node: str) -> Iterator[Alarm]:
    if isinstance(broker, SharedBroker) and broker.failure:
        yield Alarm(AlarmKind.BROKER_DOWN, f"{node} has no broker at {broker.address}: {broker.failure}")


def of_clock(clock: SteadiedClock, node: str) -> Iterator[Alarm]:
    if step_ms := clock.step_ms:
        way = "forward" if step_ms > 0 else "back"
        text = f"the machine's clock was set {way} by {abs(round(step_ms / SECOND_MS)):,} s"
        yield Alarm(
            AlarmKind.CLOCK, f"{text}; {node} keeps the old time unless the suppliers' clocks agree with the new"
        )


def of_hold(events: EventRegister, now_ms: int) -> Iterator[Alarm]:
    if held := [*events.waiting(now_ms), *["the scheduled tests"] * events.hold.tests]:
        text = f"the store was restored from a backup, so nothing is being sent for {short_list(held)}"
        yield Alarm(AlarmKind.RESTORED, f"{text}; release any event that is over, and then resume dispatch")
