"""Poll each of a supplier's devices, and write its setpoint, flag and heartbeat."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tariff.instants import SECOND_MS
from tariff.parties.entries import ResourceKind
from telemetry.clock import Clock, Cycle
from telemetry.links import fields
from telemetry.links.addresses import address_text
from telemetry.links.link import Channel, Link
from telemetry.links.modbus import maps
from telemetry.links.modbus.maps import RegisterMap
from telemetry.links.modbus.session import ModbusSession, RefusedError
from telemetry.links.modbus.settings import ModbusDevice
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading
from telemetry.samples.series import QUALITIES


class DeviceChannel(Channel):
    """The connection to the device of one resource."""

    def __init__(
        self, link: "ModbusLink", spec: ModbusDevice, layout: RegisterMap, inputs: Sequence[str], clock: Clock
    ) -> None:
        name = f"{spec.resource} at {address_text(spec.host, spec.port)} unit {spec.unit}"
        super().__init__(name, link.supplier, clock, spec.resource)
        self.spec = spec
        self.registers = layout.placed(spec.offset)
        self.confirmed_seq: int | None = None
        self.ems_down = False
        self._link = link
        self._polls = maps.runs(self.registers, inputs)
        self._read_backs = maps.runs(self.registers, fields.RESOURCE_ORDERS)
        self._flag_run = maps.runs(self.registers, ["verified"])[0]
        self._beat: tuple[list[int], int] | None = None
        """The heartbeat's last value, and when that was first seen."""
        self._beat_has_moved = False
        self._flag: float | None = None
        """The `verified` flag as it was last read back."""

    @property
    def heartbeat_has_moved(self) -> bool | None:
        return None if self._beat is None else self._beat_has_moved

    def is_released_by(self, release: Setpoints) -> bool:
        return self.confirmed_seq == release.seq

    async def run_connection(self) -> None:
        spec, written = self.spec, None
        self._flag = None
        async with ModbusSession(spec.host, spec.port, spec.unit, spec.timeout_s, spec.tls) as session:
            cycle = Cycle(round(spec.period_s * SECOND_MS), self._clock.now_ms())
            while True:
                # A new connection is polled first, so that its first setpoint has a fresh basepoint.
                if cycle.take(self._clock.now_ms()):
                    was_connected = self.connected
                    await self._poll(session)
                    if was_connected:
                        self.reset_backoff()
                if (setpoints := self._link.setpoints) and setpoints is not written:
                    written = setpoints
                    await self._write_setpoints(session, setpoints)
                await self.waiter.rest_until(cycle.next_ms)

    async def _poll(self, session: ModbusSession) -> None:
        words: dict[str, list[int]] = {}
        faults = []
        for run in self._polls:
            try:
                words |= await session.read(run)
            except RefusedError as error:
                faults.append(str(error))
        self.came_up()
        now_ms = self._clock.now_ms()
        values, doubts = self._measures(words)
        quality, status_faults = self._status(words, now_ms)
        faults += [*doubts, *status_faults]
        no_basepoint = None if "basepoint_mw" in values else "it states no basepoint"
        self.note("reading", "; ".join(faults[:2]) or no_basepoint)
        measures: dict[str, Any] = {field: values.get(field) for field in fields.MEASURES}
        measures |= {"quality": "bad" if faults else quality, "ems": "down" if self.ems_down else "up"}
        totals = {} if faults else {field: values[field] for field in fields.TOTALS if field in values}
        self._link.deliver(now_ms, [Reading(self.spec.resource, **measures)], totals, ems_down=self._link.ems_down)

    def _measures(self, words: Mapping[str, list[int]]) -> tuple[dict[str, float], list[str]]:
        """NaN is how a device leaves a field unstated. Only the MW itself must be there."""
        values, faults = {}, []
        for field in (*fields.MEASURES, *fields.TOTALS):
            if field not in words:
                continue
            register = self.registers[field]
            if math.isnan(value := register.value(words[field])) and field != "mw":
                continue
            if fault := register.fault(field, words[field]):
                faults.append(fault)
            else:
                values[field] = value
        return values, faults

    def _status(self, words: Mapping[str, list[int]], now_ms: int) -> tuple[str, list[str]]:
        faults = []
        code = self.registers["quality"].value(words["quality"]) if "quality" in words else 0
        if code not in range(len(QUALITIES)):
            faults.append(f"quality is {code:g}, not 0 to 3")
        if "ems_up" in words:
            if (state := self.registers["ems_up"].value(words["ems_up"])) in (0, 1):
                self.ems_down = not state
            else:
                faults.append(f"ems_up is {state:g}, not 0 or 1")
        if beat := words.get("device_heartbeat"):
            if self._beat is None or self._beat[0] != beat or now_ms < self._beat[1]:
                self._beat_has_moved |= self._beat is not None
                self._beat = beat, now_ms
            elif now_ms - self._beat[1] >= self.spec.heartbeat_s * SECOND_MS:
                faults.append(
                    f"its heartbeat has not moved in {self.spec.heartbeat_s:g} s, so its values may be frozen"
                )
        return "bad" if faults else QUALITIES[int(code)], faults

    async def _write_setpoints(self, session: ModbusSession, setpoints: Setpoints) -> None:
        """The flag goes down before the values change, and up only once they have been read back (OR E.4.c)."""
        if (now_ms := self._clock.now_ms()) >= setpoints.expires_ms:
            return
        orders = {
            **fields.supplier_orders(setpoints, now_ms),
            **self._link.orders.get(self.spec.resource, fields.NO_ORDERS),
        }
        verified = orders.pop("verified")
        refusals = {} if verified else await self._set_flag(session, 0)
        refusals |= await self._write_values(session, orders)
        if "verified" not in refusals:
            is_held = refusals.keys().isdisjoint(fields.RESOURCE_ORDERS)
            refusals |= await self._set_flag(session, verified if is_held else 0)
        if refusals:
            self.note("setpoint", f"not all was taken: {'; '.join(list(dict.fromkeys(refusals.values()))[:2])}")
        else:
            self.note("setpoint", None)
            self.confirmed_seq = setpoints.seq

    async def _write_values(self, session: ModbusSession, orders: Mapping[str, float]) -> dict[str, str]:
        """Return why each field was not taken. One that fails stops no other, or a release could be held up."""
        words, refusals = {}, {}
        for field in (field for field in orders if field in self.registers):
            try:
                words[field] = self.registers[field].words(orders[field])
            except ValueError as error:
                refusals[field] = f"{field} {error}"
        for run in maps.runs(self.registers, words):
            try:
                await session.write(run, [word for field in run.places for word in words[field]])
            except RefusedError as error:
                refusals |= dict.fromkeys(run.places, str(error))
        held: dict[str, list[int]] = {}
        for run in self._read_backs:
            try:
                held |= await session.read(run)
            except RefusedError as error:
                refusals = {field: str(error) for field in run.places if field != "verified"} | refusals
        self._flag = self.registers["verified"].value(held["verified"]) if "verified" in held else None
        for field in sorted(words.keys() & held.keys()):
            if held[field] != words[field]:
                found = self.registers[field].value(held[field])
                refusals.setdefault(field, f"{field} was written as {orders[field]:g} and read back as {found:g}")
        return refusals

    async def _set_flag(self, session: ModbusSession, state: float) -> dict[str, str]:
        if self._flag == state:
            return {}
        register, self._flag = self.registers["verified"], None
        try:
            await session.write(self._flag_run, register.words(state))
            self._flag = register.value((await session.read(self._flag_run))["verified"])
        except RefusedError as error:
            return {"verified": str(error)}
        if self._flag != state:
            return {"verified": f"verified was written as {state:g} and read back as {self._flag:g}"}
        return {}


