"""Running `reservedesk` as a user does."""

import json
import logging
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import structlog
from typer.testing import CliRunner

from reservedesk.cli import run

COMMAND = (sys.executable, "-m", "reservedesk")
TIMEOUT_S = 300


def reservedesk(*arguments, status=0):
    """Run a command in this process, and return what it printed."""
    logging_before, handlers = structlog.get_config(), logging.root.handlers[:]
    try:
        with CliRunner().isolation() as (stdout, stderr, _):
            code = run(list(map(str, arguments)))
            sys.stdout.flush()
            sys.stderr.flush()
            done = subprocess.CompletedProcess(arguments, code, stdout.getvalue().decode(), stderr.getvalue().decode())
    finally:
        structlog.configure(**logging_before)
        logging.root.handlers[:] = handlers
    assert done.returncode == status, done.stderr
    return done


def spawned(*arguments, status=0):
    """Run a command in a process of its own. That is slow, so a test that does it is marked `system`."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=TIMEOUT_S)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


class Background:
    def __init__(self, process, log):
        self.process = process
        self._log = log

    @property
    def stderr(self):
        return self._log.read_text()

    def line_with(self, text):
        """Wait for a whole line of standard error."""
        deadline = time.monotonic() + TIMEOUT_S
        while not (lines := [line for line in self.stderr.split("\n")[:-1] if text in line]):
            assert self.process.poll() is None, self.stderr
            assert time.monotonic() < deadline, self.stderr
            time.sleep(0.05)
        return lines[0]

    def stop(self, signal):
        self.process.send_signal(signal)
        status = self.process.wait(TIMEOUT_S)
        assert "Traceback" not in self.stderr, self.stderr
        return status


@contextmanager
def background(*arguments):
    with TemporaryDirectory() as scratch, (log := Path(scratch) / "stderr").open("w") as stream:
        process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=stream)
        try:
            yield Background(process, log)
        finally:
            process.kill()
            process.wait()


@contextmanager
def served(data):
    """Yield `reservedesk serve` on free ports, and the log entry that names them."""
    with background("serve", "--data", data, "--http-port", 0, "--mqtt-port", 0) as server:
        yield server, json.loads(server.line_with("service_started"))
