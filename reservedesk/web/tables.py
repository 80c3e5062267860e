"""Routes that read and write the tables of a records folder, with the same columns."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Query
from pydantic import BaseModel, create_model

from reservedesk.live import entries
from reservedesk.results.documents import Json
from reservedesk.roles import Role, User
from reservedesk.store import StoreError, records
from reservedesk.store.audit import Act
from reservedesk.web.access import DEFAULT_LIMIT, STAFF, During, Limit, Offset, TheDesk, allow
from tariff import tables
from tariff.columns import Number
from tariff.documents import Model
from tariff.instants import merged
from tariff.parties import Area
from tariff.records import Obligation, Record

MAX_ROWS = 20_000

router = APIRouter(tags=["records"])


def cells_of(model: BaseModel) -> dict[str, str | None]:
    """Return a request's fields as a file's cells, so that both are read by one set of rules."""
    return {name: None if value is None else str(value) for name, value in model}


def _is_visible(record: Record, supplier: str, area: Area) -> bool:
    if isinstance(record, Obligation):
        terms = area.suppliers.terms(supplier) if supplier in area.suppliers else []
        served = merged(span for span, entry in terms if record.customer in entry.customers)
        return any(record.span.within(span) == record.span for span in served)
    return getattr(record, "supplier", None) in (None, supplier)


def _add_routes(table: tables.Table, *, readers: Sequence[Role], writers: Sequence[Role]) -> None:
    fields: dict[str, Any] = {}
    for column in table.columns:
        kind = Decimal if isinstance(column, Number) else str
        fields[column.name] = (kind, ...) if column.required and not column.blank else (kind | None, None)
    row_model: Any = create_model(table.record.__name__, __base__=Model, **fields)

    @router.get(f"/{table.name}", name=f"list_{table.name}")
    def read(
        user: Annotated[User, Depends(allow(*readers))],
        desk: TheDesk,
        span: During,
        superseded: Annotated[bool, Query(description="Include rows that were later corrected")] = False,
        limit: Limit = DEFAULT_LIMIT,
        offset: Offset = 0,
    ) -> list[Json]:
        """The rows that touch a span, oldest first, each with its revision."""
        with desk.store.read() as transaction:
            rows = records.revisions(transaction, table, span, superseded=superseded)
        if user.supplier:
            rows = [row for row in rows if _is_visible(row[0], user.supplier, desk.snapshot.area)]
        return [
            table.show(record) | {"revision": revision, "superseded_by": superseded_by}
            for record, revision, superseded_by in rows[offset : offset + limit]
        ]

    @router.post(f"/{table.name}", name=f"add_{table.name}")
    async def write(
        user: Annotated[User, Depends(allow(*writers))],
        desk: TheDesk,
        rows: Annotated[list[row_model], Body(max_length=MAX_ROWS)],
        correction: Annotated[
            bool, Query(description="Let these rows replace stored ones for time that has passed")
        ] = False,
    ) -> Json:
        """Store all of these rows, or none."""
        act = Act(desk.clock.now_ms(), user.name, f"{table.name}.enter")
        tally = await asyncio.to_thread(
            entries.enter, desk.store, table, list(map(cells_of, rows)), act, correction=correction
        )
        with suppress(StoreError):  # The rows are stored, and the next refresh will take them up.
            await desk.refresh()
        return asdict(tally)


_DISPATCH, _SETTLE = (Role.DISPATCHER, Role.ADMIN), (Role.SETTLEMENT, Role.ADMIN)
_add_routes(tables.OBLIGATIONS, readers=tuple(Role), writers=(*_DISPATCH, Role.SETTLEMENT))
_add_routes(tables.PRICES, readers=tuple(Role), writers=_SETTLE)
_add_routes(tables.SCHEDULES, readers=STAFF, writers=_SETTLE)
_add_routes(tables.METERS, readers=STAFF, writers=_SETTLE)
_add_routes(tables.TRANSMISSION, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.BLACKOUTS, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.OUTAGES, readers=tuple(Role), writers=(Role.COMPLIANCE, Role.ADMIN))
