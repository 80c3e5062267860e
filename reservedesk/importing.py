"""Load a records folder into the store, all or nothing."""

import hashlib
from collections import Counter
from collections.abc import Iterator

import numpy as np

from reservedesk.files.area import AREA_FILE
from reservedesk.files.folder import Folder
from reservedesk.store import Store, Transaction, audit, changes, records, registry, series
from reservedesk.store.records import Tally
from tariff.errors import BadInputError, ConflictError, Problem, quoted
from tariff.instants import Span, hour_of, iso
from tariff.records import SetpointSource
from tariff.tables import EVENTS, TABLES
from telemetry.blocks import Block, join
from telemetry.timeline import Timeline


def import_folder(folder: Folder, store: Store, act: audit.Act, *, correction: bool = False) -> dict[str, Tally]:
    """Return what happened to each table's rows. Importing the same folder again changes nothing."""
    checksums = {}
    for file in (folder.path / AREA_FILE, *folder.files.values()):
        with file.open("rb") as stream:
            checksums[file.name] = hashlib.file_digest(stream, "sha256").hexdigest()
    area, book = folder.registry.area, folder.registry.book
    with store.write() as transaction:
        if problems := list(_running_events(folder, act.at_ms)):
            raise BadInputError(*problems)
        revision = audit.append(transaction, act, {"files": checksums, "correction": correction})
        place = str(folder.path / AREA_FILE)
        tallies = {"area": registry.put(transaction, area, book, place=place, revision=revision, correction=correction)}
        for name, rows in folder.rows.items():
            if rows:
                tallies[name] = records.put(transaction, TABLES[name], rows, revision=revision, correction=correction)
        for name, block in folder.blocks.items():
            if len(block):
                tallies[name] = _import_series(transaction, folder, name, revision, correction=correction)
    return tallies


def _running_events(folder: Folder, now_ms: int) -> Iterator[Problem]:
    """Imported history is scored but never signalled, so an event that is still running would strike everybody.

    One that an export caught in mid-deployment is taken, since it is judged only on the setpoints that were sent.
    """
    places = {event.id: place for place, event in folder.rows[EVENTS.name]}
    for call in Timeline((event for _, event in folder.rows[EVENTS.name]), (), folder.registry.book.rules).calls:
        is_history = call.event.setpoints is SetpointSource.DERIVED
        if (call.span.end_ms if is_history else call.span.start_ms) > now_ms:
            cause = f"{quoted(call.event.id)} has not ended, and an import sends no signal; declare it through the API"
            yield Problem(places[call.event.id], cause)


def _import_series(transaction: Transaction, folder: Folder, name: str, revision: int, *, correction: bool) -> Tally:
    counts: Counter[str] = Counter()
    touched: list[Span] = []
    for supplier in folder.registry.area.suppliers:
        for hour_ms, block in folder.of_supplier(name, supplier).by_hour():
            both = join(block.series, [series.load(transaction, block.series, supplier, hour_of(hour_ms)), block])
            both = both.where(both.order())
            same, differs = both.repeats()
            repeated, revised = int(same.sum()), int(differs.sum())
            counts.update(added=len(block) - repeated, revised=revised, unchanged=repeated - revised)
            if revised:
                displaced = both.where(np.flatnonzero(differs) - 1)
                if not correction:
                    raise ConflictError(*_conflicts(displaced, str(folder.files[name])))
                series.keep_superseded(transaction, supplier, displaced, revision)
            if revised or repeated < len(block):
                # A stored row stands, with the time that it was received, unless it is corrected.
                kept = both.where((differs | ~same) & ~np.append(differs[1:], False))
                series.compact(transaction, block.series, supplier, hour_ms, kept)
                touched.append(hour_of(hour_ms))
    changes.note(transaction, touched)
    return Tally(**counts)


def _conflicts(stored: Block, file: str) -> Iterator[Problem]:
    for row in stored.rows:
        subject = f"{quoted(stored.names[row['name']])} at {iso(int(row['time_ms']))}"
        yield Problem(
            file, f"the row for {subject} disagrees with the stored one; import with --correction to replace it"
        )
