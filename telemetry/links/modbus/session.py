"""One TCP connection to one Modbus unit, through pymodbus, with each way of failing put in words."""

import asyncio
import struct
from collections.abc import Awaitable, Callable, Sequence
from typing import Self

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from telemetry.links.link import LinkError
from telemetry.links.modbus.maps import RegisterRange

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
_CUT_SHORT = "a reply was cut short; check that this port speaks Modbus TCP"


class RefusedError(Exception):
    """The device answered with an exception. The connection is still good."""


def _is_whole(request: bytes, reply: bytes) -> bool:
    """Say whether all of a reply has come. Raises ValueError, with the cause, if it cannot be this request's.

    pymodbus would wait out its timeout on some of these, take others for good, and log a traceback for the rest.
    """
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


class ModbusSession:
    """Reads and writes ranges of registers. Raises LinkError if the connection fails, and never reconnects."""

    def __init__(self, host: str, port: int, unit: int, timeout_s: float) -> None:
        self._unit = unit
        self._timeout_s = timeout_s
        self._request: bytes | None = None
        """The request that is waiting for its reply."""
        self._heard = False
        self._failure: str | None = None
        self._waiting: asyncio.Timeout | None = None
        self._client = AsyncModbusTcpClient(
            host,
            port=port,
            timeout=timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_packet=self._screen,
            trace_connect=self._note_connection,
        )

    async def __aenter__(self) -> Self:
        loop = asyncio.get_running_loop()
        started_s = loop.time()
        if not await self._client.connect():
            self._client.close()
            if loop.time() - started_s < self._timeout_s:
                raise LinkError("cannot connect; check the host and the port, and that the device is listening")
            raise LinkError(f"no connection in {self._timeout_s:g} s; check the host, and any firewall on the way")
        return self

    async def __aexit__(self, *error: object) -> None:
        self._client.close()

    async def read(self, run: RegisterRange) -> dict[str, list[int]]:
        client = self._client
        request = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[run.table]
        reply = await self._call("reading", run, lambda: request(run.address, count=run.size, device_id=self._unit))
        is_bits = run.table in ("coil", "discrete")
        words = [int(bit) for bit in reply.bits[: run.size]] if is_bits else reply.registers
        return {field: list(words[place]) for field, place in run.places.items()}

    async def write(self, run: RegisterRange, words: Sequence[int]) -> None:
        client, address, unit = self._client, run.address, self._unit

        def request() -> Awaitable[ModbusPDU]:
            if run.table == "coil" and run.size == 1:
                return client.write_coil(address, bool(words[0]), device_id=unit)
            if run.table == "coil":
                return client.write_coils(address, [bool(word) for word in words], device_id=unit)
            if run.size == 1:
                return client.write_register(address, words[0], device_id=unit)
            return client.write_registers(address, list(words), device_id=unit)

        await self._call("writing", run, request)

    async def _call(self, doing: str, run: RegisterRange, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        if self._failure:  # pymodbus would reconnect unseen, perhaps to a device that has restarted.
            raise LinkError(self._failure)
        self._heard = False
        try:
            async with asyncio.timeout(None) as self._waiting:
                reply = await request()
        except (ModbusException, TimeoutError):
            silence = f"no reply in {self._timeout_s:g} s; check the unit id, and that the device is running"
            raise LinkError(self._failure or (_CUT_SHORT if self._heard else silence)) from None
        finally:
            self._waiting = None
        if reply.isError():
            code = reply.exception_code
            raise RefusedError(
                f"{doing} {run.table} {run.address} got exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"
            )
        return reply

    def _screen(self, sending: bool, packet: bytes) -> bytes:
        """See each packet in and out. pymodbus decodes only what this returns, so a malformed reply stops here."""
        if sending:
            self._request = packet
            return packet
        self._heard = True
        try:
            if self._request is None:
                raise ValueError("nothing was asked")
            if _is_whole(self._request, packet):
                self._request = None
                return packet
        except ValueError as error:
            self._fail(f"a malformed reply: {error}; check that this port speaks Modbus TCP")
        return b""

    def _note_connection(self, is_up: bool) -> None:
        if not is_up:
            self._fail(_CUT_SHORT if self._request and self._heard else "the device closed the connection")

    def _fail(self, cause: str) -> None:
        if self._failure is None:
            self._failure = cause
            self._client.close()
            if self._waiting and self._request:
                self._waiting.reschedule(0)
