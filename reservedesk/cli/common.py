"""Options and output that several commands share."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from reservedesk.store.audit import Act

DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The folder that holds the store.")]
FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="A records folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
HttpPortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port for HTTP; 0 picks a free one.")]
MqttPortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port for MQTT; 0 picks a free one.")]


def say(message: str) -> None:
    """Progress goes to standard error, which leaves standard output to results."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def show_report(report: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(report, indent=2), flush=True)
    else:
        from reservedesk.results.terminal import print_report

        print_report(report)


def act(action: str) -> "Act":
    from reservedesk.store.audit import Act
    from telemetry.clock import WallClock

    return Act(WallClock().now_ms(), "(command line)", action)
