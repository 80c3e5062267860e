"""MMS reads, writes and reports in their everyday forms, coded directly. Any other form raises ValueError.

hat-drivers walks the whole ASN.1 schema for each value, which is too slow for a fleet's trip.
"""

import struct
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

from hat.drivers import mms

from telemetry.links.iccp.ber import INTEGER, SEQUENCE, inside, number_in, split, tagged, whole_number


class Tag:
    REQUEST, RESPONSE, ERROR, UNCONFIRMED = 0xA0, 0xA1, 0xA2, 0xA3
    READ, WRITE, REPORT = 0xA4, 0xA5, 0xA0
    VARIABLES, LIST_NAME, VARIABLE_NAME, VMD_NAME, DOMAIN_NAME, IDENTIFIER = 0xA0, 0xA1, 0xA0, 0x80, 0xA1, 0x1A
    READ_WHAT, READ_RESULTS, VALUES, FAILURE, SUCCESS = 0xA1, 0xA1, 0xA0, 0x80, 0x81
    STRUCTURE, BITS, SIGNED, UNSIGNED, FLOAT, TEXT = 0xA2, 0x84, 0x85, 0x86, 0x87, 0x8A


_FLOAT = struct.Struct(">Bf")
_EXPONENT_BITS = 8
_MOST_BITS, _MOST_NAME_BYTES = 16, 80
"""A peer chooses what is decoded, so only short things are remembered."""
_NAMES_KEPT = 2**14
_SUCCESS = tagged(Tag.SUCCESS, b"")


def encode(invoke_id: int | None, message: object) -> bytes:
    match message:
        case mms.WriteRequest(listed, data):
            kind, service = Tag.REQUEST, tagged(Tag.WRITE, _listed(listed) + tagged(Tag.VALUES, _values(data)))
        case mms.WriteResponse(results):
            each = b"".join([_SUCCESS if result is None else _values([result]) for result in results])
            kind, service = Tag.RESPONSE, tagged(Tag.WRITE, each)
        case mms.ReadRequest(listed):
            kind, service = Tag.REQUEST, tagged(Tag.READ, tagged(Tag.READ_WHAT, _listed(listed)))
        case mms.ReadResponse(values):
            kind, service = Tag.RESPONSE, tagged(Tag.READ, tagged(Tag.READ_RESULTS, _values(values)))
        case mms.InformationReportUnconfirmed(listed, values):
            return tagged(Tag.UNCONFIRMED, tagged(Tag.REPORT, _listed(listed) + tagged(Tag.VALUES, _values(values))))
        case _:
            raise ValueError("another service")
    return tagged(kind, whole_number(INTEGER, invoke_id or 0) + service)


def _listed(listed: Any) -> bytes:
    if isinstance(listed, mms.ObjectName):
        return tagged(Tag.LIST_NAME, _name(listed))
    each = [_variable(item.name) for item in listed if type(item) is mms.NameVariableSpecification]
    if len(each) < len(listed):
        raise ValueError("a variable with no name")
    return tagged(Tag.VARIABLES, b"".join(each))


@lru_cache(_NAMES_KEPT, typed=True)
def _variable(name: mms.ObjectName) -> bytes:
    return tagged(SEQUENCE, tagged(Tag.VARIABLE_NAME, _name(name)))


def _name(name: object) -> bytes:
    if isinstance(name, mms.DomainSpecificObjectName):
        return tagged(Tag.DOMAIN_NAME, b"".join([tagged(Tag.IDENTIFIER, part.encode("ascii")) for part in name]))
    if isinstance(name, mms.VmdSpecificObjectName):
        return tagged(Tag.VMD_NAME, name.identifier.encode("ascii"))
    raise ValueError("another scope")


