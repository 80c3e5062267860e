"""Load a records folder into the store, all or nothing."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reservedesk.files.folders.area import AREA_FILE
from reservedesk.files.folders.crosschecks import unknown_requirements, with_known_spelling
from reservedesk.files.folders.folder import Folder
from reservedesk.files.reading.assembly import PlacedRecords
from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import Json
from reservedesk.reports.changes.results import Imported, StoredRows
from reservedesk.store import Store, Transaction, scoring_inputs
from reservedesk.store.records import compaction, periods, pruned, registry, series, table_rows
from reservedesk.store.records.compaction import HourRewrite
from reservedesk.store.records.prepared import PreparedWrite, Preparer, RowCounts, commit
from tariff.books.rulebook import RuleBook
from tariff.errors import MAX_PROBLEMS, ConflictError, Problem, quoted, refuse_any
from tariff.instants import ALL_TIME, DAY_MS, Span, hour_of, iso, outside
from tariff.records.rows import SetpointSource
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, TABLES
from telemetry.dispatch.timeline import Timeline
from telemetry.samples.blocks import Block, join
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.plausibility import record_problems
from telemetry.samples.series import FILED_SERIES

_OWN_IDS = {
    OBLIGATIONS.name: ("customer", OBLIGATIONS),
    EVENTS.name: ("id", EVENTS),
    AMENDMENTS.name: ("event", EVENTS),
}
"""Ids that the area need not list, and the stored table whose spelling of them stands."""


def import_folder(
    folder: Folder, store: Store, stamp: AuditStamp, *, correction: bool = False, detail: Json | None = None
) -> dict[str, RowCounts]:
    """Return what happened to each table's rows. Importing the same folder again changes nothing.

    `detail` is what else the audit log is to say of it.
    """
    checksums = {}
    for name, file in folder.files.items():
        with file.open("rb") as stream:
            checksums[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    parts = preparers(folder, stamp.at_ms, correction=correction)
    entry = PreparedWrite(detail={"files": checksums, "correction": correction} | (detail or {}))
    writes = commit(store, [lambda transaction: entry, *(part.prepare for part in parts)], stamp)
    return counted(parts, writes[1:])


def imported(tallies: dict[str, RowCounts]) -> Imported:
    return Imported(tables={name: StoredRows(**vars(tally)) for name, tally in tallies.items()})


class ImportPart(NamedTuple):
    """One table's rows. Each is prepared by itself, and again if its records change."""

    table: str
    prepare: Preparer


def preparers(folder: Folder, now_ms: int, *, correction: bool) -> list[ImportPart]:
    refuse_any(_running_events(folder, now_ms))
    area, book, place = folder.registry.area, folder.registry.book, str(folder.path / AREA_FILE)
    free_from_ms = ALL_TIME.start_ms if correction else ALL_TIME.end_ms
    parts = [
        ImportPart("area", partial(registry.prepare, area=area, book=book, place=place, correction=correction)),
        ImportPart("area", partial(_prepare_pruned, folder)),
    ]
    for name in (name for name, rows in folder.rows.items() if rows):
        parts.append(ImportPart(name, partial(_prepare_table, folder, name, free_from_ms)))
    for name in (name for name, rows in folder.series.items() if len(rows)):
        if name in PERIOD_SERIES:
            parts.append(ImportPart(name, partial(_prepare_periods, folder, name, free_from_ms)))
        else:
            parts.append(ImportPart(name, partial(_prepare_series, folder, name, correction=correction)))
    return parts


def counted(parts: Sequence[ImportPart], writes: Sequence[PreparedWrite]) -> dict[str, RowCounts]:
    tallies: dict[str, RowCounts] = {}
    for part, item in zip(parts, writes, strict=True):
        tallies[part.table] = tallies.get(part.table, RowCounts()) + item.counts
    return tallies


def spelt_as_stored(transaction: Transaction, folder: Folder, name: str) -> PlacedRecords:
    if name not in _OWN_IDS or folder.registry.exact_ids or not folder.rows[name]:
        return folder.rows[name]
    field, table = _OWN_IDS[name]
    return with_known_spelling(folder.rows[name], field, table_rows.subjects(transaction, table))


def _prepare_table(folder: Folder, name: str, free_from_ms: int, transaction: Transaction) -> PreparedWrite:
    rows = spelt_as_stored(transaction, folder, name)
    if not folder.registry.exact_ids:
        stored = partial(table_rows.load, transaction, TABLES[name])
        refuse_any(record_problems(rows, folder.registry.book.rules.metering, stored))
    if name == OBLIGATIONS.name and folder.left_out:
        starts_ms = np.concatenate([values.times["start"].at() for values in folder.left_out])
        kept = Span(int(starts_ms.min()) - folder.registry.book.widest.requirement.keep_ms, int(starts_ms.max()) + 1)
        owed = [*table_rows.load(transaction, OBLIGATIONS, kept), *(row for _, row in rows)]
        refuse_any(unknown_requirements(folder.left_out, owed))
    if name == EVENTS.name:
        _refuse_pruned_events(transaction, rows, folder.registry.book)
    write = table_rows.prepare(transaction, TABLES[name], rows, free_from_ms=free_from_ms)
    return _unless_pruned(transaction, write) if name == EVENTS.name else write


