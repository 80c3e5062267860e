"""The area's settings and dated entries as they are published: the keys of `area.toml`, with MW as numbers."""

from datetime import date
from decimal import Decimal
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, create_model

from reservedesk.model.results import Result, list_of
from tariff.parties import elections
from tariff.parties.entries import Election, Exemption

_DEADLINES: dict[type[BaseModel], dict[str, Any]] = {
    Election: {"deadline": (date, ...)},
    Exemption: {"answer_due": (date | None, ...)},
}


@cache
def published_class(entry: type[BaseModel]) -> type[Result]:
    """Return the class in which a kind of entry is published, which is made from the entry's own fields."""
    fields: dict[str, Any] = {
        name: (_published_type(field.annotation), ...) for name, field in entry.model_fields.items()
    }
    return create_model(
        f"{entry.__name__}OnRecord", __base__=Result, __doc__=entry.__doc__, **fields | _DEADLINES.get(entry, {})
    )


def _published_type(annotation: Any) -> Any:
    """Drop an entry's checks, which it has passed already, and turn its MW into numbers."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _published_type(arguments[0])
    if origin in (Union, UnionType):
        return reduce(or_, map(_published_type, arguments))
    if origin is tuple:
        return list_of(_published_type(arguments[0]))
    return float if annotation is Decimal else annotation


def published(entry: BaseModel) -> Result:
    values = dict(entry)
    if isinstance(entry, Election):
        values["deadline"] = elections.deadline(entry.fiscal_year)
    if isinstance(entry, Exemption):
        values["answer_due"] = elections.answer_due(entry.requested_on) if entry.status == "requested" else None
    return published_class(type(entry)).model_validate(values)