@lru_cache(256)
def _bits(flags: tuple[bool, ...]) -> bytes:
    unused = -len(flags) % 8
    number = sum(flag << shift for shift, flag in enumerate(reversed(flags), unused))
    return tagged(Tag.BITS, bytes([unused]) + number.to_bytes((len(flags) + unused) // 8))


def _values(values: Iterable[Any]) -> bytes:
    try:
        return b"".join([_ENCODERS[type(item)](item) for item in values])
    except KeyError:
        raise ValueError("another type") from None


_ENCODERS: dict[type, Callable[[Any], bytes]] = {
    mms.StructureData: lambda data: tagged(Tag.STRUCTURE, _values(data.elements)),
    mms.FloatingPointData: lambda data: tagged(Tag.FLOAT, _FLOAT.pack(_EXPONENT_BITS, data.value)),
    mms.BitStringData: lambda data: _bits(tuple(data.value)),
    mms.IntegerData: lambda data: whole_number(Tag.SIGNED, data.value),
    mms.UnsignedData: lambda data: whole_number(Tag.UNSIGNED, data.value),
    mms.VisibleStringData: lambda data: tagged(Tag.TEXT, data.value.encode("ascii")),
    mms.DataAccessError: lambda error: whole_number(Tag.FAILURE, error.value),
}


def decode(pdu: bytes) -> tuple[int | None, Any]:
    [(kind, body)] = split(pdu)
    if kind == Tag.UNCONFIRMED:
        listed, values = _pair_in(inside(Tag.REPORT, body))
        return None, mms.InformationReportUnconfirmed(listed, _results_in(values))
    (id_tag, invoke_id), (service, content) = split(body)
    message: object
    match kind, id_tag == INTEGER and service:
        case Tag.RESPONSE, Tag.WRITE:
            results = [None if item == (Tag.SUCCESS, b"") else _failure_in(*item) for item in split(content)]
            message = mms.WriteResponse(results)
        case Tag.REQUEST, Tag.WRITE:
            listed, values = _pair_in(content)
            message = mms.WriteRequest(listed, _values_in(values))
        case Tag.RESPONSE, Tag.READ:
            message = mms.ReadResponse(_results_in(inside(Tag.READ_RESULTS, content)))
        case Tag.REQUEST, Tag.READ:
            [what] = split(inside(Tag.READ_WHAT, content))
            message = mms.ReadRequest(_listed_in(*what))
        case _:
            raise ValueError("another service")
    return number_in(invoke_id), message


def _pair_in(content: bytes) -> tuple[Any, bytes]:
    what, (tag, values) = split(content)
    if tag != Tag.VALUES:
        raise ValueError("no values")
    return _listed_in(*what), values


def _listed_in(tag: int, content: bytes) -> Any:
    if tag == Tag.LIST_NAME:
        return _name_in(content)
    if tag != Tag.VARIABLES:
        raise ValueError("no list of variables")
    return list(map(_variable_in, split(content)))


@lru_cache(_NAMES_KEPT)
def _variable_in(item: tuple[int, bytes]) -> mms.VariableSpecification:
    if item[0] != SEQUENCE or len(item[1]) > _MOST_NAME_BYTES:
        raise ValueError("no variable")
    return mms.NameVariableSpecification(_name_in(inside(Tag.VARIABLE_NAME, item[1])))


def _name_in(data: bytes) -> mms.ObjectName:
    [(tag, content)] = split(data)
    if tag == Tag.VMD_NAME:
        return mms.VmdSpecificObjectName(content.decode("ascii"))
    match tag, split(content):
        case Tag.DOMAIN_NAME, [(Tag.IDENTIFIER, domain), (Tag.IDENTIFIER, item)]:
            return mms.DomainSpecificObjectName(domain.decode("ascii"), item.decode("ascii"))
    raise ValueError("another scope")


def _failure_in(tag: int, content: bytes) -> mms.DataAccessError:
    if tag != Tag.FAILURE:
        raise ValueError("another type")
    return mms.DataAccessError(number_in(content))


def _results_in(data: bytes) -> list[Any]:
    return [_DECODERS[tag](content) if tag in _DECODERS else _failure_in(tag, content) for tag, content in split(data)]


def _values_in(data: bytes) -> list[Any]:
    try:
        return [_DECODERS[tag](content) for tag, content in split(data)]
    except KeyError:
        raise ValueError("another type") from None


def _float_in(content: bytes) -> mms.Data:
    if len(content) != _FLOAT.size:
        raise ValueError("another precision")
    return mms.FloatingPointData(_FLOAT.unpack(content)[1])


@lru_cache(256)
def _bits_in(content: bytes) -> mms.Data:
    if not 1 < len(content) <= 1 + _MOST_BITS // 8 or content[0] >= 8:
        raise ValueError("another length")
    flags = [bool(byte << shift & 0x80) for byte in content[1:] for shift in range(8)]
    return mms.BitStringData(flags[: len(flags) - content[0]])


_DECODERS: dict[int, Callable[[bytes], mms.Data]] = {
    Tag.STRUCTURE: lambda content: mms.StructureData(_values_in(content)),
    Tag.FLOAT: _float_in,
    Tag.BITS: _bits_in,
    Tag.SIGNED: lambda content: mms.IntegerData(number_in(content)),
    Tag.UNSIGNED: lambda content: mms.UnsignedData(number_in(content)),
    Tag.TEXT: lambda content: mms.VisibleStringData(content.decode("ascii")),
}
