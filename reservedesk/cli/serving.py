"""The command that runs the live service."""

import asyncio
import ipaddress
import os
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Annotated, Any

import typer

from reservedesk.cli.common import DataOption, HttpPortOption, MqttPortOption
from tariff.errors import quoted, refuse


def run_until_stopped(work: Coroutine[Any, Any, None]) -> bool:
    """Run until done, or until SIGINT or SIGTERM, which let it clean up. Return whether it ran to its end."""

    async def main() -> None:
        task = asyncio.current_task()
        assert task
        with suppress(NotImplementedError):  # Windows has no SIGTERM, and asyncio handles Ctrl-C there.
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        await work

    with suppress(asyncio.CancelledError, KeyboardInterrupt):
        asyncio.run(main())
        return True
    return False


def serve(
    data: DataOption,
    http_port: HttpPortOption = 8080,
    mqtt_port: MqttPortOption = 1883,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The IP address to listen on.")] = "127.0.0.1",
    allow_plaintext: Annotated[
        bool,
        typer.Option("--allow-plaintext", help="Listen beyond loopback, although secrets then travel unencrypted."),
    ] = False,
    smtp: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Mail notices through smtp://, smtp+starttls:// or smtps://[USER@]HOST[:PORT]."
        ),
    ] = None,
    mail_from: Annotated[str | None, typer.Option(metavar="ADDRESS", help="The sender of notices.")] = None,
) -> None:
    """Run the live service and its console, with its own MQTT broker and SQLite store."""
    from reservedesk import logs
    from reservedesk.live.mail import Smtp
    from reservedesk.live.service import LOOPBACK, running
    from telemetry.clock import WallClock

    try:
        address = ipaddress.ip_address(LOOPBACK if host == "localhost" else host)
    except ValueError:
        raise refuse("--host", f"{quoted(host)} is not an IP address") from None
    if not address.is_loopback and not allow_plaintext:
        raise refuse(
            "--host", "beyond loopback, secrets would travel unencrypted; add --allow-plaintext to accept that"
        )

    if mail_from and not smtp:
        raise refuse("--mail-from", "this needs --smtp, or no notice would be mailed")
    mail = Smtp.parse(smtp, mail_from, os.environ.get("RESERVEDESK_SMTP_PASSWORD")) if smtp else None

    async def work() -> None:
        async with running(data, WallClock(), host=str(address), http_port=http_port, mqtt_port=mqtt_port, smtp=mail):
            await asyncio.Future()

    logs.configure()
    run_until_stopped(work())
