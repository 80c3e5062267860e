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
    """A frame as a supplier sends it: its readings at one instant, and its totals (OR D.6)."""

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
    """A frame that will never be stored, and why. `seq` is None if its number could not be read."""

    seq: int | None
    reason: str


class ReceiptMessage(Struct):
    """Names the frames that the supplier need not send again."""

    stored: list[int]
    refused: list[Refused]


class ResourceSetpoint(Struct, gc=False):
    """One resource's share of a deployment, and the MW that it should be at."""

    resource: str
    share_mw: float
    setpoint_mw: float | None


class SetpointsMessage(Struct):
    """What the service asks of a supplier now (OR E.4). The highest (epoch, seq) is the one in force."""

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
