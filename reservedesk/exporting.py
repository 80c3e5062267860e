"""Write the store, or a span or supplier of it, as a records folder that scores as the service did."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from reservedesk.files.area import Registry
from reservedesk.files.writing import write_folder
from reservedesk.store import Store, Transaction, dossier, registry, series
from tariff.errors import refuse, unknown
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.parties import Area
from tariff.records import Tables
from telemetry.blocks import Block, Series, join
from telemetry.samples import FILED_SERIES, TELEMETRY


def export_folder(
    store: Store, path: Path, span: Span = ALL_TIME, supplier: str | None = None
) -> tuple[Span, dict[str, int]]:
    """Return the span written, which is widened to whole hours and events, and each table's row count."""
    with store.read() as transaction:
        area, book = registry.load(transaction)
        if supplier is not None and supplier not in area.suppliers:
            raise refuse("--supplier", unknown("supplier", supplier, area.suppliers))
        window = dossier.timeline(transaction, book.rules).widen(span).within(ALL_TIME)
        loaded = dossier.load(transaction, window)
        area, tables = _only(supplier, area, loaded.tables) if supplier else (area, loaded.tables)
        around = dossier.context(window, book.rules)
        blocks = {name: _blocks(transaction, kind, area, around) for name, kind in FILED_SERIES.items()}
        return window, write_folder(path, Registry(area, book, window, loaded.as_of_ms), tables, blocks)


def _only(supplier: str, area: Area, tables: Tables) -> tuple[Area, Tables]:
    """Leave out the other suppliers. Every customer's obligations stay, as the allocation ratio needs them."""
    own = replace(
        area,
        supplier_entries=tuple(entry for entry in area.supplier_entries if entry.id == supplier),
        resource_entries=tuple(entry for entry in area.resource_entries if entry.supplier == supplier),
    )
    rows = {
        name: tuple(row for row in table if getattr(row, "supplier", None) in (None, supplier))
        for name, table in structs.asdict(tables).items()
    }
    events = {event.id for event in rows["events"]}
    rows["amendments"] = tuple(amendment for amendment in rows["amendments"] if amendment.event in events)
    return own, Tables(**rows)


def _blocks(transaction: Transaction, kind: Series, area: Area, span: Span) -> Iterator[Block]:
    if kind is TELEMETRY:
        yield join(kind, [series.lead_in(transaction, supplier, span.start_ms) for supplier in area.suppliers])
    for hour in map(hour_of, series.hours_ms(transaction, span)):
        yield join(kind, [series.load(transaction, kind, supplier, hour.within(span)) for supplier in area.suppliers])
