"""What every published result has in common. One class gives its attributes, its JSON and its OpenAPI schema.

In JSON, times are UTC, as `2016-03-01T22:10:00Z`. Dollars and MWh are decimal strings, and MW are numbers.
"""

from collections.abc import Hashable, Iterable
from datetime import datetime
from decimal import Decimal
from functools import cache
from types import GenericAlias, UnionType
from typing import Annotated, Any, Self, TypedDict, TypeVar, cast, overload

from pydantic import BaseModel, ConfigDict, PlainSerializer, TypeAdapter, WithJsonSchema

from tariff.instants import Span, iso, to_datetime, to_ms
from tariff.units import Exact, round_to, to_mw

T = TypeVar("T")
Json = dict[str, Any]

Instant = Annotated[
    datetime,
    PlainSerializer(lambda moment: iso(to_ms(moment)), when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Amount = Annotated[
    Decimal,
    PlainSerializer(lambda number: f"{number:f}", when_used="json"),
    WithJsonSchema({"type": "string", "format": "decimal"}),
]
"""An exact figure, such as dollars or MWh."""


class Bounds(TypedDict):
    """The `start` and `end` that many results have, to be passed with `**`."""

    start: datetime
    end: datetime


class Result(BaseModel):
    """A result as it is published. A field that has a default is left out of the JSON unless it was given."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def to_dict(self) -> Json:
        """Return what a command's `--json` prints, and what the API answers."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    def given(self) -> dict[str, Any]:
        """Return the fields that were given, from which to build a subclass that adds more."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def outline(self, title: str, lists: Iterable[str], warnings: list[str]) -> str:
        """Return a short repr for a large result: a title, the length of each of its lists, and the first warnings."""
        counts = (f"  .{name}: {len(getattr(self, name)):,}" for name in lists)
        said = [f"  .warnings: {len(warnings):,}", *(f"    {text}" for text in warnings[:3])] if warnings else []
        return "\n".join([f"{type(self).__name__}: {title}", *counts, *said])


def span_of(span: Span) -> Bounds:
    return {"start": to_datetime(span.start_ms), "end": to_datetime(span.end_ms)}


@overload
def instant(at_ms: int) -> datetime: ...
@overload
def instant(at_ms: int | None) -> datetime | None: ...
def instant(at_ms: int | None) -> datetime | None:
    return None if at_ms is None else to_datetime(at_ms)


@overload
def mw(power_kw: Exact) -> float: ...
@overload
def mw(power_kw: Exact | None) -> float | None: ...
def mw(power_kw: Exact | None) -> float | None:
    return None if power_kw is None else to_mw(power_kw)


def ratio(value: Exact) -> float:
    return float(round_to(value, 9))


def parsed(kind: type[T] | UnionType, text: str | bytes) -> T:
    """Read JSON as a result, or as a list or a union of them."""
    found: T = _adapter(cast(Hashable, kind)).validate_json(text)
    return found


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def list_of(kind: type[T]) -> type[list[T]]:
    """Return `list[kind]`, for a class that is made while the program runs."""
    return cast(type[list[T]], GenericAlias(list, kind))
