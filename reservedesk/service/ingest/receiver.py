"""Frames in, and receipts out. Every node follows every supplier, and only its owner stores and answers."""

from collections.abc import Callable

import msgspec

from reservedesk.admission.allowances import SparingLog
from reservedesk.connections.brokers.protocol import Broker
from reservedesk.connections.brokers.shared import POLLED
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.ingest.arrivals import Arrivals
from reservedesk.service.ingest.surcharges import Surcharges
from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store.records.intake import Receipt
from tariff.instants import to_ms
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.links import mqtt, mqtt_codec
from telemetry.links.frames import IncomingMessage, frames_of
from telemetry.samples.messages import Frame, Refusal
from telemetry.steadied_clock import SteadiedClock


class Receiver:
    """Decodes frames, gives them to dispatch, the forecaster and the recorder, and sends their receipts."""

    def __init__(
        self,
        clock: SteadiedClock,
        dispatcher: Dispatcher,
        broker: Broker,
        links: DialledLinks,
        recorder: Recorder,
        forecaster: Forecaster,
        metrics: Metrics,
        *,
        send_due: Callable[[int], None],
        revoked: Callable[[], frozenset[str]],
        relays: bool,
    ) -> None:
        """With `relays`, what we poll goes to the other nodes too."""
        self.arrivals = Arrivals()
        self._clock = clock
        self._dispatcher = dispatcher
        self._broker = broker
        self._links = links
        self._recorder = recorder
        self._forecaster = forecaster
        self._metrics = metrics
        self._send_due = send_due
        self._revoked = revoked
        self._relays = relays
        self._log = SparingLog()
        self._surcharges = Surcharges()

    def take_published(self, batch: list[tuple[str, bytes]]) -> list[tuple[str, int]]:
        """Return each frame's supplier and surcharge."""
        now_ms, revoked = self._clock.now_ms(), self._revoked()
        incoming, payloads = list[IncomingMessage](), list[bytes]()
        outcomes = list[tuple[str, Frame | Refusal, bytes]]()
        for supplier, payload in (item for item in batch if item[0] in self._dispatcher.latest):
            message = mqtt_codec.decode_message(payload)
            if kind := self._links.kind_of(supplier):
                reason = f"this supplier's telemetry comes by {kind}, so none is taken by MQTT"
                self.refuse(supplier, reason, message.seq)
            elif supplier in revoked:  # A shared broker may not have cut it off yet.
                self.refuse(supplier, "every login of this supplier has been revoked", message.seq)
            elif isinstance(message, Refusal):
                outcomes.append((supplier, message, payload))
            else:
                incoming.append(IncomingMessage(supplier, self._dispatcher.latest[supplier].resources, message))
                payloads.append(payload)
                if self._clock.step_ms and message.time.tzinfo:
                    self._clock.witness(supplier, to_ms(message.time))
        frames = frames_of(incoming, self._dispatcher.plan.area.calendar, now_ms)
        outcomes += zip([item.supplier for item in incoming], frames, payloads, strict=True)
        self._observe(outcomes, self._recorder.add_frame, now_ms)
        return [(frame.supplier, self._surcharges.of(frame)) for frame in frames if isinstance(frame, Frame)]

    def take_polled(self, supplier: str, message: mqtt.TelemetryMessage) -> None:
        if self._relays:
            self._broker.publish(supplier, POLLED, msgspec.json.encode(message))
        if supplier in self._dispatcher.latest:
            self._take_one(supplier, message, self._recorder.add_polled)

    def take_relayed(self, supplier: str, payload: bytes) -> None:
        if supplier in self._dispatcher.latest and supplier not in self._dispatcher.epochs:
            message = mqtt_codec.decode_message(payload)
            if not isinstance(message, Refusal):
                self._take_one(supplier, message, lambda frame: None)

    def _take_one(self, supplier: str, message: mqtt.TelemetryMessage, record: Callable[[Frame], None]) -> None:
        now_ms, fleet = self._clock.now_ms(), self._dispatcher.latest[supplier].resources
        (frame,) = frames_of([IncomingMessage(supplier, fleet, message)], self._dispatcher.plan.area.calendar, now_ms)
        self._observe([(supplier, frame, b"")], record, now_ms)

    def _observe(
        self, outcomes: list[tuple[str, Frame | Refusal, bytes]], record: Callable[[Frame], None], now_ms: int
    ) -> None:
        dispatcher, is_due, refused = self._dispatcher, False, dict[str, Receipt]()
        for supplier, frame, payload in outcomes:
            is_ours = supplier in dispatcher.epochs
            self.arrivals.note(supplier, frame, payload, now_ms, is_ours=is_ours)
            if isinstance(frame, Refusal):
                # While our own clock is in doubt, a frame that looks wrong is left for its supplier to send again.
                if not self._clock.step_ms:
                    refused.setdefault(supplier, ([], []))[1].append(frame)
                continue
            if acknowledged := dispatcher.observe(frame):
                self._recorder.add_acknowledgement(supplier, acknowledged, now_ms)
            if is_ours:
                record(frame)
                is_due = is_due or dispatcher.is_due(supplier, now_ms)
            self._forecaster.observe(supplier, frame.samples, frame.time_ms, now_ms)
        if refused:
            self.send_receipts(refused)
        if is_due:
            self._send_due(now_ms)

    def refuse(self, supplier: str, reason: str, seq: int | None = None) -> None:
        if supplier in self._dispatcher.epochs:
            self._broker.publish(supplier, mqtt.RECEIPTS, mqtt_codec.encode_receipt([], [Refusal(seq, reason)]))

    def send_receipts(self, receipts: dict[str, Receipt]) -> None:
        now_ms, stored_count = self._clock.now_ms(), 0
        for supplier, receipt in receipts.items():
            stored, refused = receipt
            self.arrivals.note_receipt(supplier, receipt, now_ms)
            if not stored and supplier not in self._dispatcher.epochs:
                continue
            if not self._links.kind_of(supplier):
                self._broker.publish(supplier, mqtt.RECEIPTS, mqtt_codec.encode_receipt(stored, refused))
            stored_count += len(stored)
            if refused:
                self._metrics.frames.labels("refused").inc(len(refused))
            for refusal in refused:
                self._log.warning("frame_refused", supplier=supplier, seq=refusal.seq, reason=refusal.reason)
        if stored_count:
            self._metrics.frames.labels("stored").inc(stored_count)
