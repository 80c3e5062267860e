"""A simulated supplier that waits to be called: it shows its plants' readings, and follows what is written to it."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from datetime import datetime

from simulators.scenario import SupplierSpec
from tariff.instants import SECOND_MS
from telemetry.clock import Clock
from telemetry.samples.reading import Ems, Reading

LOOPBACK = "127.0.0.1"


class Outstation(ABC):
    """The supplier's end of a Modbus or ICCP link."""

    def __init__(self, spec: SupplierSpec, clock: Clock, port: int = 0) -> None:
        self.spec = spec
        self.port = port
        self.is_open = False
        self.orders: dict[str | None, dict[str, float]] = defaultdict(dict)
        """What was last written, by resource. None stands for the supplier."""
        self.stepping_to_ms = 0
        """The time that the plants are being moved on to, which may be ahead of the clock."""
        self._clock = clock
        self._resources = {resource.id: resource for resource in spec.resources}
        self._ends_ms: dict[str | None, int] = {}
        self._listening = AsyncExitStack()

    @abstractmethod
    def listening(self) -> AbstractAsyncContextManager[int]:
        """Listen on `port`, and yield the port that was got. Raises OSError."""

    @abstractmethod
    def show(self, readings: Sequence[Reading], time_ms: int, ems: Ems, totals: Mapping[str, float]) -> None:
        """Put these values where the service will read them."""

    @abstractmethod
    def settings(self) -> dict[str, list[dict[str, object]]]:
        """Return the part of `links.toml` that reaches it."""

    async def catch_up(self) -> None:  # noqa: B027
        """Wait for any setpoints that are on their way to it."""

    async def open(self) -> None:
        self.port = await self._listening.enter_async_context(self.listening())
        self.is_open = True

    async def close(self) -> None:
        self.is_open = False
        await self._listening.aclose()

    def send(
        self, readings: Sequence[Reading], *, time: datetime | None = None, ems: Ems = "up", **totals: float
    ) -> None:
        self.show(readings, round(time.timestamp() * SECOND_MS) if time else self._clock.now_ms(), ems, totals)

    def take(self, resource: str | None, field: str, number: float) -> None:
        """Note a value that the service has written."""
        self.orders[resource][field] = number
        if field == "ends_in_s":
            self._ends_ms[resource] = self._clock.now_ms() + round(number * SECOND_MS) if number else 0

    def share_mw(self, resource: str) -> float:
        """Follow the setpoint while its flag is up, and otherwise the share. Either holds until the event's end."""
        orders, spec = self.orders[resource], self._resources[resource]
        ends_ms = self._ends_ms.get(resource, self._ends_ms.get(None, 0))
        if 0 < ends_ms <= max(self.stepping_to_ms, self._clock.now_ms()):
            return 0.0
        if not orders.get("verified") or "setpoint_mw" not in orders:
            return orders.get("share_mw", 0.0)
        move_mw = orders["setpoint_mw"] - (0 if spec.model == "system" else spec.basepoint_mw)
        return round(-move_mw if spec.model == "load" else move_mw, 3)
