"""Run a supplier's link outside the service: watch it for a while, and try a setpoint on it. Nothing is stored."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import count

from reservedesk.connections.links_file import LinkSpec
from tariff.instants import SECOND_MS
from tariff.parties.entries import ResourceKind
from tariff.units import KW_PER_MW
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import split
from telemetry.links import fields
from telemetry.links.iccp.settings import IccpServerSettings
from telemetry.links.link import Channel, Link
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading
from telemetry.samples.series import FACTOR_SCALE

ENOUGH_SAMPLES = 3
DELIVERED = 0.95
"""The part of a move that counts as all of it."""
_LOOK_S = 0.02
ROUND_TRIP_S = 25
_RESEND_S = 5
_LIFE_MS = 30 * SECOND_MS


@dataclass
class Observation:
    """What was seen of one supplier, whichever link carried it."""

    kind: str
    fleet: Mapping[str, ResourceKind]
    samples: dict[str, list[tuple[int, Reading]]] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    ems: str | None = None
    """None if the link does not carry it."""
    skew_ms: int | None = None
    channels: dict[str, str | None] = field(default_factory=dict)
    """Each connection, with why it is down."""
    why_down: str = "the equipment is off, a firewall is in the way, or links.toml does not match its settings"
    faults: list[str] = field(default_factory=list)
    stopped_heartbeats: list[str] | None = None
    """The resources whose device's heartbeat did not move. None if no device has a heartbeat."""

    def latest(self, resource: str) -> Reading | None:
        return self.samples[resource][-1][1] if self.samples.get(resource) else None


