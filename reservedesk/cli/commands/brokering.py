"""Commands for an outside Mosquitto."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, StoreOption, location, say, warn
from reservedesk.connections.environment import secret
from tariff.errors import refuse

_PASSWORD = "RESERVEDESK_BROKER_PASSWORD"

app = typer.Typer(help="Look after an outside Mosquitto.", no_args_is_help=True)


@app.command()
def sync(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where Mosquitto reads `passwords` and `acl`.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    watch: Annotated[bool, typer.Option("--watch", help="Go on, and follow each change within a second.")] = False,
    pid_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Mosquitto's pid file, so that it can be made to reload.")
    ] = None,
) -> None:
    """Write Mosquitto's logins and ACL from the store's users. The nodes' password is RESERVEDESK_BROKER_PASSWORD."""
    from reservedesk import logs
    from reservedesk.connections.mosquitto.sync import CLIENT, LoginSync
    from reservedesk.store import Store

    where = location(data, database)
    if (password := secret(_PASSWORD)) is None:
        raise refuse(_PASSWORD, f"set this, or {_PASSWORD}_FILE, to the password that nodes log in to the broker with")
    if folder.exists() and not folder.is_dir():
        raise refuse(str(folder), "this is a file, not a folder")
    if watch and not pid_file:
        raise refuse("--watch", "this needs --pid-file, or a revoked supplier would stay connected")
    files = LoginSync(folder, password, pid_file, warn)
    if watch:
        stopped = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopped.set())
        logs.configure()
        files.watch(where, stopped)
        return
    with Store(where, create=False, client=CLIENT) as store:
        count, changed = files.write(store)
    say(f"{folder} {'now' if changed else 'already'} holds the nodes' login, and {count:,} for suppliers.")
    files.reload()
    if changed and not pid_file:
        warn("a running Mosquitto keeps its old logins until it reloads; give --pid-file, or send it SIGHUP")
