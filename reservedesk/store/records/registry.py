"""The area, its parties and its own books. An entry has an effective date, and a change to one is a new revision."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import registry
from reservedesk.store.records import edits, table_rows, visibility
from reservedesk.store.records.prepared import PreparedWrite, RowCounts, install_nothing
from tariff.books import rulebook
from tariff.books.ratebook import DEFAULT_RATES
from tariff.books.rulebook import RuleBook
from tariff.calendar import Calendar
from tariff.conventions import FileConventions
from tariff.errors import ConflictError, Problem, quoted, refuse_any
from tariff.instants import ALL_TIME, Span, merged
from tariff.parties.area import Area
from tariff.parties.entries import PAPERWORK, SECTIONS, Plant, Settings, Supplier
from tariff.parties.rule_periods import with_rule_periods
from tariff.toml_files import TomlFile

_Key = tuple[str, str, date | None]
"""An entry's section, name and effective date."""
_SETTINGS: _Key = ("settings", "", None)
_OWN_RULES: _Key = ("rules", "", None)
_OWN_RATES = "rates"
_CURRENT = visibility.current(registry)
_LAST_REVISION = sa.select(sa.func.max(registry.c.revision)).where(visibility.landed(registry))
_MODELS: dict[str, Any] = {"settings": Settings, **SECTIONS}
BARS = ("suspended_from", "ineligible_from")
"""The dates from which a supplier is barred from supplying."""
_DATED_FIELDS = (*BARS, "effective_until")
_CONVENTIONS = tuple(FileConventions.model_fields)
"""They bear only on files that have yet to be read."""
_FIELDS_THAT_MOVE_NO_RESULT = ("name", "email", "own_customer", "test_every_days", "headings", *_CONVENTIONS)


def _current(transaction: Transaction, *only: sa.ColumnElement[bool]) -> dict[_Key, Any]:
    rows = transaction.execute(sa.select(registry).where(_CURRENT, *only).order_by(registry.c.id))
    return {
        (row.section, row.name, row.effective_from): (
            _MODELS[row.section].model_validate_json(row.body) if row.section in _MODELS else row.body
        )
        for row in rows
    }


def _area(entries: dict[_Key, Any]) -> Area:
    def section(name: str) -> tuple[Any, ...]:
        return tuple(entry for key, entry in entries.items() if key[0] == name)

    own_rates = {key[1]: text for key, text in entries.items() if key[0] == _OWN_RATES}
    own_rules = {key[1]: text for key, text in entries.items() if key[0] == "rules" and key[1]}
    area = Area(entries.get(_SETTINGS, Settings()), own_rates=own_rates, own_rules=own_rules)
    return area.having({name: section(name) for name in SECTIONS})


def _book(entries: dict[_Key, Any]) -> RuleBook:
    name = entries.get(_SETTINGS, Settings()).rules
    first = (
        rulebook.shipped(name)
        if name in rulebook.shipped_names()
        else rulebook.read(TomlFile(name, entries[_OWN_RULES]))
    )
    return with_rule_periods(first, _area(entries))


def load(transaction: Transaction) -> tuple[Area, RuleBook]:
    entries = _current(transaction)
    return _area(entries), _book(entries)


def load_book(transaction: Transaction) -> RuleBook:
    return _book(_current(transaction, registry.c.section.in_([_SETTINGS[0], _OWN_RULES[0], "rule_periods"])))


def revision(transaction: Transaction) -> int:
    return transaction.scalar(_LAST_REVISION) or 0


def requirements_revision(transaction: Transaction) -> int:
    """Return the last revision that can have moved a supplier's requirement."""
    bearing = registry.c.section.not_in([*PAPERWORK, _OWN_RATES, "plants", "resources"])
    return transaction.scalar(_LAST_REVISION.where(bearing)) or 0


def count_resources(transaction: Transaction) -> int:
    current = registry.c.section == "resources", _CURRENT
    return transaction.scalar(sa.select(sa.func.count()).where(*current)) or 0


def with_entries(transaction: Transaction, area: Area, book: RuleBook) -> tuple[Area, RuleBook]:
    """Return what `load` would, once these had been stored."""
    stored = _current(transaction)
    entries = stored | _given(stored, area, book)
    return _area(entries), _book(entries)


def _given(stored: dict[_Key, Any], area: Area, book: RuleBook) -> dict[_Key, Any]:
    given: dict[_Key, Any] = {_SETTINGS: area.settings}
    if book.own_text is not None:
        given[_OWN_RULES] = book.own_text
        if _SETTINGS in stored and stored[_SETTINGS].rules not in rulebook.shipped_names():
            # An export renames the file of a user's own rule book, so a new name alone is not a change.
            given[_SETTINGS] = area.settings.model_copy(update={"rules": stored[_SETTINGS].rules})
    given |= {(_OWN_RATES, name, None): text for name, text in area.own_rates.items()}
    given |= {("rules", name, None): text for name, text in area.own_rules.items()}
    for section, entries in area.sections().items():
        given |= {(section, entry.id, entry.effective_from): entry for entry in entries}
    return {key: with_unsaid_kept(stored.get(key), entry) for key, entry in given.items()}


