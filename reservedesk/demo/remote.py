"""`simulate` by MQTT: simulated suppliers that call a service that is already running, in real time."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from reservedesk.connections.tls import client_context
from reservedesk.demo.replay import traces
from reservedesk.files.folders.folder import Folder, read_folder
from reservedesk.files.text import read_document
from reservedesk.model.errors import ServiceError
from simulators.fleet import Fleet, Login
from simulators.scenario import Scenario, read_scenario
from simulators.script import Script, api, requests_of
from simulators.sources import modelled
from tariff.errors import quoted, refuse
from tariff.instants import MINUTE_MS
from tariff.toml_files import StrictModel
from telemetry.clock import WallClock
from telemetry.links.addresses import is_loopback
from telemetry.samples.series import TELEMETRY

_MQTT_PORT, _MQTTS_PORT = 1883, 8883


class Logins(StrictModel):
    """The `--logins` file: the dispatcher's token, and each supplier's login."""

    dispatcher: str | None = None
    suppliers: dict[str, Login]


@dataclass(frozen=True)
class RemoteSimulation:
    """A scenario or a records folder, and the service to send it to."""

    source: Scenario | Folder
    logins: Logins
    host: str
    port: int
    api_url: str
    tls: ssl.SSLContext | None = None
    api_tls: ssl.SSLContext | None = None
    allow_plaintext: bool = False

    async def run(self) -> None:
        clock, source = WallClock(), self.source
        start_ms, until_ms, requests = clock.now_ms(), None, []
        if isinstance(source, Folder):
            sources = traces(source, start_ms - int(source.series[TELEMETRY.name].whole().rows["time_ms"].min()))
        else:
            sources = modelled(source, start_ms)
            until_ms = start_ms + round(source.minutes * MINUTE_MS) if source.minutes else None
            requests = requests_of(source, start_ms) if self.logins.dispatcher else []
        sources = [item for item in sources if item.supplier in self.logins.suppliers]
        async with (
            api(self.api_url, self.logins.dispatcher or "none", self.api_tls) as client,
            Fleet(
                sources,
                self.logins.suppliers,
                clock,
                host=self.host,
                port=self.port,
                tls=self.tls,
                allow_plaintext=self.allow_plaintext,
            ) as fleet,
        ):
            await fleet.run(until_ms, Script(requests, client))
            if unreceipted := sum(supplier.unreceipted for supplier in fleet.linked):
                raise ServiceError(f"{unreceipted:,} frames got no receipt from {self.host} port {self.port}")


def read_simulation(
    path: Path,
    logins_path: Path,
    *,
    broker_url: str,
    api_url: str,
    ca_file: Path | None,
    seed: int | None,
    warn: Callable[[str], None],
    allow_plaintext: bool = False,
) -> RemoteSimulation:
    logins = read_document(logins_path).read(Logins)
    source: Scenario | Folder
    if path.is_dir():
        source = read_folder(path, warn)
        suppliers = [name for name in source.registry.area.suppliers if len(source.of_supplier(TELEMETRY.name, name))]
    else:
        source = read_scenario(read_document(path), seed)
        suppliers = [supplier.id for supplier in source.suppliers]
        if source.events and not logins.dispatcher:
            warn(f"{logins_path} has no dispatcher's token, so the scenario's events will not be declared")
    if not (known := {name: logins.suppliers[name] for name in suppliers if name in logins.suppliers}):
        raise refuse(
            str(logins_path),
            f"it has no login for a supplier with data in {path}: {', '.join(suppliers) or 'none has any'}",
        )
    for name in suppliers:
        if name not in known:
            warn(f"{logins_path} has no login for {name}, so it is left out")
    _address(api_url, "--api", ("http", "https"), allow_plaintext=allow_plaintext)
    host, port = _address(broker_url, "--broker", ("mqtt", "mqtts"), allow_plaintext=allow_plaintext)
    is_secure = urlsplit(broker_url).scheme == "mqtts"
    if ca_file and not is_secure and urlsplit(api_url).scheme != "https":
        raise refuse("--ca", "this is for an mqtts:// broker or an https:// API")
    return RemoteSimulation(
        source,
        Logins(dispatcher=logins.dispatcher, suppliers=known),
        host,
        port or (_MQTTS_PORT if is_secure else _MQTT_PORT),
        api_url,
        tls=client_context(ca_file, "--ca") if is_secure else None,
        api_tls=client_context(ca_file, "--ca") if ca_file else None,
        allow_plaintext=allow_plaintext,
    )


def _address(url: str, flag: str, schemes: tuple[str, str], *, allow_plaintext: bool) -> tuple[str, int | None]:
    plain, secure = schemes
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        parts, port = urlsplit(""), None
    if parts.scheme not in schemes or not parts.hostname:
        raise refuse(flag, f"{quoted(url)} is not an address like {plain}://HOST:PORT")
    if parts.scheme == plain and not (allow_plaintext or is_loopback(parts.hostname)):
        cause = "beyond loopback, secrets would travel unencrypted"
        raise refuse(flag, f"{cause}; use {secure}://, or add --allow-plaintext to accept that")
    return parts.hostname, port
