"""The command that runs the live service."""

import asyncio
import ipaddress
import os
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reservedesk.cli.common import (
    DatabaseOption,
    HttpPortOption,
    MqttPortOption,
    PlaintextOption,
    StoreOption,
    location,
)
from reservedesk.connections.environment import secret
from tariff.errors import quoted, refuse

if TYPE_CHECKING:
    from reservedesk.connections.brokers.address import BrokerAddress

LinksOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The Modbus and ICCP links. [default: DIR/links.toml]")
]


def links_path(data: Path, given: Path | None) -> Path:
    from reservedesk.connections.links_file import FILE_NAME

    if given and not given.is_file():
        raise refuse(str(given), "there is no such file")
    return given or data / FILE_NAME


def run_until_stopped(work: Coroutine[Any, Any, None]) -> bool:
    """Run until done, or until SIGINT or SIGTERM, which let it clean up. Return whether it ran to its end."""
    from reservedesk import logs

    async def main() -> None:
        task = asyncio.current_task()
        assert task
        with suppress(NotImplementedError):  # Windows has no SIGTERM, and asyncio handles Ctrl-C there.
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        await work

    try:
        asyncio.run(main())
    except (asyncio.CancelledError, KeyboardInterrupt):
        return False
    finally:
        logs.STREAM.drain()  # The log comes before any last error.
    return True


def _listening_address(host: str, *, is_protected: bool) -> str:
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise refuse("--host", f"{quoted(host)} is not an IP address") from None
    if not address.is_loopback and not is_protected:
        cause = "beyond loopback, secrets would travel unencrypted"
        raise refuse("--host", f"{cause}; give --tls-cert, or add --allow-plaintext to accept that")
    return str(address)


def _shared_broker(url: str | None, ca: Path | None, *, allow_plaintext: bool) -> "BrokerAddress | None":
    from reservedesk.connections.brokers.address import BrokerAddress

    if not (url := url or os.environ.get("RESERVEDESK_BROKER")):
        if ca:
            raise refuse("--broker-ca", "this needs --broker")
        return None
    address = BrokerAddress.parse(url, secret("RESERVEDESK_BROKER_PASSWORD"), ca)
    if not (address.context or address.is_loopback or allow_plaintext):
        cause = "beyond loopback, its password and the setpoints would travel unencrypted"
        raise refuse("--broker", f"{cause}; use mqtts://, or add --allow-plaintext to accept that")
    return address


def _make_store_if_empty(folder: Path) -> None:
    """A folder that is there, with nothing in it but its links, was made for a store. Any other may be a slip."""
    import structlog

    from reservedesk.connections.links_file import FILE_NAME
    from reservedesk.store import Store

    if folder.is_dir() and all(file.name == FILE_NAME for file in folder.iterdir()):
        Store(folder).close()
        structlog.get_logger().warning("store_made", folder=str(folder), next="reservedesk user add NAME --role admin")


def serve(
    data: StoreOption = None,
    database: DatabaseOption = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Use this MQTT 5 broker in place of our own: mqtts://[USER@]HOST[:PORT]. By default, "
            "RESERVEDESK_BROKER. The password is RESERVEDESK_BROKER_PASSWORD, or in RESERVEDESK_BROKER_PASSWORD_FILE.",
        ),
    ] = None,
    broker_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Trust these authorities for the broker, not the system's.")
    ] = None,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="What people call this node. [default: HOSTNAME:PORT]")
    ] = None,
    http_port: HttpPortOption = 8080,
    mqtt_port: MqttPortOption = 1883,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The IP address to listen on.")] = "127.0.0.1",
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTP, and our own broker, over TLS with this PEM chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's key, if it is not in the same file.")
    ] = None,
    allow_plaintext: PlaintextOption = False,
    max_frames_per_s: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**6, help="Slow down a supplier that sends more frames than this.")
    ] = 1000,
    smtp: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Mail notices through smtps:// or smtp+starttls://[USER@]HOST[:PORT]. "
            "Beyond loopback, smtp:// needs ?allow_plaintext=true.",
        ),
    ] = None,
    mail_from: Annotated[str | None, typer.Option(metavar="ADDRESS", help="The sender of notices.")] = None,
    links: LinksOption = None,
) -> None:
    """Run the live service and its console. With --database and --broker, several nodes share the work."""
    from reservedesk import logs
    from reservedesk.connections import tls
    from reservedesk.operations.mail import Smtp
    from reservedesk.serving import running
    from reservedesk.store.database.location import Database
    from tariff.parties.entries import checked_id
    from telemetry.clock import WallClock

    if tls_key and not tls_cert:
        raise refuse("--tls-key", "this needs --tls-cert")
    if mail_from and not smtp:
        raise refuse("--mail-from", "this needs --smtp, or no notice would be mailed")
    try:
        node = node and checked_id(node)
    except ValueError as error:
        raise refuse("--node", str(error)) from None
    store = location(data, database)
    service = running(
        data,
        WallClock(),
        host=_listening_address(host, is_protected=allow_plaintext or tls_cert is not None),
        http_port=http_port,
        mqtt_port=mqtt_port,
        smtp=Smtp.parse(smtp, mail_from, secret("RESERVEDESK_SMTP_PASSWORD")) if smtp else None,
        links=links and links_path(data or Path(), links),
        database=store if isinstance(store, Database) else None,
        broker=_shared_broker(broker, broker_ca, allow_plaintext=allow_plaintext),
        node=node,
        tls=tls.server_context(tls_cert, tls_key) if tls_cert else None,
        frames_per_s=max_frames_per_s,
    )

    async def work() -> None:
        async with service:
            await asyncio.Future()

    logs.configure()
    if isinstance(store, Path):
        _make_store_if_empty(store)
    run_until_stopped(work())
