"""Changes to an event that has ended. What was sent for it stays on record."""

from collections.abc import Mapping

from reservedesk.operations.changes.change import Change
from reservedesk.store import Store
from reservedesk.store.records import registry, table_rows
from tariff.errors import NotFoundError, Problem, quoted, refuse
from tariff.records.tables import EVENTS


def of_event(store: Store, event_id: str, cells: Mapping[str, str | None]) -> Change:
    """Give some of an event's columns other values, such as `plant`, or `voided` for one that was declared in error."""
    with store.read() as transaction:
        known = area, _ = registry.load(transaction)
        stored = table_rows.load(transaction, EVENTS, subjects=[event_id])
    if not stored:
        raise NotFoundError(Problem("id", f"there is no event {quoted(event_id)}"))
    given = {name: None if value is None else str(value) for name, value in EVENTS.show(stored[0]).items()}
    try:
        event = EVENTS.read(given | {"mw": f"{stored[0].mw:f}", **cells}, area)
    except ValueError as error:
        raise refuse("body", str(error)) from None
    title = f"{'voided' if cells.get('voided') else 'corrected'} the event {event_id}"
    return Change(rows={EVENTS.name: [("", event)]}, read_against=known, title=title, detail={"id": event_id})
