"""The command line. Each command imports what it needs when it runs, so that none waits for the others' libraries."""

import gc
import io
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from reservedesk.cli.commands import (
    analysis,
    brokering,
    changes,
    checking,
    commissioning,
    evidence,
    exporting,
    scoring,
    serving,
    settling,
    simulation,
    storage,
    studying,
    users,
)
from reservedesk.model.errors import ServiceError
from tariff.errors import InputError

FAILED, BAD_INPUT = 1, 2
GC_ALLOCATIONS = 20_000
"""At Python's usual 700, collecting takes a tenth of a large command's time."""

_EXIT_S = 3
_PASSWORD = re.compile(r"(\w:/+[^/\s:]*:)\S+(?=@)")


def _masked(text: str) -> str:
    """A URL that is given in the wrong place is repeated in the error, and may hold a password."""
    return _PASSWORD.sub(r"\1***", text)


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if isinstance(message := vars(error).get("message"), str):  # A mistake of usage.
                vars(error)["message"] = _masked(message)
            raise


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(simulation.demo)
app.command()(serving.serve)
app.command()(scoring.score)
app.command()(scoring.backtest)
app.command()(scoring.rescore)
app.command()(settling.settle)
app.command()(settling.issue)
app.command()(analysis.check_bill)
app.command()(analysis.what_if)
app.command()(analysis.self_supply)
app.command()(analysis.bias)
app.add_typer(studying.app, name="study")
app.command()(checking.check)
app.command("import")(changes.import_)
app.command()(changes.changes)
app.command()(changes.withdraw)
app.command()(exporting.export)
app.command()(storage.backup)
app.command()(storage.restore)
app.command()(storage.prune)
app.add_typer(users.app, name="user")
app.add_typer(brokering.app, name="broker")
app.command()(evidence.verify)
app.add_typer(evidence.audit_app, name="audit")
app.command()(commissioning.commission)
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


def run(arguments: list[str], on_end: Callable[[int], None] = lambda status: None) -> int:
    """Run one command, and return its exit status. `on_end` is given that before any error is printed."""
    status, failure = 0, None
    try:
        app(arguments, prog_name="reservedesk")
    except SystemExit as ended:
        status = int(ended.code or 0)
    except (InputError, ServiceError, OSError) as error:
        status, failure = BAD_INPUT if isinstance(error, InputError) else FAILED, error
    on_end(status)
    if failure:
        with suppress(OSError):
            print(_masked(f"error: {failure}").replace("\n", "\nerror: "), file=sys.stderr)
    return status


def _exit_soon(status: int) -> None:
    """Once the results are out, no thread that waits for a store, and no blocked log, may keep the process alive."""
    with suppress(OSError):
        sys.stdout.flush()
    timer = threading.Timer(_EXIT_S, os._exit, [status])
    timer.daemon = True
    timer.start()


def main() -> None:
    gc.set_threshold(GC_ALLOCATIONS)
    # Large arrays here are filled once and read once, so clearing huge pages for them costs more than it saves.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here uses its threads.
    # If one was closed, a socket could be given its number, and be sent the log.
    standard = sys.stdin, sys.stdout, sys.stderr
    sys.stdin, sys.stdout, sys.stderr = (stream or Path(os.devnull).open("r+") for stream in standard)  # noqa: SIM115
    os.set_inheritable(sys.stderr.fileno(), True)  # The scorer logs there too.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:], _exit_soon))
