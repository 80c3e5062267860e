"""Load a records folder into the store, all or nothing."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from reservedesk.files.folders.area import AREA_FILE
from reservedesk.files.folders.crosschecks import with_known_spelling
from reservedesk.files.folders.folder import Folder
from reservedesk.model.audit import AuditStamp
from reservedesk.reports.changes.results import Imported, StoredRows
from reservedesk.store import Store, Transaction, audit, scoring_inputs
from reservedesk.store.records import changes, periods, pruned, registry, series, table_rows
from reservedesk.store.records.table_rows import RowCounts
from tariff.books.rulebook import Rules
from tariff.errors import MAX_PROBLEMS, ConflictError, InputError, Problem, quoted
from tariff.instants import ALL_TIME, Span, hour_of, iso, outside
from tariff.records.rows import SetpointSource
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, TABLES
from telemetry.dispatch.timeline import Timeline
from telemetry.samples.blocks import Block, join
from telemetry.samples.metering import PERIOD_SERIES

_OWN_IDS = {
    OBLIGATIONS.name: ("customer", OBLIGATIONS),
    EVENTS.name: ("id", EVENTS),
    AMENDMENTS.name: ("event", EVENTS),
}
"""Ids that the area need not list, and the stored table whose spelling of them stands."""


def import_folder(folder: Folder, store: Store, stamp: AuditStamp, *, correction: bool = False) -> dict[str, RowCounts]:
    """Return what happened to each table's rows. Importing the same folder again changes nothing."""
    checksums = {}
    for name, file in folder.files.items():
        with file.open("rb") as stream:
            checksums[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    with store.write() as transaction:
        return load_folder(transaction, folder, stamp, correction=correction, checksums=checksums)


def imported(tallies: dict[str, RowCounts]) -> Imported:
    return Imported(tables={name: StoredRows(**vars(tally)) for name, tally in tallies.items()})


def load_folder(
    transaction: Transaction,
    folder: Folder,
    stamp: AuditStamp,
    *,
    correction: bool,
    checksums: dict[str, str] | None = None,
) -> dict[str, RowCounts]:
    if problems := list(_running_events(folder, stamp.at_ms)):
        raise InputError(*problems)
    revision = audit.append(transaction, stamp, {"files": checksums, "correction": correction})
    area, book, place = folder.registry.area, folder.registry.book, str(folder.path / AREA_FILE)
    tallies = {"area": registry.put(transaction, area, book, place=place, revision=revision, correction=correction)}
    for name, rows in folder.rows.items():
        if rows and name in _OWN_IDS and not folder.registry.exact_ids:
            field, table = _OWN_IDS[name]
            rows = with_known_spelling(rows, field, table_rows.subjects(transaction, table))
        if rows and name == EVENTS.name:
            _refuse_pruned_events(transaction, rows, book.rules)
        if rows:
            tallies[name] = table_rows.put(transaction, TABLES[name], rows, revision=revision, correction=correction)
    _note_pruned(transaction, folder)
    for name, found in folder.series.items():
        if len(found) and name in PERIOD_SERIES:
            free_from_ms = ALL_TIME.start_ms if correction else ALL_TIME.end_ms
            tallies[name] = periods.put(
                transaction,
                found.whole(),
                found.place,
                revision=revision,
                free_from_ms=free_from_ms,
                exact_tags=folder.registry.exact_ids,
            )
        elif len(found):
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


def _refuse_pruned_events(transaction: Transaction, rows: Sequence[tuple[str, Any]], rules: Rules) -> None:
    """An event in pruned hours could never be judged or billed."""
    if not (gone := pruned.load(transaction)):
        return
    stored = set(table_rows.load(transaction, EVENTS))
    cause = "falls in or beside hours whose samples were pruned, so it could not be scored"
    if problems := [
        Problem(place, f"{quoted(event.id)} {cause}")
        for place, event in rows
        if event not in stored
        and any(gone.touches(scoring_inputs.context(span, rules)) for span in Timeline([event], (), rules).episodes())
    ]:
        raise ConflictError(*problems)


def _note_pruned(transaction: Transaction, folder: Folder) -> None:
    """What is left of an export's pruned hours must not be scored here either, unless this store has samples there."""
    known = pruned.load(transaction)
    for supplier, spans in folder.registry.pruned.spans.items():
        for span in spans:
            held = map(hour_of, series.hours_ms(transaction, span, supplier))
            for part in outside(span, [*held, *known.spans.get(supplier, ())]):
                pruned.add(transaction, supplier, part)


def _import_series(
    transaction: Transaction, folder: Folder, name: str, revision: int, *, correction: bool
) -> RowCounts:
    counts: Counter[str] = Counter()
    touched: list[Span] = []
    gone = pruned.load(transaction)
    for supplier in folder.registry.area.suppliers:
        for hour_ms, block in folder.of_supplier(name, supplier).by_hour():
            both = join(block.series, [series.load(transaction, block.series, supplier, hour_of(hour_ms)), block])
            both = both.where(both.order())
            same, differs = both.repeats()
            repeated, revised = int(same.sum()), int(differs.sum())
            counts.update(added=len(block) - repeated, revised=revised, unchanged=repeated - revised)
            is_pruned = gone.touches(hour_of(hour_ms), supplier)
            is_remnant = folder.registry.pruned.touches(hour_of(hour_ms), supplier)
            if is_pruned and not is_remnant and (revised or repeated < len(block)):
                cause = f"the hour from {iso(hour_ms)} of {quoted(supplier)} was pruned, and takes no more rows"
                raise ConflictError(Problem(str(folder.files.get(name, folder.path)), cause))
            if revised:
                displaced = both.where(np.flatnonzero(differs) - 1)
                if not correction:
                    raise ConflictError(*_conflicts(displaced, folder, name))
                series.keep_superseded(transaction, supplier, displaced, revision)
            if revised or repeated < len(block):
                # A stored row stands, with the time that it was received, unless it is corrected.
                kept = both.where((differs | ~same) & ~np.append(differs[1:], False))
                series.compact(transaction, block.series, supplier, hour_ms, kept)
                touched.append(hour_of(hour_ms))
    changes.note(transaction, touched)
    return RowCounts(**counts)


def _conflicts(stored: Block, folder: Folder, name: str) -> Iterator[Problem]:
    block = folder.series[name].whole()
    for row in stored.rows[: MAX_PROBLEMS + 1]:
        is_same = block.rows["name"] == block.names.index(stored.names[row["name"]])
        file = folder.series[name].place(int((is_same & (block.rows["time_ms"] == row["time_ms"])).argmax()))
        subject = f"{quoted(stored.names[row['name']])} at {iso(int(row['time_ms']))}"
        yield Problem(
            file, f"the row for {subject} disagrees with the stored one; import with --correction to replace it"
        )
