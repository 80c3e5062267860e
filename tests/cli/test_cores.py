"""A large folder is settled and scored on several cores, to the same result."""

import json
import subprocess
import sys

import pytest

from benchmarks import score
from benchmarks.settle import MONTH, write_folder
from reservedesk.cli import cores
from reservedesk.files.folders.folder import read_folder
from reservedesk.reports.scoring import report
from reservedesk.reports.statements import documents
from settlement.month.statement_inputs import StatementInputs
from settlement.statement import Month
from tests.cli.commands import reservedesk

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
PRELUDE = """
import os, time
from reservedesk.cli.cores import for_plants as spread
os.sched_getaffinity = lambda pid: {0, 1}
parent, items = os.getpid(), [str(number) for number in range(300)]
"""


def run(script):
    """In a process of its own, since this one has threads. The output ends only when every worker has."""
    return subprocess.run([sys.executable, "-c", PRELUDE + script], capture_output=True, text=True, timeout=60)


def test_the_command_gives_the_statement_that_one_core_does(tmp_path):
    write_folder(folder := tmp_path / "large", cores.LEAST_PLANTS)
    inputs = StatementInputs.of(read_folder(folder).scoring_inputs())
    alone = documents.document(Month(inputs, inputs.area.calendar.month(MONTH, "")).statement())
    assert json.loads(reservedesk("settle", folder, "--month", MONTH, "--json").stdout) == alone


def test_the_command_gives_the_scores_that_one_core_does(tmp_path):
    folder = tmp_path / "large"
    assert score.write_folder(folder, 2) >= cores.LEAST_SAMPLES
    alone = report.score(read_folder(folder).scoring_inputs())
    assert json.loads(reservedesk("score", folder, "--json").stdout) == json.loads(json.dumps(alone))


def test_workers_do_the_work_and_it_comes_back_in_order():
    script = (
        "print(list(spread(lambda item: (item, os.getpid() != parent), items)) == [(item, True) for item in items])"
    )
    assert run(script).stdout == "True\n"


def test_what_a_worker_that_dies_leaves_undone_is_done_once():
    work = "lambda item: os._exit(1) if item == '150' and os.getpid() != parent else item"
    assert run(f"print(list(spread({work}, items)) == items)").stdout == "True\n"


def test_an_error_in_the_work_is_raised_as_itself():
    done = run("list(spread(lambda item: 1 / (item != '150'), items))")
    assert done.stderr.endswith("ZeroDivisionError: division by zero\n")


def test_workers_end_when_the_command_is_killed():
    assert run("for _ in spread(str, items): os.kill(os.getpid(), 9)").returncode == -9
