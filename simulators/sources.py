"""Where a simulated supplier's frames come from: modelled plants with their faults, or a recorded trace."""

from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Protocol

from simulators.plants import SimulatedPlant
from simulators.scenario import Fault, FaultKind, Scenario, SupplierSpec
from tariff.instants import MINUTE_MS, SECOND_MS, to_datetime
from telemetry.samples.reading import Ems, Reading

_READINGS_PER_FRAME = 500


class SupplierEnd(Protocol):
    """The supplier's end of any link."""

    def send(
        self, readings: Sequence[Reading], *, time: datetime | None = ..., ems: Ems = ..., **totals: float
    ) -> object: ...

    def share_mw(self, resource: str) -> float: ...


class FrameSource(Protocol):
    """What makes one simulated supplier's frames."""

    supplier: str

    @property
    def next_ms(self) -> int | None:
        """When the next frame is due, or None if there are no more."""

    def is_linked(self, now_ms: int) -> bool: ...

    def send_due(self, now_ms: int, client: SupplierEnd) -> None: ...


def _batches(readings: Sequence[Reading]) -> list[Sequence[Reading]]:
    return [readings[first : first + _READINGS_PER_FRAME] for first in range(0, len(readings), _READINGS_PER_FRAME)]


class ModelledSupplier:
    """Makes frames from simulated plants, which follow their setpoints and have the faults of a scenario."""

    def __init__(self, spec: SupplierSpec, scenario: Scenario, faults: Iterable[Fault], start_ms: int) -> None:
        self.supplier = spec.id
        self._plants = [SimulatedPlant(resource, scenario.seed) for resource in spec.resources]
        self._faults = [fault for fault in faults if fault.supplier == spec.id]
        self._period_ms = round(scenario.period_s * SECOND_MS)
        self._start_ms = self._stepped_ms = self._next_ms = start_ms

    @property
    def next_ms(self) -> int:
        return self._next_ms

    def is_linked(self, now_ms: int) -> bool:
        return not self._active(now_ms).keys() & {FaultKind.DROPPED_LINK, FaultKind.DARK}

    def send_due(self, now_ms: int, client: SupplierEnd) -> None:
        if now_ms < self._next_ms:
            return
        elapsed_s, self._stepped_ms = (now_ms - self._stepped_ms) / SECOND_MS, now_ms
        self._next_ms = now_ms + self._period_ms - (now_ms - self._start_ms) % self._period_ms
        readings = [
            plant.step(elapsed_s, client.share_mw(plant.spec.id), self._active(now_ms, plant.spec.id))
            for plant in self._plants
        ]
        faults = self._active(now_ms)
        time = to_datetime(now_ms + round(faults.get(FaultKind.CLOCK_SKEW, 0) * SECOND_MS))
        copies = 0 if FaultKind.DARK in faults else 2 if FaultKind.DUPLICATES in faults else 1
        totals = self._totals(readings)
        for batch in _batches(readings) * copies:
            client.send(batch, time=time, ems="down" if FaultKind.EMS_DOWN in faults else "up", **totals)

    def _totals(self, readings: Sequence[Reading]) -> dict[str, float]:
        """A supplier with generators states their output and its estimates (OR D.6.a-c)."""
        specs = (plant.spec for plant in self._plants)
        own = [(spec, item.mw or 0) for spec, item in zip(specs, readings, strict=True) if spec.kind == "generator"]
        estimate_mw = sum(spec.basepoint_mw for spec, _ in own)
        totals = {
            "hydro_mw": sum(mw for spec, mw in own if spec.model == "hydro"),
            "non_hydro_mw": sum(mw for spec, mw in own if spec.model != "hydro"),
            "estimate_mw": estimate_mw,
            "next_hour_estimate_mw": estimate_mw,
        }
        return {name: round(mw, 3) for name, mw in totals.items() if own}

    def _active(self, now_ms: int, resource: str | None = None) -> dict[FaultKind, float]:
        """A fault of the link or the EMS is the whole supplier's, whichever resource it names."""
        minute = (now_ms - self._start_ms) / MINUTE_MS
        return {
            fault.kind: fault.amount or 0
            for fault in self._faults
            if fault.is_active(minute)
            and (resource is None or fault.resource in (None, resource) or fault.kind is FaultKind.EMS_DOWN)
        }


class RecordedSupplier:
    """Sends a trace as it was recorded, whatever the setpoints say."""

    def __init__(self, supplier: str, frames: Iterable[tuple[int, Sequence[Reading]]], shift_ms: int = 0) -> None:
        self.supplier = supplier
        self._frames = deque((time_ms + shift_ms, readings) for time_ms, readings in frames)

    @property
    def next_ms(self) -> int | None:
        return self._frames[0][0] if self._frames else None

    def is_linked(self, now_ms: int) -> bool:
        return True

    def send_due(self, now_ms: int, client: SupplierEnd) -> None:
        while self._frames and self._frames[0][0] <= now_ms:
            time_ms, readings = self._frames.popleft()
            for batch in _batches(readings):
                client.send(batch, time=to_datetime(time_ms))


def modelled(scenario: Scenario, start_ms: int) -> list[FrameSource]:
    faults = scenario.all_faults()
    return [ModelledSupplier(supplier, scenario, faults, start_ms) for supplier in scenario.suppliers]
