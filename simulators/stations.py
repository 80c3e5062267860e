"""Simulated suppliers that listen, each on a loopback port of its own."""

from collections.abc import Iterable
from typing import Any, Literal, Self

import tomli_w

from simulators.outstation import Outstation
from simulators.scenario import ResourceSpec, Scenario, SupplierSpec
from simulators.sources import FrameSource
from telemetry.clock import Clock

LinkKind = Literal["modbus", "iccp"]
LONE_SUPPLIER = Scenario(
    period_s=1,
    suppliers=(
        SupplierSpec(
            id="sim",
            resources=(
                ResourceSpec(id="sim-1", model="hydro", basepoint_mw=100, max_mw=140, participation=0.6),
                ResourceSpec(id="sim-2", model="gas_turbine", basepoint_mw=50, max_mw=80, participation=0.4),
            ),
        ),
    ),
)


def outstation(kind: LinkKind, spec: SupplierSpec, clock: Clock, port: int = 0, **terms: Any) -> Outstation:
    match kind:
        case "iccp":
            from simulators.iccp import IccpStation

            return IccpStation(spec, clock, port, **terms)
        case "modbus":
            from simulators.modbus import ModbusStation

            return ModbusStation(spec, clock, port, **terms)


class Stations:
    """Simulated suppliers that the service calls by Modbus or ICCP."""

    def __init__(self, pairs: Iterable[tuple[FrameSource, Outstation]]) -> None:
        self._pairs = list(pairs)
        self.by_supplier = {source.supplier: station for source, station in self._pairs}

    async def __aenter__(self) -> Self:
        try:
            for _, station in self._pairs:
                await station.open()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        for _, station in self._pairs:
            await station.close()

    @property
    def next_ms(self) -> int | None:
        return min((at_ms for source, _ in self._pairs if (at_ms := source.next_ms) is not None), default=None)

    def links_toml(self, **extra: Any) -> str:
        """Return the `links.toml` that reaches them all."""
        entries = (
            (kind, entry) for _, station in self._pairs for kind, own in station.settings().items() for entry in own
        )
        return "\n".join(
            f"[[{kind}]]\n" + "".join(_line(key, value) for key, value in (entry | extra).items())
            for kind, entry in entries
        )

    async def follow_faults(self, now_ms: int) -> None:
        """A dropped link is a port that is closed."""
        for source, station in self._pairs:
            if station.is_open != source.is_linked(now_ms):
                await (station.close() if station.is_open else station.open())

    def step(self, now_ms: int) -> None:
        for source, station in self._pairs:
            station.stepping_to_ms = now_ms
            source.send_due(now_ms, station)

    async def catch_up(self) -> None:
        for _, station in self._pairs:
            await station.catch_up()

    async def run(self, clock: Clock, until_ms: int | None) -> None:
        while (next_ms := self.next_ms) is not None and (until_ms is None or next_ms <= until_ms):
            await clock.sleep_until(next_ms)
            await self.follow_faults(clock.now_ms())
            self.step(clock.now_ms())


def _line(key: str, value: object) -> str:
    """Tables in a list are written in line, so that each entry stays one block."""
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        tables = (", ".join(tomli_w.dumps(item).splitlines()) for item in value)
        return f"{key} = [{', '.join(f'{{ {table} }}' for table in tables)}]\n"
    return tomli_w.dumps({key: value})
