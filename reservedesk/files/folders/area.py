"""Reading and writing `area.toml`."""

from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import AwareDatetime, Field

from reservedesk.files.folders.books import AREA_FILE, OWN_RULES_FILE, OwnBooks
from reservedesk.files.text import read_document
from tariff.books.rulebook import RuleBook
from tariff.errors import InputError, unknown
from tariff.instants import ALL_TIME, Span, to_datetime, to_ms
from tariff.parties import checks, keyed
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
from tariff.parties.keyed import Keyed
from tariff.toml_files import OneLine, StrictModel, TomlFile
from telemetry.responses.scoring_inputs import PrunedSpans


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
    given: Keyed = field(default_factory=dict, compare=False)
    """What the file itself says. If it is read for a store, `area` also has all else that the store holds."""
    adds_to_a_store: bool = field(default=False, compare=False)


def area_file(folder: Path) -> Path:
    """Windows and macOS let its name be saved in any case."""
    return min(
        folder.glob("[aA][rR][eE][aA].[tT][oO][mM][lL]"),
        key=lambda file: file.name != AREA_FILE,
        default=folder / AREA_FILE,
    )


def read_area(folder: Path, *, own_files_only: bool = False, stored: Keyed | None = None) -> Registry:
    """With `own_files_only`, for a folder that somebody else made, it may name no file outside itself.

    The file is laid over what is `stored`, so it need give only what it changes, and may name what the store holds.
    """
    document, stored = read_document(area_file(folder)), stored or {}
    content = document.read(_AreaFile)
    settings = Settings(
        **{name: getattr(content, name) for name in Settings.model_fields.keys() & content.model_fields_set}
    )
    own = Area(settings).having({section: getattr(content, section) for section in SECTIONS})
    document.refuse_any(checks.of_ids_and_dates(own.sections()))
    books = OwnBooks(folder, document, stored, own_files_only)
    given = keyed.keyed(books.of_periods(own), books.of_settings(settings))
    # The file's own entries come first, so that a fault's index is that of its line.
    whole = keyed.laid_over(
        given | {key: stored[key] for key in stored if key not in given}, keyed.completed(stored, given)
    )
    area = keyed.area_of(whole)
    document.refuse_any(area.faults())
    book = keyed.book_of(whole, area)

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
    pruned = _pruned(content.export, area, document)
    needed_mwh = {to_ms(need.hour): Fraction(need.mwh) for need in content.export.needs}
    return Registry(area, book, window, as_of_ms, mapped_files, exact_ids, pruned, needed_mwh, given, bool(stored))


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


def write_area(folder: Path, registry: Registry) -> None:
    content: dict[str, Any] = registry.area.settings.model_dump(exclude_none=True)
    if registry.book.own_text is not None:
        (folder / OWN_RULES_FILE).write_text(registry.book.own_text, "utf-8", newline="")
        content["rules"] = OWN_RULES_FILE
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
