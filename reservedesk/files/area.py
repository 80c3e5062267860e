"""`area.toml`, and the rule book that it names."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import AwareDatetime

from reservedesk.files.text import read_document
from tariff import rulebook
from tariff.documents import Model
from tariff.entries import (
    SECTIONS,
    Agreement,
    Customer,
    Election,
    Exemption,
    LargestContingency,
    Plant,
    Resource,
    Settings,
    Supplier,
)
from tariff.errors import BadInputError, unknown
from tariff.instants import ALL_TIME, Span, to_datetime, to_ms
from tariff.parties import Area
from tariff.rulebook import RuleBook

AREA_FILE = "area.toml"
_OWN_RULES_FILE = "rules.toml"


class _Export(Model):
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    as_of: AwareDatetime | None = None


class _AreaFile(Settings):
    suppliers: tuple[Supplier, ...] = ()
    resources: tuple[Resource, ...] = ()
    plants: tuple[Plant, ...] = ()
    customers: tuple[Customer, ...] = ()
    elections: tuple[Election, ...] = ()
    agreements: tuple[Agreement, ...] = ()
    exemptions: tuple[Exemption, ...] = ()
    largest_contingencies: tuple[LargestContingency, ...] = ()
    export: _Export = _Export()


@dataclass(frozen=True)
class Registry:
    """An area and its rules. An export also says which span it is for, and how far the service had scored."""

    area: Area
    book: RuleBook
    window: Span = ALL_TIME
    as_of_ms: int = ALL_TIME.end_ms


def read_area(folder: Path, *, own_files_only: bool = False) -> Registry:
    """With `own_files_only`, for a folder that somebody else made, it may name no file outside itself."""
    document = read_document(folder / AREA_FILE)
    content = document.read(_AreaFile)
    settings = Settings(**{name: getattr(content, name) for name in Settings.model_fields})
    area = Area.of(settings, {section: getattr(content, section) for section in SECTIONS})
    if problems := [document.problem(key, cause) for key, cause in area.faults()]:
        raise BadInputError(*problems)
    shipped = rulebook.shipped_names()
    if settings.rules in shipped:
        book = rulebook.shipped(settings.rules)
    elif settings.rules.endswith(".toml") and not (own_files_only and Path(settings.rules).name != settings.rules):
        book = rulebook.read(read_document(folder / settings.rules))
    else:
        cause = f"{unknown('rule book', settings.rules, shipped)} (use {', '.join(shipped)} or a .toml file)"
        raise BadInputError(document.problem(["rules"], cause))

    def bound(moment: datetime | None, otherwise_ms: int) -> int:
        return to_ms(moment) if moment else otherwise_ms

    window = Span(bound(content.export.start, ALL_TIME.start_ms), bound(content.export.end, ALL_TIME.end_ms))
    if window.duration_ms <= 0:
        raise BadInputError(document.problem(["export", "end"], "end must be after start"))
    return Registry(area, book, window, bound(content.export.as_of, ALL_TIME.end_ms))


def write_area(folder: Path, registry: Registry) -> None:
    content: dict[str, Any] = registry.area.settings.model_dump(exclude_none=True)
    if registry.book.own_text is not None:
        (folder / _OWN_RULES_FILE).write_text(registry.book.own_text, "utf-8", newline="")
        content["rules"] = _OWN_RULES_FILE
    bounds = {"start": registry.window.start_ms, "end": registry.window.end_ms, "as_of": registry.as_of_ms}
    parts = [tomli_w.dumps(content)]
    if export := {name: to_datetime(at_ms) for name, at_ms in bounds.items() if at_ms not in ALL_TIME}:
        parts.append(tomli_w.dumps({"export": export}))
    for section, entries in registry.area.sections().items():
        parts += [f"[[{section}]]\n{tomli_w.dumps(entry.model_dump(exclude_defaults=True))}" for entry in entries]
    (folder / AREA_FILE).write_text("\n".join(parts), "utf-8")


def spelt_out(book: RuleBook) -> RuleBook:
    """Return a book that states every setting itself, so that it means the same in any release."""
    content: dict[str, Any] = book.rules.model_dump()
    for section, settings in content.items():
        if isinstance(settings, dict):
            content[section] = {
                key: {"value": value, "source": book.sources[f"{section}.{key}"]} for key, value in settings.items()
            }
    return RuleBook(book.rules, book.sources, tomli_w.dumps(content))
