"""Commands that look after the store: backup, restore and prune."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, location, print_json, stamp, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse

if TYPE_CHECKING:
    from reservedesk.store.backups import Copy

_KEPT = {
    "unscored": "until the service has scored what changed",
    "event": "in or beside an event",
    "finding": "in or beside an hour that did not pass, or was reviewed",
    "passed": "in or beside an hour that passed; --passed-hours would prune these",
}


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Write the whole store, as it is at one moment, to one file. The service may be running."""
    from reservedesk.store import Store, backups

    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        copy = backups.back_up(store, file, ticker)
    _tell(copy, f"Backed up {copy.rows:,} rows to {file}")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `backup` wrote, from either database.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    broken_chain: Annotated[
        bool, typer.Option("--allow-broken-chain", help="Restore it even if its audit chain is broken.")
    ] = False,
) -> None:
    """Check a backup and load it into a new or empty store, all or nothing."""
    from reservedesk.store import backups

    where = location(data, database)
    with Ticker() as ticker:
        copy = backups.restore(file, where, ticker, broken_chain=broken_chain)
    _tell(copy, f"Restored {copy.rows:,} rows to {where}")


def _tell(copy: "Copy", done: str) -> None:
    if copy.broken_at is not None:
        warn(f"the audit chain breaks at entry {copy.broken_at}: it, or the entry before it, was altered or removed")
    print(f"{done}, through audit entry {copy.last_entry:,}.")


def prune(
    data: StoreOption = None,
    database: DatabaseOption = None,
    before: Annotated[str | None, typer.Option(metavar="DATE", help="Prune up to this ISO 8601 date or time.")] = None,
    keep_days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10_000, help="Prune all but the last N days.")
    ] = None,
    passed_hours: Annotated[
        bool, typer.Option("--passed-hours", help="Also drop the samples of hours that passed and were never reviewed.")
    ] = False,
    preview: Annotated[bool, typer.Option("--preview", help="Drop nothing, and show what would go.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Drop old samples and setpoints that are the evidence of no finding. The service may be running."""
    from reservedesk.store import Store, retention
    from reservedesk.store.records import registry
    from tariff.instants import DAY_MS, hour_start, iso

    if (before is None) == (keep_days is None) or before == "":
        raise refuse("--before", "give either this or --keep-days")
    pruning = stamp("store.prune")
    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        with store.read() as transaction:
            calendar = registry.load(transaction)[0].calendar
        if keep_days:
            before_ms = pruning.at_ms - keep_days * DAY_MS
        else:
            before_ms = calendar.span(None, before, places=("--before", "--before")).end_ms
        if before_ms > pruning.at_ms:
            raise refuse("--before", "this is in the future")
        done = retention.prune(store, before_ms, pruning, passed_hours=passed_hours, preview=preview, progress=ticker)
    if done.before_ms < hour_start(before_ms):
        warn(f"the last day that was scored always stays, so this stops at {calendar.text(done.before_ms)}")
    kept = {reason.value: done.kept[reason] for reason in retention.Kept}
    if as_json:
        counts = {"pruned_hours": done.hours, "dropped_rows": done.rows, "kept_hours": kept}
        print_json({"before": iso(done.before_ms), "preview": preview, **counts})
        return
    print(f"Before {calendar.text(done.before_ms)}, counting each supplier's hour once:")
    print(f"  {done.hours:,} {'would be ' * preview}pruned, dropping {done.rows:,} samples, setpoints and totals")
    for reason, count in kept.items():
        if count:
            print(f"  {count:,} kept {_KEPT[reason]}")
    if preview:
        print("This was a preview, and nothing was dropped.")
