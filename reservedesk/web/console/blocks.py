"""The simple blocks that a page is made of. Tables are in `listings`, and forms in `forms`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Literal
from urllib.parse import quote, urlencode

from reservedesk.model.charts import Chart
from reservedesk.reports.tables import Column, Row
from reservedesk.web.console.forms import Field


def url(*parts: object, **query: object) -> str:
    """Build a path from segments that may be users' text."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return "/" + "/".join(quote(str(part), safe="") for part in parts) + (f"?{urlencode(given)}" if given else "")


@dataclass(frozen=True)
class Facts(Generic[Row]):
    """One record, as labelled values."""

    title: str
    row: Row
    columns: Sequence[Column[Row]]
    block = "facts"


@dataclass(frozen=True)
class Picker:
    """A choice of what the whole page is about."""

    fields: Sequence[Field]
    block = "picker"


@dataclass(frozen=True)
class Note:
    """A sentence that stands by itself."""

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
    """Charts, one under another."""

    charts: Sequence[Chart]
    block = "charts"
