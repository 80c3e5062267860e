"""A scenario: a fleet, its faults and its events, in minutes from the start. See docs/developers/simulators.md."""

import random
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from tariff.errors import unknown
from tariff.parties.entries import Id, ResourceKind
from tariff.toml_files import StrictModel, TomlFile, TomlKey

Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Level = Annotated[float, Field(ge=-1e6, le=1e6)]
ModelName = Literal["hydro", "gas_turbine", "battery", "load", "system"]
_DRAWN_WITHIN_MINUTES = 180


class FaultKind(StrEnum):
    """What can go wrong with a simulated plant or its link."""

    SLOW = "slow"
    SAGGING = "sagging"
    DEAD = "dead"
    FROZEN = "frozen"
    BAD_QUALITY = "bad_quality"
    EMS_DOWN = "ems_down"
    DROPPED_LINK = "dropped_link"
    DARK = "dark"
    DUPLICATES = "duplicates"
    CLOCK_SKEW = "clock_skew"


_AMOUNTS = {FaultKind.SLOW: (0.01, 0.2), FaultKind.SAGGING: (0.1, 0.6), FaultKind.CLOCK_SKEW: (-45.0, 45.0)}


class ResourceSpec(StrictModel):
    """A simulated resource. Dynamics that are left out are its model's."""

    id: Id
    model: ModelName
    basepoint_mw: Level = 0
    max_mw: Level
    min_mw: Level = 0
    participation: NotNegative = 1
    start_delay_s: NotNegative | None = None
    ramp_mw_per_min: Positive | None = None
    noise_mw: NotNegative | None = None
    energy_mwh: Positive | None = None
    """What a battery holds when it is full, as it is at the start."""

    @property
    def kind(self) -> ResourceKind:
        return ResourceKind(self.model if self.model in ("load", "system") else "generator")


class SupplierSpec(StrictModel):
    """A simulated supplier and its resources."""

    id: Id
    resources: tuple[ResourceSpec, ...] = Field(min_length=1)

    @property
    def storage(self) -> tuple[str, ...]:
        return tuple(resource.id for resource in self.resources if resource.energy_mwh)


class Fault(StrictModel):
    """One fault, on one resource or on all of a supplier, for a span of minutes."""

    kind: FaultKind
    supplier: Id
    resource: Id | None = None
    at_minute: NotNegative = 0
    minutes: Positive = 1e6
    amount: Level | None = None

    def is_active(self, minute: float) -> bool:
        return self.at_minute <= minute < self.at_minute + self.minutes


class EventSpec(StrictModel):
    """An event that the simulated dispatcher declares."""

    id: Id
    at_minute: NotNegative
    kind: Literal["contingency", "sharing", "test"]
    mw: Positive
    plant: Id | None = None
    supplier: Id | None = None
    unit: str | None = None
    reason: str | None = None
    minutes: Annotated[int, Field(gt=0)] | None = None


class Scenario(StrictModel):
    """A scenario file. The same seed gives the same noise and the same random faults."""

    seed: int = 0
    minutes: Positive | None = None
    period_s: Annotated[float, Field(ge=0.1, le=3600)] = 10
    random_faults: Annotated[int, Field(ge=0, le=10_000)] = 0
    suppliers: tuple[SupplierSpec, ...] = Field(min_length=1)
    faults: tuple[Fault, ...] = ()
    events: tuple[EventSpec, ...] = ()

    def all_faults(self) -> list[Fault]:
        """Return the listed faults and the random ones, with every amount that was left open drawn from the seed."""
        draw = random.Random(f"{self.seed}/faults")
        faults = list(self.faults)
        for _ in range(self.random_faults):
            supplier = draw.choice(self.suppliers)
            faults.append(
                Fault(
                    kind=draw.choice(list(FaultKind)),
                    supplier=supplier.id,
                    resource=draw.choice(supplier.resources).id,
                    at_minute=draw.uniform(0, self.minutes or _DRAWN_WITHIN_MINUTES),
                    minutes=draw.uniform(1, 30),
                )
            )
        return [
            fault.model_copy(update={"amount": draw.uniform(*_AMOUNTS[fault.kind])})
            if fault.amount is None and fault.kind in _AMOUNTS
            else fault
            for fault in faults
        ]


def read_scenario(document: TomlFile, seed: int | None = None) -> Scenario:
    """`seed` replaces the file's own."""
    scenario = document.read(Scenario)
    document.refuse_any(_problems_in(scenario))
    return scenario if seed is None else scenario.model_copy(update={"seed": seed})


def _problems_in(scenario: Scenario) -> Iterator[tuple[TomlKey, str]]:
    fleets: dict[str, list[str]] = {}
    for index, supplier in enumerate(scenario.suppliers):
        if supplier.id in fleets:
            yield ("suppliers", index, "id"), f"the supplier {supplier.id!r} is listed twice"
        fleets[supplier.id] = [resource.id for resource in supplier.resources]
        for number, resource in enumerate(supplier.resources):
            if resource.id in fleets[supplier.id][:number]:
                yield ("suppliers", index, "resources", number, "id"), f"the resource {resource.id!r} is listed twice"
            if resource.energy_mwh and resource.model != "battery":
                yield ("suppliers", index, "resources", number, "energy_mwh"), "only a battery has energy_mwh"
            if not resource.min_mw <= resource.basepoint_mw <= resource.max_mw:
                yield (
                    ("suppliers", index, "resources", number, "basepoint_mw"),
                    "basepoint_mw must lie between min_mw and max_mw",
                )
    for index, event in enumerate(scenario.events):
        if any(event.id == earlier.id for earlier in scenario.events[:index]):
            yield ("events", index, "id"), f"the event {event.id!r} is listed twice"
        for key, kind in (("plant", "contingency"), ("supplier", "test")):
            if (getattr(event, key) is None) == (event.kind == kind):
                cause = f"a {kind} must name its {key}" if event.kind == kind else f"only a {kind} names a {key}"
                yield ("events", index, key), cause
    for index, fault in enumerate(scenario.faults):
        if fault.supplier not in fleets:
            yield ("faults", index, "supplier"), unknown("supplier", fault.supplier, fleets)
        elif fault.resource and fault.resource not in fleets[fault.supplier]:
            yield ("faults", index, "resource"), unknown("resource", fault.resource, fleets[fault.supplier])
        if fault.kind in (FaultKind.SLOW, FaultKind.SAGGING) and not 0 <= (fault.amount or 0) <= 1:
            yield ("faults", index, "amount"), f"the amount of a {fault.kind} fault is a fraction, from 0 to 1"
