"""`broker sync`, `simulate` over TLS, and the script that starts both servers."""

import asyncio
import re
import signal
import subprocess
import sys

import psutil
import pytest

from reservedesk.connections.brokers.address import NODE_USER
from reservedesk.store import users
from reservedesk.store.database.location import Database
from telemetry.links.mqtt import TELEMETRY, topic
from tests.cli.commands import TIMEOUT_S, background, reservedesk
from tests.connections.mosquitto.rig import PASSWORD, Rig
from tests.harness import eventually
from tests.servers.mosquitto import SHIPPED, Mosquitto
from tests.servers.postgres import Postgres

pytestmark = pytest.mark.usefixtures("needs_mosquitto")

SCENARIO = """
[[suppliers]]
id = "mill"
resources = [{ id = "mill-1", model = "battery", basepoint_mw = 100, max_mw = 140 }]
"""


async def test_sync_reloads_the_broker(rig):
    rig.add("upriver")
    rig.sync_command("--pid-file", rig.broker.pid_file)
    await eventually(lambda: rig.lets_in("upriver"))


async def test_a_new_password_for_the_nodes_replaces_the_old(rig, monkeypatch):
    monkeypatch.setenv("RESERVEDESK_BROKER_PASSWORD", "another")
    assert "until it reloads" in rig.sync_command()
    rig.broker.reload()
    await eventually(lambda: rig.lets_in(NODE_USER, password="another"))
    assert not await rig.lets_in(NODE_USER)


def test_a_stale_pid_file_signals_nobody(rig, tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        (pid_file := tmp_path / "stale.pid").write_text(f"{stranger.pid}\n")
        assert "not a running Mosquitto" in rig.sync_command("--pid-file", pid_file, status=1)
    assert stranger.returncode == 0


async def test_watching_follows_each_change_and_keeps_the_logins_while_the_database_is_away(tmp_path):
    with Postgres(tmp_path / "postgres", durable=False) as postgres, Mosquitto(tmp_path / "broker") as broker:
        rig = Rig(Database.parse(postgres.url()), broker)
        rig.add("mill")
        options = ("--database", rig.location, "--watch", "--pid-file", broker.pid_file)
        with background("broker", "sync", broker.logins, *options) as watcher:
            await eventually(lambda: rig.lets_in("mill"))
            before = rig.files()
            postgres.kill()
            watcher.line_with("broker_sync_failed")
            broker.kill()
            broker.start()
            assert rig.files() == before
            assert await rig.lets_in("mill")
            postgres.start()
            secret = rig.change(users.rotate, "mill")
            await eventually(lambda: rig.lets_in("mill", password=secret))
            assert not await rig.lets_in("mill")
            assert watcher.stop(signal.SIGTERM) == 0
            assert PASSWORD not in watcher.stderr


async def test_simulate_reaches_a_broker_over_tls(rig, tmp_path):
    (scenario := tmp_path / "scenario.toml").write_text(SCENARIO)
    (logins := tmp_path / "logins.toml").write_text(
        f'suppliers.mill = {{ user = "mill", secret = "{rig.secrets["mill"]}" }}'
    )
    command = ("simulate", scenario, "--logins", logins)
    assert "no PEM certificate" in reservedesk(*command, "--broker", rig.broker.url, "--ca", logins, status=2).stderr
    assert "mqtts://" in reservedesk(*command, "--ca", rig.broker.ca_file, status=2).stderr
    async with rig.listening(NODE_USER) as node, asyncio.timeout(TIMEOUT_S):
        with background(*command, "--broker", rig.broker.url, "--ca", rig.broker.ca_file):
            assert (await anext(node.messages)).topic.value == topic("mill", TELEMETRY)


def test_one_script_starts_both_servers_and_ctrl_c_stops_them():
    command = [sys.executable, "-m", "tests.servers"]
    with subprocess.Popen(command, cwd=SHIPPED.parents[1], stdout=subprocess.PIPE, text=True) as script:
        try:
            said = "".join(iter(lambda: script.stdout.readline().partition("Ctrl-C")[0], ""))
            servers = psutil.Process(script.pid).children()
            assert sorted(server.name() for server in servers) == ["mosquitto", "postgres"]
            reservedesk("user", "add", "dana", "--role", "admin", "--database", re.search(r"postgresql://\S+", said)[0])
        finally:
            script.send_signal(signal.SIGINT)
        assert script.wait(TIMEOUT_S) == 0
    assert not any(server.is_running() for server in servers)
