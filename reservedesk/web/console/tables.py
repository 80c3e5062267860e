"""A table on a page: one page of its rows, and all of them as CSV."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import quote, urlencode

from reservedesk.model.results import Json
from reservedesk.reports.html.rendering import local
from reservedesk.reports.zones import zoned
from reservedesk.web.console.forms import Field
from tariff.calendar import Calendar

PAGE_ROWS = 50
Kind = Literal[
    "text",
    "prose",
    "sentence",
    "words",
    "state",
    "time",
    "minute",
    "mw",
    "exact",
    "quantity",
    "arithmetic",
    "clause",
    "kw",
    "count",
    "usd",
    "code",
    "digest",
    "tally",
]


def url(*parts: object, **query: object) -> str:
    """Build a path from segments that may be users' text."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return "/" + "/".join(quote(str(part), safe="") for part in parts) + (f"?{urlencode(given)}" if given else "")


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    kind: Kind = "text"
    link: Callable[[Json], str | None] | None = None
    read: Callable[[Json], Any] | None = None
    is_beneath: bool = False
    """Whether it runs under the row's other cells, as text too long for a column of its own."""

    @property
    def is_number(self) -> bool:
        return self.kind in ("mw", "kw", "exact", "quantity", "count", "usd")

    def value(self, row: Json) -> Any:
        return self.read(row) if self.read else row.get(self.key)

    def cell(self, row: Json, calendar: Calendar) -> Any:
        """Return the value for CSV, where a time is local and carries its offset."""
        value = self.value(row)
        if value and self.kind == "sentence":
            return zoned(value, row, calendar)
        return local(calendar, value).isoformat() if value and self.kind in ("time", "minute") else value


@dataclass
class Table:
    """`source` is a paged list of the API, or the rows themselves. `filters` are passed on to the API by name."""

    name: str
    title: str
    source: str | Sequence[Json]
    columns: Sequence[Column]
    query: Mapping[str, Any] = field(default_factory=dict)
    filters: Sequence[Field] = ()
    empty: str = "Nothing yet."
    intro: str = ""
    tick: tuple[str, str, Callable[[Json], str | None]] | None = None
    """The form and field to which ticked rows go, and each row's value."""
    is_whole: bool = False
    """Show every row at once, for an answer that cannot be asked for again by its address."""
    rows: Sequence[Json] = ()
    ticked: Sequence[str] = ()
    error: str | None = None
    page: int = 1
    links: dict[str, str] = field(default_factory=dict)
    block = "table"


@dataclass(frozen=True)
class Facts:
    """One record, as labelled values."""

    title: str
    row: Json
    columns: Sequence[Column]
    block = "facts"


@dataclass(frozen=True)
class Picker:
    """A choice of what the whole page is about."""

    fields: Sequence[Field]
    block = "picker"


@dataclass(frozen=True)
class Note:
    text: str
    tone: Literal["", "doubtful"] = ""
    block = "note"


@dataclass(frozen=True)
class Buttons:
    """Paths by label, shown as buttons."""

    paths: Mapping[str, str]
    is_download: bool = False
    block = "links"


@dataclass(frozen=True)
class Charts:
    charts: Sequence[Json]
    block = "charts"


def finding_link(row: Json) -> str | None:
    return url("findings", row["finding"]) if row.get("finding") else None


FROM, UNTIL = Field("start", "From", "date"), Field("end", "Before", "date")
SUPPLIER = Column("supplier", "Supplier")
SUMMARY = Column("summary", "Finding", "sentence", finding_link)
