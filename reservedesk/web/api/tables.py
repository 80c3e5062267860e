"""Routes that read and write the tables of a records folder, with the same columns."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Depends, Query
from pydantic import BaseModel, create_model

from reservedesk.model.results import Result, list_of
from reservedesk.model.users import Role, User
from reservedesk.operations.changes import entries
from reservedesk.operations.records.requirements import RequirementResult, requirements
from reservedesk.operations.records.rows import list_periods, list_rows, stored_row
from reservedesk.reports.changes.results import StoredRows
from reservedesk.web.api.access import STAFF, During, OnlySupplier, Staff, TheNode, allow, stamp, stored
from reservedesk.web.api.json_bodies import rows_body, rows_of
from reservedesk.web.api.routing import Correction, NewestFirst, Paged, new_router
from reservedesk.web.api.work import LONG
from tariff.records import tables
from tariff.records.columns import Number, RecordColumn
from tariff.toml_files import StrictModel
from telemetry.samples.blocks import Series
from telemetry.samples.metering import METERS, SCHEDULES

WITHDRAWABLE = (tables.OUTAGES.name, tables.BLACKOUTS.name, tables.CONDITIONS.name, tables.ASSIGNMENTS.name)
"""The tables in which a row entered in error has no right value to be corrected to."""
WRITERS: dict[str, Sequence[Role]] = {}
_DISPATCH, _SETTLE = (Role.DISPATCHER, Role.ADMIN), (Role.SETTLEMENT, Role.ADMIN)
Superseded = Annotated[bool, Query(description="Include rows that were later corrected")]

router = new_router("records")


class Withdrawn(Result):
    """How many rows were withdrawn."""

    withdrawn: int


def cells_of(model: BaseModel) -> dict[str, str | None]:
    """Return a request's fields as a file's cells, so that both are read by one set of rules."""
    return {name: None if value is None else str(value) for name, value in model}


def _row_model(name: str, columns: Sequence[RecordColumn]) -> Any:
    fields: dict[str, Any] = {}
    for column in columns:
        kind = Decimal if isinstance(column, Number) else str
        fields[column.name] = (kind, ...) if column.required and not column.blank else (kind | None, None)
    return create_model(
        name, __base__=StrictModel, __doc__="A row to be stored, with the columns of its file.", **fields
    )


def _add_routes(table: tables.RecordTable, *, readers: Sequence[Role], writers: Sequence[Role]) -> None:
    WRITERS[table.name] = writers
    row_model: Any = _row_model(table.record.__name__, table.columns)
    rows: Any = rows_of(row_model, cells_of)
    taking: dict[str, Any] = {"dependencies": [LONG], "openapi_extra": rows_body(row_model)}

    @router.get(f"/{table.name}", name=f"list_{table.name}", response_model=list_of(stored_row(table.name)))
    def read(
        user: Annotated[User, Depends(allow(*readers))],
        node: TheNode,
        span: During,
        page: Paged,
        newest_first: NewestFirst,
        superseded: Superseded = False,
    ) -> list[Result]:
        """The rows that touch a span, each with its revision."""
        return list_rows(
            node.store,
            node.area,
            table,
            span,
            page,
            own_supplier=user.supplier,
            superseded=superseded,
            newest_first=newest_first,
        )

    @router.post(f"/{table.name}", name=f"add_{table.name}", **taking)
    async def write(
        user: Annotated[User, Depends(allow(*writers))],
        node: TheNode,
        cells: rows,
        correction: Correction = False,
    ) -> StoredRows:
        """Store all of these rows, or none."""
        done = stamp(node, user, f"{table.name}.enter")
        return await stored(node, lambda: entries.enter(node.store, table, cells, done, correction=correction))

    if table.name in WITHDRAWABLE:

        @router.post(f"/{table.name}/withdrawals", name=f"withdraw_{table.name}", **taking)
        async def withdraw(
            user: Annotated[User, Depends(allow(*writers))],
            node: TheNode,
            cells: rows,
        ) -> Withdrawn:
            """Withdraw rows that were entered in error, all or none. They stay on record as superseded."""
            done = stamp(node, user, f"{table.name}.withdraw")
            return Withdrawn(withdrawn=await stored(node, lambda: entries.withdraw(node.store, table, cells, done)))


def _add_period_routes(series: Series) -> None:
    WRITERS[series.name] = _SETTLE
    row_model: Any = _row_model(series.name.capitalize().removesuffix("s"), series.columns)
    rows: Any = rows_of(row_model, cells_of)
    taking: dict[str, Any] = {"dependencies": [LONG], "openapi_extra": rows_body(row_model)}

    @router.get(f"/{series.name}", name=f"list_{series.name}", response_model=list_of(stored_row(series.name)))
    def read(
        user: Staff,
        node: TheNode,
        span: During,
        page: Paged,
        newest_first: NewestFirst,
        superseded: Superseded = False,
        plant: str | None = None,
    ) -> list[Result]:
        """The rows that touch a span, each with its revision."""
        return list_periods(
            node.store, node.area, series, span, page, plant=plant, superseded=superseded, newest_first=newest_first
        )

    @router.post(f"/{series.name}", name=f"add_{series.name}", **taking)
    async def write(
        user: Annotated[User, Depends(allow(*_SETTLE))],
        node: TheNode,
        cells: rows,
        correction: Correction = False,
    ) -> StoredRows:
        """Store all of these rows, or none."""
        done = stamp(node, user, f"{series.name}.enter")
        return await stored(node, lambda: entries.enter_periods(node.store, series, cells, done, correction=correction))


@router.get("/requirements")
def list_requirements(node: TheNode, supplier: OnlySupplier, span: During, page: Paged) -> list[RequirementResult]:
    """Each supplier's mean requirement for each hour on record, with its allocation ratio as the hour ends."""
    return page.of(requirements(node.store, span, supplier))


_add_routes(tables.OBLIGATIONS, readers=tuple(Role), writers=(*_DISPATCH, Role.SETTLEMENT))
_add_routes(tables.PRICES, readers=tuple(Role), writers=_SETTLE)
_add_period_routes(SCHEDULES)
_add_period_routes(METERS)
_add_routes(tables.CONDITIONS, readers=STAFF, writers=_SETTLE)
_add_routes(tables.ASSIGNMENTS, readers=STAFF, writers=_SETTLE)
_add_routes(tables.TRANSMISSION, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.BLACKOUTS, readers=tuple(Role), writers=(*_DISPATCH, Role.COMPLIANCE))
_add_routes(tables.OUTAGES, readers=tuple(Role), writers=(Role.COMPLIANCE, Role.ADMIN))
