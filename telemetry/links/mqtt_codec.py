"""The service's end of the MQTT link: bytes to messages, and setpoints and receipts to bytes."""

import re
from collections.abc import Sequence
from fractions import Fraction

import msgspec

from tariff.instants import to_datetime, to_ms
from tariff.records.columns import DECIMAL_PLACES
from tariff.units import KW_PER_MW, round_to
from telemetry.links import mqtt
from telemetry.samples.messages import Refusal, Setpoints
from telemetry.samples.series import MAX_SEQ


class _Numbered(msgspec.Struct):
    seq: mqtt.Seq


_DECODER = msgspec.json.Decoder(mqtt.TelemetryMessage)
_SETPOINTS_DECODER = msgspec.json.Decoder(mqtt.SetpointsMessage)
_SEQ = re.compile(rb'"seq"\s*:\s*(\d{1,16})\s*[,}]')
_NON_FINITE = re.compile(rb'"(\w{1,40})"\s*:\s*(-?(?:NaN|Infinity))')
_MAX_REASON_LENGTH = 300
_MOST_SEARCHED_BYTES = 4 * mqtt.MAX_FRAME_BYTES


def decode_message(payload: bytes) -> mqtt.TelemetryMessage | Refusal:
    try:
        if len(payload) > mqtt.MAX_FRAME_BYTES:
            raise ValueError(f"the frame is over the limit of {mqtt.MAX_FRAME_BYTES:,} bytes; split it into several")
        return _parse(payload)
    except ValueError as error:
        return Refusal(_seq_of(payload[:_MOST_SEARCHED_BYTES]), str(error)[:_MAX_REASON_LENGTH])


def _seq_of(payload: bytes) -> int | None:
    """The frame may not be JSON at all, yet the supplier needs its number to stop resending it."""
    try:
        return msgspec.json.decode(payload, type=_Numbered).seq
    except msgspec.ValidationError:
        return None
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        return int(found[1]) if (found := _SEQ.search(payload)) and int(found[1]) <= MAX_SEQ else None


def _parse(payload: bytes) -> mqtt.TelemetryMessage:
    try:
        return _DECODER.decode(payload)
    except msgspec.ValidationError as error:
        raise ValueError(f"malformed frame: {error}".replace("`$.", "`")) from None
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        if found := _NON_FINITE.search(payload):
            raise ValueError(f"{found[1].decode()} is {found[2].decode()}, not a finite number; send null") from None
        raise ValueError(f"malformed frame: {error}") from None


def encode_setpoints(setpoints: Setpoints) -> bytes:
    parts = zip(setpoints.resources, setpoints.shares_kw, setpoints.setpoints_kw, strict=True)
    message = mqtt.SetpointsMessage(
        epoch=setpoints.epoch,
        seq=setpoints.seq,
        time=to_datetime(setpoints.time_ms),
        expires=to_datetime(setpoints.expires_ms),
        verified=setpoints.verified,
        requirement_mw=setpoints.requirement_kw / KW_PER_MW,
        next_hour_requirement_mw=setpoints.next_hour_requirement_kw / KW_PER_MW,
        allocation_ratio=float(round_to(setpoints.ratio, DECIMAL_PLACES)),
        deployment_mw=setpoints.signal_kw / KW_PER_MW,
        ends_at=None if setpoints.ends_ms is None else to_datetime(setpoints.ends_ms),
        resources=[
            mqtt.ResourceSetpoint(name, share_kw / KW_PER_MW, None if setpoint_kw is None else setpoint_kw / KW_PER_MW)
            for name, share_kw, setpoint_kw in parts
        ],
    )
    return msgspec.json.encode(message)


def decode_setpoints(payload: bytes, supplier: str) -> Setpoints:
    """Read what another node sent. Raises ValueError."""
    message = _SETPOINTS_DECODER.decode(payload)
    parts = message.resources
    return Setpoints(
        supplier=supplier,
        epoch=message.epoch,
        seq=message.seq,
        time_ms=to_ms(message.time),
        expires_ms=to_ms(message.expires),
        verified=message.verified,
        requirement_kw=round(message.requirement_mw * KW_PER_MW),
        next_hour_requirement_kw=round(message.next_hour_requirement_mw * KW_PER_MW),
        ratio=Fraction(round(message.allocation_ratio * 10**DECIMAL_PLACES), 10**DECIMAL_PLACES),
        signal_kw=round(message.deployment_mw * KW_PER_MW),
        ends_ms=to_ms(message.ends_at) if message.ends_at else None,
        resources=tuple([part.resource for part in parts]),
        shares_kw=[round(part.share_mw * KW_PER_MW) for part in parts],
        setpoints_kw=[None if part.setpoint_mw is None else round(part.setpoint_mw * KW_PER_MW) for part in parts],
    )


def encode_receipt(stored: list[int], refused: Sequence[Refusal]) -> bytes:
    return msgspec.json.encode(mqtt.ReceiptMessage(stored, [mqtt.Refused(item.seq, item.reason) for item in refused]))
