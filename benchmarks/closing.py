"""What it costs the scoring process to close an hour with a trip in it: compaction, scoring and the write lock.

    python -m benchmarks.closing [--suppliers 100] [--resources 100] [--registered N]

Suppliers beyond `--suppliers` are registered but silent, so that a small run pays for the whole fleet's registry.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store, Transaction
from tariff.instants import HOUR_MS, MINUTE_MS


class TimedStore(Store):
    """Records how long each write holds the lock, by the wall clock and in CPU time."""

    held_s: list[float]
    busy_s: list[float]

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        started, started_cpu = time.perf_counter(), time.process_time()
        with super().write() as transaction:
            yield transaction
        self.held_s.append(time.perf_counter() - started)
        self.busy_s.append(time.process_time() - started_cpu)


def close(data: Path, now_ms: int, samples: int) -> str:
    with TimedStore(data) as store:
        store.held_s, store.busy_s, started_s = [], [], time.process_time()
        kinds = Counter(revision.finding.kind.value for revision in score_pending(store, now_ms))
        cpu_s = time.process_time() - started_s
    peak_mb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return (
        f"{samples:,} samples; findings: {dict(kinds)}\n"
        f"CPU: {cpu_s:.1f} s, {cpu_s / samples * 1e6:.2f} µs a sample; peak memory: {peak_mb:.0f} MB\n"
        f"write lock: {len(store.held_s):,} times, {sum(store.held_s):.1f} s in all, "
        f"{max(store.held_s) * 1000:.0f} ms at most ({max(store.busy_s) * 1000:.0f} ms of CPU)"
    )


def main() -> None:
    # Imported here, since the measured process imports this module and has no use for the reader of files.
    from benchmarks.rig.batteries import START_MS, make_store, write_hour

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suppliers", type=int, default=100)
    parser.add_argument("--resources", type=int, default=100)
    parser.add_argument("--registered", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, registered = Path(name), max(options.suppliers, options.registered)
        with make_store(scratch, suppliers=registered, resources=options.resources) as store:
            samples = write_hour(store, 0, suppliers=options.suppliers, resources=options.resources)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            print(child.submit(close, scratch / "data", START_MS + HOUR_MS + MINUTE_MS, samples).result())


if __name__ == "__main__":
    main()
