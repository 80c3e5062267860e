"""The MQTT link's topics and JSON messages. The service and the suppliers' client share these definitions."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from telemetry.samples.series import MAX_SEQ

TELEMETRY, RECEIPTS, SETPOINTS = "telemetry", "receipts", "setpoints"
MAX_FRAME_BYTES = 256 * 1024

Seq = Annotated[int, Meta(ge=0, le=MAX_SEQ)]
Quality = Literal["good", "suspect", "held", "bad"]
Ems = Literal["up", "down"]


def topic(supplier: str, leaf: str) -> str:
    return f"reserves/v1/{supplier}/{leaf}"


class Reading(Struct, omit_defaults=True, gc=False):
    resource: str
    mw: float | None
    basepoint_mw: float | None
    participation: float | None = None
    max_mw: float | None = None
    min_mw: float | None = None
    spin_mw: float | None = None
    ace_mw: float | None = None
    interchange_deviation_mw: float | None = None
    quality: Quality | None = None
    ems: Ems | None = None
    energy_mwh: float | None = None


class TelemetryMessage(Struct, omit_defaults=True):
    seq: Seq
    time: datetime
    resources: list[Reading]
    ems: Ems | None = None
    setpoint_seq: Seq | None = None
    hydro_mw: float | None = None
    non_hydro_mw: float | None = None
    estimate_mw: float | None = None
    next_hour_estimate_mw: float | None = None


class Refused(Struct):
    seq: int | None
    reason: str


class ReceiptMessage(Struct):
    stored: list[int]
    refused: list[Refused]


class ResourceSetpoint(Struct, gc=False):
    resource: str
    share_mw: float
    setpoint_mw: float | None


class SetpointsMessage(Struct):
    epoch: int
    seq: int
    time: datetime
    expires: datetime
    verified: bool
    requirement_mw: float
    next_hour_requirement_mw: float
    allocation_ratio: float
    deployment_mw: float
    ends_at: datetime | None
    resources: list[ResourceSetpoint]
