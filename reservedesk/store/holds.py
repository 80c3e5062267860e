"""Events that came back with a restored backup. They may have been released since it was taken, so they are held."""

from reservedesk.store import Transaction, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import table_rows
from tariff.instants import DAY_MS
from tariff.records.tables import EVENTS


def hold_recent_events(transaction: Transaction) -> None:
    """Hold every event that could still be running, or paying back a test's energy."""
    events = [event for event in table_rows.load(transaction, EVENTS) if event.declared_by]
    since_ms = max((event.time_ms for event in events), default=0) - DAY_MS
    marks.put_each(transaction, Mark.HELD, {event.id: True for event in events if event.time_ms > since_ms})
