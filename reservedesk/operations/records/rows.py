"""The stored rows of a table, with the same columns as its file, and the revision that wrote each."""

from contextlib import closing
from functools import cache
from typing import Any

from pydantic import create_model

from reservedesk.model.paging import Paging
from reservedesk.model.results import Amount, Instant, Result
from reservedesk.store import Store
from reservedesk.store.records import periods, table_rows
from tariff.errors import refuse, unknown
from tariff.instants import Span, merged
from tariff.parties.area import Area
from tariff.records.columns import Boolean, Number, RecordColumn, Time
from tariff.records.rows import Obligation, Record
from tariff.records.tables import OBLIGATIONS, TABLES, RecordTable
from telemetry.samples.blocks import Series
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import TELEMETRY


def _value_type(column: RecordColumn) -> Any:
    if isinstance(column, Number):
        return Amount if column.as_string else float if column.places else int
    return Instant if isinstance(column, Time) else bool if isinstance(column, Boolean) else str


@cache
def stored_row(table: str) -> type[Result]:
    """Return the class of a table's rows, which is made from its columns."""
    columns = (TABLES.get(table) or PERIOD_SERIES[table]).columns
    fields: dict[str, Any] = {column.name: (_value_type(column) | None, ...) for column in columns}
    fields |= {"revision": (int, ...), "superseded_by": (int | None, ...)}
    return create_model(
        f"Stored{table.capitalize()}Row", __base__=Result, __doc__=f"A stored row of `{table}`.", **fields
    )


def sample_row() -> type[Result]:
    """Return the class of the telemetry table's rows, which have no revisions."""
    fields: dict[str, Any] = {column.name: (_value_type(column) | None, ...) for column in TELEMETRY.columns}
    return create_model("StoredSample", __base__=Result, __doc__="A stored row of `telemetry`.", **fields)


def list_rows(
    store: Store,
    area: Area,
    table: RecordTable,
    span: Span,
    page: Paging,
    *,
    own_supplier: str | None,
    superseded: bool,
    newest_first: bool,
) -> list[Result]:
    """A supplier sees its own rows and those of the whole area, and a customer's obligations while it serves it."""
    subjects = None
    if own_supplier and table is OBLIGATIONS:
        subjects = {name for entry in area.suppliers.entries if entry.id == own_supplier for name in entry.customers}
    with store.read() as transaction:
        rows = table_rows.revisions(
            transaction, table, span, superseded=superseded, newest_first=newest_first, subjects=subjects
        )
        with closing(rows):
            shown = page.of(row for row in rows if not own_supplier or _is_visible(row[0], own_supplier, area))
    kind = stored_row(table.name)
    return [
        kind.model_validate(table.show(row) | {"revision": revision, "superseded_by": later})
        for row, revision, later in shown
    ]


def _is_visible(record: Record, supplier: str, area: Area) -> bool:
    if isinstance(record, Obligation):
        terms = area.suppliers.terms(supplier) if supplier in area.suppliers else []
        served = merged(span for span, entry in terms if record.customer in entry.customers)
        return any(record.span.within(span) == record.span for span in served)
    return getattr(record, "supplier", None) in (None, supplier)


def list_periods(
    store: Store,
    area: Area,
    series: Series,
    span: Span,
    page: Paging,
    *,
    plant: str | None,
    superseded: bool,
    newest_first: bool,
) -> list[Result]:
    """Return schedules or meter reads."""
    if plant is not None and plant not in area.plants:
        raise refuse("plant", unknown("plant", plant, area.plants))
    part = slice(page.offset, page.offset + page.limit)
    with store.read() as transaction:
        rows = periods.revisions(
            transaction, series, span, plant=plant, superseded=superseded, newest_first=newest_first, page=part
        )
    return [stored_row(series.name).model_validate(row) for row in rows]
