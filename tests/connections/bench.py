"""A Modbus device and a link to it on loopback, with no service, on a clock that the test steps."""

import asyncio
from contextlib import asynccontextmanager
from fractions import Fraction
from itertools import count

import tomli_w

from simulators.modbus import ModbusStation
from simulators.outstation import LOOPBACK
from simulators.scenario import SupplierSpec
from tariff.instants import SECOND_MS
from telemetry.clock import SteppedClock
from telemetry.links.modbus import maps
from telemetry.links.modbus.link import ModbusLink
from telemetry.links.modbus.settings import ModbusDevice
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading
from tests.harness import READINGS, TIMEOUT_S, at

CASCADE = SupplierSpec(
    id="cascade",
    resources=[
        {"id": "falls-1", "model": "battery", "basepoint_mw": 100, "max_mw": 140, "participation": 0.6},
        {"id": "falls-2", "model": "battery", "basepoint_mw": 50, "max_mw": 70, "participation": 0.4},
    ],
)
MILL = SupplierSpec(id="mill", resources=[{"id": "mill-1", "model": "load", "basepoint_mw": 40, "max_mw": 55}])
TOTALS = {"hydro_mw": 150, "non_hydro_mw": 0, "estimate_mw": 150, "next_hour_estimate_mw": 150}


def idle(supplier="cascade"):
    return [Reading(name, **({"min_mw": 0} | values)) for name, values in READINGS[supplier].items()]


def changed_map(word_order="high_first", **changes):
    """Return the default map with some registers changed. None removes one."""
    registers = {field: item.model_dump() for field, item in maps.default().registers.items()}
    registers |= {field: change and registers[field] | change for field, change in changes.items()}
    return maps.RegisterMap(word_order=word_order, registers={key: item for key, item in registers.items() if item})


class Plant(ModbusStation):
    """It remembers each write, and can refuse a field or clamp its setpoint."""

    def __init__(self, spec, clock, layout=None):
        super().__init__(spec, clock, layout=layout)
        self.refused = {}
        """The exception that a request gets, by (verb, field)."""
        self.most_mw = None
        self.states = {resource: [] for resource in self.units}
        """The flag and the setpoint after each write that touched either."""
        self.writes = 0

    def _touched(self, function, address, size):
        table = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}.get(function, "holding")
        return [f for f, item in self.registers.items() if item.table == table and 0 <= item.address - address < size]

    def held(self, resource, field):
        item, words = self.registers[field], self.words[self.units[resource]]
        return item.value([words[item.table, item.address + n] for n in range(item.size)])

    async def async_getValues(self, unit, function, address, count=1):
        for field in self._touched(function, address, count):
            if ("read", field) in self.refused:
                return self.refused["read", field]
        return await super().async_getValues(unit, function, address, count)

    async def async_setValues(self, unit, function, address, values):
        self.writes += 1
        touched, resource = self._touched(function, address, len(values)), self.spec.resources[unit - 1].id
        for field in touched:
            if ("write", field) in self.refused:
                return self.refused["write", field]
        outcome = await super().async_setValues(unit, function, address, values)
        if self.most_mw is not None:
            self.put(resource, "setpoint_mw", min(self.most_mw, self.held(resource, "setpoint_mw")))
        if {"verified", "setpoint_mw"} & set(touched):
            self.states[resource].append((self.held(resource, "verified"), self.held(resource, "setpoint_mw")))
        return outcome


async def until(condition):
    async with asyncio.timeout(TIMEOUT_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.001)


def device(port, resource="falls-1", **keys):
    return ModbusDevice(
        **({"supplier": "cascade", "host": LOOPBACK, "timeout_s": 30} | keys), resource=resource, port=port
    )


class Bench:
    def __init__(self, clock, devices):
        self.clock = clock
        self.messages = []
        self.link = ModbusLink(devices, {item.id: item.kind for item in CASCADE.resources}, clock, self.messages.append)
        self.plant = None
        self._seqs = count(1)

    @asynccontextmanager
    async def running(self):
        task = asyncio.create_task(self.link.run())
        try:
            yield self
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    def readings(self, resource="falls-1"):
        return [item for message in self.messages for item in message.resources if item.resource == resource]

    async def settled(self):
        await until(lambda: self.link.is_idle)

    async def after(self, seconds):
        await self.clock.advance_to(self.clock.now_ms() + round(seconds * SECOND_MS))
        await self.settled()

    def send(self, share_mw, *, basepoint_mw=100, requirement_mw=30, life_s=30):
        """Ask each resource for the same share."""
        now_ms, share_kw = self.clock.now_ms(), share_mw * 1000
        setpoints = Setpoints(
            supplier="cascade",
            epoch=1,
            seq=next(self._seqs),
            time_ms=now_ms,
            expires_ms=now_ms + life_s * SECOND_MS,
            verified=bool(share_mw),
            requirement_kw=requirement_mw * 1000,
            next_hour_requirement_kw=31_000,
            ratio=Fraction(1, 20),
            signal_kw=2 * share_kw,
            ends_ms=now_ms + 600 * SECOND_MS if share_mw else None,
            resources=("falls-1", "falls-2"),
            shares_kw=[share_kw] * 2,
            setpoints_kw=[basepoint_mw and basepoint_mw * 1000 + share_kw] * 2,
        )
        self.link.send(setpoints)
        return setpoints.seq

    async def order(self, share_mw, **terms):
        """Return the flag and the setpoint as the device held them after each write."""
        self.plant.states["falls-1"].clear()
        self.send(share_mw, **terms)
        await self.settled()
        return list(self.plant.states["falls-1"])


@asynccontextmanager
async def plant_on(clock, layout=None, spec=CASCADE):
    plant = Plant(spec, clock, layout)
    plant.send(idle(spec.id), **TOTALS)
    await plant.open()
    try:
        yield plant
    finally:
        await plant.close()


@asynccontextmanager
async def bench(layout=None, *, ours=None, **keys):
    """Yield a link that has polled falls-1 once. `ours` is our map, where it differs from the device's."""
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock, layout) as plant:
        made = Bench(clock, [(device(plant.port, **keys), ours or layout or maps.default())])
        made.plant = plant
        async with made.running():
            await made.settled()
            yield made


def entry(plant, resource, **keys):
    """Return the `[[modbus]]` entry that reaches one of a plant's resources."""
    where = {"host": LOOPBACK, "port": plant.port, "unit": plant.units[resource], "timeout_s": 30}
    return "[[modbus]]\n" + tomli_w.dumps({"supplier": plant.spec.id, "resource": resource, **where} | keys)
