"""The area's settings and dated entries as they are published: the keys of `area.toml`, with MW as numbers."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, create_model

from reservedesk.model.results import Result, list_of
from reservedesk.reports.changes.results import Applied
from tariff.parties import elections
from tariff.parties.area import Area
from tariff.parties.entries import BAR_KEYS, Election, Entry, Exemption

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


@cache
def saved_class(entry: type[BaseModel]) -> type[Result]:
    return create_model(
        f"{entry.__name__}Saved", __base__=published_class(entry), __doc__=entry.__doc__, change=(Applied, ...)
    )


def saved(entry: BaseModel, change: Applied) -> Result:
    """Return an entry as it is now stored, with the change that stored it."""
    return saved_class(type(entry)).model_validate(published(entry).given() | {"change": change})


def entries_of(area: Area, section: str, *, as_given: bool) -> Iterable[Entry]:
    """Suppliers' terms follow their elections, and each shows the last bar of each kind to start before it ends."""
    if section == "suspensions":
        return [bar for bars in area.bars.values() for bar in bars]
    if section != "suppliers" or as_given:
        return area.sections()[section]
    return [
        terms.model_copy(update=_bar_dates(area, name, span.end_ms))
        for name in area.suppliers
        for span, terms in area.suppliers.terms(name)
    ]


def _bar_dates(area: Area, supplier: str, until_ms: int) -> dict[str, date | None]:
    begun = (bar for bar in area.bars.get(supplier, ()) if area.calendar.midnight_ms(bar.effective_from) < until_ms)
    return {BAR_KEYS[bar.kind]: None if bar.effective_until else bar.effective_from for bar in begun}
