"""Setpoints over ICCP: operated on the supplier's controls (block 5), or served as points of our own."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from telemetry.links import fields
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.client import Association, Command
from telemetry.links.iccp.points import UNKNOWN, Value
from telemetry.links.iccp.settings import IccpSettings, Point
from telemetry.links.iccp.table import BilateralTable, Indication

Orders = Mapping[str | None, Mapping[str, float]]
"""By resource. None stands for the supplier."""
_Role = tuple[str | None, str]
_REPEATED = ("setpoint_mw", "heartbeat")
"""These go out with every signal (OR E.5). The rest go when they change."""


class ControlWriter:
    """Operates the controls over one association, and remembers what each accepted."""

    def __init__(self, association: Association, spec: IccpSettings, point_list: Iterable[Point]) -> None:
        self.refusals: dict[_Role, str] = {}
        self._association = association
        self._spec = spec
        self._points = {(point.resource, point.field): point for point in point_list if point.is_order}
        self._names = {role: objects.name_of(point, spec.domain) for role, point in self._points.items()}
        self._resources = list(dict.fromkeys(resource for resource, _ in self._points if resource))
        self._held: dict[_Role, float] = {}

    def forget(self) -> None:
        """Another association may have operated them since."""
        self._held.clear()
        self.refusals.clear()

    async def operate(self, orders: Orders, is_superseded: Callable[[], bool]) -> bool:
        """Return whether all was accepted. A flag goes down before its setpoint changes, and up after (OR E.4.c)."""
        wanted = {
            (resource, field): number
            for resource in (None, *self._resources)
            for field, number in orders.get(resource, fields.NO_ORDERS).items()
            if (resource, field) in self._points
        }
        self.refusals = {role: text for role, text in self.refusals.items() if role in wanted}
        await self._send(wanted, [(None, "ends_in_s")])
        size = self._spec.controls_per_write
        for first in range(0, len(self._resources), size):
            if is_superseded():
                return False
            some = self._resources[first : first + size]
            flags = [(resource, "verified") for resource in some]
            if lowered := [flag for flag in flags if not wanted[flag]]:
                await self._send(wanted, lowered)
            await self._send(wanted, [(resource, "setpoint_mw") for resource in some])
            wanted |= {(name, "verified"): 0 for name in some if (name, "setpoint_mw") in self.refusals}
            await self._send(wanted, flags)
        await self._send(wanted, [(resource, "share_mw") for resource in self._resources])
        await self._send(wanted, [(None, field) for field in fields.SUPPLIER_ORDERS if field != "ends_in_s"])
        return not self.refusals

    async def _send(self, wanted: Mapping[_Role, float], roles: Sequence[_Role]) -> None:
        commands: list[tuple[_Role, Command]] = []
        for role in roles:
            if role in wanted and (role[1] in _REPEATED or self._held.get(role) != wanted[role]):
                point = self._points[role]
                self._held.pop(role, None)
                try:
                    data = points.bare(point.data_type, wanted[role] / point.scale)
                except ValueError as error:
                    self.refusals[role] = f"{point.name} was not operated: {error}"
                    continue
                commands.append((role, Command(self._names[role], data, point.check_back)))
        size, select = self._spec.controls_per_write, self._spec.setpoints == "select"
        for first in range(0, len(commands), size):
            some = commands[first : first + size]
            outcomes = await self._association.operate([command for _, command in some], select=select)
            for (role, command), refusal in zip(some, outcomes, strict=True):
                if refusal:
                    self.refusals[role] = f"{command.device[-1]} was not operated: {refusal}"
                else:
                    self.refusals.pop(role, None)
                    self._held[role] = wanted[role]


class ServedSetpoints:
    """The bilateral table that holds one supplier's setpoints, for it to subscribe to."""

    def __init__(self, spec: IccpSettings, point_list: Iterable[Point]) -> None:
        self._points = {objects.name_of(point, spec.domain): point for point in point_list if point.is_order}
        self.refusals: list[str] = []
        indications = {name: Indication(point.data_type) for name, point in self._points.items()}
        self.table = BilateralTable(spec.domain, spec.table, spec.version, spec.callers, indications)

    def publish(self, orders: Orders, now_ms: int) -> None:
        """A setpoint with no fresh basepoint, or too large for its point, is not valid, and its flag is down."""
        values, unfit = {}, {}
        for name, point in self._points.items():
            number = orders.get(point.resource, fields.NO_ORDERS).get(point.field)
            if number is not None and not points.fits(point.data_type, number / point.scale):
                number, unfit[point.resource, point.field] = None, point
            values[name] = UNKNOWN if number is None else Value(number / point.scale, "good", now_ms)
        for name, point in self._points.items() if unfit else ():
            if point.field == "verified" and (point.resource, "setpoint_mw") in unfit:
                values[name] = Value(0, "good", now_ms)
        self.refusals = [f"{item.name} is not served: it does not fit a {item.data_type}" for item in unfit.values()]
        self.table.update(values)
