"""A table's columns: how a cell's text becomes a value, and a value text again."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import Any

from tariff.errors import quoted, unknown
from tariff.instants import iso
from tariff.parties.area import Area
from tariff.parties.entries import checked_id
from tariff.units import MAX_MW, round_to

MAX_TEXT_LENGTH = 1000
DECIMAL_PLACES = 9
GAP_MARKERS = tuple(map(Decimal, ("-9999", "-9999.9", "-9999.99", "-99999", "-999999")))
"""What historians write for a missing value. Taken as MW or dollars, one would decide a verdict or a bill."""
_JOINERS = dict.fromkeys(map(ord, "\u00ad\u200c\u200d"))
"""These do not print, but are part of ordinary words and emoji."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)


@dataclass(frozen=True)
class RecordColumn:
    """One column of a table. Each subclass reads one type of value.

    The header must name a `required` column. A cell may be empty if its column is `blank`, or is not required.
    `attribute` is the field that holds the value, if that is not the column's name.
    """

    name: str
    attribute: str = field(default="", kw_only=True)
    required: bool = field(default=True, kw_only=True)
    blank: bool = field(default=False, kw_only=True)

    @property
    def field(self) -> str:
        return self.attribute or self.name

    def read(self, text: str | None, area: Area) -> Any:
        """Return a cell's value, or None if it is empty. Raises ValueError with the cause."""
        if text is None or not (text := text.strip()):
            if self.required and not self.blank:
                raise ValueError(f"{self.name} is empty")
            return None
        try:
            return self.parse(text, area)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None

    def parse(self, text: str, area: Area) -> Any:
        raise NotImplementedError

    def show(self, value: Any) -> str | int | float | bool:
        """Return a value as JSON holds it."""
        return str(value)

    def text(self, value: Any) -> str:
        """Return a value as a file holds it, so that `read` gives it back."""
        return str(self.show(value))


@dataclass(frozen=True)
class Time(RecordColumn):
    """An ISO 8601 time, held as UTC milliseconds."""

    def parse(self, text: str, area: Area) -> int:
        return area.calendar.parse(text)

    def show(self, value: int) -> str:
        return iso(value)


@dataclass(frozen=True)
class Number(RecordColumn):
    """An exact decimal within a range, rounded to `places`. JSON shows it as a number, unless `as_string`."""

    low: int = -MAX_MW
    high: int = MAX_MW
    places: int = DECIMAL_PLACES
    as_string: bool = False

    def parse(self, text: str, area: Area) -> Decimal | int:
        try:
            number = Decimal(text) if _NUMBER.fullmatch(text) else None
        except InvalidOperation:
            number = None
        if number is None:
            raise ValueError(f"{quoted(text)} is not a number; write it like 1234.5, or leave a missing value empty")
        if not self.low <= number <= self.high:
            raise ValueError(f"{quoted(text)} is outside the range {self.low:,} to {self.high:,}")
        rounded = round_to(number, self.places)
        if rounded in GAP_MARKERS:
            raise ValueError(f"{quoted(text)} looks like a marker for a missing value; leave a missing value empty")
        if rounded != number and not self.places:
            raise ValueError(f"{quoted(text)} is not a whole number")
        return self.exact(text)

    def exact(self, text: str) -> Decimal | int:
        """Return a number in its shortest form, so that it reads the same however it was written. Zero has no sign."""
        rounded = round_to(Decimal(text), self.places)
        if not self.places:
            return int(rounded)
        return Decimal(int(rounded)) if rounded == int(rounded) else rounded.normalize()

    def show(self, value: Decimal | int) -> str | int | float:
        return self.text(value) if self.as_string else value if isinstance(value, int) else float(value)

    def text(self, value: Decimal | int) -> str:
        return f"{Decimal(value):f}"


@dataclass(frozen=True)
class Choice(RecordColumn):
    """One of a few words, in any case."""

    choices: Collection[str] = ()

    def parse(self, text: str, area: Area) -> str:
        if choice := next((choice for choice in self.choices if choice == text.lower()), None):
            return choice
        raise ValueError(f"{quoted(text)} is not one of {', '.join(self.choices)}")


@dataclass(frozen=True)
class Boolean(RecordColumn):
    """`true` or `false`, in any case."""

    def parse(self, text: str, area: Area) -> bool:
        if text.lower() not in ("true", "false"):
            raise ValueError(f"{quoted(text)} is neither true nor false")
        return text.lower() == "true"

    def show(self, value: bool) -> bool:
        return value

    def text(self, value: bool) -> str:
        return str(value).lower()


def checked_text(text: str) -> str:
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"it is longer than {MAX_TEXT_LENGTH} characters")
    if not all(character.isprintable() or character.isspace() for character in text.translate(_JOINERS)):
        raise ValueError(f"{quoted(text)} holds a control character")
    return text


@dataclass(frozen=True)
class Text(RecordColumn):
    """Free text, of bounded length and with no control characters."""

    def parse(self, text: str, area: Area) -> str:
        return checked_text(text)


@dataclass(frozen=True)
class Name(Text):
    """An id. If `of` is given, it must be one of the area's suppliers, resources or plants."""

    of: str | None = None

    def parse(self, text: str, area: Area) -> str:
        if self.of and text not in (known := getattr(area, f"{self.of}s")):
            raise ValueError(unknown(self.of, text, known))
        return checked_id(text)


def read_cells(columns: Collection[RecordColumn], cells: Mapping[str, str | None], area: Area) -> dict[str, Any]:
    """Return the values of one row by field, leaving out the empty ones."""
    values = ((column.field, column.read(cells.get(column.name), area)) for column in columns)
    return {name: value for name, value in values if value is not None}
