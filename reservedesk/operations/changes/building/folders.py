"""The change that a records folder, or one file, makes to a store."""

import hashlib
from functools import partial

import numpy as np

from reservedesk.files.folders.books import AREA_FILE
from reservedesk.files.folders.crosschecks import unknown_requirements, with_known_spelling
from reservedesk.files.folders.folder import Folder
from reservedesk.files.reading.assembly import AssembledSeries
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.change import Change, Intent
from reservedesk.reports.changes.results import Applied
from reservedesk.store import Store, Transaction
from reservedesk.store.records import table_rows
from reservedesk.store.writes.periods import PlacedBlock
from reservedesk.store.writes.samples import Samples
from tariff.errors import refuse_any
from tariff.instants import DAY_MS, Span
from tariff.records.rows import Placed
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS
from telemetry.samples.metering import PERIOD_SERIES

_OWN_IDS = {
    OBLIGATIONS.name: ("customer", OBLIGATIONS),
    EVENTS.name: ("id", EVENTS),
    AMENDMENTS.name: ("event", EVENTS),
}
"""Ids that the area need not list, and the stored table whose spelling of them stands."""


def import_folder(folder: Folder, store: Store, stamp: AuditStamp, intent: Intent | None = None) -> Applied:
    return apply(store, of_folder(store, folder), stamp, intent or Intent())


def of_folder(store: Store, folder: Folder) -> Change:
    known, checksums = folder.registry, {}
    for name, file in folder.files.items():
        with file.open("rb") as stream:
            checksums[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    with store.read() as transaction:
        rows = {name: _spelt_as_stored(transaction, folder, name) for name, own in folder.rows.items() if own}
        if folder.left_out and OBLIGATIONS.name in rows:
            _refuse_unknown_requirements(transaction, folder, rows[OBLIGATIONS.name])
    series = {name: own for name, own in folder.series.items() if len(own)}
    return Change(
        entries=known.given,
        rows=rows,
        periods={name: PlacedBlock(own.whole(), own.place) for name, own in series.items() if name in PERIOD_SERIES},
        samples={name: _samples(folder, name) for name in series if name not in PERIOD_SERIES},
        pruned=known.pruned,
        read_against=(known.area, known.book),
        place=str(folder.files.get(AREA_FILE, "")),
        is_export=known.exact_ids,
        detail={"files": checksums},
    )


def _samples(folder: Folder, name: str) -> Samples:
    own, source = folder.series[name], str(folder.files.get(name, folder.path))
    given, suppliers = partial(folder.of_supplier, name), list(folder.registry.area.suppliers)
    return Samples(own.series, suppliers, given, source=source, place=partial(_place, own))


def _place(series: AssembledSeries, name: str, time_ms: int) -> str:
    block = series.whole()
    is_same = (block.rows["name"] == block.names.index(name)) & (block.rows["time_ms"] == time_ms)
    return series.place(int(is_same.argmax()))


def _spelt_as_stored(transaction: Transaction, folder: Folder, name: str) -> Placed:
    rows = folder.rows[name]
    if name not in _OWN_IDS or folder.registry.exact_ids:
        return rows
    field, table = _OWN_IDS[name]
    near = Span(rows[0][1].span.start_ms - DAY_MS, rows[-1][1].span.end_ms + DAY_MS)
    if {getattr(row, field) for _, row in rows}.issubset(table_rows.subjects(transaction, table, near)):
        return rows  # This spares looking through all of the store's history.
    return with_known_spelling(rows, field, table_rows.subjects(transaction, table))


def _refuse_unknown_requirements(transaction: Transaction, folder: Folder, rows: Placed) -> None:
    starts_ms = np.concatenate([values.times["start"].at() for values in folder.left_out])
    kept = Span(int(starts_ms.min()) - folder.registry.book.widest.requirement.keep_ms, int(starts_ms.max()) + 1)
    owed = [*table_rows.load(transaction, OBLIGATIONS, kept), *(row for _, row in rows)]
    refuse_any(unknown_requirements(folder.left_out, owed))
