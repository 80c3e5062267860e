"""A short fault run, and the breaks that show at the first check. docs/faults.md has the long ones."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.faults.breaks import BREAKS
from tests.faults.faults import FAULTS
from tests.faults.plan import plan
from tests.paths import ROOT

TIMEOUT_S = 900
needs_servers = pytest.mark.usefixtures("needs_postgres", "needs_mosquitto")


def fault_run(*arguments):
    command = [sys.executable, "-m", "tests.faults", "--seed", "1", *arguments]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            report, _ = process.communicate(timeout=TIMEOUT_S)
        finally:
            process.terminate()  # It then stops its servers, which a kill would leave running.
    return process.returncode, report


@needs_servers
def test_the_guarantees_hold_through_a_short_run():
    status, report = fault_run("--only", "kill_node", "freeze_node", "restart_broker", "restart_database", "fill_disk")
    assert status == 0, report
    assert "every check held, over 5 faults" in report
    assert not re.search(r"perfect suppliers: 0 pass", report), report


@needs_servers
@pytest.mark.parametrize(
    "name", ["lose_samples", "store_twice", "hide_unsent", "unchain_audit", "keep_leases", "trust_signals"]
)
def test_a_broken_guarantee_fails_its_check_and_names_the_seed(name):
    status, report = fault_run("--break", name)
    assert status == 1, report
    assert f"FAILED {BREAKS[name].check}: " in report
    assert "python -m tests.faults --seed 1" in report
    shutil.rmtree(re.search(r"The logs are in (.+)\. To run", report)[1])


def test_a_seed_gives_the_same_faults_again_and_deals_every_kind():
    kinds = list(FAULTS)
    assert plan(7, 200, kinds) == plan(7, 200, kinds) != plan(8, 200, kinds)
    assert sorted(step.fault for step in plan(7, len(kinds), kinds)) == sorted(kinds)
