"""Requests to waive a persistent deviation penalty, and their answers (GI D.4-6)."""

from functools import cache

from reservedesk.model.statements import WaiverResult
from reservedesk.operations.statements.drafts import billed_ms
from reservedesk.operations.statements.history import StatementHistory
from reservedesk.reports.statements import publishing
from reservedesk.store import Store, Transaction
from reservedesk.store.records import registry, table_rows
from tariff.records.rows import Waiver
from tariff.records.tables import WAIVERS


def shown(transaction: Transaction, rows: list[Waiver], now_ms: int) -> list[WaiverResult]:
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
        return shown(transaction, rows, now_ms)
