"""The ICCP keys of `links.toml`, which docs/suppliers/iccp.md describes. This module works without the `iccp` extra."""

import ipaddress
import re
from collections.abc import Container, Iterator, Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from tariff.errors import quoted, unknown
from tariff.parties.entries import Id, ResourceKind
from tariff.toml_files import StrictModel, TomlKey
from telemetry.links import fields
from telemetry.links.addresses import Host, IpAddress, Port, Timeout
from telemetry.links.tls import SecuredSettings

MAX_NAME_LENGTH = 32
_PORT, _TLS_PORT = 102, 3782
SUPPLIER_INPUTS = (*fields.TOTALS, "ems_up", "heartbeat_echo")
_OF_RESOURCES = (*fields.MEASURES, *fields.RESOURCE_ORDERS)
_POINT_FIELDS = (*_OF_RESOURCES, *SUPPLIER_INPUTS, *fields.SUPPLIER_ORDERS)
POINT_TYPES = tuple(
    kind + suffix
    for kind in ("Real", "Discrete", "State")
    for suffix in ("", "Q", "QTimeTag", "Extended", "QTimeTagExtended")
)
_DEFAULT_TYPES = {"mw": "RealQTimeTag", "setpoint_mw": "RealQTimeTag", "ems_up": "StateQTimeTag"} | dict.fromkeys(
    ("verified", "heartbeat", "heartbeat_echo", "ends_in_s"), "DiscreteQ"
)
_SHORT_NAMES = {
    "participation": "PF",
    fields.ENERGY: "ENERGY",
    "interchange_deviation_mw": "INTERCHANGE",
    "next_hour_estimate_mw": "NEXT_ESTIMATE",
    "next_hour_requirement_mw": "NEXT_REQUIREMENT",
}


def _mms_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_$][A-Za-z0-9_$]{0,31}", text):
        raise ValueError(f"{quoted(text)} is not an MMS name: 1 to 32 of A-Z a-z 0-9 _ $, with no digit first")
    return text


def _ap_title(text: str) -> str:
    if not re.fullmatch(r"[0-2]\.[1-3]?[0-9](\.[0-9]{1,9}){0,14}", text):
        raise ValueError(f"{quoted(text)} is not an AP title, like 1.1.999.1")
    return ".".join(str(int(part)) for part in text.split("."))


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not an address or a network, like 192.0.2.7 or 192.0.2.0/29") from None


def _one_of(noun: str, names: tuple[str, ...]) -> AfterValidator:
    def check(text: str) -> str:
        if text not in names:
            raise ValueError(unknown(noun, text, names))
        return text

    return AfterValidator(check)


MmsName = Annotated[str, AfterValidator(_mms_name)]
ApTitle = Annotated[str, AfterValidator(_ap_title)]
Selector = Annotated[int, Field(ge=0, le=65535)]


class Point(StrictModel):
    """One ICCP point: its name and type, and the field that it carries."""

    name: MmsName
    field: Annotated[str, _one_of("field", _POINT_FIELDS)]
    resource: Id | None = None
    type: Annotated[str, _one_of("point type", POINT_TYPES)] | None = None
    scope: Literal["icc", "vcc"] = "icc"
    scale: float = Field(default=1, ge=-1e9, le=1e9)
    low: float | None = None
    high: float | None = None
    check_back: int | None = Field(default=None, ge=-(2**15), lt=2**16)

    @property
    def data_type(self) -> str:
        return self.type or _DEFAULT_TYPES.get(self.field, "RealQ")

    @property
    def is_order(self) -> bool:
        return self.field in fields.ORDERS


class Peer(StrictModel):
    """The address of one of a supplier's control centers."""

    host: Host
    port: Port | None = None
    ap_title: ApTitle = "1.1.999.2"
    ae_qualifier: Selector = 12
    tsel: Selector = 1
    ssel: Selector = 1
    psel: Selector = 1


class Caller(StrictModel):
    """Who may fetch a supplier's setpoints from our server."""

    ap_title: ApTitle
    address: Annotated[str, AfterValidator(_network)]


