"""A table on a page. It shows one page of its rows, and gives all of them as CSV."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Generic, Self

import httpx
from fastapi.responses import StreamingResponse

from reservedesk.files.sheets import csv_lines
from reservedesk.model.results import parsed
from reservedesk.reports.tables import Column, Row, Table
from reservedesk.web.api.findings import SCORING_BEHIND
from reservedesk.web.console.api_client import ApiClient
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field
from tariff.calendar import Calendar

PAGE_ROWS = 50
_DOWNLOAD_ROWS = 500

FROM, UNTIL = Field("start", "From", "date"), Field("end", "Before", "date")
NEWEST_FIRST = {"order": "newest"}
SUPPLIER: Column[Any] = Column("supplier", "Supplier")
SUMMARY: Column[Any] = Column("summary", "Finding", "sentence", lambda row: url("findings", row.finding))


def caution_on(answer: httpx.Response) -> str | None:
    """Return what a page must say of an answer that is still being worked out."""
    if answer.headers.get(SCORING_BEHIND) != "true":
        return None
    return "This may be incomplete: some records are still being scored. Reload the page to see more."


@dataclass(frozen=True)
class ApiList(Generic[Row]):
    """A route that gives a list a page at a time, and the type of its answer."""

    kind: type[list[Row]]
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Ticks(Generic[Row]):
    """A tick box on each row that has a `value`, which goes to a form's field. `named_by` gives its label."""

    form: str
    field: str
    value: Callable[[Row], str | None]
    named_by: Column[Row]
    ticked: Sequence[str] = ()


@dataclass
class Listing(Generic[Row]):
    """A `Table` whose rows come a page at a time. What is typed in its `filters` is passed on to the API by name."""

    name: str
    title: str
    source: ApiList[Row] | Sequence[Row]
    columns: Sequence[Column[Row]]
    filters: Sequence[Field] = ()
    empty: str = "Nothing yet."
    intro: str = ""
    ticks: Ticks[Row] | None = None
    is_whole: bool = False
    """Show every row at once, for an answer that cannot be asked for again by its address."""
    # `PageRequest.show` fills in the rest.
    rows: Sequence[Row] = ()
    error: str | None = None
    caution: str | None = None
    page: int = 1
    links: dict[str, str] = field(default_factory=dict)
    block = "table"

    @classmethod
    def of(cls, name: str, table: Table[Row], intro: str = "") -> Self:
        return cls(name, table.title, table.rows, table.columns, intro=intro)

    @property
    def table(self) -> Table[Row]:
        return Table(self.title, self.columns, self.rows)

    async def fetch(self, api: ApiClient, asked: Mapping[str, str], offset: int, limit: int) -> Sequence[Row]:
        if not isinstance(source := self.source, ApiList):
            return source[offset : offset + limit]
        query = {**source.query, **{item.name: asked[item.name] for item in self.filters if asked.get(item.name)}}
        answer = await api.fetch(source.path, **query, offset=offset, limit=limit)
        if caution := caution_on(answer):
            self.caution, self.empty = caution, "Nothing so far."
        return parsed(source.kind, answer.content)

    async def download(self, api: ApiClient, asked: Mapping[str, str], calendar: Calendar) -> StreamingResponse:
        first = await self.fetch(api, asked, 0, _DOWNLOAD_ROWS)  # Now, so that a refusal can still be shown as a page.

        async def lines() -> AsyncIterator[str]:
            yield "\ufeff" + csv_lines([[column.key for column in self.columns]])
            rows, offset = first, 0
            while rows:
                yield csv_lines([_csv_value(column, row, calendar) for column in self.columns] for row in rows)
                offset += _DOWNLOAD_ROWS
                rows = await self.fetch(api, asked, offset, _DOWNLOAD_ROWS) if len(rows) == _DOWNLOAD_ROWS else []

        name = f"{self.name}-incomplete" if self.caution else self.name
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return StreamingResponse(lines(), media_type="text/csv", headers=headers)


def _csv_value(column: Column[Row], row: Row, calendar: Calendar) -> Any:
    """Figures keep all their digits, and a time is local and carries its offset."""
    value = column.value(row)
    if isinstance(value, datetime):
        return value.astimezone(calendar.zone).isoformat()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return column.text(row, calendar) if column.kind == "sentence" or isinstance(value, date) else value
