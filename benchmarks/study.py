"""`reservedesk study reserves` on years of one-minute data, beside the time that polars takes just to parse it.

python -m benchmarks.study [--years 4]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.rig.processes import PARSE, measure
from tariff.instants import MINUTE_MS

START_MS = 1_191_222_000_000  # 1 October 2007, Pacific.
MEANS_MW = {"load": 6000, "wind": 1200, "solar": 100, "hydro": 900, "thermal": 2000, "nuclear": 1100}


def write_table(path: Path, years: int) -> int:
    """Each series swings through the day with noise, about an hourly schedule that is a little wrong."""
    noise, minutes = np.random.default_rng(1), np.arange(round(years * 365.25) * 1440)
    times = pl.Series(START_MS + minutes * MINUTE_MS).cast(pl.Datetime("ms"))
    columns = {"time": times.dt.to_string("%Y-%m-%dT%H:%M:%SZ")}
    for phase, (name, mean_mw) in enumerate(MEANS_MW.items()):
        actual = mean_mw * (1 + 0.2 * np.sin(minutes * 2 * np.pi / 1440 + phase) + noise.normal(0, 0.005, len(minutes)))
        hourly = actual.reshape(-1, 60).mean(axis=1) + noise.normal(0, 0.02 * mean_mw, len(minutes) // 60)
        columns[f"{name}_actual_mw"] = pl.Series(actual.round(2))
        columns[f"{name}_schedule_mw"] = pl.Series(hourly.round().astype(int).repeat(60))
    pl.DataFrame(columns).write_csv(path)
    return len(minutes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=4)
    with tempfile.TemporaryDirectory() as scratch:
        table, output = Path(scratch) / "area.csv", Path(scratch) / "output"
        rows = write_table(table, parser.parse_args().years)
        parse, study = ("-c", PARSE, table), ("-m", "reservedesk", "study", "reserves", table, "--json")
        (parse_s, parse_mb), (study_s, study_mb) = measure(parse, study, output=output)
        used = json.loads(output.read_text())["data"]["samples"]
        print(f"{rows:,} rows of {len(MEANS_MW)} series, {table.stat().st_size / 1e6:,.0f} MB; {used:,} used")
    print(f"polars parses the file:     {parse_s:.2f} s, {parse_mb:,.0f} MB")
    print(f"reservedesk study reserves: {study_s:.2f} s, {study_mb:,.0f} MB")
    print(f"ratio: {study_s / parse_s:.1f}× the time")


if __name__ == "__main__":
    main()
