"""The service's end of the MQTT link: bytes to frames, and setpoints and receipts to bytes."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from tariff.calendar import Calendar
from tariff.columns import DECIMAL_PLACES, Number
from tariff.errors import quoted, unknown
from tariff.instants import SECOND_MS, iso, to_datetime
from tariff.units import KW_PER_MW, round_to
from telemetry.blocks import MISSING, Block, Rows, Series
from telemetry.links import mqtt
from telemetry.messages import MAX_AHEAD_S, Frame, Refusal, Setpoints
from telemetry.samples import BAD, MAX_SEQ, QUALITIES, TELEMETRY, TOTAL_FIELDS, TOTALS


class _Numbered(msgspec.Struct):
    seq: mqtt.Seq


_DECODER = msgspec.json.Decoder(mqtt.TelemetryMessage)
_SEQ = re.compile(rb'"seq"\s*:\s*(\d{1,16})\s*[,}]')
_NON_FINITE = re.compile(rb'"(\w{1,40})"\s*:\s*(-?(?:NaN|Infinity))')
_QUALITY_CODES = {None: 0} | {quality: code for code, quality in enumerate(QUALITIES)}
_TOTALS_OF = attrgetter(*TOTAL_FIELDS)
_MAX_REASON_LENGTH = 300


def decode_frame(
    payload: bytes, supplier: str, fleet: tuple[str, ...], calendar: Calendar, now_ms: int
) -> Frame | Refusal:
    try:
        if len(payload) > mqtt.MAX_FRAME_BYTES:
            raise ValueError(f"the frame is over the limit of {mqtt.MAX_FRAME_BYTES:,} bytes; split it into several")
        return _frame(_parse(payload), supplier, fleet, calendar, now_ms)
    except ValueError as error:
        return Refusal(_seq_of(payload), str(error)[:_MAX_REASON_LENGTH])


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


@lru_cache(maxsize=4096)
def _positions(fleet: tuple[str, ...]) -> dict[str, int]:
    return {name: index for index, name in enumerate(fleet)}


def _frame(
    message: mqtt.TelemetryMessage, supplier: str, fleet: tuple[str, ...], calendar: Calendar, now_ms: int
) -> Frame:
    time_ms, readings, positions = calendar.instant(message.time), message.resources, _positions(fleet)
    if time_ms > now_ms + MAX_AHEAD_S * SECOND_MS:
        raise ValueError(
            f"its time, {iso(time_ms)}, is in the future: over {MAX_AHEAD_S} s ahead of ours, {iso(now_ms)}"
        )
    try:
        codes = [positions[reading.resource] for reading in readings]
    except KeyError as error:
        # Another supplier's resource gets the same answer, so that nothing is learnt about it.
        raise ValueError(unknown("resource", error.args[0], fleet)) from None
    if len(set(codes)) < len(codes):
        raise ValueError(f"resource {quoted(fleet[int(np.bincount(codes).argmax())])} is listed twice")
    rows = _numbers(TELEMETRY).rows(readings, [reading.resource for reading in readings])
    rows["name"], rows["time_ms"], rows["received_ms"] = codes, time_ms, now_ms
    rows["quality"] = [BAD if reading.mw is None else _QUALITY_CODES[reading.quality] for reading in readings]
    rows["ems_down"] = [(reading.ems or message.ems) == "down" for reading in readings]
    totals = None
    if any(value is not None for value in _TOTALS_OF(message)):
        totals = Block(TOTALS, (supplier,), _numbers(TOTALS).rows([message], [supplier]))
        totals.rows["name"], totals.rows["time_ms"] = 0, time_ms
    ems_down = message.ems == "down" or bool(rows["ems_down"].any())
    samples = Block(TELEMETRY, fleet, rows)
    return Frame(supplier, message.seq, time_ms, now_ms, ems_down, samples, totals, message.setpoint_seq)


class _Numbers:
    """Turns the numeric fields of a message into a series' integers, with the range and rounding that files get."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._columns = columns = [column for column in series.columns if isinstance(column, Number)]
        self._values_of = attrgetter(*(column.name for column in columns))
        self._low, self._high = (np.array([getattr(column, end) for column in columns]) for end in ("low", "high"))
        self._step = np.array([10 ** (DECIMAL_PLACES - column.places) for column in columns])
        self._gap_markers = np.array([column.gap_markers for column in columns])

    def rows(self, items: Sequence[Any], names: Sequence[str]) -> Rows:
        values = np.array([self._values_of(item) for item in items], float).reshape(-1, len(self._columns))
        if (outside := (values < self._low) | (values > self._high)).any():
            item, index = np.argwhere(outside)[0]
            column = self._columns[index]
            raise ValueError(
                f"{quoted(names[item])} has {column.name} {values[item, index]:g}, "
                f"outside the range {column.low:,} to {column.high:,}"
            )
        fine = np.rint(values * 10**DECIMAL_PLACES)
        rounded = np.copysign((np.abs(fine) + self._step // 2) // self._step, fine)
        integers = np.where(np.isnan(values), MISSING, rounded).astype(np.int64)
        if (marked := integers[:, :, None] == self._gap_markers).any():
            item, index, _ = np.argwhere(marked)[0]
            raise ValueError(
                f"{quoted(names[item])} has {self._columns[index].name} {values[item, index]:g}, "
                "which looks like a marker for a missing value; send null"
            )
        rows = np.zeros(len(items), self._series.dtype)
        for index, column in enumerate(self._columns):
            rows[column.field] = integers[:, index]
        return rows


_numbers = cache(_Numbers)


def setpoints_message(setpoints: Setpoints) -> mqtt.SetpointsMessage:
    parts = zip(setpoints.resources, setpoints.shares_kw, setpoints.setpoints_kw, strict=True)
    return mqtt.SetpointsMessage(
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


def encode_setpoints(setpoints: Setpoints) -> bytes:
    return msgspec.json.encode(setpoints_message(setpoints))


def encode_receipt(stored: list[int], refused: Sequence[Refusal]) -> bytes:
    return msgspec.json.encode(mqtt.ReceiptMessage(stored, [mqtt.Refused(item.seq, item.reason) for item in refused]))
