"""A resource that follows its share after a start delay, at a limited ramp, with measurement noise.

A battery with `energy_mwh` also drains as it delivers, stops when it is empty, and charges again between events.
"""

import random
from collections.abc import Mapping
from typing import NamedTuple

from simulators.scenario import FaultKind, ModelName, ResourceSpec
from telemetry.samples.reading import Reading


class Dynamics(NamedTuple):
    """How quickly a kind of plant responds, and how noisy its meter is."""

    start_delay_s: float
    ramp_mw_per_min: float
    noise_mw: float


# Plausible values of our own choosing, not measurements of any plant.
MODELS: dict[ModelName, Dynamics] = {
    "hydro": Dynamics(15, 30, 0.08),
    "gas_turbine": Dynamics(90, 8, 0.1),
    "battery": Dynamics(1, 600, 0.02),
    "load": Dynamics(60, 10, 0.05),
    "system": Dynamics(20, 10, 0.1),
}

_CHARGING_PART = 0.25
"""A battery charges at this fraction of its `min_mw`."""


class SimulatedPlant:
    """One resource that follows its share with a delay, a ramp and noise, and shows any faults that it is given."""

    def __init__(self, spec: ResourceSpec, seed: int) -> None:
        self.spec = spec
        given = {name: value for name in Dynamics._fields if (value := getattr(spec, name)) is not None}
        self._dynamics = MODELS[spec.model]._replace(**given)
        self._noise = random.Random(f"{seed}/{spec.id}")
        self._direction = -1 if spec.model == "load" else 1
        self._response_mw = 0.0
        self._asked_for_s = 0.0
        self._last_mw: float | None = None
        self._energy_mwh = spec.energy_mwh

    def step(self, elapsed_s: float, share_mw: float, faults: Mapping[FaultKind, float]) -> Reading:
        """Move on by `elapsed_s`, through which `share_mw` was asked for, and return the new reading."""
        spec, dynamics = self.spec, self._dynamics
        responsive = FaultKind.DEAD not in faults and FaultKind.EMS_DOWN not in faults
        self._asked_for_s = self._asked_for_s + elapsed_s if share_mw and responsive else 0
        starting = share_mw and responsive and not self._response_mw
        moving_s = min(elapsed_s, max(0, self._asked_for_s - dynamics.start_delay_s)) if starting else elapsed_s
        reach_mw = dynamics.ramp_mw_per_min * faults.get(FaultKind.SLOW, 1) * moving_s / 60
        wanted_mw = spec.basepoint_mw + self._direction * share_mw * (1 - faults.get(FaultKind.SAGGING, 0)) * responsive
        goal_mw = min(max(wanted_mw, spec.min_mw), spec.max_mw) - spec.basepoint_mw
        self._response_mw += min(max(goal_mw - self._response_mw, -reach_mw), reach_mw)
        basepoint_mw = self._draw_energy(elapsed_s, is_idle=not share_mw and not self._response_mw)
        noise_mw = self._noise.gauss(0, dynamics.noise_mw)
        # A system's MW is a schedule, which has no noise; its ACE does.
        actual_mw = round(basepoint_mw + self._response_mw + noise_mw * (spec.model != "system"), 3)
        if self._last_mw is None or FaultKind.FROZEN not in faults:
            self._last_mw = actual_mw
        headroom_mw = self._last_mw - spec.min_mw if spec.model == "load" else spec.max_mw - self._last_mw
        return Reading(
            spec.id,
            mw=self._last_mw,
            basepoint_mw=basepoint_mw,
            participation=spec.participation,
            max_mw=spec.max_mw,
            min_mw=spec.min_mw,
            spin_mw=round(max(0, min(headroom_mw, 10 * dynamics.ramp_mw_per_min)), 1),
            ace_mw=round(noise_mw, 3) if spec.model == "system" else None,
            interchange_deviation_mw=round(noise_mw, 3) if spec.model == "system" else None,
            quality="bad" if FaultKind.BAD_QUALITY in faults else None,
            energy_mwh=None if self._energy_mwh is None else round(self._energy_mwh, 3),
        )

    def _draw_energy(self, elapsed_s: float, *, is_idle: bool) -> float:
        """Drain or charge a battery, and return the basepoint, which is lower while it charges."""
        basepoint_mw, full_mwh, hours = self.spec.basepoint_mw, self.spec.energy_mwh, elapsed_s / 3600
        if self._energy_mwh is None or full_mwh is None or not hours:
            return basepoint_mw
        if is_idle and self._energy_mwh < full_mwh:
            basepoint_mw = min(basepoint_mw, self.spec.min_mw * _CHARGING_PART)
        self._response_mw = min(self._response_mw, self._energy_mwh / hours - basepoint_mw)
        self._energy_mwh = min(max(self._energy_mwh - (basepoint_mw + self._response_mw) * hours, 0), full_mwh)
        return basepoint_mw
