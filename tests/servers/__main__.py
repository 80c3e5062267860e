"""Run PostgreSQL and Mosquitto on loopback until Ctrl-C: `python3 run.py servers [--keep DIR]`."""

import argparse
import os
import secrets
import shlex
import signal
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

from reservedesk import logs
from reservedesk.cli.common import warn
from reservedesk.connections.mosquitto.sync import LoginSync
from reservedesk.store import Store
from reservedesk.store.database.location import Database
from tests.servers.mosquitto import Mosquitto
from tests.servers.postgres import Postgres

HOW = """\
PostgreSQL and Mosquitto are running on loopback, with their logs in {folder}. In other terminals:

export RESERVEDESK_DATABASE={database}
export RESERVEDESK_BROKER_PASSWORD_FILE={password_file}
python3 run.py user add admin --role admin
python3 run.py serve --broker {broker} --node a --http-port 8080
python3 run.py serve --broker {broker} --node b --http-port 8081

The broker's logins follow the store's users. The database asks no password of anybody on this machine.
Ctrl-C stops both."""


def main():
    parser = argparse.ArgumentParser(prog="run.py servers", description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the data here, instead of deleting it")
    parser.add_argument("--database-port", type=int, metavar="PORT", help="by default, a free one")
    parser.add_argument("--broker-port", type=int, metavar="PORT", help="by default, a free one")
    parser.add_argument("--tls", action="store_true", help="the broker speaks TLS, under an authority made for it")
    options = parser.parse_args()
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopped.set())
    logs.configure()
    with ExitStack() as stack:
        folder = (options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="servers-")))).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        postgres = stack.enter_context(Postgres(folder / "postgres", port=options.database_port))
        if options.keep and not postgres.data.is_relative_to(folder):
            sys.exit(f"error: the user postgres cannot reach {folder}, so nothing could be kept there")
        broker = stack.enter_context(Mosquitto(folder / "mosquitto", tls=options.tls, port=options.broker_port))
        password_file = folder / "broker-password"
        if not password_file.exists():
            password_file.touch(0o600)
            password_file.write_text(secrets.token_urlsafe(32))
        database = Database.parse(postgres.url())
        sync = LoginSync(broker.logins, password_file.read_text(), broker.pid_file, warn)
        with Store(database) as store:
            sync.write(store)
        sync.reload()
        trust = ["--broker-ca", os.fspath(broker.ca_file)] if options.tls else []
        places = {"password_file": shlex.quote(os.fspath(password_file)), "broker": shlex.join([broker.url, *trust])}
        print(HOW.format(folder=folder, database=database, **places), flush=True)
        sync.watch(database, stopped)


if __name__ == "__main__":
    try:
        main()
    except (OSError, RuntimeError) as error:
        sys.exit(f"error: {error}")
