"""Changes that record a request to waive a persistent deviation penalty, or its answer (GI D.4-6)."""

from collections.abc import Mapping

from reservedesk.operations.changes.change import Change
from reservedesk.operations.statements.waivers import shown
from reservedesk.store import Store, Transaction, statement_inputs
from reservedesk.store.records import registry, table_rows
from settlement.statement import Month
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse
from tariff.instants import iso
from tariff.records.rows import Waiver, WaiverStatus
from tariff.records.tables import WAIVERS

Cells = Mapping[str, str | None]


def of_request(store: Store, cells: Cells, now_ms: int) -> Change:
    """A late request is kept, and marked as late. Each must be about a penalty, since GI D.4 takes no general ones."""
    with store.read() as transaction:
        row = _read(transaction, {**cells, "requested_at": cells.get("requested_at") or iso(now_ms)})
        if not row.start_ms <= row.requested_ms <= now_ms:
            raise refuse("requested_at", "this must be after the deviation began, and cannot be in the future")
        loaded = statement_inputs.load(transaction)
        plants = (Month(loaded, month).plant(row.plant) for month in loaded.area.calendar.months(row.span))
        if not any((plant.persistence.penalised & plant.periods.touched([row.span])).any() for plant in plants):
            raise refuse("start", f"{quoted(row.plant)} pays no penalty between these times")
        if table_rows.load(transaction, WAIVERS, subjects=[row.id]):
            raise ConflictError(Problem("id", f"there is already a waiver {quoted(row.id)}"))
    return Change(rows={WAIVERS.name: [("", row)]}, is_exact=True, is_ruling=True, detail=WAIVERS.show(row))


def of_answer(store: Store, name: str, cells: Cells, now_ms: int, *, accept_late: bool) -> Change:
    """To answer a request is no correction, but to answer it again is."""
    with store.read() as transaction:
        if not (stored := next(iter(table_rows.load(transaction, WAIVERS, subjects=[name])), None)):
            raise NotFoundError(Problem("id", f"there is no waiver {quoted(name)}"))
        row = _read(transaction, WAIVERS.show(stored) | dict(cells) | {"decided_at": iso(now_ms)})
        (result,) = shown(transaction, [row], now_ms)
    if row.granted and result.late and not accept_late:
        cause = f"the request was due by {result.request_due} (GI D.5); to grant it all the same, accept it as late"
        raise ConflictError(Problem("accept_late", cause))
    return Change(
        withdrawn_rows={WAIVERS.name: [("", stored)]},
        rows={WAIVERS.name: [("", row)]},
        is_exact=True,
        is_ruling=stored.status is WaiverStatus.REQUESTED,
        detail=WAIVERS.show(row),
    )


def _read(transaction: Transaction, cells: Cells) -> Waiver:
    try:
        row: Waiver = WAIVERS.read(cells, registry.load(transaction)[0])
    except ValueError as error:
        raise refuse("", str(error)) from None
    return row
