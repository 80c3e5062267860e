"""Keep Mosquitto's two files in step with the store. While the store is away they stay as they are."""

import os
import re
import signal
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import structlog

from reservedesk.connections.mosquitto import logins
from reservedesk.model.broker_logins import BrokerLogin
from reservedesk.model.errors import ServiceError
from reservedesk.store import Store, users
from reservedesk.store.database.location import Location
from tariff.errors import quoted

PASSWORDS, ACL = "passwords", "acl"
CLIENT = "reservedesk broker sync"
_EVERY_S = 1
_OWNER_AND_GROUP = 0o640
_PROCESSES = Path("/proc")

log = structlog.get_logger()


class LoginSync:
    """Writes the password and ACL files in `folder`, and has Mosquitto reload them."""

    def __init__(self, folder: Path, service_password: str, pid_file: Path | None, warn: Callable[[str], None]) -> None:
        self._folder = folder
        self._service_password = service_password
        self._pid_file = pid_file
        self._warn = warn
        self._left_out: set[str] = set()
        self._owes_reload = True  # An earlier run may have ended between writing and reloading.

    def write(self, store: Store) -> tuple[int, bool]:
        """Return how many suppliers' logins the files hold, and whether either file changed."""
        with store.read() as transaction:
            usable = self._usable(users.broker_logins(transaction))
        self._folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        before = {name: _text(self._folder / name) for name in (ACL, PASSWORDS)}
        wanted = {
            ACL: logins.acl_file(usable),
            PASSWORDS: logins.password_file(usable, self._service_password, before[PASSWORDS]),
        }
        for name, text in wanted.items():
            if text != before[name]:
                self._owes_reload = True
                _replace(self._folder / name, text)
        return len(usable), wanted != before

    def reload(self) -> None:
        """Have Mosquitto read what was written, which also ends each connection whose login no longer holds."""
        if self._pid_file and self._owes_reload:
            os.kill(_broker_pid(self._pid_file), signal.SIGHUP)
            self._owes_reload = False

    def watch(self, location: Location, stopped: threading.Event) -> None:
        """Write and reload every second until `stopped`. A failure is logged once, and tried again."""
        failure: str | None = None
        with ExitStack() as stack:
            store: Store | None = None
            while not stopped.is_set():
                try:
                    store = store or stack.enter_context(Store(location, create=False, client=CLIENT))
                    count, changed = self.write(store)
                    if changed:
                        log.info("broker_logins_written", suppliers_logins=count)
                    self.reload()
                except (ServiceError, OSError) as error:
                    if failure != str(error):
                        log.error("broker_sync_failed", error=str(error))
                    failure = str(error)
                else:
                    if failure:
                        log.info("broker_sync_resumed")
                    failure = None
                stopped.wait(_EVERY_S)

    def _usable(self, found: list[BrokerLogin]) -> list[BrokerLogin]:
        for login in found:
            if login.obstacle and login.name not in self._left_out:
                self._left_out.add(login.name)
                self._warn(f"{quoted(login.name)} cannot log in to the broker: {login.obstacle}")
        return [login for login in found if login.name not in self._left_out]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def _replace(path: Path, text: str) -> None:
    """Mosquitto sees the old file or the new one, whole, even after a power cut."""
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}-", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(descriptor)
        os.chmod(name, _OWNER_AND_GROUP)
        os.replace(name, path)
    finally:
        Path(name).unlink(missing_ok=True)


def _broker_pid(pid_file: Path) -> int:
    """Check the process first: SIGHUP would end any other that has reused the id, or a Mosquitto still starting."""
    text = _text(pid_file).strip()
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise ServiceError(f"{pid_file}: it names no process, so Mosquitto was not told to reload; is it running?")
    if _PROCESSES.is_dir():
        status = dict(re.findall(r"^(\w+):\t(.*)", _text(_PROCESSES / text / "status"), re.MULTILINE))
        if status.get("Name") != "mosquitto" or not int(status["SigCgt"], 16) & 1 << signal.SIGHUP - 1:
            raise ServiceError(f"{pid_file}: process {text} is not a running Mosquitto, so it was not told to reload")
    return int(text)