class IccpSettings(SecuredSettings):
    """One `[[iccp]]` entry: a supplier's link."""

    supplier: Id
    peers: tuple[Peer, ...] = Field(min_length=1, max_length=4)
    domain: MmsName
    table: str = Field(pattern=r"^[ -~]{1,32}$")
    version: Literal["2000.8", "1996.8"] = "2000.8"
    ap_title: ApTitle = "1.1.999.1"
    ae_qualifier: Selector = 12
    tsel: Selector = 1
    ssel: Selector = 1
    psel: Selector = 1
    reports: Literal["periodic", "on_change"] = "periodic"
    period_s: int = Field(default=5, ge=1, le=10)
    integrity_s: int = Field(default=30, ge=1, le=600)
    buffer_s: int = Field(default=1, ge=0, le=10)
    critical: bool = False
    timeout_s: Timeout = 5
    data_set_prefix: Annotated[MmsName, Field(max_length=24)] = "RESERVES"
    setpoints: Literal["direct", "select", "serve"] = "direct"
    controls_per_write: int = Field(default=1, ge=1, le=100)
    callers: tuple[Caller, ...] = ()
    points: tuple[Point, ...] = ()
    storage: tuple[Id, ...] = ()
    """The resources whose default points include their energy."""
    enabled: bool = True

    def port_of(self, peer: Peer) -> int:
        return peer.port or (_TLS_PORT if self.tls else _PORT)

    def point_list(self, fleet: Mapping[str, ResourceKind]) -> tuple[Point, ...]:
        return self.points or default_points(fleet, served=self.setpoints == "serve", storage=self.storage)

    def faults(self, fleet: Mapping[str, ResourceKind]) -> Iterator[tuple[TomlKey, str]]:
        yield from self.security_faults(*(peer.host for peer in self.peers))
        if (self.setpoints == "serve") != bool(self.callers):
            yield ("setpoints",), "'callers' says who may fetch served setpoints, so it goes with setpoints = \"serve\""
        yield from ((("storage",), unknown("resource", name, fleet)) for name in self.storage if name not in fleet)
        if self.storage and self.points:
            yield ("storage",), f"'storage' adds to the default points; with your own, list one for {fields.ENERGY}"
        points, names, roles = self.point_list(fleet), set(), set()
        remedy = "" if self.points else "; list the points yourself, since the default names do not fit"
        for index, point in enumerate(points):
            cause = self._fault_of(point, fleet)
            if (point.scope, point.name) in names:
                cause = f"the point {point.name} is listed twice"
            elif (point.resource, point.field) in roles:
                cause = f"{point.name} is a second point for {point.field}"
            names.add((point.scope, point.name))
            roles.add((point.resource, point.field))
            if cause:
                yield ("points", index), cause + remedy
        for resource in dict.fromkeys(point.resource for point in points if point.resource in fleet):
            for field in (*fields.REQUIRED, "setpoint_mw", "verified"):
                if (resource, field) not in roles:
                    yield ("points",), f"{resource} has no point for {field}"
        if not any(point.resource for point in points):
            yield ("points",), f"there is no point for any resource of {self.supplier}"

    def _fault_of(self, point: Point, fleet: Mapping[str, ResourceKind]) -> str | None:
        if (point.field in _OF_RESOURCES) != (point.resource is not None):
            return f"{point.field} " + (
                "is the supplier's, so it names no resource" if point.resource else "needs a resource"
            )
        if point.resource and point.resource not in fleet:
            return unknown("resource", point.resource, fleet)
        if len(point.name) > MAX_NAME_LENGTH - len("_SBO") * (point.is_order and self.setpoints == "select"):
            return f"the name {point.name} is too long for MMS"
        if abs(point.scale) < 1e-9:
            return f"{point.name} has a scale of zero"
        if point.low is not None and point.high is not None and point.low > point.high:
            return f"{point.name} has its low above its high"
        if point.data_type.startswith("State") and point.field not in ("ems_up", "verified"):
            return f"{point.field} is a number, which does not fit a State"
        return None


def default_points(
    fleet: Mapping[str, ResourceKind], *, served: bool, storage: Container[str] = ()
) -> tuple[Point, ...]:
    """`falls-1` gets FALLS_1_MW, FALLS_1_BASEPOINT and so on."""

    def point(field: str, resource: str | None = None) -> Point:
        stem = re.sub(r"^(?=\d)", "R", re.sub(r"[^A-Z0-9]", "_", resource.upper())) + "_" if resource else ""
        name = stem + _SHORT_NAMES.get(field, field.removesuffix("_mw").upper())
        return Point.model_construct(name=name, field=field, resource=resource)

    shared = [field for field in (*SUPPLIER_INPUTS, *fields.SUPPLIER_ORDERS) if served or field != "heartbeat_echo"]
    return (
        *map(point, shared),
        *(
            point(field, name)
            for name, kind in fleet.items()
            for field in (*fields.measures_of(kind), *fields.RESOURCE_ORDERS)
            if field != fields.ENERGY or name in storage
        ),
    )


class IccpServerSettings(SecuredSettings):
    """`[iccp_server]`: where we listen for suppliers that fetch their setpoints."""

    tls_defaults = {"port": _TLS_PORT}

    host: IpAddress = "127.0.0.1"
    port: Port = _PORT
