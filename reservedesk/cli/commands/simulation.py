"""Commands that run simulated suppliers: demo, replay and simulate."""

import logging
import tempfile
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from reservedesk.cli.commands.serving import run_until_stopped
from reservedesk.cli.common import (
    FolderArgument,
    HttpPortOption,
    JsonOption,
    MqttPortOption,
    PlaintextOption,
    named_database,
    say,
    show_report,
    warn,
)
from reservedesk.model.errors import ServiceError
from tariff.errors import refuse

KeepOption = Annotated[Path | None, typer.Option("--data", metavar="DIR", help="Keep the store in this new folder.")]
NewDatabaseOption = Annotated[
    str | None, typer.Option(metavar="URL", help="Keep the store in this new PostgreSQL database.")
]
"""Not taken from the environment, which names the real store."""
_INTERRUPTED = 130


@contextmanager
def _store_folder(kept: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="reservedesk-") as scratch:
        yield kept or Path(scratch)


def _run(work: Coroutine[Any, Any, None], log_level: int, *, endless: bool = False) -> None:
    from reservedesk import logs
    from simulators.client import LoginRefusedError
    from simulators.script import RequestError

    logs.configure(log_level)
    try:
        if not run_until_stopped(work) and not endless:
            raise typer.Exit(_INTERRUPTED)
    except (LoginRefusedError, RequestError) as error:
        raise ServiceError(str(error)) from None


def demo(
    headless: Annotated[bool, typer.Option("--headless", help="Run at full speed, print the report and exit.")] = False,
    speed: Annotated[float, typer.Option(min=1, help="How many times faster than real time, unless headless.")] = 180,
    data: KeepOption = None,
    database: NewDatabaseOption = None,
    http_port: HttpPortOption = 0,
    mqtt_port: MqttPortOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Run the real service and a simulated fleet through three sped-up hours, then on in real time."""
    from reservedesk.demo import afternoon as show

    kept = None if database is None else named_database(database)

    async def work(folder: Path) -> None:
        async with show.demo(folder, http_port=http_port, mqtt_port=mqtt_port, database=kept) as (run, end_ms):
            service = run.service
            say(f"Running {show.HOURS} simulated hours: five suppliers, two trips and a capability test.")
            dialled = ", ".join(f"{name} by {kind}" for name, kind in show.link_kinds().items())
            say(f"Links: {dialled}, and the rest by mqtt.")
            if not headless:
                say(f"Open the console, already signed in. The first link is the dispatcher's:\n{show.links(run)}")
            async for line in show.narrate(run, end_ms, None if headless else speed):
                say(line)
            show_report(await run.report(), as_json=as_json)
            if not headless:
                say(f"\nThe demo goes on in real time at {service.url}, with MQTT on port {service.mqtt_port}.")
                say(f"Ctrl-C stops it. These links sign you in:\n{show.links(run)}\nSecrets, for the API:")
                say("\n".join(f"  {name:12} {secret}" for name, secret in run.tokens.items()))
                await show.follow_real_time(run)

    with _store_folder(data) as folder:
        _run(work(folder), logging.ERROR, endless=not headless)


def replay(
    folder: FolderArgument, data: KeepOption = None, database: NewDatabaseOption = None, as_json: JsonOption = False
) -> None:
    """Play a folder's telemetry over MQTT and its events over HTTP into a new service, and compare with `score`."""
    from dataclasses import replace

    from reservedesk.demo import replay as player
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.reports.scoring.report import score

    kept = None if database is None else named_database(database)
    records = read_folder(folder, warn)

    async def work(store_folder: Path) -> None:
        say(f"Replaying {len(records.series['telemetry']):,} samples into a running service.")
        live, span = await player.replay(records, store_folder, kept)
        show_report(live, as_json=as_json)
        found = list(player.differences(live, score(replace(records.scoring_inputs(), as_of_ms=span.end_ms))))
        for difference in found:
            warn(difference)
        if not found:
            say("\nThe service reached the same verdicts, strikes and dollars as `score` on the folder.")

    with _store_folder(data) as store_folder:
        _run(work(store_folder), logging.ERROR)


def simulate(
    source: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="A scenario's TOML file, or a records folder to send.")
    ] = None,
    link: Annotated[
        Literal["mqtt", "modbus", "iccp"],
        typer.Option(help="MQTT calls a running service; the others wait for its call."),
    ] = "mqtt",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The loopback port for Modbus or ICCP. [default: a free one]")
    ] = None,
    logins: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For MQTT: the suppliers' and the dispatcher's secrets, as TOML."),
    ] = None,
    broker: Annotated[
        str, typer.Option(metavar="URL", help="The service's broker: mqtt:// or mqtts://.")
    ] = "mqtt://127.0.0.1:1883",
    api: Annotated[
        str, typer.Option(metavar="URL", help="The service's API, for a scenario's events.")
    ] = "http://127.0.0.1:8080",
    ca: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For TLS: trust this authority's certificate instead of the system's."),
    ] = None,
    allow_plaintext: PlaintextOption = False,
    seed: Annotated[int | None, typer.Option(help="Use this seed instead of the scenario's.")] = None,
) -> None:
    """Run simulated suppliers in real time."""
    if link != "mqtt":
        if logins or ca:
            raise refuse(
                "--logins" if logins else "--ca", f"this is for MQTT; by {link}, the service calls the supplier"
            )
        from reservedesk.demo.listening import listen, scenario_to_serve

        _run(listen(scenario_to_serve(source, link, seed, warn), link, port or 0, say), logging.INFO, endless=True)
        return
    if port is not None:
        raise refuse("--port", "this is for --link modbus or --link iccp; MQTT takes --broker")
    if source is None or logins is None:
        raise refuse("simulate", "MQTT needs a SCENARIO and --logins; --link modbus and --link iccp need nothing")
    from reservedesk.demo.remote import read_simulation

    simulation = read_simulation(
        source,
        logins,
        broker_url=broker,
        api_url=api,
        ca_file=ca,
        seed=seed,
        warn=warn,
        allow_plaintext=allow_plaintext,
    )
    say(f"Simulating {', '.join(simulation.logins.suppliers)} against {broker}. Press Ctrl-C to stop.")
    _run(simulation.run(), logging.INFO, endless=True)
