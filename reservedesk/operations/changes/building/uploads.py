"""One uploaded file, read and stored exactly as if it were imported from a folder."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from reservedesk.files.folders.area import Registry
from reservedesk.files.folders.books import AREA_FILE, check_book_name, read_rate_book
from reservedesk.files.folders.folder import Folder, read_folder
from reservedesk.files.folders.single import SingleFile, read_single
from reservedesk.files.layouts import mapping
from reservedesk.files.layouts.names import Names
from reservedesk.files.reading.reader import Reader
from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import parsed
from reservedesk.operations.changes.applying import apply, preview
from reservedesk.operations.changes.building.folders import of_folder
from reservedesk.operations.changes.building.reading import stored_area, stored_values
from reservedesk.operations.changes.change import Change, Intent
from reservedesk.operations.sent_files import under_its_name
from reservedesk.reports.changes.results import SentRows, StoredRows, UploadPreview
from reservedesk.store import Store
from reservedesk.store.writes.entries import AREA
from tariff.errors import InputError, Problem, refuse, unknown
from tariff.parties.area import Area
from tariff.parties.entries import FileLayout
from tariff.parties.keyed import RATE_BOOKS, Key, key_of
from tariff.progress import Say, quiet
from tariff.toml_files import TomlFile, explain

_DOCUMENTS = ("area", "rates")


@dataclass(frozen=True)
class Upload:
    """`table` may also be `area`, `rates`, or `mapped` for a publisher's file."""

    table: str
    name: str
    sent: Path
    mapping: str | None = None
    """A shipped mapping's name, or a mapping's own text."""
    answers: str | None = None
    """A JSON list of layouts' entries, which add to those that are remembered."""


def _own_mapping(text: str) -> mapping.FileMapping:
    """Each problem's place is the field that the mapping was sent in, so its line goes with the cause."""
    try:
        return mapping.read_mapping(TomlFile("", text))
    except InputError as error:
        causes = (str(problem).removeprefix(", ") for problem in error.found)
        raise InputError(*(Problem("mapping", cause) for cause in causes)) from None


def _mapping(text: str | None) -> mapping.FileMapping | None:
    if not text or not (name := text.strip()):
        return None
    if "=" in text or name.startswith("["):
        return _own_mapping(text)
    if name not in (shipped := mapping.shipped_names()):
        raise refuse("mapping", f"{unknown('mapping', name, shipped)} (use {', '.join(shipped)}, or your own TOML)")
    return mapping.shipped(name)


def _answered(area: Area, answers: str | None) -> dict[str, FileLayout]:
    """Return each layout for which there are new answers, with those laid over what was remembered of it."""
    layouts: dict[str, FileLayout] = {}
    try:
        for given in parsed(list[FileLayout], answers or "[]"):
            known = layouts.get(given.id) or area.layouts.get(given.id, given)
            joined = dict(given.over(known), headings=given.headings or known.headings)
            # It is checked again, since two lists that are joined may be too long to be loaded from the store.
            layouts[given.id] = FileLayout.model_validate(joined)
    except ValidationError as error:
        raise refuse("answers", explain(error.errors()[0])) from None
    return layouts


@contextmanager
def _as_folder(store: Store, upload: Upload, *, describes: bool) -> Iterator[tuple[Folder, list[str]]]:
    """Within this, a refusal or a warning names the file as its sender does."""
    stored, events = stored_area(store)
    if (answered := _answered(stored.area, upload.answers)) and upload.table in _DOCUMENTS:
        raise refuse("answers", "only a table's file raises questions, so send this one with no answers")
    if (found := _mapping(upload.mapping)) and upload.table != "mapped":
        raise refuse("mapping", "a mapping says which tables a file feeds, so send the file as the table 'mapped'")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch)
        if upload.table in _DOCUMENTS:
            yield from _document(store, path, upload, stored)
            return
        with under_its_name(path, "upload", upload.name, upload.sent) as (file, warnings):
            single = SingleFile(file, upload.name, None if upload.table == "mapped" else upload.table, found)
            area = stored.area.having({"layouts": (stored.area.layouts | answered).values()})
            known = replace(stored, area=area, given={key_of("layouts", entry): entry for entry in answered.values()})
            reader = Reader(Names(area), known.book.rules, warnings.append, describes=describes, isolate=True)
            yield read_single(single, known, reader, events), warnings


def _document(store: Store, path: Path, upload: Upload, stored: Registry) -> Iterator[tuple[Folder, list[str]]]:
    if upload.table == "rates":
        check_book_name(upload.name, "file")
    stem = Path(AREA_FILE).stem if upload.table == "area" else "uploaded rate book"
    with under_its_name(path, stem, upload.name, upload.sent, (".toml",)) as (file, warnings):
        if upload.table == "rates":
            given = {Key(RATE_BOOKS, upload.name): read_rate_book(file).text}
            yield Folder(path, replace(stored, given=given), {}, {}, {upload.name: file}), warnings
        else:
            yield read_folder(path, warnings.append, own_files_only=True, stored=stored_values(store)), warnings


def _fed(folder: Folder, upload: Upload) -> list[str]:
    if upload.table != "mapped":
        return [upload.table]
    return [name for tables in (folder.rows, folder.series) for name, rows in tables.items() if len(rows)]


def _change(store: Store, folder: Folder, upload: Upload) -> Change:
    change = of_folder(store, folder)
    layouts = [
        entry.model_dump(mode="json", exclude_none=True)
        for entry in change.entries.values()
        if isinstance(entry, FileLayout)
    ]
    detail = {"files": dict(zip([upload.name], change.detail["files"].values(), strict=True))}
    return replace(change, detail=detail | ({"layouts": layouts} if layouts else {}))


def store_upload(
    store: Store,
    upload: Upload,
    stamp: AuditStamp,
    intent: Intent,
    permit: Callable[[list[str]], None],
    progress: Say = quiet,
) -> SentRows:
    """`permit` is given the tables that the file feeds, and raises if its sender may not write them."""
    with _as_folder(store, upload, describes=False) as (folder, warnings):
        permit(_fed(folder, upload))
        done = apply(store, _change(store, folder, upload), stamp, intent, progress)
    done = done.replace(warnings=[*warnings, *done.warnings])
    return SentRows(**_summed(done.tables, upload.table).given(), warnings=done.warnings, change=done)


def preview_upload(
    store: Store, upload: Upload, stamp: AuditStamp, intent: Intent, progress: Say = quiet
) -> UploadPreview:
    with _as_folder(store, upload, describes=True) as (folder, warnings):
        found = preview(store, _change(store, folder, upload), stamp, intent, progress)
    return UploadPreview(
        **_summed(found.tables, upload.table).given(),
        **found.replace(warnings=[*warnings, *found.warnings]).given(),
        feeds=_fed(folder, upload),
        files=list(folder.pages),
    )


def _summed(tables: dict[str, StoredRows], table: str) -> StoredRows:
    """The answers to a file's questions are stored in the area, and are not among its rows."""
    own = [rows for name, rows in tables.items() if (name == AREA) == (table in _DOCUMENTS)]
    return StoredRows(**{name: sum(getattr(rows, name) for rows in own) for name in ("added", "revised", "unchanged")})