def _prepare_periods(folder: Folder, name: str, free_from_ms: int, transaction: Transaction) -> PreparedWrite:
    found, known = folder.series[name], folder.registry
    return periods.prepare(
        transaction,
        found.whole(),
        found.place,
        area=known.area,
        rules=known.book.rules.metering,
        free_from_ms=free_from_ms,
        is_export=known.exact_ids,
    )


def _unless_pruned(transaction: Transaction, write: PreparedWrite) -> PreparedWrite:
    """Return a write that is no longer current once more of the time that it changes has been pruned."""
    if not write.changed:
        return write
    extent = Span(write.changed[0].start_ms - DAY_MS, write.changed[-1].end_ms)
    gone = pruned.load(transaction, extent)
    return replace(write, is_current=lambda later: write.is_current(later) and pruned.load(later, extent) == gone)


def _running_events(folder: Folder, now_ms: int) -> Iterator[Problem]:
    """Imported history is scored but never signalled, so an event that is still running would strike everybody.

    One that an export caught in mid-deployment is taken, since it is judged only on the setpoints that were sent.
    """
    places = {event.id: place for place, event in folder.rows[EVENTS.name]}
    for call in Timeline((event for _, event in folder.rows[EVENTS.name]), (), folder.registry.book).calls:
        is_history = call.event.setpoints is SetpointSource.DERIVED
        if (call.span.end_ms if is_history else call.span.start_ms) > now_ms:
            cause = f"{quoted(call.event.id)} has not ended, and an import sends no signal; declare it through the API"
            yield Problem(places[call.event.id], cause)


def _refuse_pruned_events(transaction: Transaction, rows: Sequence[tuple[str, Any]], book: RuleBook) -> None:
    """An event in pruned hours could never be judged or billed."""
    if not (gone := pruned.load(transaction)):
        return
    stored = set(table_rows.load(transaction, EVENTS))
    cause = "falls in or beside hours whose samples were pruned, so it could not be scored"
    if problems := [
        Problem(place, f"{quoted(event.id)} {cause}")
        for place, event in rows
        if event not in stored
        and any(
            gone.touches(scoring_inputs.context(span, book.widest)) for span in Timeline([event], (), book).episodes()
        )
    ]:
        raise ConflictError(*problems)


def _prepare_pruned(folder: Folder, transaction: Transaction) -> PreparedWrite:
    """What is left of an export's pruned hours must not be scored here either, unless this store has samples there."""
    known, new = pruned.load(transaction), list[tuple[str, Span]]()
    for supplier, spans in folder.registry.pruned.spans.items():
        for span in spans:
            held = map(hour_of, series.hours_ms(transaction, span, supplier))
            new += ((supplier, part) for part in outside(span, [*held, *known.spans.get(supplier, ())]))

    def install(transaction: Transaction, revision: int) -> None:
        for supplier, span in new:
            pruned.add(transaction, supplier, span)

    return PreparedWrite(lambda later: not new or pruned.load(later) == known, install=install)


def _prepare_series(folder: Folder, name: str, transaction: Transaction, *, correction: bool) -> PreparedWrite:
    counts, gone = Counter[str](), pruned.load(transaction)

    def rewrites(supplier: str) -> Iterator[HourRewrite]:
        for hour_ms, block in folder.of_supplier(name, supplier).by_hour():
            both = join(block.series, [series.load(transaction, block.series, supplier, hour_of(hour_ms)), block])
            both = both.where(both.order())
            same, differs = both.repeats()
            repeated, revised = int(same.sum()), int(differs.sum())
            counts.update(added=len(block) - repeated, revised=revised, unchanged=repeated - revised)
            if not revised and repeated == len(block):
                continue
            is_remnant = folder.registry.pruned.touches(hour_of(hour_ms), supplier)
            if gone.touches(hour_of(hour_ms), supplier) and not is_remnant:
                cause = f"the hour from {iso(hour_ms)} of {quoted(supplier)} was pruned, and takes no more rows"
                raise ConflictError(Problem(str(folder.files.get(name, folder.path)), cause))
            displaced = both.where(np.flatnonzero(differs) - 1)
            if revised and not correction:
                raise ConflictError(*_conflicts(displaced, folder, name))
            # A stored row stands, with the time that it was received, unless it is corrected.
            yield HourRewrite(hour_ms, both.where((differs | ~same) & ~np.append(differs[1:], False)), displaced)

    hours = {supplier: rewrites(supplier) for supplier in folder.registry.area.suppliers}
    write = compaction.prepare(transaction, FILED_SERIES[name], hours)
    return _unless_pruned(transaction, replace(write, counts=RowCounts(**counts)))


def _conflicts(stored: Block, folder: Folder, name: str) -> Iterator[Problem]:
    block = folder.series[name].whole()
    for row in stored.rows[: MAX_PROBLEMS + 1]:
        is_same = block.rows["name"] == block.names.index(stored.names[row["name"]])
        file = folder.series[name].place(int((is_same & (block.rows["time_ms"] == row["time_ms"])).argmax()))
        subject = f"{quoted(stored.names[row['name']])} at {iso(int(row['time_ms']))}"
        yield Problem(
            file, f"the row for {subject} disagrees with the stored one; import with --correction to replace it"
        )