async def _until(condition: Callable[[], object], seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():  # noqa: ASYNC110  # Links have no event for each thing that can be waited for.
                await asyncio.sleep(_LOOK_S)
    return bool(condition())


class LinkTrial:
    """A link of its own to one supplier, with the steps of the test: `watch`, `round_trip` and `move`."""

    def __init__(
        self, spec: LinkSpec, fleet: Mapping[str, ResourceKind], clock: Clock, patience_s: float = ROUND_TRIP_S
    ) -> None:
        if spec.iccp:  # Data sets of its own, which leaves those of a live association alone.
            prefix = f"{spec.iccp.data_set_prefix}_T"
            spec = replace(spec, iccp=spec.iccp.model_copy(update={"data_set_prefix": prefix}))
        self.link: Link = spec.link(clock, self._take)
        self._reached = {name: kind for name, kind in fleet.items() if name in spec.fleet}
        self.observation = Observation(self.link.kind, self._reached)
        self.cannot_serve: str | None = None
        """Why the setpoints cannot be offered to a supplier that fetches them."""
        self._spec = spec
        self._faults: dict[str, str] = {}
        """Each channel's last fault is kept, since a wrong map can give a believable value now and then."""
        self._patience_s = patience_s
        self._clock = clock
        self._ems_down = False
        self._seq = count(fields.HEARTBEATS + clock.now_ms() // SECOND_MS % fields.HEARTBEATS)

    @asynccontextmanager
    async def running(self, server: IccpServerSettings) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            if self.link.served_table:
                from telemetry.links.iccp.server import TableServer

                stack.enter_context((own := TableServer(self._clock)).offering(self.link.served_table))
                try:
                    await stack.enter_async_context(own.listening(server.host, server.port, server.tls))
                except OSError:
                    self.cannot_serve = f"port {server.port}, where its setpoints are served, is in use or not allowed"
            task = asyncio.create_task(self.link.run())
            try:
                yield
            finally:
                task.cancel()
                await asyncio.gather(task, return_exceptions=True)

    async def watch(self, seconds: float) -> Observation:
        """Watch until every resource has given enough samples, or every connection has failed, or time is up."""
        link, seen = self.link, self.observation

        def is_hopeless() -> bool:
            return all("connection" in channel.faults for channel in link.channels)

        def with_heartbeats() -> list[Channel]:
            return [item for item in link.channels if item.connected and item.heartbeat_has_moved is not None]

        def is_enough() -> bool:
            sampled = all(len(seen.samples.get(name, ())) >= ENOUGH_SAMPLES for name in self._reached)
            return sampled and all(item.heartbeat_has_moved or "reading" in item.faults for item in with_heartbeats())

        await _until(lambda: is_enough() or is_hopeless(), seconds)
        self._note_faults()
        seen.channels = {
            channel.name: None if channel.connected else channel.faults.get("connection", "it has not answered yet")
            for channel in link.channels
        }
        seen.faults = [f"{name}: {fault}" for name, fault in self._faults.items()]
        seen.ems = None if not link.states_ems else "down" if self._ems_down else "up"
        seen.skew_ms = link.skew_ms
        if with_heartbeats():
            seen.stopped_heartbeats = [item.resource for item in with_heartbeats() if not item.heartbeat_has_moved]
        return seen

    async def round_trip(
        self, signal_kw: int = 0, ends_ms: int | None = None, *, is_release: bool = False
    ) -> str | None:
        """Send setpoints, and return why they were not confirmed. With no signal, each is its own basepoint."""
        self.link.send(setpoints := self._setpoints(signal_kw, ends_ms))
        for channel in self.link.channels:
            channel.faults.pop("setpoint", None)

        def refusals() -> list[str]:
            return [
                f"{item.name}: {item.faults['setpoint']}" for item in self.link.channels if "setpoint" in item.faults
            ]

        def unconfirmed() -> list[str]:
            """A link confirms without a device that is down and has no share. A release must reach that one too."""
            return [item.name for item in self.link.channels if is_release and not item.is_released_by(setpoints)]

        def is_confirmed() -> bool:
            return self.link.confirmed_seq == setpoints.seq and not unconfirmed()

        # One device's refusal must not cut short the writes to the rest.
        await _until(lambda: is_confirmed() or (refusals() and self.link.is_idle), self._patience_s)
        if is_confirmed():
            return None
        served = self._spec.iccp and self._spec.iccp.callers
        hint = "; check that it subscribes to us, and copies our heartbeat to its heartbeat_echo" if served else ""
        silent = ", ".join(unconfirmed()[:3]) or "the supplier"
        return "; ".join(refusals()[:3]) or f"{silent} did not confirm the setpoints in {self._patience_s:g} s{hint}"

    async def move(self, signal_kw: int, seconds: float, say: Callable[[str], None]) -> tuple[str | None, float]:
        """Deploy for real until it is delivered or time is up, then release. Return any failure, and the MW reached."""
        before_mw, ends_ms, best_mw = self._response_mw(), self._clock.now_ms() + round(seconds * SECOND_MS), 0.0

        def is_delivered() -> bool:
            nonlocal best_mw
            best_mw = max(best_mw, self._response_mw() - before_mw)
            return best_mw >= DELIVERED * signal_kw / KW_PER_MW

        failure = None
        try:
            while not failure and not is_delivered() and (left_ms := ends_ms - self._clock.now_ms()) > 0:
                if not (failure := await self.round_trip(signal_kw, ends_ms)):
                    await _until(is_delivered, min(_RESEND_S, left_ms / SECOND_MS))
        finally:
            failure = await self._release(say) or failure
        return failure, best_mw

    async def _release(self, say: Callable[[str], None]) -> str | None:
        """This runs to its end, and tells how it went, however often Ctrl-C is pressed."""
        releasing, interruption = asyncio.create_task(self.round_trip(is_release=True)), None
        while not releasing.done():
            try:
                await asyncio.wait([releasing])
            except asyncio.CancelledError as error:
                interruption = error
        failure = releasing.result() and f"THE PLANT MAY STILL BE DEPLOYED, so call its operator: {releasing.result()}"
        say(failure or "The plant is released.")
        if interruption:
            raise interruption
        return failure

    def _response_mw(self) -> float:
        readings = ((self.observation.latest(name), kind) for name, kind in self._reached.items())
        return sum(
            kind.direction * (item.mw - (item.basepoint_mw or 0))
            for item, kind in readings
            if item and item.mw is not None and (item.basepoint_mw is not None or kind is ResourceKind.SYSTEM)
        )

    def _setpoints(self, signal_kw: int, ends_ms: int | None) -> Setpoints:
        fleet, now_ms = self._reached, self._clock.now_ms()
        readings = [
            item if (item := self.observation.latest(name)) and item.quality == "good" else None for name in fleet
        ]
        shares_kw = split(signal_kw, [round(((item and item.participation) or 0) * FACTOR_SCALE) for item in readings])

        def setpoint_kw(item: Reading | None, kind: ResourceKind, share_kw: int) -> int | None:
            if kind is ResourceKind.SYSTEM:
                return share_kw
            if item is None or item.basepoint_mw is None:
                return None
            return round(item.basepoint_mw * KW_PER_MW) + kind.direction * share_kw

        return Setpoints(
            supplier=self.link.supplier,
            epoch=0,
            seq=next(self._seq),
            time_ms=now_ms,
            expires_ms=now_ms + _LIFE_MS,
            verified=bool(signal_kw),
            requirement_kw=signal_kw,
            next_hour_requirement_kw=0,
            ratio=Fraction(0),
            signal_kw=signal_kw,
            ends_ms=ends_ms,
            resources=tuple(fleet),
            shares_kw=shares_kw,
            setpoints_kw=[setpoint_kw(*parts) for parts in zip(readings, fleet.values(), shares_kw, strict=True)],
        )

    def _note_faults(self) -> None:
        self._faults |= {item.name: item.faults["reading"] for item in self.link.channels if "reading" in item.faults}

    def _take(self, message: TelemetryMessage) -> None:
        self._note_faults()
        seen, self._ems_down = self.observation, message.ems == "down"
        for reading in message.resources:
            seen.samples.setdefault(reading.resource, []).append((round(message.time.timestamp() * SECOND_MS), reading))
        seen.totals |= {name: value for name in fields.TOTALS if (value := getattr(message, name)) is not None}
