"""Routes that read and write the tables of a records folder, with the same columns."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Depends, Query
from pydantic import BaseModel, create_model

from reservedesk.model.results import Result, list_of
from reservedesk.model.users import Role, User
from reservedesk.operations.changes.building.rows import of_rows
from reservedesk.operations.records.requirements import RequirementResult, requirements
from reservedesk.operations.records.rows import list_periods, list_rows, stored_row
from reservedesk.reports.changes.results import Applied, Preview, SentRows
from reservedesk.web.api.access import STAFF, During, OnlySupplier, Staff, TheNode, allow
from reservedesk.web.api.changes import WRITERS, Changing
from reservedesk.web.api.json_bodies import rows_body, rows_of
from reservedesk.web.api.routing import NewestFirst, Paged, new_router
from reservedesk.web.api.work import LONG
from tariff.records import tables
from tariff.records.columns import Number, RecordColumn
from tariff.toml_files import StrictModel
from telemetry.samples.blocks import Series
from telemetry.samples.metering import PERIOD_SERIES

READERS: dict[str, Sequence[Role]] = {
    **dict.fromkeys(("obligations", "prices", "transmission", "blackouts", "outages"), tuple(Role)),
    **dict.fromkeys(("schedules", "meters", "conditions", "assignments"), STAFF),
}
"""The tables that have routes of their own, and who may read each."""
Superseded = Annotated[bool, Query(description="Include rows that were later corrected")]
_STAMPS = ("revision", "superseded_by")
"""A listed row has these beside its columns."""

router = new_router("records")


class Withdrawn(Result):
    """How many rows were withdrawn, and the change that did it."""

    withdrawn: int
    change: Applied


def cells_of(model: BaseModel) -> dict[str, str | None]:
    """Return a request's fields as a file's cells, so that both are read by one set of rules."""
    return {name: None if value is None else str(value) for name, value in model}


def _columns_of(row: BaseModel) -> dict[str, str | None]:
    return {name: cell for name, cell in cells_of(row).items() if name not in _STAMPS}


def _row_model(name: str, columns: Sequence[RecordColumn]) -> Any:
    fields: dict[str, Any] = {}
    for column in columns:
        kind = Decimal if isinstance(column, Number) else str
        fields[column.name] = (kind, ...) if column.required and not column.blank else (kind | None, None)
    return create_model(
        name, __base__=StrictModel, __doc__="A row to be stored, with the columns of its file.", **fields
    )


def _add_writing(name: str, row_name: str, columns: Sequence[RecordColumn]) -> None:
    row_model: Any = _row_model(row_name, columns)
    rows: Any = rows_of(row_model, cells_of)
    writer: Any = Annotated[User, Depends(allow(*WRITERS[name]))]

    @router.post(f"/{name}", name=f"add_{name}", dependencies=[LONG], openapi_extra=rows_body(row_model))
    async def write(user: writer, changing: Changing, cells: rows) -> SentRows | Preview:
        """Store all of these rows, or none."""
        done = await changing.submit(f"{name}.enter", lambda: of_rows(changing.node.store, name, cells))
        if isinstance(done, Preview):
            return done
        return SentRows(**done.tables[name].given(), warnings=done.warnings, change=done)

    as_read: dict[str, Any] = dict.fromkeys(_STAMPS, (int | None, None))
    stored_model: Any = create_model(
        f"Withdrawn{row_name}", __base__=row_model, __doc__="A row as it is listed.", **as_read
    )
    stored_rows: Any = rows_of(stored_model, _columns_of)

    @router.post(
        f"/{name}/withdrawals", name=f"withdraw_{name}", dependencies=[LONG], openapi_extra=rows_body(stored_model)
    )
    async def withdraw(user: writer, changing: Changing, cells: stored_rows) -> Withdrawn | Preview:
        """Withdraw rows that were entered in error, all or none. They stay on record as superseded."""
        store = changing.node.store
        done = await changing.submit(f"{name}.withdraw", lambda: of_rows(store, name, cells, withdrawn=True))
        return done if isinstance(done, Preview) else Withdrawn(withdrawn=done.tables[name].withdrawn, change=done)


def _add_routes(table: tables.RecordTable) -> None:
    @router.get(f"/{table.name}", name=f"list_{table.name}", response_model=list_of(stored_row(table.name)))
    def read(
        user: Annotated[User, Depends(allow(*READERS[table.name]))],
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

    _add_writing(table.name, table.record.__name__, table.columns)


def _add_period_routes(series: Series) -> None:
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

    _add_writing(series.name, series.name.capitalize().removesuffix("s"), series.columns)


@router.get("/requirements")
def list_requirements(node: TheNode, supplier: OnlySupplier, span: During, page: Paged) -> list[RequirementResult]:
    """Each supplier's mean requirement for each hour on record, with its allocation ratio as the hour ends."""
    return page.of(requirements(node.store, span, supplier))


for _name in READERS:
    if _name in PERIOD_SERIES:
        _add_period_routes(PERIOD_SERIES[_name])
    else:
        _add_routes(tables.TABLES[_name])
