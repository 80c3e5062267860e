"""The Modbus keys of `links.toml`. docs/suppliers/modbus.md describes them."""

from pydantic import Field

from tariff.parties.entries import Id
from tariff.toml_files import OneLine, StrictModel
from telemetry.links.addresses import Host, Port, Timeout


class ModbusDevice(StrictModel):
    """One `[[modbus]]` entry: the device that stands for one resource."""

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
