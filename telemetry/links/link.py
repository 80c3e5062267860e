"""What the Modbus and ICCP links have in common.

A `Link` stands for one supplier, and has a `Channel` for each of its connections. A channel runs as a task of its own,
reconnects with a growing delay, and keeps its faults in words. It hands readings to `Link.deliver`. `Link.send` only
stores the setpoints and wakes the channels, which then write them, so the dispatch loop never waits for a supplier.
"""

import asyncio
import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, ClassVar

from tariff.instants import SECOND_MS, to_datetime
from telemetry.clock import Clock, Waiter
from telemetry.links import fields
from telemetry.links.limited_log import LimitedLog
from telemetry.links.mqtt import TelemetryMessage
from telemetry.links.tls import TlsFiles
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading

FIRST_RETRY_MS, LONGEST_RETRY_MS = SECOND_MS, 16 * SECOND_MS


class LinkError(Exception):
    """This connection cannot go on. The text says why, to the engineer who must mend it."""


def tls_context(files: TlsFiles, *, is_server: bool = False) -> ssl.SSLContext:
    """Raises LinkError if a file has been spoilt since `links.toml` was read."""
    try:
        return files.context(is_server=is_server)
    except ValueError as error:
        raise LinkError(f"our own TLS files are wrong: {error}") from None


class Channel(ABC):
    """One connection, with a task of its own, so that none ever waits for another."""

    def __init__(self, name: str, supplier: str, clock: Clock, resource: str = "") -> None:
        self.name = name
        self.resource = resource
        """The resource that it reaches, if it is for one alone."""
        self.connected = False
        self.faults: dict[str, str] = {}
        """What is wrong now, under the keys "connection", "reading" and "setpoint"."""
        self.waiter = Waiter(clock)
        self._clock = clock
        self._log = LimitedLog(clock, supplier=supplier, channel=name)
        self._retry_ms = FIRST_RETRY_MS

    @abstractmethod
    async def run_connection(self) -> None:
        """Connect, and work until a LinkError."""

    @abstractmethod
    def is_released_by(self, release: Setpoints) -> bool:
        """Say whether the far end is known to hold no deployment, now that `release` has been sent."""

    @property
    def heartbeat_has_moved(self) -> bool | None:
        """None if the far end shows no heartbeat."""
        return None

    async def run(self) -> None:
        while True:
            try:
                await self.run_connection()
            except LinkError as error:
                self._went_down(str(error))
            except Exception as error:
                self._log.error("link_failed", exc_info=error)
                self._went_down(f"the link failed with {type(error).__name__}; see the log")
            finally:
                self.connected = False
            retry_ms, self._retry_ms = self._retry_ms, min(2 * self._retry_ms, LONGEST_RETRY_MS)
            await self.waiter.rest_until(self._clock.now_ms() + retry_ms)

    def came_up(self) -> None:
        if not self.connected:
            self.connected = True
            self.faults.pop("connection", None)
            self._log.info("link_up")

    def reset_backoff(self) -> None:
        """Call this once the connection has done real work. A peer that only accepts and fails must not reset it."""
        self._retry_ms = FIRST_RETRY_MS

    def note(self, topic: str, fault: str | None) -> None:
        """Set or clear a fault. Only its beginning is logged."""
        if fault is None:
            self.faults.pop(topic, None)
            return
        if topic not in self.faults:
            self._log.warning("link_degraded", cause=fault)
        self.faults[topic] = fault

    def _went_down(self, cause: str) -> None:
        if self.faults.get("connection") != cause:
            self._log.warning("link_down", cause=cause)
        self.faults = {"connection": cause}


class Link(ABC):
    """One supplier's link: readings go to `take`, and setpoints come through `send`."""

    kind: ClassVar[str]
    """The name of its table in `links.toml`."""
    channels: Sequence[Channel]
    served_table: Any = None
    """The bilateral table for our ICCP server to offer, if the supplier fetches its setpoints from us."""

    def __init__(self, supplier: str, take: Callable[[TelemetryMessage], None]) -> None:
        self.supplier = supplier
        self.setpoints: Setpoints | None = None
        self.orders: Mapping[str, Mapping[str, float]] = {}
        """The values that `setpoints` gives each resource, by field."""
        self.skew_ms: int | None = None
        """How far the supplier's clock is ahead of ours, where the link carries it."""
        self._take = take
        self._seq = count(1)

    @property
    @abstractmethod
    def confirmed_seq(self) -> int | None:
        """The number of the last setpoints that the supplier is known to hold."""

    @property
    @abstractmethod
    def states_ems(self) -> bool:
        """Whether it carries the status of the supplier's EMS, which is otherwise taken to be up."""

    @property
    def faults(self) -> list[str]:
        return [f"{channel.name}: {fault}" for channel in self.channels for fault in channel.faults.values()]

    @property
    def is_idle(self) -> bool:
        return all(channel.waiter.is_idle for channel in self.channels)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for channel in self.channels:
                tasks.create_task(channel.run())

    def send(self, setpoints: Setpoints) -> None:
        """Never waits. The start of a deployment cuts short the backoff of a channel that is down."""
        begins = setpoints.verified and not (self.setpoints and self.setpoints.verified)
        self.setpoints, self.orders = setpoints, fields.resource_orders(setpoints)
        for channel in self.channels:
            if channel.connected or begins:
                channel.waiter.wake()

    def deliver(self, time_ms: int, readings: list[Reading], totals: Mapping[str, float], *, ems_down: bool) -> None:
        self._take(
            TelemetryMessage(
                next(self._seq),
                to_datetime(time_ms),
                readings,
                "down" if ems_down else "up",
                self.confirmed_seq,
                **totals,
            )
        )
