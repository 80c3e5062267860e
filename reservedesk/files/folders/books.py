"""The area's own rule books and rate books, which are files beside `area.toml`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from reservedesk.files.text import read_document
from tariff.books import ratebook, rulebook
from tariff.errors import InputError, quoted, refuse, unknown
from tariff.parties.area import Area
from tariff.parties.entries import Settings
from tariff.parties.keyed import OWN_RULES, RATE_BOOKS, RULE_BOOKS, SETTINGS, Key, Keyed
from tariff.toml_files import TomlFile, TomlKey

AREA_FILE, OWN_RULES_FILE = "area.toml", "rules.toml"


def check_book_name(name: str, place: str) -> None:
    """Refuse a file name that a user's book could not keep in a store and its exports."""
    if name.lower() in (AREA_FILE, OWN_RULES_FILE) or not re.fullmatch(r"\w[\w .()-]{0,100}\.toml", name):
        taken = f"{AREA_FILE} or {OWN_RULES_FILE}"
        raise refuse(place, f"name a book with letters, digits and dashes, ending in .toml, and not {taken}")


def read_rate_book(path: Path) -> TomlFile:
    check_book_name(path.name, str(path))
    ratebook.read(document := read_document(path))
    return document


def _read_rule_book(path: Path) -> TomlFile:
    check_book_name(path.name, str(path))
    rulebook.read(document := read_document(path))
    return document


@dataclass(frozen=True)
class OwnBooks:
    """Reads the books that `document` names. One that is `stored` need not be in the folder."""

    folder: Path
    document: TomlFile
    stored: Keyed
    own_files_only: bool

    def of_settings(self, settings: Settings) -> str | None:
        """Return the text of the rule book that the settings name, if it is to be read from a file."""
        name, shipped = settings.rules, rulebook.shipped_names()
        is_stored = OWN_RULES in self.stored and name in (self.stored[SETTINGS].rules, OWN_RULES_FILE)
        if name in shipped:
            return None
        if is_stored and not (self._may_read(name) and (self.folder / name).exists()):
            return str(self.stored[OWN_RULES])
        if not self._may_read(name):
            cause = f"{unknown('rule book', name, shipped)} (use {', '.join(shipped)} or a .toml file)"
            raise InputError(self.document.problem(["rules"], cause))
        return rulebook.read(read_document(self.folder / name)).own_text

    def of_periods(self, area: Area) -> Area:
        """Return the area with the text of each other book of its own, which it then knows by the file's name alone."""
        rates, rules = dict[str, str](), dict[str, str]()
        rate_names = {named: self._read(RATE_BOOKS, key, named, rates) for key, named in area.rate_books_named()}
        rule_names = {
            entry.rules: self._read(RULE_BOOKS, ("rule_periods", index, "rules"), entry.rules, rules)
            for index, entry in enumerate(area.rule_period_entries)
        }

        def renamed(model: Any, field: str, names: dict[str, str]) -> Any:
            return model.model_copy(update={field: names[name]}) if (name := getattr(model, field)) else model

        return replace(
            area,
            settings=renamed(area.settings, "rates", rate_names),
            rate_period_entries=tuple(renamed(entry, "rates", rate_names) for entry in area.rate_period_entries),
            rule_period_entries=tuple(renamed(entry, "rules", rule_names) for entry in area.rule_period_entries),
            own_rates=rates,
            own_rules=rules,
        )

    def _may_read(self, named: str) -> bool:
        return named.endswith(".toml") and not (self.own_files_only and Path(named).name != named)

    def _read(self, section: str, key: TomlKey, named: str, texts: dict[str, str]) -> str:
        """Add a book's text to `texts`, if it is a file to be read, and return the name that it goes by."""
        path, name = self.folder / named, Path(named).name
        if not self._may_read(named) or (Key(section, named) in self.stored and not path.exists()):
            return named
        text = (read_rate_book if section == RATE_BOOKS else _read_rule_book)(path).text
        if texts.setdefault(name, text) != text:
            raise InputError(self.document.problem(key, f"another book has the file name {quoted(name)}"))
        return name
