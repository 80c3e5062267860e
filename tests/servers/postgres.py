"""A private PostgreSQL server on loopback, run as a child process. Its one role needs no password."""

import itertools
import os
import pwd
import shutil
import signal
import socket
import stat
import subprocess
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg
from psycopg import sql

ROLE = "reservedesk"
_PATIENCE_S = 60
_NOT_DURABLE = {"fsync": "off", "full_page_writes": "off"}


def binaries() -> Path | None:
    """Return the folder of the server's programs. Debian keeps them off the path, in a folder for each version."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    """The data is in `folder`/data and the log in `folder`/log. The port stays the same over restarts.

    PostgreSQL refuses to run as root, so under root it runs as `postgres`. If that user cannot reach `folder`, the
    data is a link to a temporary folder, which lasts as long as this object.
    """

    def __init__(
        self, folder: Path, *, durable: bool = True, port: int | None = None, settings: dict[str, str] | None = None
    ) -> None:
        programs = binaries()
        if programs is None:
            raise FileNotFoundError("PostgreSQL is not installed: apt-get install postgresql")
        self.folder, self.port = folder.resolve(), port or _free_port()
        self.data, self.log = self.folder / "data", self.folder / "log"
        self._programs = programs
        self._settings = {
            "listen_addresses": "127.0.0.1",
            "port": str(self.port),
            "unix_socket_directories": "",
            **({} if durable else _NOT_DURABLE),
            **(settings or {}),
        }
        self._durable = durable
        self._process: subprocess.Popen[bytes] | None = None
        self._numbers = itertools.count(1)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        assert self._process is not None, "the server is not running"
        return self._process.pid

    def pids(self) -> list[int]:
        """Return the server's process and its children. Each child leads a process group of its own."""
        return [self.pid, *(child.pid for child in psutil.Process(self.pid).children())]

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://{ROLE}@127.0.0.1:{self.port}/{database}"

    def start(self) -> None:
        """Return once it takes connections, which after `kill` is once it has recovered."""
        assert self._process is None, "the server is already running"
        if not (self.data / "PG_VERSION").exists():
            self._initialize()
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [self._programs / "postgres", "-D", self.data, *options],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.data,
                **_account(),
            )
        deadline = time.monotonic() + _PATIENCE_S
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(psycopg.OperationalError):
                return self.execute("SELECT 1")
            time.sleep(0.02)
        self.kill()
        raise RuntimeError(f"PostgreSQL did not start:\n{self.log.read_text()[-2000:]}")

    def stop(self) -> None:
        """Shut down in good order, ending every connection."""
        if self._process is not None:
            self._process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE_S)
            self.kill()

    def kill(self) -> None:
        """End every process of the server at once, as a crash does."""
        if self._process is None:
            return
        if self._process.poll() is None:
            self._process.send_signal(signal.SIGSTOP)  # So that it starts no child that we would miss.
            pids = self.pids()
            for pid in reversed(pids):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self._process.wait()
            # A new server refuses to start while a child of the old one still holds the shared memory.
            while any(map(_is_alive, pids[1:])):
                time.sleep(0.01)
        self._process = None

    def execute(self, statement: str | sql.Composed, database: str = "postgres") -> None:
        """Run a statement as the superuser, outside any transaction."""
        with psycopg.connect(self.url(database), autocommit=True, connect_timeout=10) as connection:
            connection.execute(statement)

    def create_database(self, name: str | None = None, template: str | None = None) -> str:
        """Return the URL of a new database. `template` names one to copy, to which nobody is connected."""
        name = name or f"store_{os.getpid()}_{next(self._numbers)}"
        names = sql.Identifier(name), sql.Identifier(template or "template1")
        self.execute(sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(*names))
        return self.url(name)

    def drop_database(self, url: str) -> None:
        self.execute(sql.SQL("DROP DATABASE {} WITH (FORCE)").format(sql.Identifier(url.rpartition("/")[2])))

    def _initialize(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        account = _account()
        if account and not all(above.stat().st_mode & stat.S_IXOTH for above in self.data.parents):
            elsewhere = tempfile.mkdtemp(prefix="postgres-")
            weakref.finalize(self, shutil.rmtree, elsewhere, ignore_errors=True)
            self.data.symlink_to(elsewhere)
            self.data = Path(elsewhere)
        self.data.mkdir(mode=0o700, exist_ok=True)
        if account:
            os.chown(self.data, account["user"], account["group"])
        # Text sorts as in English, as on most real servers, and not by its bytes.
        locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"]
        command = [str(self._programs / "initdb"), "-D", str(self.data), "-U", ROLE, "--auth=trust", *locale]
        if not self._durable:
            command.append("--no-sync")
        done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=self.data, **account)
        if done.returncode:
            raise RuntimeError(f"initdb failed:\n{done.stderr}")


def _account() -> dict[str, Any]:
    if os.geteuid() != 0:
        return {}
    user = pwd.getpwnam("postgres")
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


def _is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
