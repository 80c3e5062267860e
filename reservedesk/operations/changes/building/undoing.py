"""The change that withdraws an earlier one: it takes out what that one wrote, and puts back what that one replaced."""

from collections.abc import Callable
from typing import Any

from reservedesk.operations.changes import history
from reservedesk.operations.changes.change import Change
from reservedesk.store import Store, Transaction
from reservedesk.store.records import pruned, registry, visibility
from reservedesk.store.writes import entries, periods, rows, samples
from reservedesk.store.writes.periods import PlacedBlock
from reservedesk.store.writes.samples import Samples
from tariff.calendar import Calendar
from tariff.errors import ConflictError, Problem
from tariff.instants import Span
from tariff.parties.keyed import Key
from tariff.records.tables import TABLES
from telemetry.samples.blocks import Block, Series
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import FILED_SERIES

_UTC = Calendar.named("UTC")


def of_withdrawn_change(store: Store, revision: int) -> Change:
    """It is refused, once prepared, if anything that the change wrote has been changed again since."""
    with store.read() as transaction:
        done, wrote = history.get(transaction, revision)
        if done.withdrawn_by:
            told = history.who_and_how(transaction, done.withdrawn_by)
            raise ConflictError(Problem("", f"Change {revision} is already withdrawn. {told}"))
        spans = {name: Span(_UTC.parse(own["start"]), _UTC.parse(own["end"])) for name, own in wrote.items()}
        records = {
            name: rows.written_by(transaction, TABLES[name], revision, spans[name]) for name in spans if name in TABLES
        }
        blocks = {
            name: periods.written_by(transaction, kind, revision, spans[name])
            for name, kind in PERIOD_SERIES.items()
            if name in spans
        }
        return Change(
            entries=_entries(transaction, revision),
            withdrawn_rows={name: [("", row) for row in inserted] for name, (inserted, _) in records.items()},
            rows={name: [("", row) for row in superseded] for name, (_, superseded) in records.items()},
            withdrawn_periods={name: PlacedBlock(inserted) for name, (inserted, _) in blocks.items()},
            periods={name: PlacedBlock(superseded) for name, (_, superseded) in blocks.items()},
            samples={
                name: _samples(store, transaction, kind, revision, spans[name])
                for name, kind in FILED_SERIES.items()
                if name in spans
            },
            built_at=visibility.seen(transaction),
            is_exact=True,
            title=f"withdrew change {revision}",
            detail={"withdraws": revision},
        )


def _entries(transaction: Transaction, revision: int) -> dict[Key, Any]:
    inserted, superseded = entries.written_by(transaction, revision)
    stored = registry.values(transaction) if inserted or superseded else {}
    for key in (key for key in {**inserted, **superseded} if stored.get(key) != inserted.get(key)):
        told = history.who_and_how(transaction, entries.last_writer(transaction, key) or revision)
        raise ConflictError(Problem("", f"Nothing was stored: it has been changed again. {told} Withdraw that first."))
    return dict.fromkeys(inserted) | dict(superseded)


def _samples(store: Store, transaction: Transaction, kind: Series, revision: int, span: Span) -> Samples:
    if pruned.load(transaction, span).touches(span):
        raise ConflictError(
            Problem("", f"some of its hours of {kind.name} have been pruned, so it cannot be withdrawn")
        )

    def reading(rows_of: Callable[[Transaction, Series, int, str], Block]) -> Callable[[str], Block]:
        def read(supplier: str) -> Block:
            with store.read() as later:
                return rows_of(later, kind, revision, supplier)

        return read

    suppliers = samples.suppliers_written(transaction, kind, revision)
    return Samples(kind, suppliers, reading(samples.superseded_by), reading(samples.added_by))
