"""One connection to one Modbus unit, with each way of failing put in words.

pymodbus codes the requests and replies. Its client is not used, since that hides why a connection or its TLS failed.
"""

import asyncio
import ssl
import struct
from collections.abc import Sequence
from typing import Self

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from telemetry.links.dialling import dial
from telemetry.links.link import LinkError, tls_context
from telemetry.links.modbus.maps import RegisterRange
from telemetry.links.tls import TlsFiles, why_tls_failed

_READS: dict[str, type[ModbusPDU]] = {
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
}
_WRITES: dict[str, tuple[type[ModbusPDU], type[ModbusPDU]]] = {
    "holding": (register_message.WriteSingleRegisterRequest, register_message.WriteMultipleRegistersRequest),
    "coil": (bit_message.WriteSingleCoilRequest, bit_message.WriteMultipleCoilsRequest),
}
_LAST_NUMBER = 65_535
_EXCEPTIONS = {
    1: "illegal function; check the table",
    2: "illegal address; check the map, whose addresses count from 0",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path; check the unit id",
    11: "the unit did not answer the gateway; check the unit id",
}
_HEADER_BYTES = 8
_IS_EXCEPTION = 0x80
_CLOSED = "the device closed the connection"
_CUT_SHORT = "a reply was cut short; check that this port speaks Modbus TCP"


class RefusedError(Exception):
    """The device answered with an exception. The connection is still good."""


def _is_whole(request: bytes, reply: bytes) -> bool:
    """Say whether all of a reply has come. Raises ValueError, with the cause, if it cannot be this request's."""
    if len(reply) < _HEADER_BYTES:
        return False
    asked_number, _, _, asked_unit, asked, _, count = struct.unpack_from(">HHHBBHH", request)
    number, protocol, length, unit, function = struct.unpack_from(">HHHBB", reply)
    if protocol:
        raise ValueError("it has no Modbus TCP header")
    if number not in (asked_number, 0) or function & ~_IS_EXCEPTION != asked:  # Some devices number every reply 0.
        raise ValueError("it answers another request")
    if asked_unit and unit != asked_unit:
        raise ValueError(f"it is from unit {unit}")
    if function & _IS_EXCEPTION:
        start, size = b"", 1
    elif value_bytes := {1: (count + 7) // 8, 2: (count + 7) // 8, 3: 2 * count, 4: 2 * count}.get(asked):
        start, size = bytes([value_bytes]), 1 + value_bytes
    else:
        start, size = request[_HEADER_BYTES : _HEADER_BYTES + 2], 4
    body = reply[_HEADER_BYTES:]
    if length != 2 + size:
        raise ValueError(f"its length is {length}, not {2 + size}")
    if len(body) > size:
        raise ValueError("it runs on past its length")
    if len(body) == size and not body.startswith(start):
        raise ValueError("its count or address is not the request's")
    return len(body) == size


class ModbusSession(asyncio.Protocol):
    """Reads and writes ranges of registers. Raises LinkError if the connection fails, and never reconnects."""

    def __init__(self, host: str, port: int, unit: int, timeout_s: float, tls: TlsFiles | None = None) -> None:
        self._host, self._port, self._tls = host, port, tls
        self._unit = unit
        self._timeout_s = timeout_s
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transport: asyncio.Transport | None = None
        self._number = 0
        self._request: bytes | None = None
        """The request that is waiting for its reply."""
        self._reply = b""
        self._is_over = asyncio.Event()
        """Set when that reply is whole, or can no longer come."""
        self._failure: str | None = None

    async def __aenter__(self) -> Self:
        context = tls_context(self._tls) if self._tls else None
        try:
            async with asyncio.timeout(self._timeout_s):
                self._transport, _ = await asyncio.get_running_loop().create_connection(
                    lambda: self,
                    sock=await dial(self._host, self._port),
                    ssl=context,
                    server_hostname=self._host if context else None,
                )
        except TimeoutError:
            advice = f"check the host, {'that the port speaks TLS, ' if context else ''}and any firewall on the way"
            raise LinkError(f"no connection in {self._timeout_s:g} s; {advice}") from None
        except OSError as error:
            raise LinkError(why_tls_failed(error) if context else _CLOSED) from None
        return self

    async def __aexit__(self, *error: object) -> None:
        self._fail("we closed it")

    async def read(self, run: RegisterRange) -> dict[str, list[int]]:
        reply = await self._call("reading", run, _READS[run.table](address=run.address, count=run.size))
        is_bits = run.table in ("coil", "discrete")
        words = [int(bit) for bit in reply.bits[: run.size]] if is_bits else reply.registers
        return {field: list(words[place]) for field, place in run.places.items()}

    async def write(self, run: RegisterRange, words: Sequence[int]) -> None:
        one, several = _WRITES[run.table]
        kind = one if run.size == 1 else several
        if run.table == "coil":
            await self._call("writing", run, kind(address=run.address, bits=[bool(word) for word in words]))
        else:
            await self._call("writing", run, kind(address=run.address, registers=list(words)))

    async def _call(self, doing: str, run: RegisterRange, request: ModbusPDU) -> ModbusPDU:
        if self._transport and not self._failure:
            self._number = self._number % _LAST_NUMBER + 1
            request.dev_id, request.transaction_id = self._unit, self._number
            self._request, self._reply = self._framer.buildFrame(request), b""
            self._is_over.clear()
            self._transport.write(self._request)
            timer = asyncio.get_running_loop().call_later(self._timeout_s, self._give_up)
            try:
                await self._is_over.wait()
            finally:
                timer.cancel()
            if self._request is None:
                return self._decoded(f"{doing} {run.table} {run.address}")
        raise LinkError(self._failure)

    def _decoded(self, task: str) -> ModbusPDU:
        _, reply = self._framer.handleFrame(self._reply, 0, 0)
        if reply is None:
            raise LinkError("a malformed reply: it cannot be decoded; check that this port speaks Modbus TCP")
        if reply.isError():
            code = reply.exception_code
            raise RefusedError(f"{task} got exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
        return reply

    def data_received(self, data: bytes) -> None:
        """The first byte that we did not ask for ends the connection, so a device cannot flood us."""
        try:
            if self._request is None:
                raise ValueError("nothing was asked")
            self._reply += data
            if _is_whole(self._request, self._reply):
                self._request = None
                self._is_over.set()
        except ValueError as error:
            self._fail(f"a malformed reply: {error}; check that this port speaks Modbus TCP")

    def connection_lost(self, error: Exception | None) -> None:
        if isinstance(error, ssl.SSLError):
            self._fail(why_tls_failed(error))
        elif self._request and self._reply:
            self._fail(_CUT_SHORT)
        else:  # In TLS 1.3, a device refuses our certificate only after the handshake.
            self._fail(
                f"{_CLOSED}; check that it trusts our certificate" if self._tls and self._number <= 1 else _CLOSED
            )

    def _give_up(self) -> None:
        silence = f"no reply in {self._timeout_s:g} s; check the unit id, and that the device is running"
        if self._request:
            self._fail(_CUT_SHORT if self._reply else silence)

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._is_over.set()
        if self._transport:
            self._transport.abort()  # A polite close would wait for a device that may never read again.
