"""A supplier's end of the MQTT link, for simulators and for real suppliers to start from.

It connects and reconnects by itself, keeps each frame until a receipt names it, resends what is overdue,
acknowledges setpoints, and holds its last share to the event's end if the link drops.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Self

import aiomqtt
import msgspec
import structlog
from aiomqtt.exceptions import MqttConnectError

from telemetry.links import mqtt
from telemetry.links.addresses import is_loopback
from telemetry.links.mqtt import Refused, SetpointsMessage
from telemetry.samples.reading import Ems, Reading

__all__ = ["LoginRefusedError", "Reading", "SupplierClient"]

_WINDOW = 200
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_NETWORK_TIMEOUT_S = 10
_LOGIN_REFUSALS = (4, 5, 134, 135)

log = structlog.get_logger()


class LoginRefusedError(Exception):
    """The service does not accept this name and secret for this supplier, so trying again cannot help."""


def _stop_if_cancelled() -> None:
    """aiomqtt can swallow a cancellation that comes just as a call of its own ends, which would leave us running."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class SupplierClient:
    """Sends frames with `send`, and follows setpoints, for as long as `run` runs. See docs/suppliers/mqtt.md."""

    def __init__(
        self,
        supplier: str,
        *,
        user: str,
        secret: str,
        host: str = "127.0.0.1",
        port: int = 1883,
        tls: ssl.SSLContext | None = None,
        allow_plaintext: bool = False,
        on_setpoints: Callable[[SetpointsMessage], None] = lambda setpoints: None,
        on_refusal: Callable[[Refused], None] = lambda refusal: None,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
        resend_after_s: float = 5,
        max_buffered: int = 100_000,
    ) -> None:
        if not (tls or allow_plaintext or is_loopback(host)):
            cause = f"{host} is beyond loopback, so the secret would travel unencrypted"
            raise ValueError(f"{cause}; give tls=, or allow_plaintext=True to accept that")
        self.supplier = supplier
        self.setpoints: SetpointsMessage | None = None
        """The current setpoints: the highest (epoch, seq) that arrived in time."""
        self.connected = False
        self._login = user, secret
        self._address = host, port
        self._tls = tls
        self._on_setpoints = on_setpoints
        self._on_refusal = on_refusal
        self._now = now
        self._resend_after_s = resend_after_s
        self._max_buffered = max_buffered
        self._seq = 0
        self._buffer: dict[int, bytes] = {}
        self._sent_at: dict[int, float] = {}
        self._has_work = asyncio.Event()
        self._heard = asyncio.Event()

    @property
    def unreceipted(self) -> int:
        return len(self._buffer)

    def holds(self, seq: int) -> bool:
        """Say whether a frame is still waiting for its receipt."""
        return seq in self._buffer

    def send(
        self, readings: Sequence[Reading], *, time: datetime | None = None, ems: Ems = "up", **totals: float
    ) -> int:
        """Queue one frame and return its number. This never waits, and works while the link is down."""
        self._seq += 1
        acknowledged = self.setpoints.seq if self.setpoints else None
        frame = mqtt.TelemetryMessage(self._seq, time or self._now(), list(readings), ems, acknowledged, **totals)
        self._buffer[self._seq] = msgspec.json.encode(frame)
        if len(self._buffer) > self._max_buffered:
            self._forget(oldest := next(iter(self._buffer)))
            log.warning("frame_dropped_from_full_buffer", supplier=self.supplier, seq=oldest)
        self._has_work.set()
        return self._seq

    def share_mw(self, resource: str) -> float:
        """Return the MW that a resource is asked for now. The last share holds until its event ends."""
        current = self.setpoints
        if current is None or not current.verified or (current.ends_at and self._now() >= current.ends_at):
            return 0.0
        return next((part.share_mw for part in current.resources if part.resource == resource), 0.0)

    async def wait_until(self, condition: Callable[[Self], object]) -> None:
        """Wait for something that the next message, or the next connection, may make true."""
        while not condition(self):
            self._heard.clear()
            await self._heard.wait()

    async def run(self) -> None:
        """Keep the link up until cancelled. Raises LoginRefusedError if it never can be."""
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                await self._run_connection()
            except* aiomqtt.MqttError as errors:
                error = errors.exceptions[0]
                # Other errors reuse these numbers: a publish on a link that has just broken is a 4 too.
                if isinstance(error, MqttConnectError) and error.rc in _LOGIN_REFUSALS:
                    raise LoginRefusedError(f"the service refused the login of {self._login[0]!r}") from None
                retry_s = _FIRST_RETRY_S if self.connected else min(2 * retry_s, _LONGEST_RETRY_S)
                log.warning("link_down", supplier=self.supplier, error=str(error), buffered=len(self._buffer))
            finally:
                self.connected = False
            _stop_if_cancelled()
            await asyncio.sleep(retry_s)

    async def _run_connection(self) -> None:
        client = aiomqtt.Client(
            *self._address,
            username=self._login[0],
            password=self._login[1],
            tls_context=self._tls,
            keepalive=3 * _NETWORK_TIMEOUT_S,
            timeout=_NETWORK_TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            granted = await client.subscribe(
                [(mqtt.topic(self.supplier, leaf), 1) for leaf in (mqtt.RECEIPTS, mqtt.SETPOINTS)]
            )
            _stop_if_cancelled()
            if any(code not in (0, 1) for code in granted):
                raise LoginRefusedError(f"{self._login[0]!r} is not a login of the supplier {self.supplier!r}")
            self.connected = True
            self._sent_at.clear()
            self._heard.set()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish(client))
                async for message in client.messages:
                    try:
                        self._receive(message.topic.value, bytes(message.payload))
                    except msgspec.DecodeError as error:
                        log.warning("message_ignored", topic=message.topic.value, error=str(error))

    async def _publish(self, client: aiomqtt.Client) -> None:
        clock = asyncio.get_running_loop().time
        while True:
            self._has_work.clear()
            # The newest goes first, so that setpoints get a fresh basepoint while the backlog is still on its way.
            for seq in [*islice(reversed(self._buffer), 1), *islice(self._buffer, _WINDOW)]:
                if seq in self._buffer and (
                    seq not in self._sent_at or clock() - self._sent_at[seq] > self._resend_after_s
                ):
                    self._sent_at[seq] = clock()
                    await client.publish(mqtt.topic(self.supplier, mqtt.TELEMETRY), self._buffer[seq], qos=1)
                    _stop_if_cancelled()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._resend_after_s / 2):
                    await self._has_work.wait()

    def _receive(self, topic: str, payload: bytes) -> None:
        if topic == mqtt.topic(self.supplier, mqtt.RECEIPTS):
            receipt = msgspec.json.decode(payload, type=mqtt.ReceiptMessage)
            for refusal in receipt.refused:
                log.warning("frame_refused", supplier=self.supplier, seq=refusal.seq, reason=refusal.reason)
                self._on_refusal(refusal)
            for seq in (*receipt.stored, *(refusal.seq for refusal in receipt.refused)):
                self._forget(seq or 0)
            if self._buffer:
                self._has_work.set()
        else:
            self.offer(msgspec.json.decode(payload, type=SetpointsMessage))
        self._heard.set()

    def offer(self, setpoints: SetpointsMessage) -> None:
        """Take setpoints, unless they arrive expired or are superseded by ones that are still in force."""
        current, now = self.setpoints, self._now()
        superseded = (
            current and now < current.expires and (setpoints.epoch, setpoints.seq) <= (current.epoch, current.seq)
        )
        if now < setpoints.expires and not superseded:
            self.setpoints = setpoints
            self._on_setpoints(setpoints)

    def _forget(self, seq: int) -> None:
        self._buffer.pop(seq, None)
        self._sent_at.pop(seq, None)
