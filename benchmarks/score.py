"""`reservedesk score` on a large CSV folder, beside the time that polars takes just to parse its telemetry.

python -m benchmarks.score [--days 10]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.fleets import resource_ids, supplier_ids, write_area
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, iso

SUPPLIERS, RESOURCES = 10, 10
START_MS = 1_456_819_200_000  # 1 March 2016, Pacific.
TRIP_MS = 14 * HOUR_MS + 10 * MINUTE_MS
PARSE = "import sys, polars; polars.read_csv(sys.argv[1])"


def write_folder(folder: Path, days: int) -> int:
    """Write 10 s telemetry with noise, and one trip a day that every resource follows. Return the sample count."""
    write_area(folder, suppliers=SUPPLIERS, resources=RESOURCES, start_ms=START_MS, end_ms=START_MS + days * DAY_MS)
    trips_ms = [START_MS + day * DAY_MS + TRIP_MS for day in range(days)]
    events = "".join(f"trip-{day},{iso(at_ms)},contingency,400,plant\n" for day, at_ms in enumerate(trips_ms))
    (folder / "events.csv").write_text(f"id,time,kind,mw,plant\n{events}")
    (folder / "prices.csv").write_text(
        "start,price\n" + "".join(f"{iso(at_ms - 10 * MINUTE_MS)},25\n" for at_ms in trips_ms)
    )
    names = pl.Series([name for supplier in supplier_ids(SUPPLIERS) for name in resource_ids(supplier, RESOURCES)])
    offsets_ms = np.repeat(np.arange(0, DAY_MS, 10_000), len(names))
    response_mw = 2 * np.clip((offsets_ms - TRIP_MS) / (4 * MINUTE_MS), 0, 1) * (offsets_ms < 15 * HOUR_MS)
    noise = np.random.default_rng(1)
    with (folder / "telemetry.csv").open("wb") as file:
        for day in range(days):
            times = pl.Series(START_MS + day * DAY_MS + offsets_ms).cast(pl.Datetime("ms"))
            columns = {
                "time": times.dt.to_string("%Y-%m-%dT%H:%M:%SZ"),
                "resource": names.gather(np.arange(len(times)) % len(names)),
                "mw": (50 + response_mw + noise.normal(0, 0.05, len(times))).round(3),
            }
            rows = pl.DataFrame(columns).with_columns(basepoint_mw=50, participation=0.1, max_mw=60, spin_mw=5)
            rows.write_csv(file, include_header=day == 0)
    return days * len(offsets_ms)


def measure(*arguments: str | Path, output: Path) -> tuple[float, float]:
    """Return the seconds and the peak MB of the best of three runs of a new Python process."""
    runs = []
    for _ in range(3):
        started = time.perf_counter()
        with output.open("wb") as stream:
            process = subprocess.Popen([sys.executable, *arguments], stdout=stream)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{arguments} failed")
        runs.append((time.perf_counter() - started, usage.ru_maxrss / 1024))
    return min(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as scratch:
        folder, output = Path(scratch) / "records", Path(scratch) / "output"
        samples = write_folder(folder, days)
        parse_s, parse_mb = measure("-c", PARSE, folder / "telemetry.csv", output=output)
        score_s, score_mb = measure("-m", "reservedesk", "score", folder, "--json", output=output)
        passes = sum(item["verdict"] == "pass" for item in json.loads(output.read_text())["deployments"])
    print(f"{samples:,} samples; {passes} of {days * SUPPLIERS} deployments passed")
    print(f"polars parses the file: {parse_s:.2f} s, {parse_mb:,.0f} MB")
    print(f"reservedesk score:      {score_s:.2f} s, {score_mb:,.0f} MB")
    print(f"ratio: {score_s / parse_s:.1f}× the time, {score_mb / parse_mb:.1f}× the memory")


if __name__ == "__main__":
    main()
