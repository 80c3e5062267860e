"""The rule books that an area names, each from its date."""

from dataclasses import replace

from tariff.books import rulebook
from tariff.books.rulebook import RuleBook
from tariff.parties.area import Area
from tariff.parties.history import History
from tariff.toml_files import TomlFile


def with_rule_periods(first: RuleBook, area: Area) -> RuleBook:
    """Return the book that the area's settings name, with those that take its place from a date."""
    history = History(area.rule_period_entries, area.calendar)
    terms = (term for name in history for term in history.terms(name))
    return replace(first, periods=tuple((span, _named(entry.rules, area)) for span, entry in terms))


def _named(name: str, area: Area) -> RuleBook:
    return rulebook.read(TomlFile(name, area.own_rules[name])) if name in area.own_rules else rulebook.shipped(name)
