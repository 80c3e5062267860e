"""What passes between the service and a supplier, whichever link carries it."""

from dataclasses import dataclass
from fractions import Fraction

import msgspec
import numpy as np

from tariff.units import nearest
from telemetry.samples.blocks import MISSING, Block
from telemetry.samples.series import FACTOR_SCALE, SETPOINTS

MAX_AHEAD_S = 60


class Frame(msgspec.Struct, frozen=True):
    """One message of telemetry from a supplier. The names of `samples` are the supplier's whole fleet."""

    supplier: str
    seq: int
    time_ms: int
    received_ms: int
    ems_down: bool
    samples: Block
    totals: Block | None = None
    setpoint_seq: int | None = None


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a frame was not taken. `seq` is None if the frame was too malformed to show one."""

    seq: int | None
    reason: str


@dataclass(frozen=True, slots=True)
class Setpoints:
    """One signal to one supplier (OR E.4). A setpoint is None where there is no fresh basepoint to build it on."""

    supplier: str
    epoch: int
    seq: int
    time_ms: int
    expires_ms: int
    verified: bool
    requirement_kw: int
    next_hour_requirement_kw: int
    ratio: Fraction
    signal_kw: int
    ends_ms: int | None
    resources: tuple[str, ...]
    shares_kw: list[int]
    setpoints_kw: list[int | None]

    def block(self) -> Block:
        rows = np.empty(len(self.resources), SETPOINTS.dtype)
        rows["name"], rows["acknowledged_ms"] = np.arange(len(rows)), MISSING
        rows["share_kw"] = self.shares_kw
        rows["setpoint_kw"] = [MISSING if kw is None else kw for kw in self.setpoints_kw]
        rows["time_ms"], rows["seq"], rows["epoch"] = self.time_ms, self.seq, self.epoch
        rows["requirement_kw"], rows["deployment_kw"] = self.requirement_kw, self.signal_kw
        rows["allocation_ratio"] = nearest(self.ratio * FACTOR_SCALE)
        return Block(SETPOINTS, self.resources, rows)
