"""`reservedesk settle` on a month of five-minute reads, beside the time that polars takes just to parse the files.

python -m benchmarks.settle [--plants 1000]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import tomli_w

from benchmarks.rig.processes import PARSE, measure
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import HOUR_MS, MINUTE_MS, iso

MONTH = "2020-05"
KINDS = ("thermal", "wind", "load", "hydro", "solar")
PLANTS_PER_CUSTOMER = 10
READS_PER_HOUR = 12


def write_folder(folder: Path, count: int, month_text: str = MONTH) -> None:
    """Every plant has hourly schedules and noisy reads that reach all three bands, in the order of time."""
    folder.mkdir()
    month, noise = Calendar.named(PACIFIC).month(month_text, ""), np.random.default_rng(1)
    names = pl.Series([f"plant-{number}" for number in range(count)])
    customers = [f"customer-{number // PLANTS_PER_CUSTOMER}" for number in range(count)]
    plants = [
        {"id": name, "customer": customer, "kind": KINDS[number % len(KINDS)], "nameplate_mw": 400}
        for number, (name, customer) in enumerate(zip(names, customers, strict=True))
    ]
    (folder / "area.toml").write_text(tomli_w.dumps({"rates": "acs-16", "plants": plants}))
    span = f"{iso(month.start_ms)},{iso(month.end_ms)}"
    obligations = "".join(f"{span},{customer},400,600\n" for customer in dict.fromkeys(customers))
    (folder / "obligations.csv").write_text(f"start,end,customer,load_mw,generation_mw\n{obligations}")
    prices = "".join(f"{iso(hour_ms)},{noise.normal(20, 12):.2f}\n" for hour_ms in month.hours())
    (folder / "prices.csv").write_text(f"start,price\n{prices}")
    (folder / "conditions.csv").write_text(
        f"start,end,kind\n{iso(month.start_ms)},{iso(month.start_ms + HOUR_MS)},spill\n"
    )
    is_variable = np.array([plant["kind"] in ("wind", "solar") for plant in plants])

    def rows(times_ms: np.ndarray, minutes: int, **columns: np.ndarray) -> pl.DataFrame:
        starts = pl.Series(np.repeat(times_ms, count)).cast(pl.Datetime("ms")).dt.to_string("%Y-%m-%dT%H:%M:%SZ")
        plant = names.gather(np.arange(len(starts)) % count)
        values = {name: pl.Series(column.ravel(), nan_to_null=True) for name, column in columns.items()}
        return pl.DataFrame({"start": starts, "minutes": minutes, "plant": plant, **values})

    with (folder / "schedules.csv").open("wb") as schedules, (folder / "meters.csv").open("wb") as meters:
        for day, hours_ms in enumerate(np.array_split(np.array(month.hours()), 31)):
            scheduled = noise.normal(200, 20, (len(hours_ms), count)).round()
            reference = np.where(is_variable, scheduled + noise.normal(0, 3, scheduled.shape).round(), np.nan)
            rows(hours_ms, 60, mw=scheduled, reference_mw=reference).write_csv(schedules, include_header=day == 0)
            metered = np.repeat(scheduled + noise.normal(0, 10, scheduled.shape), READS_PER_HOUR, axis=0)
            reads_ms = hours_ms[0] + np.arange(len(metered)) * 5 * MINUTE_MS
            rows(reads_ms, 5, mw=(metered + noise.normal(0, 2, metered.shape)).round(3)).write_csv(
                meters, include_header=day == 0
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    most = parser.parse_args().plants
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        for count in (most // 10, most):
            folder, output = Path(scratch) / str(count), Path(scratch) / "output"
            write_folder(folder, count)
            settle = ("-m", "reservedesk", "settle", folder, "--month", MONTH, "--json")
            (parse_s, parse_mb), (settle_s, settle_mb) = measure(
                ("-c", PARSE, *folder.glob("*.csv")), settle, output=output
            )
            statement = json.loads(output.read_text())
            print(
                f"{count:,} plants: {len(statement['lines']):,} lines, {len(statement['gaps'])} gaps, "
                f"${statement['total_usd']}"
            )
            print(f"  polars parses the files: {parse_s:.2f} s, {parse_mb:,.0f} MB")
            print(
                f"  reservedesk settle:      {settle_s:.2f} s, {settle_mb:,.0f} MB, {settle_s / parse_s:.1f}× the time"
            )
            seconds.append(settle_s)
    print(f"ten times the plants take {seconds[1] / seconds[0]:.1f}× the time")


if __name__ == "__main__":
    main()
