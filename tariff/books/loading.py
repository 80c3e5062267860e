"""Reading a rule book, rate book or study book from TOML.

A value is written `{ value = ..., source = "..." }`, or bare. A book may extend one that ships with the product. Those
are in a folder for each kind of book.
"""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar

from tariff.errors import InputError, Problem, unknown
from tariff.toml_files import StrictModel, TomlFile

RULE_BOOKS = "rulebooks"
DEFAULT_RULES = "bal-002-wecc-2"
M = TypeVar("M", bound=StrictModel)
Sources = dict[str, str]
"""The clause behind each value, by `section.key`."""
FOR_LOADS = " for loads"
"""Ends the key of a `load_source`, which is the clause to cite for a load."""
_DATES = ("first_day", "last_day")
"""A book states its own dates, and inherits none."""
_LEFT_OUT = "the default, as the book has no such setting"
_CITED = ("value", "source", "load_source")


def names_in(folder: str) -> list[str]:
    """Return the names of the books that are shipped in a folder."""
    return sorted(file.name.removesuffix(".toml") for file in (files("tariff.books") / folder).iterdir())


def document_in(folder: str, name: str) -> TomlFile:
    return TomlFile(f"{name}.toml", (files("tariff.books") / folder / f"{name}.toml").read_text("utf-8"))


def read_book(
    document: TomlFile,
    model: type[M],
    folder: str,
    shipped: Callable[[str], tuple[M, Sources]],
    *,
    extends: str | None = None,
) -> tuple[M, Sources]:
    """Return a book's values and their sources.

    `extends` names a shipped book, whose values apply wherever this one gives none. The document's own key of that name
    outranks the argument.
    """
    content = document.parse()
    values: dict[str, Any] = {}
    sources: Sources = {}
    if (base := content.pop("extends", extends)) is not None:
        if base not in names_in(folder):
            noun = folder.replace("books", " book")
            raise InputError(document.problem(["extends"], unknown(noun, str(base), names_in(folder))))
        values, sources = shipped(base)[0].model_dump(), dict(shipped(base)[1])
        # A report names its book, and must not pass changed values off as the shipped ones.
        values["title"] += ", as changed by the area"
        values = {key: value for key, value in values.items() if key not in _DATES}
    problems: list[Problem] = []
    for section, settings in content.items():
        if not isinstance(settings, dict) or not isinstance(values.setdefault(section, {}), dict):
            values[section] = settings
            continue
        for key, setting in settings.items():
            cited = setting if isinstance(setting, dict) else {"value": setting}
            causes = [unknown("key", name, _CITED) for name in cited if name not in _CITED]
            causes = causes or ["'value' is missing"] * ("value" not in cited)
            problems += (document.problem([section, key], f"{key}: {cause}") for cause in causes)
            values[section][key] = cited.get("value")
            sources[f"{section}.{key}"] = str(cited.get("source", "the area's own setting"))
            sources.pop(for_loads := f"{section}.{key}{FOR_LOADS}", None)
            if "load_source" in cited:
                sources[for_loads] = str(cited["load_source"])
    if problems:
        raise InputError(*problems)
    book = document.read(model, values)
    for section, settings in book:
        if isinstance(settings, StrictModel):
            sources = {f"{section}.{key}": _LEFT_OUT for key, _ in settings} | sources
    return book, sources
