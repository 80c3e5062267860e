"""Lists of MMS data, in the types that TASE.2 uses, to and from bytes."""

import struct
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from hat.drivers import mms

from telemetry.links.iccp.mms.ber import DEEPEST, number_in, split, tagged, whole_number

FAILURE = 0x80
_STRUCTURE, _BOOLEAN, _BITS, _SIGNED, _UNSIGNED, _FLOAT, _TEXT = 0xA2, 0x83, 0x84, 0x85, 0x86, 0x87, 0x8A
_SINGLE_EXPONENT_BITS = 8
_FLOATS = {_SINGLE_EXPONENT_BITS: struct.Struct(">Bf"), 11: struct.Struct(">Bd")}
_MOST_BITS = 128
"""A peer chooses what is decoded, so only short things are remembered."""
_REFUSALS = {error.value: error for error in mms.DataAccessError}


class UnreadValue(NamedTuple):
    """A whole value of a type that we do not read. It spoils its own point, and no other."""

    name: str


def encode(values: Iterable[Any]) -> bytes:
    """Raises ValueError for another type."""
    try:
        return b"".join([_ENCODERS[type(item)](item) for item in values])
    except KeyError:
        raise ValueError("another type") from None


@lru_cache(256)
def _bits(flags: tuple[bool, ...]) -> bytes:
    unused = -len(flags) % 8
    number = sum(flag << shift for shift, flag in enumerate(reversed(flags), unused))
    return tagged(_BITS, bytes([unused]) + number.to_bytes((len(flags) + unused) // 8))


_ENCODERS: dict[type, Callable[[Any], bytes]] = {
    mms.StructureData: lambda data: tagged(_STRUCTURE, encode(data.elements)),
    mms.FloatingPointData: lambda data: tagged(_FLOAT, struct.pack(">Bf", _SINGLE_EXPONENT_BITS, data.value)),
    mms.BitStringData: lambda data: _bits(tuple(data.value)),
    mms.BooleanData: lambda data: whole_number(_BOOLEAN, data.value),
    mms.IntegerData: lambda data: whole_number(_SIGNED, data.value),
    mms.UnsignedData: lambda data: whole_number(_UNSIGNED, data.value),
    mms.VisibleStringData: lambda data: tagged(_TEXT, data.value.encode()),
    mms.DataAccessError: lambda error: whole_number(FAILURE, error.value),
}


def decode(data: bytes, depth: int = DEEPEST) -> list[Any]:
    """Return each value, or the error that stands in for it. Raises ValueError if any is damaged."""
    if not depth:
        raise ValueError("structures nested too deeply")
    found: list[Any] = []
    for tag, content in split(data):
        if tag == _STRUCTURE:
            found.append(mms.StructureData(decode(content, depth - 1)))
        else:
            found.append(_DECODERS[tag](content) if tag in _DECODERS else UnreadValue(f"the MMS type [{tag & 0x1F}]"))
    return found


def refusal_in(content: bytes) -> mms.DataAccessError | UnreadValue:
    return _REFUSALS.get(number_in(content), UnreadValue("an unknown error"))


def _float_in(content: bytes) -> object:
    if content and (form := _FLOATS.get(content[0])) and len(content) == form.size:
        return mms.FloatingPointData(form.unpack(content)[1])
    return UnreadValue("an unknown precision")


def _bits_in(content: bytes) -> object:
    if not content or content[0] > min(7, 8 * (len(content) - 1)):
        raise ValueError("more unused bits than there can be")
    return _flags_in(content) if len(content) <= 1 + _MOST_BITS // 8 else UnreadValue("a long bit string")


@lru_cache(256)
def _flags_in(content: bytes) -> mms.Data:
    flags = [bool(byte << shift & 0x80) for byte in content[1:] for shift in range(8)]
    return mms.BitStringData(flags[: len(flags) - content[0]])


_DECODERS: dict[int, Callable[[bytes], object]] = {
    FAILURE: refusal_in,
    _BOOLEAN: lambda content: mms.BooleanData(bool(number_in(content))),
    _FLOAT: _float_in,
    _BITS: _bits_in,
    _SIGNED: lambda content: mms.IntegerData(number_in(content)),
    _UNSIGNED: lambda content: mms.UnsignedData(number_in(content)),
    _TEXT: lambda content: mms.VisibleStringData(content.decode(errors="replace")),
}
