"""Previewing one corrected day of every plant's meter reads, in a store of one month and in one of two years.

The baseline is settling that month once, which a preview does twice.

python -m benchmarks.preview [--plants 100] [--months 24]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.settle import MONTH, write_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.changes.building.reading import read_for_import
from reservedesk.operations.changes.building.uploads import Upload, preview_upload
from reservedesk.operations.changes.change import Intent
from reservedesk.reports.changes.results import UploadPreview
from reservedesk.reports.statements.publishing import published
from reservedesk.store import Store, statement_inputs
from settlement.statement import Month
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import DAY_MS
from tariff.progress import quiet

ROUNDS = 7
CALENDAR = Calendar.named(PACIFIC)
SPAN = CALENDAR.month(MONTH, "")
STAMP = AuditStamp(at_ms=SPAN.end_ms + 5 * DAY_MS, actor="benchmark", action="import")


def add_month(scratch: Path, store: Store, plants: int, month: str) -> Path:
    write_folder(folder := Path(tempfile.mkdtemp(dir=scratch)) / month, plants, month)
    import_folder(read_for_import(folder, store.location, warn=print, progress=quiet), store, STAMP)
    return folder


def corrected_day(folder: Path) -> str:
    reads = pl.read_csv(folder / "meters.csv").filter(pl.col("start").str.starts_with(f"{MONTH}-15"))
    return reads.with_columns((pl.col("mw") + 3).round(3)).write_csv()


def preview(store: Store, text: str, file: Path) -> UploadPreview:
    file.write_text(text)
    return preview_upload(store, Upload("meters", file.name, file), STAMP, Intent())


def settle(store: Store) -> None:
    with store.read() as transaction:
        published(Month(statement_inputs.load(transaction), SPAN).statement())


def seconds(work: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    work()
    return time.perf_counter() - started_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--months", type=int, default=24)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with Store(scratch / "young") as young, Store(scratch / "old") as old:
            start_ms, earlier = SPAN.start_ms, list[str]()
            for _ in range(options.months - 1):
                start_ms = CALENDAR.month_of(start_ms - 1).start_ms
                earlier.insert(0, CALENDAR.month_text(start_ms))
            for month in (*earlier, MONTH):
                add_month(scratch, old, options.plants, month)
            day, file = corrected_day(add_month(scratch, young, options.plants, MONTH)), scratch / "meters.csv"
            works = {
                "settling the month": partial(settle, young),
                "preview, 1 month stored": partial(preview, young, day, file),
                f"preview, {options.months} months stored": partial(preview, old, day, file),
            }
            found = preview(old, day, file)
            print(f"{found.revised:,} reads move {len(found.lines)} lines of {len(found.statements)} statements")
            rounds = [[seconds(work) for work in works.values()] for _ in range(ROUNDS)]
    medians = [statistics.median(own) for own in zip(*rounds, strict=True)]
    for label, median_s in zip(works, medians, strict=True):
        print(f"{label:<28}{median_s:.2f} s, {median_s / medians[0]:.2f}× the baseline")


if __name__ == "__main__":
    main()
