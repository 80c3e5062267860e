"""Options and output that several commands share."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tariff.errors import refuse

if TYPE_CHECKING:
    from reservedesk.model.audit import AuditStamp
    from reservedesk.model.results import Result
    from reservedesk.reports.scoring.report import ScoreReport
    from reservedesk.store.database.location import Database, Location

_DATABASE = "RESERVEDESK_DATABASE"
_LONGEST_NAME = 64

DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The folder that holds the store.")]
StoreOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="The folder that holds the store; or give --database.")
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database",
        metavar="URL",
        help="The store is in PostgreSQL: postgresql://USER@HOST/DATABASE. By default, RESERVEDESK_DATABASE. "
        "The password is RESERVEDESK_DATABASE_PASSWORD, or in the file RESERVEDESK_DATABASE_PASSWORD_FILE.",
    ),
]
FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="A records folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
PlaintextOption = Annotated[
    bool, typer.Option("--allow-plaintext", help="Go beyond loopback, although secrets then travel unencrypted.")
]
ReplaceOption = Annotated[bool, typer.Option("--replace", help="Write the file even if one of its name is there.")]
HttpPortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port for HTTP; 0 picks a free one.")]
MqttPortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port for MQTT; 0 picks a free one.")]


def given_location(data: Path | None, database: str | None) -> "Location | None":
    """Return the store that the options or the environment name. A database wins over a folder."""
    if data and data.parts and data.parts[0].startswith("postgres") and data.parts[0].endswith(":"):
        raise refuse("--data", "this names a folder; give a URL with --database")
    if database is None and not os.environ.get(_DATABASE):
        return data
    from reservedesk.store import FILE_NAME

    if database is None and data and (data / FILE_NAME).exists():
        cause = f"this folder holds a store, and {_DATABASE} names another"
        raise refuse("--data", f"{cause}; unset that to use the folder's, or give --database to use the database")
    return named_database(os.environ[_DATABASE], _DATABASE) if database is None else named_database(database)


def named_database(text: str, place: str = "--database") -> "Database":
    from reservedesk.connections.environment import secret
    from reservedesk.store.database.location import Database

    return Database.parse(text, secret(f"{_DATABASE}_PASSWORD"), place=place)


def location(data: Path | None, database: str | None) -> "Location":
    if (given := given_location(data, database)) is None:
        raise refuse("--data", "name the store, with --data DIR or --database URL")
    return given


def say(message: str) -> None:
    """Progress goes to standard error, which leaves standard output to results."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def print_json(content: "Result | Sequence[Result]") -> None:
    import msgspec

    plain = [item.to_dict() for item in content] if isinstance(content, Sequence) else content.to_dict()
    try:
        text = msgspec.json.format(msgspec.json.encode(plain), indent=2)
    except UnicodeError:  # A file's name need not be Unicode.
        text = json.dumps(plain, indent=2).encode()
    sys.stdout.flush()
    sys.stdout.buffer.write(text + b"\n")
    sys.stdout.flush()


def show_report(report: "ScoreReport", *, as_json: bool) -> None:
    if as_json:
        print_json(report)
    else:
        from reservedesk.reports.scoring.terminal import print_report

        print_report(report)


def stamp(action: str) -> "AuditStamp":
    from reservedesk.model.audit import BY_COMMAND, AuditStamp
    from telemetry.clock import WallClock

    return AuditStamp(WallClock().now_ms(), f"{_person()} {BY_COMMAND}", action)


def _person() -> str:
    """Anybody can set the variable that sudo leaves, so the account that really runs the command is always named."""
    account = _account()
    person = os.environ.get("SUDO_USER") or os.environ.get("DOAS_USER") or account
    name = account if person == account else f"{person[:_LONGEST_NAME]} as {account}"
    return "".join(character if character.isprintable() else "?" for character in name)


def _account() -> str:
    if sys.platform == "win32":
        return os.environ.get("USERNAME") or "unknown"
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # A container may run under a number that has no name.
        return f"uid {os.getuid()}"
