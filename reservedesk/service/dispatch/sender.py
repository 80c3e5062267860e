"""Setpoints out: to the broker or a dialled link, and then to the record. Also which suppliers are getting none."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.timer import Timer
from tariff.instants import SECOND_MS
from tariff.units import nearest
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.dispatcher import Dispatcher, FrozenFactors
from telemetry.links import mqtt, mqtt_codec
from telemetry.samples.messages import Setpoints

_AT_A_TIME = 50
"""The broker passes these on while we work out the next."""
_PATIENCE_MS = 2 * SECOND_MS


class Sender:
    """Sends the setpoints that are due to the suppliers that this node owns, and knows which have really left."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        broker: Broker,
        links: DialledLinks,
        recorder: Recorder,
        forecaster: Forecaster,
        metrics: Metrics,
        *,
        timer: Timer,
        trusts_leases: Callable[[], bool],
    ) -> None:
        self._timer = timer
        self._trusts_leases = trusts_leases
        self._dispatcher = dispatcher
        self._broker = broker
        self._links = links
        self._recorder = recorder
        self._forecaster = forecaster
        self._metrics = metrics
        self._held_up: set[str] = set()
        """Those whose last setpoints we could not hand over, or are not known to have."""
        self._unheard: set[str] = set()
        """Those that have had no connection to us since their signal changed."""
        self._left_kw: dict[str, int] = {}
        """The signal in each supplier's last setpoints that left any node."""
        self._more_left = asyncio.Event()
        self._recorded: dict[str, FrozenFactors] = {}
        self._expected_ms: dict[str, int] = {}
        """When each of the other nodes' suppliers must next have been sent something."""

    def send_due(self, now_ms: int) -> None:
        dispatcher, direct, brokered = self._dispatcher, list[Setpoints](), list[Setpoints]()
        shared = self._broker if isinstance(self._broker, SharedBroker) else None
        while due := dispatcher.due(now_ms, _AT_A_TIME):
            for setpoints in filter(self._send, due):
                (brokered if shared and not self._links.kind_of(setpoints.supplier) else direct).append(setpoints)
            self._broker.flush()
        dispatcher.follow_others(now_ms)
        self._unheard &= dispatcher.latest.keys()
        if direct:
            self._record(direct)
        if shared and brokered:  # A connection that has just died still takes what we write.
            shared.when_taken(partial(self._record, brokered))

    def send_now(self, supplier: str, now_ms: int) -> None:
        """Do not keep a supplier that has just connected waiting for its next period."""
        self._dispatcher.hurry(supplier)
        self.send_due(now_ms)

    def _send(self, setpoints: Setpoints) -> bool:
        """Return whether they were handed over. What we cannot send is not recorded, so nobody is judged on it."""
        supplier = setpoints.supplier
        if self._trusts_leases():
            self._links.send(setpoints)
            is_taken = self._broker.publish(supplier, mqtt.SETPOINTS, mqtt_codec.encode_setpoints(setpoints))
            if is_taken or self._links.kind_of(supplier):
                return True
        self._held_up.add(supplier)
        self._dispatcher.latest[supplier].unacknowledged.clear()
        return False

    def _record(self, sent: list[Setpoints]) -> None:
        """A supplier whose own link is down is still judged on its signal (OR D.5), though it has not got it."""
        sent = [setpoints for setpoints in sent if setpoints.supplier in self._dispatcher.latest]
        for setpoints in sent:
            supplier = setpoints.supplier
            if self._is_connected(supplier):
                self._note_left(setpoints)
            elif setpoints.signal_kw != self._left_kw.get(supplier, 0):
                self._unheard.add(supplier)
            else:
                self._unheard.discard(supplier)
            self._held_up.discard(supplier)
            self._forecaster.note_sent(setpoints)
            frozen = self._dispatcher.frozen.get(supplier)
            if frozen and frozen is not self._recorded.get(supplier):
                self._recorded[supplier] = frozen
                self._recorder.add_frozen(supplier, frozen)
        self._metrics.setpoints.inc(len(sent))
        self._recorder.add_setpoints(sent)

    def _is_connected(self, supplier: str) -> bool:
        if self._links.kind_of(supplier):
            return any(channel.connected for channel in link.channels) if (link := self._links.of(supplier)) else False
        return self._broker.is_heard_by(supplier)

    def _note_left(self, setpoints: Setpoints) -> None:
        self._left_kw[setpoints.supplier] = setpoints.signal_kw
        self._held_up.discard(setpoints.supplier)
        self._unheard.discard(setpoints.supplier)
        self._more_left.set()

    def overhear(self, setpoints: Setpoints, now_ms: int) -> None:
        if self._dispatcher.overhear(setpoints):
            self._note_left(setpoints)
            self._forecaster.note_sent(setpoints)
            period_ms = self._dispatcher.plan.rules.period_ms
            self._expected_ms[setpoints.supplier] = min(now_ms, setpoints.time_ms + period_ms) + period_ms

    def expect_others(self, now_ms: int) -> None:
        """A decision was made here, so the other nodes must now be heard to act on it."""
        for name in self._dispatcher.latest.keys() - self._dispatcher.epochs.keys():
            self._expected_ms[name] = min(now_ms, self._expected_ms.get(name, now_ms))

    async def confirm(self, now: Callable[[], int]) -> None:
        """Wait briefly for a shared broker to take each new signal, from any node. Any that it has not is unsent."""

        def waiting() -> set[str]:
            now_ms = now()
            return {
                name
                for name in self._dispatcher.latest.keys() - self._unheard - self.cut_off(now_ms)
                if self._left_kw.get(name, 0) != self._wanted_kw(name, now_ms)
            }

        with suppress(TimeoutError):
            async with self._timer.timeout(_PATIENCE_MS / SECOND_MS):
                while isinstance(self._broker, SharedBroker) and waiting():
                    self._more_left.clear()
                    await self._more_left.wait()
                return
        self._held_up |= waiting()

    def _wanted_kw(self, supplier: str, now_ms: int) -> int:
        dispatcher, plan = self._dispatcher, self._dispatcher.plan
        if supplier in dispatcher.epochs and (sent := dispatcher.latest[supplier].sent):
            return sent.signal_kw
        return nearest(plan.signal(supplier, plan.requirements.at(supplier, now_ms), now_ms).signal_kw)

    def cut_off(self, now_ms: int) -> set[str]:
        """Return the suppliers whose setpoints are not known to be going out, through a fault on our side."""
        dispatcher, has_no_broker = self._dispatcher, self._broker.failure is not None
        first_ms = now_ms + dispatcher.plan.rules.period_ms
        for name in self._expected_ms.keys() & dispatcher.epochs.keys():
            del self._expected_ms[name]

        def is_cut_off(name: str) -> bool:
            if name in dispatcher.epochs:
                return has_no_broker and not self._links.kind_of(name)
            return has_no_broker or now_ms > self._expected_ms.setdefault(name, first_ms) + _PATIENCE_MS

        return {name for name in dispatcher.latest if name in self._held_up or is_cut_off(name)}

    def unsent(self, now_ms: int) -> set[str]:
        """Return the suppliers whose signal has not left, whichever side is at fault."""
        return self.cut_off(now_ms) | self._unheard

    def uncounted(self, now_ms: int, *, with_unreachable: bool = False) -> set[str]:
        """Return those that are unsent, or that a new signal would be, unless a stale link already explains it."""
        dispatcher = self._dispatcher
        unheard = self._unheard | {
            name for name in dispatcher.epochs if with_unreachable and not self._is_connected(name)
        }
        return self.cut_off(now_ms) | {name for name in unheard if not dispatcher.is_stale(name, now_ms)}

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        if names := self.cut_off(now_ms):
            text = f"no setpoints are known to be going out to {short_list(sorted(names))}"
            yield Alarm(AlarmKind.UNSENT, f"{text}; the default provider must cover them (E.4)")
        for name in self._unheard - names:
            yield Alarm(AlarmKind.UNSENT, f"{name} is not connected, so it has not got its new signal (E.4)", name)
