"""Read `links.toml`, check it against the area, and make each supplier's link from it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from ipaddress import ip_network
from itertools import combinations, product

from pydantic import Field

from tariff.errors import quoted, unknown
from tariff.parties.entries import ResourceKind
from tariff.toml_files import StrictModel, TomlFile, TomlKey
from telemetry.clock import Clock
from telemetry.links import fields
from telemetry.links.iccp.settings import IccpServerSettings, IccpSettings
from telemetry.links.link import Link
from telemetry.links.modbus import maps
from telemetry.links.modbus.maps import RegisterMap
from telemetry.links.modbus.settings import ModbusDevice
from telemetry.links.mqtt import TelemetryMessage

FILE_NAME = "links.toml"
NEEDS_EXTRA = "ICCP needs an extra: pip install 'reservedesk[iccp]'"
Fleets = Mapping[str, Mapping[str, ResourceKind]]
"""Each supplier's resources, and the kind of each."""


class LinksFile(StrictModel):
    """`links.toml` as it is written."""

    modbus: tuple[ModbusDevice, ...] = ()
    maps: dict[str, RegisterMap] = Field(default_factory=dict)
    iccp: tuple[IccpSettings, ...] = ()
    iccp_server: IccpServerSettings = IccpServerSettings()


def has_iccp() -> bool:
    return find_spec("hat") is not None and find_spec("hat.drivers") is not None


@dataclass(frozen=True)
class LinkSpec:
    """All that one supplier's link is made from. A link is restarted only when this changes."""

    fleet: Mapping[str, ResourceKind]
    """The resources that it reaches."""
    devices: tuple[tuple[ModbusDevice, RegisterMap], ...] = ()
    iccp: IccpSettings | None = None

    @property
    def kind(self) -> str:
        return "iccp" if self.iccp else "modbus"

    def link(self, clock: Clock, take: Callable[[TelemetryMessage], None]) -> Link:
        """Each protocol's library is imported only when a link needs it, and ICCP's may not be installed."""
        if self.iccp:
            from telemetry.links.iccp import link

            return link.IccpLink(self.iccp, self.fleet, clock, take)
        from telemetry.links.modbus.link import ModbusLink

        return ModbusLink(self.devices, self.fleet, clock, take)


@dataclass(frozen=True)
class LinksConfig:
    """`links.toml` once it has been checked against the area: each supplier's link, by the supplier's id."""

    live: Mapping[str, LinkSpec]
    """The entries that are enabled."""
    listed: Mapping[str, LinkSpec]
    """Every entry, enabled or not."""
    server: IccpServerSettings


def read_config(document: TomlFile, fleets: Fleets, retired: frozenset[str] = frozenset()) -> LinksConfig:
    """A retired resource is not polled, and gets no default points. Its entry may stay in the file."""
    links = document.read(LinksFile)
    document.refuse_any(_faults(links, fleets))
    live, listed = (_specs(links, fleets, retired, only_enabled=only) for only in (True, False))
    return LinksConfig(live, listed, links.iccp_server)


def _maps(links: LinksFile) -> dict[str, RegisterMap]:
    return maps.shipped() | links.maps


def _specs(links: LinksFile, fleets: Fleets, retired: frozenset[str], *, only_enabled: bool) -> dict[str, LinkSpec]:
    devices, layouts = defaultdict(list), _maps(links)
    for device in links.modbus:
        if (device.enabled or not only_enabled) and device.resource not in retired:
            devices[device.supplier].append((device, layouts[device.map]))
    specs = {
        name: LinkSpec({device.resource: fleets[name][device.resource] for device, _ in own}, devices=tuple(own))
        for name, own in devices.items()
    }
    for entry in links.iccp:
        if entry.enabled or not only_enabled:
            fleet, named = fleets[entry.supplier], {point.resource for point in entry.points}
            named = named or {*fleet.keys() - retired}
            specs[entry.supplier] = LinkSpec({name: kind for name, kind in fleet.items() if name in named}, iccp=entry)
    return specs


