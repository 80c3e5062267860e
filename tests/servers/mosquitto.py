"""A private Mosquitto on loopback, run from the settings that `deploy/` ships."""

import os
import shutil
import signal
import ssl
import subprocess
import time
from pathlib import Path

import trustme

from tests.paths import ROOT
from tests.servers import free_port

SHIPPED = ROOT / "deploy" / "mosquitto.conf"
PROGRAM = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
_PATIENCE_S = 30


class Mosquitto:
    """Nobody can log in until `reservedesk broker sync` has filled the folder `logins`, unless it is `anonymous`.

    An anonymous broker takes any name and password, and has no ACL. `settings` replace shipped ones; None drops one.
    """

    def __init__(self, folder, *, tls=False, anonymous=False, port=None, **settings):
        self.folder = Path(folder).resolve()
        self.port = port or free_port()
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self.logins = self.folder / "logins"
        self.pid_file = self.folder / "mosquitto.pid"
        self.log_file = self.folder / "mosquitto.log"
        self.ca_file = self.folder / "ca.pem" if tls else None
        self._process = None
        self.logins.mkdir(parents=True, exist_ok=True)
        own = {"listener": f"{self.port} 127.0.0.1", "pid_file": self.pid_file, "log_dest": "stderr"}
        own |= self._certificate() if tls else dict.fromkeys(("certfile", "keyfile", "tls_version"))
        if anonymous:
            own |= {"allow_anonymous": "true", "password_file": None, "acl_file": None}
        else:
            own |= {"password_file": self.logins / "passwords", "acl_file": self.logins / "acl"}
            for name in ("password_file", "acl_file"):
                own[name].touch(0o640)
        if os.geteuid() == 0:
            own["user"] = "root"  # It would become `mosquitto`, which cannot read a test's folder.
        shipped = dict(line.split(maxsplit=1) for line in SHIPPED.read_text().splitlines() if line[:1].isalpha())
        lines = [f"{name} {value}\n" for name, value in (shipped | own | settings).items() if value is not None]
        (self.folder / "mosquitto.conf").write_text("".join(lines))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()

    @property
    def pid(self):
        return self._process.pid

    def tls_context(self):
        """What a client needs to trust this broker, or None if it has no TLS."""
        return self.ca_file and ssl.create_default_context(cafile=self.ca_file)

    def start(self):
        """Return once it listens. After `stop` or `kill`, it starts again on the same port."""
        if PROGRAM is None:
            raise RuntimeError("Mosquitto is not installed: apt-get install mosquitto")
        with self.log_file.open("ab") as log:
            logged = log.tell()
            self._process = subprocess.Popen(
                [PROGRAM, "-c", self.folder / "mosquitto.conf"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,  # Ctrl-C is for our caller, which stops its servers in order.
            )
        deadline = time.monotonic() + _PATIENCE_S
        # Its own word is needed: a connection could reach another program that took the port.
        while b" running\n" not in (said := self.log_file.read_bytes()[logged:]):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Mosquitto did not start:\n{said.decode(errors='replace')}")
            time.sleep(0.01)

    def stop(self):
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(_PATIENCE_S)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self):
        self._process.kill()
        self._process.wait()
        self.pid_file.unlink(missing_ok=True)

    def reload(self):
        """Ask it to read its logins and ACL again, which it does within a tenth of a second."""
        self._process.send_signal(signal.SIGHUP)

    def _certificate(self):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        issued = authority.issue_cert("127.0.0.1", "localhost")
        files = {"certfile": self.folder / "broker.pem", "keyfile": self.folder / "broker.key"}
        issued.cert_chain_pems[0].write_to_path(files["certfile"])
        issued.private_key_pem.write_to_path(files["keyfile"])
        return files
