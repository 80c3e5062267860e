"""A real `serve` whose store, journal or log cannot be written."""

import json
import os
import resource
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from reservedesk.store.records import table_rows
from tariff.instants import DAY_MS, hour_start, iso
from tariff.records.tables import EVENTS
from telemetry.clock import WallClock
from tests.cli.commands import COMMAND
from tests.harness import TIMEOUT_S, Site, obligations
from tests.servers import free_port

pytestmark = pytest.mark.system

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}


def site_of_today(root):
    now_ms = hour_start(WallClock().now_ms())
    return Site.prepared(root, obligations=obligations(iso(now_ms), iso(now_ms + DAY_MS)))


@pytest.fixture
def site(tmp_path):
    return site_of_today(tmp_path)


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path], capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def wait_for(condition):
    deadline_s = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline_s:
        with suppress(httpx.ConnectError):
            if condition():
                return
        time.sleep(0.05)
    pytest.fail("it never came about")


@contextmanager
def node(site, **options):
    port = free_port()
    command = [*COMMAND, "serve", *map(str, site.options), "--http-port", str(port), "--mqtt-port", "0"]
    headers = {"Authorization": f"Bearer {site.tokens['dispatcher']}"}
    with (
        subprocess.Popen(command, text=True, **options) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", headers=headers, trust_env=False, timeout=60) as api,
    ):
        try:
            wait_for(lambda: api.get("/me").is_success)
            yield process, api
        finally:
            process.kill()


def limit_files(process, size):
    """This fails its writes as a full disk would, and needs no rights."""
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def alarms(api):
    return {alarm["kind"] for alarm in api.get("/alarms").json() if not alarm["cleared_at"]}


def declare(api):
    answer = api.post("/events", json=TRIP).json()
    assert [signal["deployment_mw"] for signal in answer["signals"]] == [20, 10]
    return answer["stored"]


def test_with_the_store_and_the_log_full_a_trip_deploys_and_all_recovers(site):
    with (log := site.root / "log").open("w") as stream, node(site, stderr=stream) as (process, api):
        limit_files(process, 1)
        assert declare(api) is False
        wait_for(lambda: {"store_failed", "log_failed"} <= alarms(api))
        limit_files(process, resource.RLIM_INFINITY)
        wait_for(lambda: not {"store_failed", "log_failed", "scoring_failed"} & alarms(api))
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0
    logged = [json.loads(line)["event"] for line in log.read_text().splitlines()]
    assert {"event_declare", "store_write_failed", "service_stopped"} <= set(logged)
    assert [event.id for event in site.read(table_rows.load, EVENTS)] == ["trip-1"]


@pytest.mark.parametrize("kind", ["full", "blocked", "broken", "closed"])
def test_a_log_that_cannot_be_written_stops_nothing(site, kind):
    with ExitStack() as stack:
        reader, writer = (
            stack.enter_context(open(end, mode, 0)) for end, mode in zip(os.pipe(), ("rb", "wb"), strict=True)
        )
        os.set_blocking(writer.fileno(), False)
        while writer.write(bytes(4096)):
            pass
        os.set_blocking(writer.fileno(), True)
        if kind == "broken":
            reader.close()
        options = {"stderr": stack.enter_context(Path("/dev/full").open("w")) if kind == "full" else writer}
        process, api = stack.enter_context(node(site, **options, preexec_fn=lambda: kind == "closed" and os.close(2)))
        assert declare(api) is True
        wait_for(lambda: api.get(api.base_url.join("/healthz")).json()["scored_until"])
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0


@pytest.mark.both_databases
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_trip_that_a_hung_store_never_took_returns_at_the_next_start(site, number):
    with node(site, stderr=subprocess.PIPE) as (process, api), site.writes_hang():
        assert declare(api) is False
        process.send_signal(number)
        said = process.communicate(timeout=TIMEOUT_S)[1]
    if number == signal.SIGTERM:
        assert (process.returncode, "error:   event.declare of 'trip-1'" in said) == (1, True)
    assert site.read(table_rows.load, EVENTS) == ()
    with node(site) as (_, api):
        assert api.get("/events/trip-1").json()["mw"] == 400
        assert [event.id for event in site.read(table_rows.load, EVENTS)] == ["trip-1"]


def test_a_trip_that_could_be_kept_nowhere_is_still_named(site):
    with node(site, stderr=subprocess.PIPE) as (process, api):
        limit_files(process, 1)
        assert declare(api) is False
        process.terminate()
        said = process.communicate(timeout=TIMEOUT_S)[1]
    assert (process.returncode, "'trip-1'" in said, "could not be written either" in said) == (1, True, True)


def test_a_node_that_stops_on_a_full_disk_names_its_trip_and_starts_again_there(small_disk):
    def fill(file):
        with file.open("ab", buffering=0) as stream, suppress(OSError):
            while stream.write(b"\n" * 4096):
                pass

    site = site_of_today(small_disk)
    with (log := small_disk / "log").open("a") as stream:
        with node(site, stderr=stream) as (process, api):
            fill(log)
            wait_for(lambda: "store_failed" in alarms(api))
            assert declare(api) is False
            process.terminate()
            assert process.wait(TIMEOUT_S) == 1
        assert "error:   event.declare of 'trip-1'" in log.read_text()
        fill(log)
        with node(site, stderr=stream) as (_, api):
            assert api.get("/events/trip-1").json()["mw"] == 400
