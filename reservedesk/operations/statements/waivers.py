"""Requests to waive a persistent deviation penalty, and their answers (GI D.4-6)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from reservedesk.model.audit import AuditStamp
from reservedesk.model.statements import WaiverResult
from reservedesk.operations.statements.drafts import billed_ms
from reservedesk.operations.statements.history import StatementHistory
from reservedesk.reports.statements import publishing
from reservedesk.store import Store, Transaction, statement_inputs
from reservedesk.store.records import registry, table_rows
from reservedesk.store.records.prepared import PreparedWrite, commit
from settlement.statement import Month
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse
from tariff.instants import ALL_TIME, iso
from tariff.records.rows import Waiver, WaiverStatus
from tariff.records.tables import WAIVERS


def _shown(transaction: Transaction, rows: list[Waiver], now_ms: int) -> list[WaiverResult]:
    area, _ = registry.load(transaction)
    calendar, history = area.calendar, StatementHistory(transaction, area)
    billed, today = cache(lambda month: billed_ms(history, month)), calendar.day(now_ms)
    items = (publishing.waiver(area, row, billed(calendar.month_text(row.end_ms - 1))) for row in rows)
    return [item.replace(overdue=(item.decision_due or today) < today) for item in items]


def listed(store: Store, now_ms: int) -> list[WaiverResult]:
    """Those that wait for an answer come first, the oldest of them first."""
    with store.read() as transaction:
        rows = sorted(
            table_rows.load(transaction, WAIVERS), key=lambda row: (-(row.decided_ms or 2**62), row.requested_ms)
        )
        return _shown(transaction, rows, now_ms)


def _read(transaction: Transaction, cells: Mapping[str, str | None]) -> Waiver:
    area, book = registry.load(transaction)
    try:
        row: Waiver = WAIVERS.read(cells, area, book.rules)
    except ValueError as error:
        raise refuse("", str(error)) from None
    return row


def request(store: Store, cells: Mapping[str, str | None], stamp: AuditStamp) -> WaiverResult:
    """A late request is kept, and marked as late. Each must be about a penalty, since GI D.4 takes no general ones."""
    with store.read() as transaction:
        row = _read(transaction, {**cells, "requested_at": cells.get("requested_at") or iso(stamp.at_ms)})
        if not row.start_ms <= row.requested_ms <= stamp.at_ms:
            raise refuse("requested_at", "this must be after the deviation began, and cannot be in the future")
        loaded = statement_inputs.load(transaction)
        plants = (Month(loaded, month).plant(row.plant) for month in loaded.area.calendar.months(row.span))
        if not any((plant.persistence.penalised & plant.periods.touched([row.span])).any() for plant in plants):
            raise refuse("start", f"{quoted(row.plant)} pays no penalty between these times")

    def checked(transaction: Transaction) -> Waiver:
        if any(other.id == row.id for other in table_rows.load(transaction, WAIVERS)):
            raise ConflictError(Problem("id", f"there is already a waiver {quoted(row.id)}"))
        return row

    return _put(store, checked, stamp)


def decide(
    store: Store,
    name: str,
    cells: Mapping[str, str | None],
    stamp: AuditStamp,
    *,
    accept_late: bool,
    correction: bool,
) -> WaiverResult:
    def checked(transaction: Transaction) -> Waiver:
        stored = next((row for row in table_rows.load(transaction, WAIVERS) if row.id == name), None)
        if stored is None:
            raise NotFoundError(Problem("id", f"there is no waiver {quoted(name)}"))
        if stored.status is not WaiverStatus.REQUESTED and not correction:
            raise ConflictError(Problem("status", f"it was already {stored.status}; to change that, send a correction"))
        row = _read(transaction, WAIVERS.show(stored) | dict(cells) | {"decided_at": iso(stamp.at_ms)})
        (shown,) = _shown(transaction, [row], stamp.at_ms)
        if row.granted and shown.late and not accept_late:
            cause = f"the request was due by {shown.request_due} (GI D.5); to grant it all the same, accept it as late"
            raise ConflictError(Problem("accept_late", cause))
        return row

    return _put(store, checked, stamp)


def _put(store: Store, checked: Callable[[Transaction], Waiver], stamp: AuditStamp) -> WaiverResult:
    shown: list[WaiverResult] = []

    def prepare(transaction: Transaction) -> PreparedWrite:
        shown[:] = _shown(transaction, [row := checked(transaction)], stamp.at_ms)
        write = table_rows.prepare(transaction, WAIVERS, [("", row)], free_from_ms=ALL_TIME.start_ms)
        seen = table_rows.load(transaction, WAIVERS)  # An id is used once, whatever time it is for.
        return replace(
            write, detail=WAIVERS.show(row), is_current=lambda later: table_rows.load(later, WAIVERS) == seen
        )

    commit(store, [prepare], stamp)
    return shown[0]
