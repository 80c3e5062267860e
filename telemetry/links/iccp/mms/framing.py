"""The envelopes round an MMS PDU: TPKT packets, transport parts, session segments and a presentation context."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from hat.drivers.cosp import encoder as cosp
from hat.drivers.cotp import encoder as cotp

from telemetry.links.iccp.mms.ber import (
    INTEGER,
    MOST_ITEMS,
    SEQUENCE,
    check_items,
    inside,
    number_in,
    restated,
    split,
    tagged,
    whole_number,
)

MAX_PDU_BYTES = 65_000
_MOST_WIRE_BYTES = MAX_PDU_BYTES + 64
"""With the headers of the layers between transport and MMS."""
_HEAD_BYTES = 7
_DATA_TPDU, _LAST_PART = 0xF0, 0x80
_CONNECT_TPDUS = (0xD0, 0xE0)
_ERROR_TPDU, _DISCONNECT_TPDU = 0x70, 0x80
_TPDU_BYTES = range(128, 2**15 + 1)
"""Asked for parts of 1 or 2 bytes, hat-drivers would send empty ones for ever, and hold the whole event loop."""
_OUR_TPDU_BYTES, _UNSTATED_TPDU_BYTES = 2048, 128
_GIVE_TOKENS, _DATA_SPDU = b"\x01\x00", b"\x01"
_WHOLE_DATA = _GIVE_TOKENS + _DATA_SPDU + b"\x00"
_WHOLE_HEAD = bytes([2, _DATA_TPDU, _LAST_PART]) + _WHOLE_DATA
_USER_DATA, _ONE_VALUE, _OCTETS = 0x61, 0xA0, 0x81
_CONTEXT_AT, _SHORT_HEAD_BYTES, _SHORT_PDU_BYTES = 6, 9, 120
"""Up to this size, each length in the presentation header is one byte."""


class PacketGroup(NamedTuple):
    """Packets that belong together. `data` is what they carry for the presentation layer, if they are session data."""

    packets: bytes
    data: bytes | None = None

    @property
    def closes(self) -> bool:
        """Whether it ends an open association, as any SPDU does that is not data."""
        return self.data is None and self.packets[5] & 0xF0 in (_DATA_TPDU, _ERROR_TPDU, _DISCONNECT_TPDU)


class Framing:
    """Follows TPKT packets through a stream, and joins the parts of each PDU. Transport and session both split."""

    def __init__(self) -> None:
        self._unread = b""
        self._packets = bytearray()
        self._parts = bytearray()
        self._segments = bytearray()
        self._tpdu_bytes = _OUR_TPDU_BYTES

    @property
    def is_between_pdus(self) -> bool:
        return not (self._unread or self._packets)

    def feed(self, data: bytes) -> list[PacketGroup]:
        """Return what is now whole. Raises ValueError, with the cause, for a stream that must not be read further."""
        units, data = [], self._unread + data
        while data:
            if data[0] != 3:
                raise ValueError("it sent something other than TPKT; check the port, and whether it expects TLS")
            if len(data) < _HEAD_BYTES:
                break
            if (length := data[2] << 8 | data[3]) < _HEAD_BYTES:
                raise ValueError(f"it sent a malformed packet, of {length} bytes")
            carried = len(self._segments) + len(self._parts) + length
            if carried > _MOST_WIRE_BYTES or len(self._packets) > 2 * _MOST_WIRE_BYTES:
                raise ValueError(f"it sent a PDU over the limit of {MAX_PDU_BYTES:,} bytes")
            if len(data) < length:
                break
            if unit := self._take(data[:length]):
                units.append(unit)
            data = data[length:]
        self._unread = data
        return units

    def packed(self, data: bytes) -> bytes:
        """Return the packets that carry this as session data, in parts no larger than the peer asked for."""
        data, size, packets = _WHOLE_DATA + data, self._tpdu_bytes - 3, b""
        while data:
            part, data = data[:size], data[size:]
            length, last = (len(part) + _HEAD_BYTES).to_bytes(2), 0 if data else _LAST_PART
            packets += b"\x03\x00%b\x02%c%c%b" % (length, _DATA_TPDU, last, part)
        return packets

    def _take(self, packet: bytes) -> PacketGroup | None:
        if packet.startswith(_WHOLE_HEAD, 4) and not self._packets:
            return PacketGroup(packet, packet[4 + len(_WHOLE_HEAD) :])
        if (kind := packet[5] & 0xF0) != _DATA_TPDU:
            if kind in _CONNECT_TPDUS:
                self._tpdu_bytes = _size_asked(packet[4:])
            return PacketGroup(packet)
        self._packets += packet
        self._parts += packet[packet[4] + 5 :]
        if not packet[6] & _LAST_PART:
            return None
        spdu, self._parts = bytes(self._parts), bytearray()
        data, is_last = _session_data(spdu)
        self._segments += data or b""
        if not is_last:
            return None
        unit = PacketGroup(bytes(self._packets), None if data is None else bytes(self._segments))
        self._packets, self._segments = bytearray(), bytearray()
        return unit


def _size_asked(tpdu: bytes) -> int:
    try:
        connect: Any = cotp.decode(tpdu)
    except (ValueError, IndexError):
        raise ValueError("it sent a malformed transport header") from None
    if connect.max_tpdu is not None and connect.max_tpdu not in _TPDU_BYTES:
        raise ValueError("it asked for a transport packet size outside 128 to 32,768 bytes")
    size: int = min(connect.max_tpdu or connect.pref_max_tpdu or _UNSTATED_TPDU_BYTES, _OUR_TPDU_BYTES)
    return 1 << size.bit_length() - 1


def _session_data(spdu: bytes) -> tuple[bytes | None, bool]:
    """Return the data, if that is what this is, and whether no more of it follows."""
    if spdu.startswith(_WHOLE_DATA):
        return spdu[len(_WHOLE_DATA) :], True
    if not spdu.removeprefix(_GIVE_TOKENS).startswith(_DATA_SPDU):
        return None, True
    try:
        segment = cosp.decode(memoryview(spdu))
    except (ValueError, IndexError):
        raise ValueError("it sent a session header that cannot be decoded") from None
    return bytes(segment.data), segment.end is not False


def in_context(context: int, pdu: bytes) -> bytes:
    return _head(context, len(pdu)) + pdu


@lru_cache(1024)
def _head(context: int, size: int) -> bytes:
    value = whole_number(INTEGER, context) + tagged(_ONE_VALUE, bytes(size))
    return tagged(_USER_DATA, tagged(SEQUENCE, value))[:-size]


def out_of_context(data: bytes) -> list[tuple[int, bytes]]:
    """Return each PDU, behind its presentation context. Raises ValueError."""
    size = len(data) - _SHORT_HEAD_BYTES
    if 0 < size <= _SHORT_PDU_BYTES and data[:-size] == _head(context := data[_CONTEXT_AT], size):
        return [(context, data[-size:])]
    check_items(data, MOST_ITEMS)
    with suppress(ValueError):
        return _values_in(data)
    try:
        return _values_in(restated(data))
    except ValueError as error:
        raise ValueError("it sent a presentation header that cannot be decoded") from error


def _values_in(data: bytes) -> list[tuple[int, bytes]]:
    found = []
    for tag, value in split(inside(_USER_DATA, data)):
        *_, (first, context), (second, pdu) = split(value)
        if (tag, first) != (SEQUENCE, INTEGER) or second not in (_ONE_VALUE, _OCTETS) or not pdu:
            raise ValueError("no value")
        found.append((number_in(context), pdu))
    return found
