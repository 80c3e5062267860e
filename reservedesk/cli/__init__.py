"""The command line. Each command imports what it needs when it runs, so that none waits for the others' libraries."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from reservedesk.cli import evidence, records, serving, simulation, users
from reservedesk.errors import ServiceError
from tariff.errors import BadInputError

FAILED, BAD_INPUT = 1, 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(simulation.demo)
app.command()(serving.serve)
app.command()(records.score)
app.command("import")(records.import_)
app.command()(records.export)
app.add_typer(users.app, name="user")
app.command()(evidence.verify)
app.add_typer(evidence.audit_app, name="audit")
app.command()(simulation.simulate)
app.command()(simulation.replay)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"reservedesk {version('reservedesk')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Dispatch, score and settle operating reserves under BPA's published rules. This is not BPA's software."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="reservedesk")
    except (BadInputError, ServiceError, OSError) as error:
        print(f"error: {error}".replace("\n", "\nerror: "), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, BadInputError) else FAILED)
