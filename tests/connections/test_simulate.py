"""`reservedesk simulate --link`: the links.toml that it prints, and how a program that we did not write sees it."""

import os
import random
import re
import shutil
import signal
import socket
import subprocess
import tomllib

import pytest

from simulators.outstation import LOOPBACK
from tests.cli.commands import TIMEOUT_S, background, reservedesk
from tests.servers import free_port


@pytest.mark.system
def test_mbpoll_reads_and_writes_the_simulator_which_outlives_bad_requests():
    if not (program := shutil.which("mbpoll")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no `mbpoll` on the PATH")
    port = free_port()

    def mbpoll(table, address, *written, unit=1, count=1):
        options = ["-1", "-0", "-B", "-o", 10, "-p", port, "-a", unit, "-t", table, "-r", address]
        command = [program, *options, *([] if written else ["-c", count]), LOOPBACK, *written]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=TIMEOUT_S)

    def read(*arguments, **options):
        done = mbpoll(*arguments, **options)
        assert done.returncode == 0, done.stderr
        return [float(text) for text in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]

    with background("simulate", "--link", "modbus", "--port", port) as simulator:
        assert f"port {port}" in simulator.line_with("Simulating")
        assert read("3:float", 0, count=4) == [pytest.approx(100, abs=1), 100, 0.6, 140]
        assert read("3:float", 2, unit=2) == [50]
        assert [mbpoll("4:float", 8, 112.5).returncode, mbpoll("4", 10, 1).returncode] == [0, 0]
        assert [read("4:float", 8), read("4", 10), read("4", 10, unit=2)] == [[112.5], [1], [0]]
        assert "Illegal data address" in mbpoll("3", 500).stderr
        draw = random.Random(1)
        for function in range(256):
            with socket.create_connection((LOOPBACK, port), TIMEOUT_S) as caller:
                body = bytes([1, function]) + draw.randbytes(draw.choice([0, 1, 4, 9]))
                caller.sendall(bytes([0, 1, 0, 0, 0, len(body)]) + body)
        assert read("3:float", 2) == [100]
        assert simulator.stop(signal.SIGINT) == 0


BATTERY = """minutes = 0.001
[[suppliers]]
id = "mesa"
resources = [{ id = "bat-1", model = "battery", max_mw = 20, energy_mwh = 15 }]
"""


@pytest.mark.parametrize(("link", "key", "value"), [("modbus", "map", "storage"), ("iccp", "storage", ["bat-1"])])
def test_the_links_toml_for_a_battery_reads_its_energy(tmp_path, link, key, value):
    (scenario := tmp_path / "battery.toml").write_text(BATTERY)
    (entry,) = tomllib.loads(reservedesk("simulate", scenario, "--link", link).stdout)[link]
    assert entry[key] == value


def test_a_port_that_is_taken_is_named():
    with socket.create_server((LOOPBACK, 0)) as rival:
        port = rival.getsockname()[1]
        done = reservedesk("simulate", "--link", "modbus", "--port", port, status=1)
    assert f"port {port}: address already in use" in done.stderr
