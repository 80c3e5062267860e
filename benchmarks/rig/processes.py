"""Time whole Python processes side by side."""

import compileall
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

PARSE = "import sys, polars; frames = [polars.read_csv(name) for name in sys.argv[1:]]"
ROUNDS = 3


def _peak_with_workers_mb(process: psutil.Process) -> float:
    """Sample the memory of a process and its workers together, counting each shared page once."""
    peak = 0
    while process.is_running():
        time.sleep(0.25)
        with suppress(psutil.Error):
            if workers := process.children():
                peak = max(peak, sum(own.memory_full_info().pss for own in (process, *workers)))
    return peak / 2**20


def measure(*commands: Sequence[str | Path], output: Path, rounds: int = ROUNDS) -> list[tuple[float, float]]:
    """Return each command's seconds and peak MB in the best of the rounds. `output` gets what the last one prints.

    The commands take turns, so that a slow spell of the machine falls on them alike.
    """
    for package in ("reservedesk", "compliance", "settlement", "telemetry", "tariff"):
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)  # As installing does, and as polars has.
    runs: list[list[tuple[float, float]]] = [[] for _ in commands]
    for _ in range(rounds):
        for arguments, own in zip(commands, runs, strict=True):
            started = time.perf_counter()
            with output.open("wb") as stream:
                process = subprocess.Popen([sys.executable, *arguments], stdout=stream, stderr=subprocess.DEVNULL)
                with ThreadPoolExecutor(1) as pool:
                    shared_mb = pool.submit(_peak_with_workers_mb, psutil.Process(process.pid))
                    _, status, usage = os.wait4(process.pid, 0)
                    seconds = time.perf_counter() - started
            if status:
                sys.exit(f"{arguments} failed")
            own.append((seconds, max(usage.ru_maxrss / 1024, shared_mb.result())))
    return list(map(min, runs))