def prepare(transaction: Transaction, area: Area, book: RuleBook, *, place: str, correction: bool) -> PreparedWrite:
    """Add or revise entries, keeping those that `area` does not mention."""
    stored, seen_revision = _current(transaction), revision(transaction)
    given = _given(stored, area, book)
    written = {key: entry for key, entry in given.items() if stored.get(key) != entry}
    rewrites = [(key, rewritten(stored[key], entry)) for key, entry in written.items() if key in stored]
    if not correction and (problems := [Problem(place, _conflict(key, fields)) for key, fields in rewrites if fields]):
        raise ConflictError(*problems)
    context = "with what is already stored, " if place else ""
    whole = _area(stored | given)
    refuse_any(Problem(place or str(key[-1]), context + cause) for key, cause in whole.faults())
    # A nameplate decides which samples of its plant's units are evidence, at any time.
    has_plants = _SETTINGS in stored and any(isinstance(entry, Plant) for entry in written.values())
    before_mw = _area(stored).resource_nameplates_mw if has_plants else {}
    is_resized = has_plants and any(
        before_mw.get(key[1]) != whole.resource_nameplates_mw.get(key[1]) for key in stored if key[0] == "resources"
    )
    named = sa.select(registry.c.id, registry.c.section, registry.c.name, registry.c.effective_from)
    current = transaction.execute(named.where(_CURRENT)) if rewrites else ()
    superseded = [(row.id, None) for row in current if tuple(row[1:]) in written]
    rows = [_values(key, entry) for key, entry in written.items()]
    return PreparedWrite(
        lambda transaction: revision(transaction) == seen_revision,
        [*edits.superseding(registry, superseded), *edits.inserting(registry, rows, lambda row: 1, lambda row, _: row)],
        table_rows.rescoring_later_trips(transaction) if written else install_nothing,
        changed=[ALL_TIME] if is_resized else merged(_affected(transaction, area.calendar, stored, written)),
        counts=RowCounts(len(written) - len(rewrites), len(rewrites), len(given) - len(written)),
    )


def _values(key: _Key, entry: Any) -> dict[str, Any]:
    section, name, effective_from = key
    # A resource that is stored without its empty dates takes half the memory when loaded, and there may be 100,000.
    body = entry if isinstance(entry, str) else entry.model_dump_json(exclude_none=section == "resources")
    return {"section": section, "name": name, "effective_from": effective_from, "body": body}


def _affected(
    transaction: Transaction, calendar: Calendar, stored: dict[_Key, Any], written: dict[_Key, Any]
) -> Iterator[Span]:
    """Yield the time whose findings some entries can change. A plant bears only on its own trips, and its source's."""
    trips = cache(lambda: table_rows.trip_hours(transaction))
    for key, entry in written.items():
        for day in () if key[0] in (*PAPERWORK, _OWN_RATES) else _moves_from(key, stored.get(key), entry):
            since = Span(calendar.midnight_ms(day) if day else ALL_TIME.start_ms, ALL_TIME.end_ms)
            if isinstance(entry, Plant):
                sources = (item.station_service_of for item in (entry, stored.get(key)) if item)
                yield from (span.within(since) for name in filter(None, (entry.id, *sources)) for span in trips()[name])
            else:
                yield since


def with_unsaid_kept(old: Any, new: Any) -> Any:
    """An entry that says nothing of a supplier's bar, the area's rate book or its files leaves that as it is."""
    if not isinstance(old, Supplier | Settings):
        return new
    kept = BARS if isinstance(old, Supplier) else ("rates", *_CONVENTIONS)
    return new.model_copy(update={name: getattr(old, name) for name in kept if name not in new.model_fields_set})


def rewritten(old: Any, new: Any) -> list[str]:
    """Return the fields whose change would rewrite the past. Setting a date for the first time does not."""
    if isinstance(old, str):
        return ["text"]
    return [
        field
        for field, value in old
        if value != getattr(new, field)
        and field not in _FIELDS_THAT_MOVE_NO_RESULT
        and not (field in _DATED_FIELDS and value is None)
        # Naming the default rate book changes no bill: a month was either billed under it, or refused.
        and not (field == "rates" and {value, new.rates} == {None, DEFAULT_RATES})
    ]


def _moves_from(key: _Key, old: Any, new: Any) -> list[date | None]:
    """Return the days from which a change can move results. None is the beginning."""
    if old is None or rewritten(old, new):
        return [None if old else key[2]]
    return [value for field, value in new if field in _DATED_FIELDS and value != getattr(old, field)]


def _conflict(key: _Key, fields: list[str]) -> str:
    section, name, _ = key
    if section == _OWN_RATES:
        return f"the rate book {quoted(name)} is stored with other text; give this one a new name, or send a correction"
    subject = f"{section.removesuffix('s')} {quoted(name)}" if name else f"the area's {section}"
    dated = "add an entry with effective_from to change it from a date, or " if name else ""
    remedy = f"{dated}import with --correction to change the past too"
    return f"{subject} is stored with another {' and '.join(fields)}; {remedy}"
