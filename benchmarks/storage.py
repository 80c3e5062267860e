"""Bytes of store for each sample once its hour is closed, beside the same samples as SQLite rows.

    python -m benchmarks.storage [--suppliers 10] [--resources 100] [--hours 4]

The figure is the growth of the store's file from one closed hour to the next, with all that the hour adds. The file
also keeps room for the open hour, which is uncompressed. That room is used again each hour, so it is given apart.
"""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.rig.batteries import START_MS, make_store, write_hour
from benchmarks.rig.fleets import supplier_ids
from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import FILE_NAME, Store
from reservedesk.store.records import series
from tariff.instants import HOUR_MS, MINUTE_MS, hour_of
from telemetry.samples.blocks import MISSING
from telemetry.samples.series import TELEMETRY

PARTS = """
SELECT series, sum(length(payload)) FROM blocks WHERE hour_ms > :first_ms GROUP BY series
UNION ALL SELECT 'carried samples and extremes', sum(length(landmarks) + length(extremes))
    FROM blocks WHERE hour_ms > :first_ms
UNION ALL SELECT 'findings', sum(length(document)) FROM findings WHERE start_ms >= :first_ms + 3600000
"""


def sizes(path: Path) -> tuple[int, int]:
    """Return the bytes of a SQLite file, and how many of them are free."""
    with closing(sqlite3.connect(path)) as connection:
        size, pages, free = (
            connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_size", "page_count", "freelist_count")
        )
    return size * pages, size * free


def as_rows(store: Store, suppliers: int, path: Path) -> float:
    """Return the bytes a sample of an hour's telemetry as rows of integers, in key order and with no other index."""
    fields, count = TELEMETRY.dtype.names, 0
    with closing(sqlite3.connect(path)) as connection, connection, store.read() as transaction:
        connection.execute(f"CREATE TABLE samples ({', '.join(fields)}, PRIMARY KEY (name, time_ms)) WITHOUT ROWID")
        for number, supplier in enumerate(supplier_ids(suppliers)):
            block = series.load(transaction, TELEMETRY, supplier, hour_of(START_MS + HOUR_MS))
            rows, count = block.rows.copy(), count + len(block)
            rows["name"] += number * len(block.names)
            cells = ", ".join([f"nullif(?, {MISSING})"] * len(fields))
            connection.executemany(f"INSERT INTO samples VALUES ({cells})", rows.tolist())
    return sizes(path)[0] / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suppliers", type=int, default=10)
    parser.add_argument("--resources", type=int, default=100)
    parser.add_argument("--hours", type=int, default=4, help="how many are measured, after one with a trip")
    options = parser.parse_args()
    fleet = {"suppliers": options.suppliers, "resources": options.resources}
    with tempfile.TemporaryDirectory() as name, make_store(Path(name), **fleet) as store:
        path = Path(name) / "data" / FILE_NAME
        history = [sizes(path)]
        for hour in range(1 + options.hours):
            hourly = write_hour(store, hour, **fleet)
            for _ in score_pending(store, START_MS + (hour + 1) * HOUR_MS + MINUTE_MS):
                pass
            history.append(sizes(path))
        with closing(sqlite3.connect(path)) as connection:
            parts = connection.execute(PARTS, {"first_ms": START_MS}).fetchall()
        row_bytes = as_rows(store, options.suppliers, Path(name) / "rows.sqlite")
    samples, used = hourly * options.hours, [size - free for size, free in history]
    print(f"{samples:,} samples, in bytes a sample")
    print(f"{(history[-1][0] - history[1][0]) / samples:6.2f}  growth of the store's file")
    print(f"{(used[-1] - used[1]) / samples:6.2f}  growth of its pages in use, of which")
    for part, size in parts:
        print(f"{size / samples:6.2f}    {part}")
    print(f"{(used[1] - used[0]) / hourly:6.2f}  growth of its pages in use in the hour with a trip")
    print(f"{row_bytes:6.2f}  the telemetry alone as SQLite rows")
    print(f"Room for the open hour: {history[-1][1] / hourly:.0f} bytes for each sample of one hour")


if __name__ == "__main__":
    main()