class ModbusLink(Link):
    """One supplier over Modbus TCP, with a channel for each of its resources."""

    kind = "modbus"

    def __init__(
        self,
        devices: Sequence[tuple[ModbusDevice, RegisterMap]],
        fleet: Mapping[str, ResourceKind],
        clock: Clock,
        take: Callable[[TelemetryMessage], None],
    ) -> None:
        """The supplier's totals are read from the first device whose map has any."""
        super().__init__(devices[0][0].supplier, take)
        with_totals = next((spec for spec, layout in devices if layout.registers.keys() & set(fields.TOTALS)), None)
        self.devices = self.channels = [
            DeviceChannel(
                self,
                spec,
                layout,
                (
                    *fields.measures_of(fleet[spec.resource]),
                    *maps.STATUSES,
                    *(fields.TOTALS if spec is with_totals else ()),
                ),
                clock,
            )
            for spec, layout in devices
        ]

    @property
    def ems_down(self) -> bool:
        return any(device.ems_down and device.connected for device in self.devices)

    @property
    def states_ems(self) -> bool:
        return any("ems_up" in device.registers for device in self.devices)

    @property
    def confirmed_seq(self) -> int | None:
        """A device that is down counts as not confirming only while it has a share of a deployment."""
        numbers = [
            device.confirmed_seq or 0
            for device in self.devices
            if device.connected or self.orders.get(device.spec.resource, fields.NO_ORDERS)["share_mw"]
        ]
        return min(numbers, default=0) or None
