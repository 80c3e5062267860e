"""The area as values by key: its settings, each dated entry, and each book of its own. A change is a few of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from tariff.books import rulebook
from tariff.books.ratebook import DEFAULT_RATES
from tariff.books.rulebook import RuleBook
from tariff.conventions import FileConventions
from tariff.parties.area import Area
from tariff.parties.entries import (
    BAR_KEYS,
    PAPERWORK,
    SECTIONS,
    Customer,
    Election,
    Entry,
    FileLayout,
    Settings,
    Suspension,
)
from tariff.parties.rule_periods import with_rule_periods
from tariff.toml_files import TomlFile


class Key(NamedTuple):
    """Names one value: an entry by its id and its date, or a book by its file."""

    section: str
    name: str = ""
    effective_from: date | None = None


Keyed = Mapping[Key, Any]
"""A value is `Settings`, an `Entry`, or a book's text. In a change, None withdraws the value."""
RATE_BOOKS, RULE_BOOKS = "rates", "rules"
SETTINGS, OWN_RULES = Key("settings"), Key(RULE_BOOKS)
CONTACT_FIELDS = ("name", "email")
"""They belong to a party, and not to one of its dated entries."""
_DATES = ("effective_until", *BAR_KEYS.values())
_MOVE_NO_RESULT = (
    *CONTACT_FIELDS,
    *("own_customer", "test_every_days", "formerly", "made_on", "waiver", "reason", "basis", "requested_on"),
    *FileConventions.model_fields,
)


def key_of(section: str, entry: Entry) -> Key:
    return Key(section, entry.id, entry.effective_from)


def keyed(area: Area, own_rules: str | None = None) -> dict[Key, Any]:
    """`own_rules` is the text of the rule book that the settings name, if it is not a shipped one."""
    values: dict[Key, Any] = {SETTINGS: area.settings} | ({} if own_rules is None else {OWN_RULES: own_rules})
    for section, texts in ((RATE_BOOKS, area.own_rates), (RULE_BOOKS, area.own_rules)):
        values |= {Key(section, name): text for name, text in texts.items()}
    return values | {key_of(section, entry): entry for section, own in area.sections().items() for entry in own}


def area_of(values: Keyed) -> Area:
    sections: dict[str, list[Entry]] = {section: [] for section in SECTIONS}
    texts: dict[str, dict[str, str]] = defaultdict(dict)
    for key, value in values.items():
        if key.section in sections:
            sections[key.section].append(value)
        elif key.name:
            texts[key.section][key.name] = value
    settings = values.get(SETTINGS, Settings())
    return Area(settings, own_rates=texts[RATE_BOOKS], own_rules=texts[RULE_BOOKS]).having(sections)


def book_of(values: Keyed, area: Area) -> RuleBook:
    name = area.settings.rules
    is_shipped = name in rulebook.shipped_names()
    first = rulebook.shipped(name) if is_shipped else rulebook.read(TomlFile(name, values[OWN_RULES]))
    return with_rule_periods(first, area)


def laid_over(stored: Keyed, changed: Keyed) -> dict[Key, Any]:
    return {key: value for key, value in {**stored, **changed}.items() if value is not None}


def completed(stored: Keyed, given: Keyed) -> dict[Key, Any]:
    """Return the whole values that some given ones stand for. Whatever one leaves unsaid stays as it is stored."""
    whole = {key: with_unsaid_kept(stored.get(key), value) for key, value in given.items()}
    if OWN_RULES in given and SETTINGS in stored and stored[SETTINGS].rules not in rulebook.shipped_names():
        # An export renames the file of a user's own rule book, so a new name alone is not a change.
        whole[SETTINGS] = whole[SETTINGS].model_copy(update={"rules": stored[SETTINGS].rules})
    versions: dict[tuple[str, str], list[Key]] = defaultdict(list)
    for key in (key for key in stored if key.section in ("suppliers", "customers", "elections")):
        versions[key.section, key.name].append(key)
    for key, value in given.items():
        others = [other for other in versions.get(key[:2], ()) if other not in given]
        if isinstance(value, Election):
            whole |= dict.fromkeys(others)  # An election has one entry, whatever its date.
        elif value is not None and others:
            known = stored.get(key) or stored[max(others, key=lambda other: other.effective_from or date.min)]
            said = {name: item for name, item in value if name in CONTACT_FIELDS and name in value.model_fields_set}
            news = {name: item for name, item in said.items() if item != getattr(known, name)}
            whole[key] = whole[key].model_copy(
                update={name: item for name, item in known if name in CONTACT_FIELDS} | said
            )
            whole |= {other: stored[other].model_copy(update=news) for other in others if news}
    return whole | dict.fromkeys(_denied_bars(stored, given))


def _denied_bars(stored: Keyed, given: Keyed) -> Iterator[Key]:
    """A supplier's terms show its bar, as `suspended_from`. To give its last entry with a null there denies it."""
    bars = [(key, bar) for key, bar in stored.items() if isinstance(bar, Suspension) and not bar.effective_until]
    for key, bar in bars:
        last = max(
            (own for own in stored if own[:2] == ("suppliers", bar.id)), key=lambda own: own.effective_from or date.min
        )
        field, entry = BAR_KEYS[bar.kind], given.get(last)
        if entry and field in entry.model_fields_set and getattr(entry, field) is None:
            yield key


def with_unsaid_kept(old: Any, new: Any) -> Any:
    """A layout's answers are one whole, so an entry that leaves one out forgets it."""
    if not isinstance(old, Entry | Settings) or new is None or isinstance(new, FileLayout):
        return new
    return old.model_copy(update={name: value for name, value in new if name in new.model_fields_set})


def overwritten(key: Key, old: Any, new: Any) -> list[str]:
    """Return the fields that bear on results, and lose a value. To set a date for the first time loses none."""
    if old is None or key.section in PAPERWORK:
        return []
    if new is None or isinstance(old, str):
        return [] if _is_only_a_name(old) else ["text" if isinstance(old, str) else "id"]
    return [
        name
        for name, value in old
        if value != getattr(new, name)
        and name not in _MOVE_NO_RESULT
        and not (name in _DATES and value is None)
        # Naming the default rate book changes no bill: a month was either billed under it, or refused.
        and not (name == "rates" and {value, new.rates} == {None, DEFAULT_RATES})
    ]


def moves_from(key: Key, old: Any, new: Any) -> date | None:
    """Return the first day on which a change to a value can move a result, if it can move any."""
    if key == SETTINGS:
        old, new = old or Settings(), new or Settings()
    if key.section in PAPERWORK:
        return None
    if old is None or new is None:
        # A book that comes or goes is named by some other value, which comes or goes with it.
        return None if isinstance(value := old or new, str) or _is_only_a_name(value) else first_day(value)
    if set(overwritten(key, old, new)) - set(_DATES):
        return min(first_day(old), first_day(new))
    return min(_dates_that_differ(old, new), default=None)


def first_day(value: Any) -> date:
    if isinstance(value, Election):
        return value.day
    return getattr(value, "effective_from", None) or date.min


def _is_only_a_name(value: Any) -> bool:
    """A customer need not be listed, so an entry with no dates says nothing more of it."""
    return isinstance(value, Customer) and not (value.effective_from or value.effective_until)


def _dates_that_differ(old: Any, new: Any) -> Iterator[date]:
    for name in _DATES:
        days = getattr(old, name, None), getattr(new, name, None)
        yield from filter(None, days if days[0] != days[1] else ())
