"""Routes that read and write the tables of a records folder, with the same columns."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Body, Depends, Query
from pydantic import BaseModel, create_model

from reservedesk.model.results import Json
from reservedesk.model.users import Role, User
from reservedesk.operations.changes import entries
from reservedesk.store.records import periods, table_rows
from reservedesk.web.api.access import STAFF, During, Staff, TheNode, allow, stamp, stored
from reservedesk.web.api.routing import Correction, NewestFirst, Paged, new_router
from tariff.errors import refuse, unknown
from tariff.instants import merged
from tariff.parties import Area
from tariff.records import tables
from tariff.records.columns import Column, Number
from tariff.records.rows import Obligation, Record
from tariff.toml_files import Model
from telemetry.samples.blocks import Series
from telemetry.samples.metering import METERS, SCHEDULES

MAX_ROWS = 20_000

WITHDRAWABLE = (tables.OUTAGES.name, tables.BLACKOUTS.name, tables.CONDITIONS.name, tables.ASSIGNMENTS.name)
"""The tables in which a row entered in error has no right value to be corrected to."""
WRITERS: dict[str, Sequence[Role]] = {}
_DISPATCH, _SETTLE = (Role.DISPATCHER, Role.ADMIN), (Role.SETTLEMENT, Role.ADMIN)
Superseded = Annotated[bool, Query(description="Include rows that were later corrected")]

router = new_router("records")


def cells_of(model: BaseModel) -> dict[str, str | None]:
    """Return a request's fields as a file's cells, so that both are read by one set of rules."""
    return {name: None if value is None else str(value) for name, value in model}


def _customers_of(supplier: str, area: Area) -> set[str]:
    return {customer for entry in area.supplier_entries if entry.id == supplier for customer in entry.customers}


def _is_visible(record: Record, supplier: str, area: Area) -> bool:
    if isinstance(record, Obligation):
        terms = area.suppliers.terms(supplier) if supplier in area.suppliers else []
        served = merged(span for span, entry in terms if record.customer in entry.customers)
        return any(record.span.within(span) == record.span for span in served)
    return getattr(record, "supplier", None) in (None, supplier)


def _row_model(name: str, columns: Sequence[Column]) -> Any:
    fields: dict[str, Any] = {}
    for column in columns:
        kind = Decimal if isinstance(column, Number) else str
        fields[column.name] = (kind, ...) if column.required and not column.blank else (kind | None, None)
    return create_model(name, __base__=Model, **fields)


def _add_routes(table: tables.RecordTable, *, readers: Sequence[Role], writers: Sequence[Role]) -> None:
    WRITERS[table.name] = writers
    row_model: Any = _row_model(table.record.__name__, table.columns)

    @router.get(f"/{table.name}", name=f"list_{table.name}")
    def read(
        user: Annotated[User, Depends(allow(*readers))],
        node: TheNode,
        span: During,
        page: Paged,
        newest_first: NewestFirst,
        superseded: Superseded = False,
    ) -> list[Json]:
        """The rows that touch a span, each with its revision."""
        area, own = node.area, user.supplier
        subjects = _customers_of(own, area) if own and table is tables.OBLIGATIONS else None
        with node.store.read() as transaction:
            rows = table_rows.revisions(
                transaction, table, span, superseded=superseded, newest_first=newest_first, subjects=subjects
            )
            with closing(rows):
                shown = page.of(row for row in rows if not own or _is_visible(row[0], own, area))
        return [
            table.show(record) | {"revision": revision, "superseded_by": later} for record, revision, later in shown
        ]

    @router.post(f"/{table.name}", name=f"add_{table.name}")
    async def write(
        user: Annotated[User, Depends(allow(*writers))],
        node: TheNode,
        rows: Annotated[list[row_model], Body(max_length=MAX_ROWS)],
        correction: Correction = False,
    ) -> Json:
        """Store all of these rows, or none."""
        done = stamp(node, user, f"{table.name}.enter")
        cells = list(map(cells_of, rows))
        tally = await stored(node, lambda: entries.enter(node.store, table, cells, done, correction=correction))
        warnings = entries.likely_misspelt(filter(None, (row.get("customer") for row in cells)), node.area)
        return asdict(tally) | ({"warnings": warnings} if warnings else {})

    if table.name in WITHDRAWABLE:

        @router.post(f"/{table.name}/withdrawals", name=f"withdraw_{table.name}")
        async def withdraw(
            user: Annotated[User, Depends(allow(*writers))],
            node: TheNode,
            rows: Annotated[list[row_model], Body(max_length=MAX_ROWS)],
        ) -> Json:
            """Withdraw rows that were entered in error, all or none. They stay on record as superseded."""
            done = stamp(node, user, f"{table.name}.withdraw")
            return {
                "withdrawn": await stored(
                    node, lambda: entries.withdraw(node.store, table, list(map(cells_of, rows)), done)
                )
            }


def _add_period_routes(series: Series) -> None:
    WRITERS[series.name] = _SETTLE
    row_model: Any = _row_model(series.name.capitalize().removesuffix("s"), series.columns)

    @router.get(f"/{series.name}", name=f"list_{series.name}")
    def read(
        user: Staff,
        node: TheNode,
        span: During,
        page: Paged,
        newest_first: NewestFirst,
        superseded: Superseded = False,
        plant: str | None = None,
    ) -> list[Json]:
        """The rows that touch a span, each with its revision."""
        if plant is not None and plant not in (plants := node.area.plants):
            raise refuse("plant", unknown("plant", plant, plants))
        part = slice(page.offset, page.offset + page.limit)
        with node.store.read() as transaction:
            return periods.revisions(
                transaction, series, span, plant=plant, superseded=superseded, newest_first=newest_first, page=part
            )

    @router.post(f"/{series.name}", name=f"add_{series.name}")
    async def write(
        user: Annotated[User, Depends(allow(*_SETTLE))],
        node: TheNode,
        rows: Annotated[list[row_model], Body(max_length=MAX_ROWS)],
        correction: Correction = False,
    ) -> Json:
        """Store all of these rows, or none."""
        done, cells = stamp(node, user, f"{series.name}.enter"), list(map(cells_of, rows))
        return asdict(
            await stored(node, lambda: entries.enter_periods(node.store, series, cells, done, correction=correction))
        )


_add_routes(tables.OBLIGATIONS, readers=tuple(Role), writers=(*_DISPATCH, Role.SETTLEMENT))
_add_routes(tables.PRICES, readers=tuple(Role), writers=_SETTLE)
_add_period_routes(SCHEDULES)
_add_period_routes(METERS)
_add_routes(tables.CONDITIONS, readers=STAFF, writers=_SETTLE)
_add_routes(tables.ASSIGNMENTS, readers=STAFF, writers=_SETTLE)
_add_routes(tables.TRANSMISSION, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.BLACKOUTS, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.OUTAGES, readers=tuple(Role), writers=(Role.COMPLIANCE, Role.ADMIN))
