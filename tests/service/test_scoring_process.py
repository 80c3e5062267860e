"""Scoring is fenced by the leader's epoch, and runs in a child process that never outlives the service."""

import os
import signal
import subprocess
import time

import psutil
import pytest

from reservedesk.service.scoring_process import FencedStore, ScoringProcess, score
from reservedesk.store import Store, leases, marks
from reservedesk.store.marks import Mark
from tests.cli.commands import COMMAND, served
from tests.harness import TIMEOUT_S, at, eventually, serving
from tests.history import TRIP
from tests.paths import ROOT


def scorers(parent):
    return [child for child in parent.children() if "--multiprocessing-fork" in " ".join(command_line(child))]


def command_line(process):
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@pytest.mark.both_databases
@pytest.mark.parametrize(("epoch", "is_leader"), [(1, False), (2, True)])
def test_a_pass_writes_only_under_the_leaders_current_epoch(site, epoch, is_leader):
    site.load(events=[TRIP])
    with Store(site.location) as store, store.write() as transaction:
        for node in "ab":
            leases.take(transaction, node, [leases.LEADER], at("14:00"))
        marks.put_each(transaction, Mark.ALIVE_MS, {"b": at("14:30")})
    with FencedStore(site.location, "a") as store:
        done = score(store, at("15:00"), epoch)
    assert (done.until_ms, done.error) == (at("14:30") if is_leader else None, None)
    assert bool(done.revisions) == bool(site.sql("SELECT * FROM findings")) == is_leader


@pytest.mark.system
@pytest.mark.both_databases
async def test_the_child_scores_at_low_priority_and_its_death_is_an_alarm_until_it_is_replaced(site):
    async def is_alarmed():
        return ("scoring_failed", None) in await harness.alarms()

    async def is_cleared():
        return not await is_alarmed()

    own = psutil.Process()
    others = scorers(own)
    async with serving(site, scoring=ScoringProcess) as harness:
        await harness.trip(minutes=1)
        assert len((await harness.scored(at("14:01")))["deployments"]) == 2
        (child,) = {*scorers(own)} - {*others}
        assert child.nice() == min(19, own.nice() + 10)
        assert not any(str(site.location) in text for text in (*child.cmdline(), *child.environ().values()))
        child.kill()
        await eventually(is_alarmed)
        await eventually(is_cleared)
    assert {*scorers(own)} <= {*others}


@pytest.mark.system
def test_the_child_ends_when_the_service_is_killed(site):
    with served(site.data) as (server, _):
        (child,) = wait_for(lambda: scorers(psutil.Process(server.process.pid)))
        wait_for(lambda: child.nice() > psutil.Process().nice() or child.nice() == 19)
        server.process.kill()
        wait_for(lambda: not command_line(child))


@pytest.mark.system
def test_ctrl_c_while_the_child_is_loading_stops_the_service_with_no_traceback(site, tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('Traceback: imported from the working directory')")
    command = [COMMAND[0], "-P", *COMMAND[1:], "serve", "--data", site.data, "--http-port", "0", "--mqtt-port", "0"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "start_new_session": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as server:
        try:
            (child,) = wait_for(lambda: scorers(psutil.Process(server.pid)))
            wait_for(lambda: sum(child.cpu_times()[:2]) > 0.05)
            os.killpg(server.pid, signal.SIGINT)
            _, stderr = server.communicate(timeout=TIMEOUT_S)
        finally:
            server.kill()
    assert (server.returncode, "Traceback" in stderr) == (0, False), stderr
