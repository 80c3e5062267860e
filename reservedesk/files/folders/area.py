"""`area.toml`, and the rule and rate books that it names."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import AwareDatetime, Field

from reservedesk.files.text import read_document
from tariff.books import ratebook, rulebook
from tariff.books.rulebook import RuleBook
from tariff.errors import InputError, quoted, refuse, unknown
from tariff.instants import ALL_TIME, Span, to_datetime, to_ms
from tariff.parties.area import Area
from tariff.parties.entries import (
    SECTIONS,
    Agreement,
    Customer,
    Election,
    Exemption,
    FileLayout,
    LargestContingency,
    Plant,
    RatePeriod,
    Resource,
    RulePeriod,
    Settings,
    Supplier,
    Suspension,
)
from tariff.parties.rule_periods import with_rule_periods
from tariff.toml_files import OneLine, StrictModel, TomlFile
from telemetry.responses.scoring_inputs import PrunedSpans

AREA_FILE = "area.toml"
_OWN_RULES_FILE = "rules.toml"


class _Pruned(StrictModel):
    supplier: OneLine
    start: AwareDatetime
    end: AwareDatetime


class _Need(StrictModel):
    hour: AwareDatetime
    mwh: str = Field(pattern=r"^[0-9]{1,40}(/[1-9][0-9]{0,39})?$")


class _Export(StrictModel):
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    as_of: AwareDatetime | None = None
    exact_ids: bool = False
    pruned: tuple[_Pruned, ...] = ()
    needs: tuple[_Need, ...] = ()


class _Files(StrictModel):
    path: OneLine
    mapping: OneLine
    ids: dict[str, OneLine] = Field(default_factory=dict)


@dataclass(frozen=True)
class MappedFiles:
    """Files of a publisher's own layout, and the place in `area.toml` that lists them."""

    path: str
    mapping: str
    ids: dict[str, str]
    place: str


class _AreaFile(Settings):
    suppliers: tuple[Supplier, ...] = ()
    resources: tuple[Resource, ...] = ()
    plants: tuple[Plant, ...] = ()
    customers: tuple[Customer, ...] = ()
    elections: tuple[Election, ...] = ()
    agreements: tuple[Agreement, ...] = ()
    exemptions: tuple[Exemption, ...] = ()
    largest_contingencies: tuple[LargestContingency, ...] = ()
    rate_periods: tuple[RatePeriod, ...] = ()
    suspensions: tuple[Suspension, ...] = ()
    rule_periods: tuple[RulePeriod, ...] = ()
    layouts: tuple[FileLayout, ...] = ()
    files: tuple[_Files, ...] = ()
    export: _Export = _Export()


@dataclass(frozen=True)
class Registry:
    """What `area.toml` gives: an area and its rule book. An export adds its span, and how far it had been scored."""

    area: Area
    book: RuleBook
    window: Span = ALL_TIME
    as_of_ms: int = ALL_TIME.end_ms
    mapped_files: tuple[MappedFiles, ...] = ()
    """The publishers' files that `area.toml` lists under `[[files]]`."""
    exact_ids: bool = field(default=False, compare=False)
    """Whether ids that differ only in case are different ids, as they are in an export."""
    pruned: PrunedSpans = field(default_factory=PrunedSpans)
    needed_mwh: dict[int, Fraction] = field(default_factory=dict)
    """In one supplier's export, the reserve energy that all plants needed in each hour."""


def area_file(folder: Path) -> Path:
    """Windows and macOS let its name be saved in any case."""
    return min(
        folder.glob("[aA][rR][eE][aA].[tT][oO][mM][lL]"),
        key=lambda file: file.name != AREA_FILE,
        default=folder / AREA_FILE,
    )


def read_area(folder: Path, *, own_files_only: bool = False) -> Registry:
    """With `own_files_only`, for a folder that somebody else made, it may name no file outside itself."""
    document = read_document(area_file(folder))
    content = document.read(_AreaFile)
    settings = Settings(
        **{name: getattr(content, name) for name in Settings.model_fields.keys() & content.model_fields_set}
    )
    area = Area(settings).having({section: getattr(content, section) for section in SECTIONS})
    area = _with_own_rates(area, folder, document, own_files_only=own_files_only)
    area = _with_own_rules(area, folder)
    document.refuse_any(area.faults())
    shipped = rulebook.shipped_names()
    if settings.rules in shipped:
        book = rulebook.shipped(settings.rules)
    elif settings.rules.endswith(".toml") and not (own_files_only and Path(settings.rules).name != settings.rules):
        book = rulebook.read(read_document(folder / settings.rules))
    else:
        cause = f"{unknown('rule book', settings.rules, shipped)} (use {', '.join(shipped)} or a .toml file)"
        raise InputError(document.problem(["rules"], cause))

    def bound(moment: datetime | None, otherwise_ms: int) -> int:
        return to_ms(moment) if moment else otherwise_ms

    window = Span(bound(content.export.start, ALL_TIME.start_ms), bound(content.export.end, ALL_TIME.end_ms))
    if window.duration_ms <= 0:
        raise InputError(document.problem(["export", "end"], "end must be after start"))
    mapped_files = tuple(
        MappedFiles(entry.path, entry.mapping, entry.ids, document.problem(["files", index], "").place)
        for index, entry in enumerate(() if own_files_only else content.files)
    )
    exact_ids = content.export.exact_ids or content.export.as_of is not None
    as_of_ms = bound(content.export.as_of, ALL_TIME.end_ms)
    book = with_rule_periods(book, area)
    pruned = _pruned(content.export, area, document)
    needed_mwh = {to_ms(need.hour): Fraction(need.mwh) for need in content.export.needs}
    return Registry(area, book, window, as_of_ms, mapped_files, exact_ids, pruned, needed_mwh)


