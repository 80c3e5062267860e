"""Lists of results as polars tables, for notebooks."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

from reservedesk.model.results import Result
from tariff.errors import refuse, unknown

if TYPE_CHECKING:
    import polars as pl


def frame_of(name: str, /, **lists: tuple[type[Result], Iterable[Result]]) -> "pl.DataFrame":
    """Return the list of that name, with a column for each field of its class that holds no further results."""
    import polars as pl  # It takes a third of a second to load, and a node has no use for it.

    if name not in lists:
        raise refuse("name", f"{unknown('table', name, lists)} (use {', '.join(lists)})")
    kind, rows = lists[name][0], list(lists[name][1])
    types: dict[Any, Any] = {
        bool: pl.Boolean,
        int: pl.Int64,
        float: pl.Float64,
        str: pl.String,
        date: pl.Date,
        datetime: pl.Datetime("ms", "UTC"),
        list: pl.List(pl.String),
    }
    columns = []
    for field, about in kind.model_fields.items():
        values, held = [getattr(row, field) for row in rows], _plain_type(about.annotation)
        if held is Decimal:
            places = max((-value.as_tuple().exponent for value in values if value is not None), default=2)
            columns.append(pl.Series(field, values, pl.Decimal(38, max(0, places))))
        elif held in types:
            columns.append(pl.Series(field, values, types[held]))
    return pl.DataFrame(columns)


def _plain_type(annotation: Any) -> Any:
    """Return the type that a field's values have in a table: `str` for an enum, and `list` for a list of words."""
    origin, arguments = get_origin(annotation), [item for item in get_args(annotation) if item is not NoneType]
    if origin is Annotated:
        return _plain_type(arguments[0])
    if origin in (Union, UnionType):
        return _plain_type(arguments[-1])  # Of `int | float`, the wider.
    if origin is list:
        return list if _plain_type(arguments[0]) is str else None
    return str if origin is Literal or (origin is None and issubclass(annotation, str)) else annotation
