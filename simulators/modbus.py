"""A simulated supplier as Modbus TCP units: one for each resource, numbered from 1."""

import errno
import math
import os
import socket
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from simulators.outstation import LOOPBACK, Outstation
from simulators.scenario import SupplierSpec
from telemetry.clock import Clock
from telemetry.links import fields
from telemetry.links.modbus import maps
from telemetry.links.modbus.maps import RegisterMap
from telemetry.samples.reading import Ems, Reading
from telemetry.samples.series import QUALITIES

MOST_UNITS = 247
_TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}
"""By function code. The rest work on holding registers."""


class ModbusStation(Outstation):
    """A supplier's Modbus server. It is also the datastore that pymodbus asks for each register."""

    def __init__(self, spec: SupplierSpec, clock: Clock, port: int = 0, layout: RegisterMap | None = None) -> None:
        super().__init__(spec, clock, port)
        self._map = "storage" if spec.storage else "default"
        self.registers = (layout or maps.shipped()[self._map]).placed()
        self.units = {resource.id: unit for unit, resource in enumerate(spec.resources, 1)}
        self.mute: set[int] = set()
        """Units that take requests and never answer."""
        blank: dict[tuple[str, int], int] = {
            (item.table, item.address + n): 0 for item in self.registers.values() for n in range(item.size)
        }
        self.words: dict[int, dict[tuple[str, int], int]] = {unit: dict(blank) for unit in self.units.values()}
        self._beats = 0

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[int]:
        server: Any = ModbusTcpServer(
            SimDevice(0, SimData(0)), address=(LOOPBACK, self.port), ignore_missing_devices=True
        )
        server.context = self
        if not await server.listen():
            socket.create_server((LOOPBACK, self.port)).close()  # pymodbus keeps the cause to itself.
            raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
        try:
            yield server.transport.sockets[0].getsockname()[1]
        finally:
            await server.shutdown()

    def settings(self) -> dict[str, list[dict[str, object]]]:
        where = {"host": LOOPBACK, "port": self.port} | ({"map": self._map} if self.spec.storage else {})
        return {
            "modbus": [
                {"supplier": self.spec.id, "resource": name, **where, "unit": unit} for name, unit in self.units.items()
            ]
        }

    def show(self, readings: Sequence[Reading], time_ms: int, ems: Ems, totals: Mapping[str, float]) -> None:
        self._beats = (self._beats + 1) % fields.HEARTBEATS
        for reading in readings:
            values = {field: getattr(reading, field) for field in fields.MEASURES} | dict(totals)
            quality = QUALITIES.index(reading.quality or "good")
            values |= {"quality": quality, "ems_up": ems == "up", "device_heartbeat": self._beats}
            for field, value in values.items():
                self.put(reading.resource, field, math.nan if value is None else value)

    def put(self, resource: str, field: str, value: float) -> None:
        if item := self.registers.get(field):
            with suppress(ValueError):  # An integer has no way to say NaN.
                for address, word in enumerate(item.words(value), item.address):
                    self.words[self.units[resource]][item.table, address] = word

    def device_ids(self) -> list[int]:
        return list(self.words)

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> list[int] | ExcCodes:
        cells = self._cells(unit, function, address, count)
        return cells if isinstance(cells, ExcCodes) else [self.words[unit][cell] for cell in cells]

    async def async_setValues(self, unit: int, function: int, address: int, values: Sequence[int]) -> ExcCodes | None:
        if isinstance(cells := self._cells(unit, function, address, len(values)), ExcCodes):
            return cells
        words, resource = self.words[unit], self.spec.resources[unit - 1].id
        words |= zip(cells, map(int, values), strict=True)
        for field in fields.ORDERS:
            if (item := self.registers.get(field)) and (item.table, item.address + item.size - 1) in cells:
                number = item.value([words[item.table, item.address + n] for n in range(item.size)])
                if math.isfinite(number):
                    self.take(resource, field, number)
        return None

    def _cells(self, unit: int, function: int, address: int, count: int) -> list[tuple[str, int]] | ExcCodes:
        if unit in self.mute:
            raise NoSuchIdException(str(unit))
        if unit not in self.words:
            return ExcCodes.GATEWAY_NO_RESPONSE
        cells = [(_TABLES.get(function, "holding"), address + n) for n in range(count)]
        return cells if all(cell in self.words[unit] for cell in cells) else ExcCodes.ILLEGAL_ADDRESS