def _pruned(export: _Export, area: Area, document: TomlFile) -> PrunedSpans:
    spans: dict[str, list[Span]] = {}
    for index, entry in enumerate(export.pruned):
        span, key = Span(to_ms(entry.start), to_ms(entry.end)), ("export", "pruned", index)
        if entry.supplier not in area.suppliers:
            raise InputError(document.problem(key, unknown("supplier", entry.supplier, area.suppliers)))
        if span.duration_ms <= 0 or span != span.whole_hours().within(ALL_TIME):
            raise InputError(document.problem(key, "a pruned span is whole hours, and ends after it starts"))
        spans.setdefault(entry.supplier, []).append(span)
    return PrunedSpans.of(spans)


def check_rate_book_name(name: str, place: str) -> None:
    """Refuse a file name that a user's rate book could not keep in a store and its exports."""
    if name.lower() in (AREA_FILE, _OWN_RULES_FILE) or not re.fullmatch(r"\w[\w .()-]{0,100}\.toml", name):
        taken = f"{AREA_FILE} or {_OWN_RULES_FILE}"
        raise refuse(place, f"name a rate book with letters, digits and dashes, ending in .toml, and not {taken}")


def read_rate_book(path: Path) -> TomlFile:
    check_rate_book_name(path.name, str(path))
    ratebook.read(document := read_document(path))
    return document


def _with_own_rates(area: Area, folder: Path, document: TomlFile, *, own_files_only: bool) -> Area:
    """Return the area with the text of each rate book of its own, which it then knows by the file's name alone."""
    texts: dict[str, str] = {}
    names: dict[str, str] = {}
    for key, named in area.rate_books_named():
        name = Path(named).name
        if named.endswith(".toml") and not (own_files_only and name != named):
            text, names[named] = read_rate_book(folder / named).text, name
            if texts.setdefault(name, text) != text:
                raise InputError(document.problem(key, f"another rate book has the file name {quoted(name)}"))

    def renamed(model: Any) -> Any:
        return model.model_copy(update={"rates": names[model.rates]}) if model.rates in names else model

    periods = tuple(map(renamed, area.rate_period_entries))
    return replace(area, settings=renamed(area.settings), rate_period_entries=periods, own_rates=texts)


def _with_own_rules(area: Area, folder: Path) -> Area:
    texts: dict[str, str] = {}
    for named in (entry.rules for entry in area.rule_period_entries if entry.rules.endswith(".toml")):
        rulebook.read(document := read_document(folder / Path(named).name))
        texts[named] = document.text
    return replace(area, own_rules=texts)


def write_area(folder: Path, registry: Registry) -> None:
    content: dict[str, Any] = registry.area.settings.model_dump(exclude_none=True)
    if registry.book.own_text is not None:
        (folder / _OWN_RULES_FILE).write_text(registry.book.own_text, "utf-8", newline="")
        content["rules"] = _OWN_RULES_FILE
    for name, text in {**registry.area.own_rates, **registry.area.own_rules}.items():
        (folder / name).write_text(text, "utf-8", newline="")
    bounds = {"start": registry.window.start_ms, "end": registry.window.end_ms, "as_of": registry.as_of_ms}
    export: dict[str, Any] = {name: to_datetime(at_ms) for name, at_ms in bounds.items() if at_ms not in ALL_TIME}
    if registry.exact_ids:
        export["exact_ids"] = True
    if registry.pruned:
        export["pruned"] = [
            {"supplier": supplier, "start": to_datetime(span.start_ms), "end": to_datetime(span.end_ms)}
            for supplier, spans in registry.pruned.spans.items()
            for span in spans
        ]
    if registry.needed_mwh:
        export["needs"] = [{"hour": to_datetime(ms), "mwh": str(mwh)} for ms, mwh in registry.needed_mwh.items()]
    parts = [tomli_w.dumps(content), *([tomli_w.dumps({"export": export})] if export else [])]
    for section, entries in registry.area.sections().items():
        parts += [f"[[{section}]]\n{tomli_w.dumps(entry.model_dump(exclude_defaults=True))}" for entry in entries]
    (folder / AREA_FILE).write_text("\n".join(parts), "utf-8")


def with_every_setting(book: RuleBook) -> RuleBook:
    """Return a book that states every setting itself, so that it means the same in any release."""
    content: dict[str, Any] = book.rules.model_dump()
    for section, settings in content.items():
        if isinstance(settings, dict):
            content[section] = {
                key: {"value": value, "source": book.sources[f"{section}.{key}"]} for key, value in settings.items()
            }
    return RuleBook(book.rules, book.sources, tomli_w.dumps(content))
