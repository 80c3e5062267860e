"""`reservedesk score` on a large CSV folder, beside the time that polars takes just to parse its telemetry.

    python -m benchmarks.score [--days 10] [--times 10]

With `--times`, it then scores so many times the days, once. Ten times needs 5 GB of free disk.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.rig.fleets import resource_ids, supplier_ids, write_area
from benchmarks.rig.processes import PARSE, measure
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, iso

SUPPLIERS, RESOURCES = 10, 10
START_MS = 1_456_819_200_000  # 1 March 2016, Pacific.
TRIP_MS = 14 * HOUR_MS + 10 * MINUTE_MS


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


def passes(output: Path, days: int) -> str:
    count = sum(item["verdict"] == "pass" for item in json.loads(output.read_text())["deployments"])
    return f"{count} of {days * SUPPLIERS} deployments passed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--times", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, output = Path(scratch) / "records", Path(scratch) / "output"
        samples = write_folder(folder, options.days)
        parse, score = ("-c", PARSE, folder / "telemetry.csv"), ("-m", "reservedesk", "score", folder, "--json")
        (parse_s, parse_mb), (score_s, score_mb) = measure(parse, score, output=output)
        print(f"{samples:,} samples; {passes(output, options.days)}")
        print(f"polars parses the file: {parse_s:.2f} s, {parse_mb:,.0f} MB")
        print(f"reservedesk score:      {score_s:.2f} s, {score_mb:,.0f} MB")
        print(f"ratio: {score_s / parse_s:.1f}× the time, {score_mb / parse_mb:.1f}× the memory", flush=True)
        if days := options.days * options.times:
            shutil.rmtree(folder)
            samples = write_folder(folder, days)
            ((long_s, long_mb),) = measure(score, output=output, rounds=1)
            print(f"{samples:,} samples; {passes(output, days)}")
            print(f"reservedesk score:      {long_s:.2f} s, {long_mb:,.0f} MB")
            print(f"ratio: {long_s / score_s:.1f}× the time for {options.times}× the days")


if __name__ == "__main__":
    main()
