"""The Modbus keys of `links.toml`. docs/suppliers/modbus.md describes them."""

from pydantic import Field

from tariff.parties.entries import Id
from tariff.toml_files import OneLine
from telemetry.links.addresses import Host, Port, Timeout
from telemetry.links.tls import SecuredSettings


class ModbusDevice(SecuredSettings):
    """One `[[modbus]]` entry: the device that stands for one resource."""

    tls_defaults = {"port": 802}

    supplier: Id
    resource: Id
    host: Host
    port: Port = 502
    unit: int = Field(default=1, ge=0, le=255)
    map: OneLine = "default"
    offset: int = Field(default=0, ge=0, le=65535)
    period_s: float = Field(default=5, ge=0.1, le=10)
    timeout_s: Timeout = 2
    heartbeat_s: float = Field(default=20, ge=0.1, le=3600)
    enabled: bool = True