def _faults(links: LinksFile, fleets: Fleets) -> Iterator[tuple[TomlKey, str]]:
    for name, layout in links.maps.items():
        yield from ((("maps", name, *key), cause) for key, cause in layout.faults())
    yield from _modbus_faults(links, fleets)
    yield from _iccp_faults(links, fleets)


def _iccp_faults(links: LinksFile, fleets: Fleets) -> Iterator[tuple[TomlKey, str]]:
    server = links.iccp_server
    yield from ((("iccp_server", *key), cause) for key, cause in server.security_faults(server.host, is_server=True))
    linked = {device.supplier for device in links.modbus}
    for index, spec in enumerate(links.iccp):
        if spec.supplier not in fleets:
            yield ("iccp", index, "supplier"), unknown("supplier", spec.supplier, fleets)
        elif spec.supplier in linked:
            yield ("iccp", index, "supplier"), f"{quoted(spec.supplier)} already has a link; a second center is a peer"
        else:
            yield from ((("iccp", index, *key), cause) for key, cause in spec.faults(fleets[spec.supplier]))
        linked.add(spec.supplier)
    for (_, first), (index, second) in combinations(enumerate(links.iccp), 2):
        for one, other in product(first.callers, second.callers):
            if one.ap_title == other.ap_title and ip_network(one.address).overlaps(ip_network(other.address)):
                yield (
                    ("iccp", index, "callers"),
                    f"{one.ap_title} at this address is also a caller of {quoted(first.supplier)}",
                )
    if (index := next((n for n, spec in enumerate(links.iccp) if spec.enabled), -1)) >= 0 and not has_iccp():
        yield ("iccp", index), NEEDS_EXTRA


def _modbus_faults(links: LinksFile, fleets: Fleets) -> Iterator[tuple[TomlKey, str]]:
    layouts, resources = _maps(links), set()
    users: dict[tuple[object, ...], list[tuple[ModbusDevice, str]]] = defaultdict(list)
    for index, device in enumerate(links.modbus):
        yield from ((("modbus", index, *key), cause) for key, cause in device.security_faults(device.host))
        if device.supplier not in fleets:
            yield ("modbus", index, "supplier"), unknown("supplier", device.supplier, fleets)
        elif device.resource not in fleets[device.supplier]:
            yield ("modbus", index, "resource"), unknown("resource", device.resource, fleets[device.supplier])
        elif device.resource in resources:
            yield ("modbus", index, "resource"), f"the resource {quoted(device.resource)} is listed twice"
        resources.add(device.resource)
        if device.map not in layouts:
            yield ("modbus", index, "map"), unknown("map", device.map, layouts)
            continue
        registers = layouts[device.map].registers
        if any(item.address + item.size + device.offset > maps.ADDRESSES for item in registers.values()):
            yield ("modbus", index, "offset"), f"its map runs past the last address, {maps.ADDRESSES - 1}"
        clashes = []
        for field, item in registers.items():
            for address in range(first := item.address + device.offset, first + item.size):
                sharers = users[device.host.lower(), device.port, device.unit, item.table, address]
                clashes += [
                    f"its {field} overlaps the {other_field} of {quoted(other.resource)}, at {item.table} {address}"
                    for other, other_field in sharers
                    if other.resource != device.resource
                    and not _may_share(field, other_field, same_supplier=other.supplier == device.supplier)
                ][:1]
                sharers.append((device, field))
        if clashes:
            yield ("modbus", index), f"{clashes[0]}; give another unit or offset"


def _may_share(field: str, other: str, *, same_supplier: bool) -> bool:
    """Two resources on one unit may read the same register, but not each other's MW, nor write different values."""
    if field in fields.ORDERS or other in fields.ORDERS:
        return field == other and field in fields.SUPPLIER_ORDERS and same_supplier
    return "mw" not in (field, other)
