"""The MQTT link's topics and JSON messages. The service and the suppliers' client share these definitions."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from telemetry.samples.reading import Ems, Reading
from telemetry.samples.series import MAX_SEQ

TELEMETRY, RECEIPTS, SETPOINTS = "telemetry", "receipts", "setpoints"
MAX_FRAME_BYTES = 256 * 1024

Seq = Annotated[int, Meta(ge=0, le=MAX_SEQ)]


def topic(supplier: str, leaf: str) -> str:
    return f"reserves/v1/{supplier}/{leaf}"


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
