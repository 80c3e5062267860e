"""Settings, entries and rows that differ, in people's words."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from reservedesk.reports.changes.results import Moved, StatementChange, VerdictChange
from reservedesk.reports.tables import label_of, words
from settlement.lines import dollars
from tariff.calendar import Calendar
from tariff.instants import to_ms
from tariff.parties.entries import Settings, Suspension
from tariff.parties.keyed import RATE_BOOKS, RULE_BOOKS, SETTINGS, Key
from tariff.records.columns import Time
from tariff.records.tables import TABLES
from telemetry.samples.cells import SERIES

_NOUNS = {"largest_contingencies": "largest contingency", RATE_BOOKS: "rate book", RULE_BOOKS: "rule book"}
_LABELS = {
    "timezone": "time zone",
    "rates": "rate book",
    "rules": "rule book",
    "effective_from": "in effect from",
    "effective_until": "in effect until",
    "test_every_days": "days between tests",
    "ignore": "not to be read",
}
_OUR_WORDS = ("kind", "basis", "status", "setpoints")
_IDENTITY = ("id", "event", "customer", "plant", "supplier", "resource", "tag")
_NOT_COMPARED = ("received_at", "effective_from")
_SHOWN_CHARACTERS = 200

Cells = Mapping[str, Any]


def noun_of(section: str) -> str:
    return _NOUNS.get(section) or words(section).removesuffix("s")


def named(key: Key, entry: object = None) -> str:
    """Name a value of the area, as in "the supplier mill from 2017-10-01"."""
    if key == SETTINGS:
        return "the area"
    noun, since = noun_of(key.section), f" from {key.effective_from}" if key.effective_from else ""
    if key.section == "suspensions":
        return f"the {entry.kind if isinstance(entry, Suspension) else 'suspension'} of {key.name}{since}"
    return f"the {noun}{since}" if key.name in ("", "area") else f"the {noun} {key.name}{since}"


def of_entry(key: Key, old: Any, new: Any) -> Moved:
    """`old` may be the earlier entry that a new one takes over from."""
    if isinstance(old or new, str):
        return Moved(table=key.section, what=named(key), before=old and "its text", after=new and "the new text")
    if key == SETTINGS:
        old, new = old or Settings(), new or Settings()
    before, after = _differing(dict(old), dict(new)) if old and new else (old and _stated(old), new and _stated(new))
    return Moved(table=key.section, what=named(key, new or old), before=_listed(before), after=_listed(after))


def of_row(table: str, old: Cells | None, new: Cells | None, calendar: Calendar) -> Moved:
    before, after = (cells and _local(table, cells, calendar) for cells in (old, new))
    row = after or before or {}
    identity = [name for name in _IDENTITY if row.get(name)][: 2 if "tag" in row else 1]
    when = "start" if "start" in row else "time"
    what = " ".join([*(str(row[name]) for name in identity), "from" if when == "start" else "at", row[when]])
    if before and after:
        before, after = _differing(before, after)
    else:
        rest = {name: value for name, value in row.items() if value is not None and name not in (*identity, when)}
        before, after = (None, rest) if after else (rest, None)
    return Moved(table=table, what=what, before=_listed(before), after=_listed(after))


def replaced_entry(key: Key, old: Any, new: Any, fields: Iterable[str]) -> str:
    if new is None:
        return f"{named(key, old)} holds for time that has passed"
    if isinstance(old, str):
        return f"{named(key)} is stored with other text, so give this one a new name"
    remedy = "" if key == SETTINGS else ", for time that has passed. To change it from a date, give effective_from"
    return f"{named(key, old)} is stored with {_listed({name: getattr(old, name) for name in fields})}{remedy}"


def replaced_row(table: str, old: Cells, new: Cells | None, calendar: Calendar) -> str:
    moved = of_row(table, old, new, calendar)
    if new is None:
        return f"the row of {table} {'' if moved.what.startswith(('from ', 'at ')) else 'for '}{moved.what} has begun"
    return f"this disagrees with the stored row, which has {moved.before}"


def moved_statement(item: StatementChange) -> str:
    which = f"the {'issued' if item.issued_revision else 'draft'} statement of {item.customer} for {item.month}"
    if item.difference_usd:
        return f"would take {which} from {dollars(item.before_usd)} to {dollars(item.after_usd)}"
    return f"would change the lines or the gaps of {which}"


def moved_verdict(item: VerdictChange, calendar: Calendar) -> str:
    which = f"{item.supplier}'s {item.event or 'hour'} at {calendar.text(to_ms(item.at))}"
    decided = f", which was {item.lapses}," if item.lapses else ""
    return f"would take {which}{decided} from {words(item.before or 'no verdict')} to {words(item.after)}"


def _stated(entry: Any) -> dict[str, Any]:
    fields = type(entry).model_fields
    unsaid = {name: field.default for name, field in fields.items()} | {
        "id": entry.id,
        "effective_from": entry.effective_from,
    }
    return {name: value for name, value in entry if value != unsaid[name]}


def _differing(old: Cells, new: Cells) -> tuple[dict[str, Any], dict[str, Any]]:
    names = [name for name in old if old[name] != new[name] and name not in _NOT_COMPARED]
    return {name: old[name] for name in names}, {name: new[name] for name in names}


def _local(table: str, cells: Cells, calendar: Calendar) -> dict[str, Any]:
    times = {column.name for column in (TABLES.get(table) or SERIES[table]).columns if isinstance(column, Time)}
    return {
        name: calendar.text(calendar.parse(value)) if value and name in times else value
        for name, value in cells.items()
    }


def _listed(cells: Cells | None) -> str | None:
    if cells is None:
        return None
    return "; ".join(f"{_LABELS.get(name) or label_of(name)} {_value(name, value)}" for name, value in cells.items())


def _value(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float | Decimal) and name != "fiscal_year":
        return f"{Decimal(str(value)).normalize():,f}"
    text = ", ".join(value) if isinstance(value, tuple) else str(value) if value else ""
    text = text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"
    return (words(text) if name in _OUR_WORDS else text) or "none"
