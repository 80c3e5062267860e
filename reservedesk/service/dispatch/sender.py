"""Setpoints out: to the broker or a dialled link, and then to the record. Also which suppliers are getting none."""

from collections.abc import Callable, Iterator

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.recorder import Recorder
from tariff.instants import SECOND_MS
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.dispatcher import Dispatcher, FrozenFactors
from telemetry.links import mqtt, mqtt_codec
from telemetry.samples.messages import Setpoints

_AT_A_TIME = 50
"""The broker passes these on while we work out the next."""
_PATIENCE_MS = 2 * SECOND_MS


class Sender:
    """Sends the setpoints that are due to the suppliers that this node owns."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        broker: Broker,
        links: DialledLinks,
        recorder: Recorder,
        forecaster: Forecaster,
        metrics: Metrics,
        *,
        trusts_leases: Callable[[], bool],
    ) -> None:
        self._trusts_leases = trusts_leases
        self._dispatcher = dispatcher
        self._broker = broker
        self._links = links
        self._recorder = recorder
        self._forecaster = forecaster
        self._metrics = metrics
        self._held_up: set[str] = set()
        self._recorded: dict[str, FrozenFactors] = {}
        self._expected_ms: dict[str, int] = {}
        """When each of the other nodes' suppliers must next have been sent something."""

    def send_due(self, now_ms: int) -> None:
        dispatcher, sent = self._dispatcher, list[Setpoints]()
        while due := dispatcher.due(now_ms, _AT_A_TIME):
            sent += filter(self._send, due)
            self._broker.flush()
        dispatcher.follow_others(now_ms)
        for setpoints in sent:
            self._forecaster.note_sent(setpoints)
            frozen = dispatcher.frozen.get(setpoints.supplier)
            if frozen and frozen is not self._recorded.get(setpoints.supplier):
                self._recorded[setpoints.supplier] = frozen
                self._recorder.add_frozen(setpoints.supplier, frozen)
        if sent:
            self._metrics.setpoints.inc(len(sent))
            self._recorder.add_setpoints(sent)

    def send_now(self, supplier: str, now_ms: int) -> None:
        """Do not keep a supplier that has just connected waiting for its next period."""
        self._dispatcher.hurry(supplier)
        self.send_due(now_ms)

    def _send(self, setpoints: Setpoints) -> bool:
        """Return whether they left. What cannot leave is not recorded, so nobody is judged on it."""
        supplier = setpoints.supplier
        if self._trusts_leases():
            self._links.send(setpoints)
            is_taken = self._broker.publish(supplier, mqtt.SETPOINTS, mqtt_codec.encode_setpoints(setpoints))
            if is_taken or self._links.kind_of(supplier):
                self._held_up.discard(supplier)
                return True
        self._held_up.add(supplier)
        self._dispatcher.latest[supplier].unacknowledged.clear()
        return False

    def overhear(self, setpoints: Setpoints, now_ms: int) -> None:
        if self._dispatcher.overhear(setpoints):
            self._forecaster.note_sent(setpoints)
            period_ms = self._dispatcher.plan.rules.period_ms
            self._expected_ms[setpoints.supplier] = min(now_ms, setpoints.time_ms + period_ms) + period_ms

    def expect_others(self, now_ms: int) -> None:
        """A decision was made here, so the other nodes must now be heard to act on it."""
        for name in self._dispatcher.latest.keys() - self._dispatcher.epochs.keys():
            self._expected_ms[name] = min(now_ms, self._expected_ms.get(name, now_ms))

    def unsent(self, now_ms: int) -> list[str]:
        """Return the suppliers whose setpoints are not known to be going out."""
        dispatcher, is_cut_off = self._dispatcher, self._broker.failure is not None
        first_ms = now_ms + dispatcher.plan.rules.period_ms
        for name in self._expected_ms.keys() & dispatcher.epochs.keys():
            del self._expected_ms[name]

        def is_unsent(name: str) -> bool:
            if name in dispatcher.epochs:
                return name in self._held_up or (is_cut_off and not self._links.kind_of(name))
            return is_cut_off or now_ms > self._expected_ms.setdefault(name, first_ms) + _PATIENCE_MS

        return list(filter(is_unsent, dispatcher.latest))

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        if names := self.unsent(now_ms):
            text = f"no setpoints are known to be going out to {short_list(names)}"
            yield Alarm(AlarmKind.UNSENT, f"{text}; the default provider must cover them (E.4)")
