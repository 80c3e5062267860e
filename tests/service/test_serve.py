"""`serve`, and `simulate` against it."""

import json
import signal
import socket

import httpx
import pytest

from tariff.instants import DAY_MS, hour_start, iso
from telemetry.clock import WallClock
from tests.cli.commands import reservedesk, served
from tests.harness import TIMEOUT_S, Site, obligations, telemetry, write_folder

SCENARIO = """
minutes = 0.05
period_s = 0.2
events = [{ id = "trip-1", at_minute = 0.02, kind = "contingency", plant = "coal-1", mw = 400 }]

[[suppliers]]
id = "cascade"
resources = [{ id = "falls-1", model = "battery", basepoint_mw = 100, max_mw = 140 }]
"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A site with obligations for today, and the log entry that says where it is being served."""
    now_ms = hour_start(WallClock().now_ms())
    site = Site.prepared(tmp_path_factory.mktemp("live"), obligations=obligations(iso(now_ms), iso(now_ms + DAY_MS)))
    with served(site.data) as (_, started):
        yield site, started


def get(started, path, token="none"):
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.get(started["http"] + path, headers=headers, timeout=TIMEOUT_S, trust_env=False)


def simulate(live, source, *, status=0, **secrets):
    site, started = live
    tokens, logins = site.tokens | secrets, site.root / "logins.toml"
    suppliers = (f'suppliers.{name} = {{ user = "{name}", secret = "{tokens[name]}" }}' for name in ("cascade", "mill"))
    logins.write_text("\n".join([f'dispatcher = "{tokens["dispatcher"]}"', *suppliers]))
    broker = f"mqtt://127.0.0.1:{started['mqtt_port']}"
    return reservedesk(
        "simulate", source, "--logins", logins, "--broker", broker, "--api", started["http"], status=status
    )


@pytest.mark.system
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_serve_starts_on_an_empty_folder_logs_json_and_stops_cleanly(tmp_path, number):
    with served(tmp_path) as (server, started), socket.create_connection(("127.0.0.1", started["mqtt_port"])):
        assert get(started, "/healthz").json()["status"] == "ok"
        assert server.stop(number) == 0
        entries = [json.loads(line) for line in server.stderr.splitlines()]
    assert entries[-1]["event"] == "service_stopped"
    assert [entry for entry in entries if entry["level"] == "error"] == []


@pytest.mark.parametrize(("taken", "free"), [("--http-port", "--mqtt-port"), ("--mqtt-port", "--http-port")])
def test_a_port_in_use_is_named_with_its_flag(tmp_path, taken, free):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        done = reservedesk("serve", "--data", tmp_path, taken, port, free, 0, status=1)
    assert f"port {port}: it is already in use; choose another with {taken}" in done.stderr


def test_a_host_that_is_no_address_is_bad_input(tmp_path):
    assert "not an IP address" in reservedesk("serve", "--data", tmp_path, "--host", "no address", status=2).stderr


@pytest.mark.system
def test_a_second_serve_on_one_store_says_so(live):
    site, started = live
    done = reservedesk("serve", "--data", site.data, "--http-port", 0, "--mqtt-port", 0, status=1)
    assert "another `reservedesk serve` is already using this store" in done.stderr
    assert get(started, "/healthz").json()["epoch"] == 1


@pytest.mark.system
def test_a_user_added_while_serving_can_call_at_once(live):
    site, started = live
    secret = reservedesk("user", "add", "ana", "--role", "compliance", "--data", site.data).stdout.splitlines()[-1]
    assert get(started, "/api/v1/me", secret).json()["name"] == "ana"


@pytest.mark.system
def test_simulate_sends_a_scenarios_frames_and_declares_its_events(live):
    site, started = live
    (scenario := site.root / "scenario.toml").write_text(SCENARIO)
    simulate(live, scenario)
    assert len(site.rows("cascade"))
    assert get(started, "/api/v1/events/trip-1", site.tokens["admin"]).json()["mw"] == 400


@pytest.mark.system
def test_simulate_sends_a_folders_telemetry_as_of_now(live):
    site, before_ms = live[0], WallClock().now_ms()
    simulate(live, write_folder(site.root, telemetry=telemetry("mill", "14:00", "14:00:02", {"mill-1": 37}, every_s=1)))
    first, second = site.rows("mill")
    assert (first["power_kw"], second["time_ms"] - first["time_ms"]) == (37_000, 1000)
    assert first["time_ms"] >= before_ms


@pytest.mark.system
def test_simulate_with_a_wrong_secret_says_so_even_if_it_has_only_one_frame(live):
    folder = write_folder(live[0].root, telemetry=telemetry("mill", "14:00", "14:00:01"))
    assert "refused the login of 'mill'" in simulate(live, folder, mill="guess", status=1).stderr
