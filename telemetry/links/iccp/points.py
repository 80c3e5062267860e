"""TASE.2's fifteen point types, to and from MMS data. A point's type is agreed, never inferred: some share a shape."""

import math
from collections.abc import Collection
from functools import cache, lru_cache
from typing import Any, NamedTuple

from hat.drivers import mms

from tariff.instants import SECOND_MS
from telemetry.links import fields
from telemetry.links.iccp.mms.values import UnreadValue
from telemetry.samples.reading import Quality

_VALIDITIES: tuple[Quality, ...] = ("good", "held", "suspect", "bad")
_OFF, _ON, _INVALID = 1, 2, 3
_ENTERED = 2
_NUMBER_PARTS = {
    "": ("value",),
    "Q": ("value", "flags"),
    "QTimeTag": ("value", "time", "flags"),
    "Extended": ("value", "time", "flags", "changes"),
    "QTimeTagExtended": ("value", "fine_time", "flags"),
}
_STATE_PARTS = {
    "": ("state",),
    "Q": ("state", "flags"),
    "QTimeTag": ("time", "state"),
    "Extended": ("time", "state", "changes"),
    "QTimeTagExtended": ("fine_time", "state"),
}
_INT32 = range(-(2**31), 2**31)
_MOST_REAL = 3.4e38


class Value(NamedTuple):
    """A point's value. For a State, `number` is 1 for on, 0 for off, and otherwise None."""

    number: float | None
    quality: Quality = "good"
    time_ms: int | None = None
    is_substituted: bool = False
    """Entered by hand, or estimated."""


UNKNOWN = Value(None, "bad")


@cache
def _parts(data_type: str) -> tuple[str, ...]:
    if data_type.startswith("State"):
        return _STATE_PARTS[data_type.removeprefix("State")]
    kind = "Real" if data_type.startswith("Real") else "Discrete"
    return tuple(kind.lower() if part == "value" else part for part in _NUMBER_PARTS[data_type.removeprefix(kind)])


@lru_cache(1024)
def bits(number: int, length: int) -> mms.BitStringData:
    return mms.BitStringData([bool(number >> shift & 1) for shift in reversed(range(length))])


def number_of_bits(data: object, length: int) -> int:
    """Bit 0 is the highest. A string of another length is cut, or filled out with zeros."""
    flags: Collection[bool] = of_kind(data, mms.BitStringData, "a bit string")
    return _number_of(tuple(flags)[:length], length)


@lru_cache(1024)
def _number_of(flags: tuple[bool, ...], length: int) -> int:
    return sum(flag << (length - index) for index, flag in enumerate(flags, 1))


def of_kind(data: object, kind: Any, noun: str) -> Any:
    """Return what a piece of MMS data holds. Raises ValueError if it is of another kind."""
    if not isinstance(data, kind):
        found = data.name.lower().replace("_", " ") if isinstance(data, mms.DataAccessError) else type(data).__name__
        raise ValueError(
            f"{data.name if isinstance(data, UnreadValue) else found.removesuffix('Data')} in place of {noun}"
        )
    return data[0]


def integer(data: object) -> int:
    number: int = of_kind(data, (mms.IntegerData, mms.UnsignedData), "an integer")
    if not -(2**31) <= number < 2**32:
        raise ValueError("an integer of over 32 bits")
    return number


def members(data: object, *sizes: int) -> list[Any]:
    found = list(of_kind(data, mms.StructureData, "a structure"))
    if len(found) not in sizes:
        raise ValueError(f"a structure of {len(found)} in place of one of {sizes[0]}")
    return found


def decode(data_type: str, data: object) -> Value:
    """Raises ValueError if the data has another shape."""
    parts = _parts(data_type)
    if data_type == "StateQ" and isinstance(data, mms.BitStringData):  # Its shape before the 2014 edition.
        parts = _parts("State")
    number: float | None = None
    time_ms, flags = None, 0
    for part, item in zip(parts, [data] if len(parts) == 1 else members(data, len(parts)), strict=True):
        if part == "real":
            number = fields.tidy(of_kind(item, mms.FloatingPointData, "a float"))
        elif part == "discrete":
            number = integer(item)
        elif part == "time":
            time_ms = integer(item) * SECOND_MS
        elif part == "fine_time":
            seconds, milliseconds = map(integer, members(item, 2))
            time_ms = seconds * SECOND_MS + milliseconds
        elif part == "changes":
            integer(item)
        else:
            byte = number_of_bits(item, 8)
            flags = max(flags & 0x30, byte & 0x30) | (flags | byte) & 0x0F
            number = {_OFF: 0, _ON: 1}.get(byte >> 6) if part == "state" else number
    quality = "bad" if number is None else _VALIDITIES[flags >> 4]
    return Value(number, quality, None if flags & 1 else time_ms, flags >> 2 & 3 >= _ENTERED)


def fits(data_type: str, number: float) -> bool:
    if data_type.startswith("Real"):
        return not _MOST_REAL < abs(number) < math.inf
    return math.isfinite(number) and round(number) in _INT32


def bare(data_type: str, number: float) -> mms.Data:
    """A value with no quality, as a control takes it. Raises ValueError if it does not fit."""
    if not fits(data_type, number):
        raise ValueError(f"{number:g} does not fit a {data_type}")
    return mms.FloatingPointData(float(number)) if data_type.startswith("Real") else mms.IntegerData(round(number))


def encode(data_type: str, value: Value, changes: int = 0) -> mms.Data:
    """A number that does not fit is sent as not valid."""
    parts = _parts(data_type)
    if value.number is not None and not fits(data_type, value.number):
        value = value._replace(number=None)
    flags = _VALIDITIES.index("bad" if value.number is None else value.quality) << 4
    flags |= (_ENTERED << 2) * value.is_substituted
    flags |= value.time_ms is None and ("time" in parts or "fine_time" in parts)
    seconds, milliseconds = divmod(value.time_ms or 0, SECOND_MS)

    def made(part: str) -> mms.Data:
        if part == "flags":
            return bits(flags, 8)
        if part == "state":
            return bits((_INVALID if value.number is None else _ON if value.number else _OFF) << 6 | flags, 8)
        if part == "time":
            return mms.IntegerData(seconds)
        if part == "fine_time":
            return mms.StructureData([mms.IntegerData(seconds), mms.IntegerData(milliseconds)])
        return mms.UnsignedData(changes % 2**16) if part == "changes" else bare(data_type, value.number or 0)

    return made(parts[0]) if len(parts) == 1 else mms.StructureData([made(part) for part in parts])


def description(data: mms.Data) -> mms.TypeDescription:
    """Return the MMS type of data that we made."""
    if isinstance(data, mms.StructureData):
        return mms.StructureTypeDescription([(None, description(item)) for item in data.elements])
    if isinstance(data, mms.BitStringData):
        return mms.BitStringTypeDescription(len(data.value))
    simple: dict[type, mms.TypeDescription] = {
        mms.FloatingPointData: mms.FloatingPointTypeDescription(32, 8),
        mms.IntegerData: mms.IntegerTypeDescription(32),
        mms.UnsignedData: mms.UnsignedTypeDescription(16),
        mms.BooleanData: mms.BooleanTypeDescription(),
        mms.VisibleStringData: mms.VisibleStringTypeDescription(-32),
    }
    return simple[type(data)]
