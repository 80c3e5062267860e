"""The one model of a table. The terminal, workbooks, printable reports and the console all draw tables from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, Generic, Literal, Self, TypeVar

from reservedesk.reports.zones import zoned
from settlement.lines import dollars, rate_figure
from tariff.calendar import Calendar
from tariff.units import round_to

Row = TypeVar("Row")
Kind = Literal[
    "text",  # A name or an id, as it is.
    "label",  # A short description, which may wrap.
    "words",  # One of our own enum values, or a list of them.
    "state",  # The same, marked on a page if it is abnormal.
    "prose",
    "sentence",  # Prose about a finding, whose times of day are given their zone.
    "arithmetic",
    "clause",
    "code",
    "digest",  # A hash, shortened on a page.
    "strikes",  # Strikes, drawn on a page against the row's `strikes_to_suspend`.
    "time",  # Local, to the second.
    "minute",  # Local, to the minute.
    "count",  # No decimal places.
    "mw",  # One decimal place.
    "fine_mw",  # Three decimal places.
    "quantity",  # All its digits, in groups.
    "rate",  # Dollars for one unit, rounded for reading.
    "exact",  # A number as it is, or one that is already text.
    "usd",
]
TIME_LAYOUTS = {"time": "%Y-%m-%d %H:%M:%S %Z", "minute": "%Y-%m-%d %H:%M %Z", "clock": "%H:%M:%S %Z"}
_UNITS = {"mw": "MW", "mwh": "MWh", "usd": "$", "kw": "kW", "ace": "ACE", "ems": "EMS", "csgi": "CSGI"}
_PLACES = {"count": 0, "mw": 1, "fine_mw": 3}


def number(value: float | Decimal, places: int = 1) -> str:
    return f"{round_to(Decimal(str(value)), places):,}"


def words(value: object) -> str:
    """Show one of our own enum values, or a list of them."""
    return ", ".join(map(words, value)) if isinstance(value, list) else str(value or "").replace("_", " ")


def _spelt_out(value: object, *, is_nested: bool = False) -> str:
    """Show JSON, such as an audit entry's detail, without a programming language's quotes and braces."""
    if isinstance(value, dict):
        parts = (f"{key}: {_spelt_out(item, is_nested=True)}" for key, item in value.items() if item is not None)
        return f"({', '.join(parts)})" if is_nested else "; ".join(parts)
    if isinstance(value, list):
        return ", ".join(_spelt_out(item, is_nested=True) for item in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def label_of(name: str) -> str:
    """Show the name of a column or a key, as in "load MW" for `load_mw`."""
    return " ".join(_UNITS.get(word, word) for word in name.split("_"))


def local_time(moment: datetime, calendar: Calendar, layout: str = "time") -> str:
    return moment.astimezone(calendar.zone).strftime(TIME_LAYOUTS[layout])


@dataclass(frozen=True)
class Column(Generic[Row]):
    """`key` is the attribute of a row that it shows, unless `read` works the value out. It heads the column in CSV."""

    key: str
    label: str
    kind: Kind = "text"
    link: Callable[[Row], str | None] | None = None
    read: Callable[[Row], Any] | None = None
    is_beneath: bool = False
    """On a page it runs under the row's other cells, as text that is too long for a column of its own."""

    @property
    def is_number(self) -> bool:
        return self.kind in (*_PLACES, "quantity", "rate", "exact", "usd")

    def value(self, row: Row) -> Any:
        return self.read(row) if self.read else getattr(row, self.key)

    def text(self, row: Row, calendar: Calendar) -> str:
        """Return the cell as a person reads it. One with no value is empty."""
        value = self.value(row)
        if value is None or value == "":
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, datetime):
            return local_time(value, calendar, self.kind)
        if self.kind in _PLACES:
            return number(value, _PLACES[self.kind])
        match self.kind:
            case "words" | "state":
                return words(value)
            case "sentence":
                return zoned(value, row, calendar)
            case "usd":
                return dollars(value)
            case "rate":
                return rate_figure(value)
            case "quantity":
                return f"{value if isinstance(value, Decimal) else Decimal(str(value)).normalize():,f}"
        if isinstance(value, dict):
            return _spelt_out(value)
        if isinstance(value, list | tuple):
            return ", ".join(value)
        return f"{value:f}" if isinstance(value, Decimal) else str(value)


@dataclass(frozen=True)
class Table(Generic[Row]):
    """Rows of any one type, and the columns in which to show them. `remark` is a sentence to go with it."""

    title: str
    columns: Sequence[Column[Row]]
    rows: Sequence[Row] = ()
    remark: str = ""

    def without_empty_columns(self) -> Self:
        filled = [column for column in self.columns if any(column.value(row) is not None for row in self.rows)]
        return replace(self, columns=filled)
