"""A node's process, as the run handles it."""

import asyncio
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE
from contextlib import contextmanager, suppress

import psutil

from tests.faults.waiting import PATIENCE_S, CheckError
from tests.paths import ROOT


class Node:
    def __init__(self, name, log_file, broker_link, database_link, password, settings):
        self.name = name
        self.log_file = log_file
        self.broker_link = broker_link
        self.database_link = database_link
        self.url = None
        """None while it is dead or frozen."""
        self._environment = os.environ | {"RESERVEDESK_BROKER_PASSWORD": password, "PYTHONPATH": str(ROOT)}
        self._environment["XDG_STATE_HOME"] = str(log_file.with_suffix(".state"))
        self._settings = settings | {"name": name}
        self._process = None

    def processes(self):
        """Return the node, then any children: its scorer, and the process that multiprocessing starts with it."""
        with suppress(psutil.NoSuchProcess):
            if self._process and self._process.returncode is None:
                return [own := psutil.Process(self._process.pid), *own.children()]
        return []

    async def start(self):
        with self.log_file.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "tests.faults.rig.launcher", json.dumps(self._settings)),
                env=self._environment | {"OPENBLAS_NUM_THREADS": "1"},
                stdin=PIPE,
                stdout=PIPE,
                stderr=log,
            )
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                self.url = (await self._process.stdout.readline()).decode().strip() or None
        if not self.url:
            raise CheckError("recovery", f"node {self.name} did not start: {self.log_file.read_text()[-1000:]}")

    async def kill(self):
        """Its children must end by themselves, or its output would stay open and this would hang."""
        self.url = None
        _signal(self.processes()[:1], signal.SIGKILL)
        if self._process:
            await self._process.communicate()

    async def stop(self):
        self.url = None
        self._process.terminate()
        try:
            async with asyncio.timeout(PATIENCE_S):
                await self._process.communicate()
        except TimeoutError:
            raise CheckError("recovery", f"node {self.name} did not stop on SIGTERM") from None

    @contextmanager
    def frozen(self):
        """Its scorer freezes too, as on a machine that is paused."""
        url, self.url, processes = self.url, None, self.processes()
        _signal(processes, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal(processes, signal.SIGCONT)
            self.url = url

    def set_clock(self, error_s):
        self._process.stdin.write(b"%d\n" % (error_s * 1000))


def _signal(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)
