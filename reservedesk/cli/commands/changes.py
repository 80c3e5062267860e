"""Commands that change a store's records: import, withdraw, and the list of changes."""

from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.commands.checking import IdsOption, MappingOption, PathArgument, TableOption, single
from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, location, print_json, say, stamp, warn
from reservedesk.cli.progress import Ticker

if TYPE_CHECKING:
    from reservedesk.reports.changes.results import Applied, Preview

_MOST_REVISION = 2**53
Correction = Annotated[bool, typer.Option("--correction", help="Let it change the past. That needs --reason too.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the audit log.")]
OnlyPreview = Annotated[bool, typer.Option("--preview", help="Store nothing, and show all that it would change.")]
Revision = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=0, max=_MOST_REVISION, help="From a preview. Refuse it if what it touches has moved."
    ),
]
Confirm = Annotated[bool, typer.Option("--confirm", help="You have seen its questions, and mean it.")]


def import_(
    path: PathArgument,
    data: StoreOption = None,
    database: DatabaseOption = None,
    table: TableOption = None,
    mapping: MappingOption = None,
    ids: IdsOption = None,
    correction: Correction = False,
    reason: Reason = None,
    preview: OnlyPreview = False,
    revision: Revision = None,
    confirm: Confirm = False,
    as_json: JsonOption = False,
) -> None:
    """Load a records folder, or one file, into the store, all or nothing. The service may be running."""
    from reservedesk.operations.changes import applying
    from reservedesk.operations.changes.building.folders import of_folder
    from reservedesk.operations.changes.building.reading import read_for_import
    from reservedesk.operations.changes.change import Intent
    from reservedesk.store import Store

    where, file = location(data, database), single(path, table, mapping, ids)
    intent = Intent(correction=correction, reason=reason, revision=revision, confirm=confirm, is_command=True)
    with Ticker() as ticker:
        records = read_for_import(file or path, where, warn=warn, progress=ticker)
        with Store(where, create=not (preview or correction)) as store:
            ticker("comparing" if preview else "storing")
            submit = applying.preview if preview else applying.apply
            done = submit(store, of_folder(store, records), stamp("import"), intent, ticker)
    if store.is_new:
        say(f"Made a new store in {where}.")
    _report(done, as_json=as_json)


def withdraw(
    change: Annotated[
        int, typer.Argument(metavar="CHANGE", min=1, max=_MOST_REVISION, help="Its number, as `changes` lists it.")
    ],
    data: StoreOption = None,
    database: DatabaseOption = None,
    correction: Correction = False,
    reason: Reason = None,
    preview: OnlyPreview = False,
    revision: Revision = None,
    as_json: JsonOption = False,
) -> None:
    """Take out all that a change wrote, and put back all that it replaced. Both stay on record."""
    from reservedesk.operations.changes import applying, history
    from reservedesk.operations.changes.building.undoing import of_withdrawn_change
    from reservedesk.operations.changes.change import Intent
    from reservedesk.store import Store

    intent = Intent(correction=correction, reason=reason, revision=revision, is_command=True)
    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        submit = applying.preview if preview else applying.apply
        done = submit(store, of_withdrawn_change(store, change), stamp(history.WITHDRAW), intent, ticker)
    _report(done, as_json=as_json)


def changes(
    data: StoreOption = None,
    database: DatabaseOption = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**6, help="How many to list.")] = 20,
    as_json: JsonOption = False,
) -> None:
    """List the changes to the area and its records, newest first."""
    from reservedesk.model.paging import Paging
    from reservedesk.operations.changes import history
    from reservedesk.reports.changes.terminal import print_changes
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        listed = history.list_changes(store, Paging(limit, 0))
        if as_json:
            print_json(listed)
        else:
            print_changes(listed, history.timezone(store))


def _report(done: "Applied | Preview", *, as_json: bool) -> None:
    from reservedesk.reports.changes.results import Applied
    from reservedesk.reports.changes.terminal import print_change

    for warning in done.warnings:
        warn(warning)
    (print_json if as_json else print_change)(done)
    if isinstance(done, Applied) and not as_json:
        say(f"Stored as change {done.revision}." if done.revision else "Nothing changed.")
