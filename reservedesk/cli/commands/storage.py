"""Commands that look after the store: backup, restore and prune."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.commands.users import list_users
from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, location, print_json, stamp, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse

if TYPE_CHECKING:
    from reservedesk.store.backups import Copy

_KEPT = {
    "unscored": "until the service has scored what changed, or `rescore` has applied this release's rules",
    "obligations": "in or beside an hour that still waits for its obligations",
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
    keep_logins: Annotated[
        bool, typer.Option("--keep-logins", help="Lock no login. Only if none has been revoked since the backup.")
    ] = False,
) -> None:
    """Check a backup and load it into a new or empty store, all or nothing. Its logins come back locked."""
    from reservedesk.store import backups

    where, lock = location(data, database), None if keep_logins else stamp("user.lock")
    with Ticker() as ticker:
        copy = backups.restore(file, where, ticker, lock_logins=lock, broken_chain=broken_chain)
    _tell(copy, f"Restored {copy.rows:,} rows to {where}")
    print("Any event that was running is held, and moves no plant, until a dispatcher resumes or releases it.")
    list_users("These logins work as they did at the backup, and so do their sessions:", copy.working)
    list_users("These logins are locked, since any may have been revoked after the backup:", copy.locked)
    if copy.locked:
        print("A locked login cannot sign in, call the API, or connect by MQTT for its setpoints. To let them back in:")
        print("  1. `reservedesk user revoke NAME`, or `rotate NAME`, for each that was revoked or rotated since.")
        print("  2. `reservedesk user unlock --all`, or `unlock NAME...`. They have the secrets that they had then.")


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
    from reservedesk.operations import pruning
    from reservedesk.store import Store

    if (before is None) == (keep_days is None) or before == "":
        raise refuse("--before", "give either this or --keep-days")
    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        done, until = pruning.prune(
            store,
            before,
            keep_days,
            stamp("store.prune"),
            passed_hours=passed_hours,
            preview=preview,
            warn=warn,
            progress=ticker,
        )
    if as_json:
        print_json(done)
        return
    print(f"Before {until}, counting each supplier's hour once:")
    dropping = f"dropping {done.dropped_rows:,} samples, setpoints and totals"
    print(f"  {done.pruned_hours:,} {'would be ' * preview}pruned, {dropping}")
    for reason, count in done.kept_hours.items():
        if count:
            print(f"  {count:,} kept {_KEPT[reason]}")
    if preview:
        print("This was a preview, and nothing was dropped.")
